"""The image formats: how each is recognised, what it can hold, and where its code is."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import IO, NamedTuple

from restore_cli.files.images.metadata import DESCRIPTIONS
from restore_cli.files.images.picture import Header, Picture


class Opened(NamedTuple):
    """A file whose header has been read. Nothing large is allocated until `load`."""

    header: Header
    load: Callable[[], Picture]
    is_lazy: bool = False


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # A pattern for the first bytes.
    # A module below this one, imported on first use: `open_image` reads and `write` writes.
    codec: str
    types: tuple[str, ...] = ("uint8",)  # Empty for any.
    samples: tuple[int, ...] = (1, 3)  # Empty for any, and for any number of axes.
    alpha: bool = False
    cmyk: bool = False
    keeps: tuple[str, ...] = ()  # Fields of Metadata.
    max_side: int = 2**31 - 1
    loss: str = ""  # How writing harms pixels, even of a type that it holds.

    @property
    def is_general(self) -> bool:
        """Whether it holds any array, which it can then take a piece at a time."""
        return not self.types

    def open(self, stream: IO[bytes], name: str) -> Opened:
        return import_module(f"{__package__}.{self.codec}").open_image(stream, name, self.name)

    def write(self, stream: IO[bytes], picture: Picture) -> None:
        import_module(f"{__package__}.{self.codec}").write(stream, picture)


_PHOTO = ("icc", "exif", "xmp")
_DEPTHS = ("uint8", "uint16")

# fmt: off
FORMATS = (
    # libpng refuses sides over a million pixels.
    Format("PNG", (".png",), rb"\x89PNG\r\n\x1a\n", "codecs.png", _DEPTHS, alpha=True,
           keeps=(*_PHOTO, "resolution", "comment", "png_colour", "png_text"), max_side=10**6),
    Format("TIFF", (".tif", ".tiff", ".btf"), rb"II[*+]\0|MM\0[*+]", "tiff",
           (), (), alpha=True, cmyk=True,
           keeps=tuple(field for field in DESCRIPTIONS if not field.startswith("png_"))),
    Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", "codecs.pillow",
           cmyk=True, keeps=(*_PHOTO, "resolution", "comment"), max_side=65500,
           loss="compresses with loss"),
    Format("WebP", (".webp",), rb"RIFF....WEBP", "codecs.pillow", samples=(3,), alpha=True,
           keeps=_PHOTO, max_side=16383),
    Format("BMP", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", "codecs.pillow",
           keeps=("resolution",)),
    Format("GIF", (".gif",), rb"GIF8[79]a", "codecs.pillow", keeps=("comment",),
           max_side=65535, loss="has at most 256 colours"),
    Format("PBM", (".pbm",), rb"P[14][\s#]", "codecs.netpbm", samples=(1,),
           loss="has only black and white"),
    Format("PGM", (".pgm",), rb"P[25][\s#]", "codecs.netpbm", _DEPTHS, (1,)),
    Format("PPM", (".ppm",), rb"P[36][\s#]", "codecs.netpbm", _DEPTHS, (3,)),
    # Only a suffix: the content is one of the two above.
    Format("PNM", (".pnm",), rb"(?!)", "codecs.netpbm", _DEPTHS),
    Format("PFM", (".pfm",), rb"P[fF]\s", "codecs.netpbm", ("float32",)),
    Format("NPY", (".npy",), rb"\x93NUMPY", "codecs.npy", (), ()),
)
# fmt: on

BY_NAME = {format.name: format for format in FORMATS}
BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}
SIGNATURE_BYTES = 32


def identify(start: bytes) -> Format | None:
    """The format of a file that begins with `start`."""
    return next((each for each in FORMATS if re.match(each.signature, start, re.DOTALL)), None)
