"""JPEG, WebP, BMP and GIF: the 8-bit formats, which Pillow codes without surprises."""

import io
import struct
from importlib import import_module
from typing import IO, Any

import numpy as np
from PIL import Image

from restore_cli import notes
from restore_cli.files.images.codecs.flat import flat_header, flat_picture, is_grey, warn_of_frames
from restore_cli.files.images.formats import Opened
from restore_cli.files.images.metadata import Metadata, Resolution
from restore_cli.files.images.picture import Picture

_PLUGINS = {"JPEG": "Jpeg", "WebP": "WebP", "BMP": "Bmp", "GIF": "Gif"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    # In lossless WebP, quality is effort; `exact` keeps the colours under transparent pixels.
    "WebP": {"lossless": True, "exact": True, "quality": 20, "method": 1},
}
_MODES = {1: "L", 3: "RGB", 4: "RGBA"}
_EXIF_PREFIX = b"Exif\0\0"
_MAX_DPI = 65_535
_JPEG_SEGMENT_BYTES = 65_504


def open_image(stream: IO[bytes], name: str, format: str) -> Opened:
    lossy = format == "JPEG" or (format == "WebP" and _is_lossy_webp(stream))
    stream.seek(0)
    # Image.open would apply Pillow's process-wide size limit in place of ours.
    plugin = _PLUGINS[format]
    image = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")(stream)
    metadata = _read_metadata(image)
    mode = _plain_mode(image)
    header = flat_header(
        format,
        image.height,
        image.width,
        len(mode.removesuffix("A")),
        np.uint8,
        exif=metadata.exif,
        lossy=lossy,
        has_alpha=mode.endswith("A"),
        cmyk=mode == "CMYK",
    )

    def load() -> Picture:
        decoded = np.array(image if image.mode == mode else image.convert(mode))
        if getattr(image, "is_animated", False):
            warn_of_frames(name)
        if image.mode == "1":
            return flat_picture(decoded // 255, header, metadata, 1.0)
        return flat_picture(decoded, header, metadata)

    return Opened(header, load)


def write(stream: IO[bytes], picture: Picture) -> None:
    samples = np.ascontiguousarray(picture.with_alpha_last())
    height, width, count = samples.shape
    image = Image.frombytes(
        "CMYK" if picture.cmyk else _MODES[count], (width, height), samples.data
    )
    metadata = picture.metadata
    extras = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and _EXIF_PREFIX + metadata.exif,
        "xmp": metadata.xmp,
        "comment": metadata.comment,
    }
    options: dict[str, Any] = {key: value for key, value in extras.items() if value}
    if picture.format == "JPEG":
        for key in ("exif", "xmp", "comment"):
            if len(options.get(key, b"")) > _JPEG_SEGMENT_BYTES:
                notes.warn(f"the {key} block is too long for JPEG and is left out; write .png")
                del options[key]
    if metadata.resolution and metadata.resolution.unit:
        dpi = metadata.resolution.per_inch()
        if max(dpi) <= _MAX_DPI:
            options["dpi"] = dpi
        elif picture.format in ("JPEG", "BMP"):
            notes.warn(
                f"the resolution is too fine for {picture.format} and is left out; write .tif"
            )
    import_module(f"PIL.{_PLUGINS[picture.format]}ImagePlugin")
    # Given a real file, Pillow writes past Python and may miss a full disk.
    encoded = io.BytesIO()
    image.save(encoded, picture.format, **options, **_OPTIONS.get(picture.format, {}))
    stream.write(encoded.getbuffer())


def _plain_mode(image: Image.Image) -> str:
    """The mode that holds the image with no palette and no colour key."""
    if image.mode == "CMYK":
        return "CMYK"
    has_grey_palette = image.mode == "P" and _has_grey_palette(image)
    colours = "L" if image.mode in ("1", "L", "LA") or has_grey_palette else "RGB"
    return colours + "A" * image.has_transparency_data


def _has_grey_palette(image: Image.Image) -> bool:
    assert image.palette is not None
    layout, entries = image.palette.getdata()
    colours = bytearray(entries)
    if layout == "BGRX":
        del colours[3::4]
    return is_grey(bytes(colours))


def _read_metadata(image: Image.Image) -> Metadata:
    info = image.info
    x, y = info.get("dpi", (0, 0))
    # Pillow reports 72 dpi for a JPEG that has EXIF but states no resolution.
    is_stated = image.format != "JPEG" or info.get("jfif_unit") or (x, y) != (72, 72)
    return Metadata(
        icc=info.get("icc_profile") or None,
        exif=info.get("exif", b"").removeprefix(_EXIF_PREFIX) or None,
        xmp=info.get("xmp") or None,
        resolution=Resolution(float(x), float(y), "inch") if is_stated and x > 0 < y else None,
        comment=info.get("comment") or None,
        compressed=True,
    )


def _is_lossy_webp(stream: IO[bytes]) -> bool:
    stream.seek(12)
    while len(start := stream.read(8)) == 8:
        kind, length = struct.unpack("<4sI", start)
        if kind in (b"VP8 ", b"VP8L"):
            return kind == b"VP8 "
        # An animation frame holds its own chunks, after 16 bytes of position and timing.
        stream.seek(16 if kind == b"ANMF" else length + length % 2, io.SEEK_CUR)
    return True
