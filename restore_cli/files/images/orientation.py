"""Turn pixels as their orientation tag says, and make the metadata agree.

EXIF is edited in place, because rebuilding it would move makers' notes and break their offsets.
"""

import re
import struct
from contextlib import suppress
from dataclasses import replace

from restore_cli.files.images.lazy import Pixels, flipped, rearranged
from restore_cli.files.images.metadata import Metadata
from restore_cli.files.images.picture import Picture

_ORIENTATION, _EXIF_DIRECTORY = 274, 34665
_THUMBNAIL_START, _THUMBNAIL_LENGTH = 513, 514
_HORIZONTAL_AND_VERTICAL_TAGS = ((282, 283), (40962, 40963))  # Resolution, and size.
_SHORT = 3
# The axes to reverse, after Y and X are swapped for orientations 5 to 8.
_FLIPS = {2: "X", 3: "YX", 4: "Y", 6: "X", 7: "YX", 8: "Y"}
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")


class _Directory:
    """One table of tags in an EXIF block. Damage raises struct.error."""

    def __init__(self, block: bytearray, start: int | None = None) -> None:
        self.block = block
        self.order = "<" if block.startswith(b"II") else ">"
        start = self.number("I", 4) if start is None else start
        self.end = start + 2 + 12 * self.number("H", start)
        self.entries = {self.number("H", at): at for at in range(start + 2, self.end, 12)}

    def number(self, code: str, position: int) -> int:
        return struct.unpack_from(self.order + code, self.block, position)[0]

    def __getitem__(self, tag: int) -> int:
        return self.number(self._code(tag), self.entries[tag] + 8)

    def __setitem__(self, tag: int, value: int) -> None:
        struct.pack_into(self.order + self._code(tag), self.block, self.entries[tag] + 8, value)

    def _code(self, tag: int) -> str:
        return "H" if self.number("H", self.entries[tag] + 2) == _SHORT else "I"

    def swap_horizontal_and_vertical(self) -> None:
        for pair in _HORIZONTAL_AND_VERTICAL_TAGS:
            if all(tag in self.entries for tag in pair):
                one, other = (slice(self.entries[tag] + 2, self.entries[tag] + 12) for tag in pair)
                self.block[one], self.block[other] = self.block[other], self.block[one]


def read_orientation(exif: bytes | None) -> int:
    with suppress(struct.error, KeyError):
        return _Directory(bytearray(exif or b""))[_ORIENTATION]
    return 1


def swaps_axes(orientation: int) -> bool:
    return 5 <= orientation <= 8


def upright(picture: Picture, orientation: int) -> Picture:
    """The picture as it is displayed, with no orientation tag and no thumbnail left to mislead."""

    def turned(array: Pixels, axes: str) -> Pixels:
        if swaps_axes(orientation):
            array = rearranged(array, axes, axes.replace("YX", "XY"))
        for axis in _FLIPS.get(orientation, ""):
            array = flipped(array, axes.index(axis))
        return array

    alpha, spacing = picture.alpha, picture.spacing
    if swaps_axes(orientation):
        spacing = spacing and (spacing[0], spacing[2], spacing[1])
    return replace(
        picture,
        pixels=turned(picture.pixels, picture.axes),
        alpha=None if alpha is None else turned(alpha, picture.axes.removesuffix("S")),
        spacing=spacing,
        metadata=upright_metadata(picture.metadata, orientation),
    )


def upright_metadata(metadata: Metadata, orientation: int) -> Metadata:
    """The metadata of pixels that have been turned as `orientation` says."""
    resolution = metadata.resolution
    if resolution and swaps_axes(orientation):
        resolution = resolution._replace(x=resolution.y, y=resolution.x)
    return replace(
        metadata,
        resolution=resolution,
        exif=metadata.exif and _upright_exif(metadata.exif, orientation),
        xmp=metadata.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", metadata.xmp),
    )


def _upright_exif(exif: bytes, orientation: int) -> bytes:
    block = bytearray(exif)
    with suppress(struct.error, KeyError):
        main = _Directory(block)
        if _ORIENTATION in main.entries:
            main[_ORIENTATION] = 1
        with suppress(struct.error, KeyError):
            _erase_thumbnail(main)
        if swaps_axes(orientation):
            main.swap_horizontal_and_vertical()
            _Directory(block, main[_EXIF_DIRECTORY]).swap_horizontal_and_vertical()
    return bytes(block)


def _erase_thumbnail(main: _Directory) -> None:
    """Unlink the thumbnail and blank it, since it shows whatever was inpainted away."""
    block = main.block
    if link := main.number("I", main.end):
        block[main.end : main.end + 4] = bytes(4)
        tags = _Directory(block, link)
        start = tags[_THUMBNAIL_START]
        thumbnail = slice(start, start + tags[_THUMBNAIL_LENGTH])
        if block.startswith(b"\xff\xd8", start):
            block[thumbnail] = bytes(len(block[thumbnail]))
