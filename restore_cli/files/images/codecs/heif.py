"""HEIC and AVIF, which share a container, at their full depth. Pillow would cut them to 8 bits."""

import io
import re
import struct
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, Any

import imagecodecs
import numpy as np
import pi_heif
from PIL.AvifImagePlugin import AvifImageFile

from restore_cli import notes
from restore_cli.arrays import Array
from restore_cli.files.images import profiles
from restore_cli.files.images.codecs import pillow
from restore_cli.files.images.codecs.flat import flat_header, flat_picture, warn_of_frames
from restore_cli.files.images.formats import Opened
from restore_cli.files.images.metadata import Metadata
from restore_cli.files.images.orientation import read_orientation, upright_metadata
from restore_cli.files.images.picture import Picture

# Codes of ITU-T H.273. Viewers take a colour space that is left unspecified for sRGB.
_SRGB_PRIMARIES = (1, 2)
_SRGB_LIKE_CURVES = (1, 2, 6, 13, 14, 15)
_HDR_CURVES = (16, 18)
# The entry of an item, up to its text: size, version, flags, number and protection.
_ITEM = re.compile(rb"(....)infe(?:\x03.{9}|.{8})", re.DOTALL)


def open_image(stream: IO[bytes], name: str, format: str) -> Opened:
    content = stream.read()
    _check_boxes(content)
    # libheif describes both formats, but decodes only HEIC, which it turns upright itself.
    file = pi_heif.open_heif(io.BytesIO(content), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[file.primary_index]
    metadata, (width, height) = _read_metadata(image.info), image.size
    has_frames = len(file) > 1
    if format == "AVIF":
        # Pillow gives the container's orientation, which overrules EXIF's, as EXIF.
        stored = AvifImageFile(io.BytesIO(content))
        cropping = ("the cropping",) * (sorted(stored.size) != sorted(image.size))
        turning = pillow.read_metadata(stored.info).exif
        if read_orientation(turning) != read_orientation(metadata.exif):
            metadata = replace(metadata, exif=turning)
        metadata = replace(metadata, unkept=metadata.unkept + cropping)
        (width, height), has_frames = stored.size, has_frames or stored.is_animated
    else:
        metadata = upright_metadata(metadata, read_orientation(metadata.exif))
    depth = image.info["bit_depth"]
    header = flat_header(
        format,
        height,
        width,
        3 if image.mode.startswith("RGB") else 1,
        np.uint8 if depth <= 8 else np.uint16,
        exif=metadata.exif,
        lossy=True,
        has_alpha=image.has_alpha,
    )

    def load() -> Picture:
        if format == "AVIF":
            decoded = imagecodecs.avif_decode(content, index=0)
        else:
            decoded = np.array(image)
            decoded = _straightened(decoded, 2**depth - 1) if image.premultiplied_alpha else decoded
        if has_frames:
            warn_of_frames(name)
        if image.info.get("nclx_profile", {}).get("transfer_characteristics") in _HDR_CURVES:
            notes.note(f"{name} is HDR; its result looks right only as PNG, in a viewer for HDR")
        return flat_picture(decoded, header, metadata, 2.0**depth - 1)

    return Opened(header, load)


def _check_boxes(content: bytes) -> None:
    """Refuse the damage that pi-heif mishandles."""
    start = 0
    while start + 16 <= len(content):
        size, kind, long_size = struct.unpack_from(">I4sQ", content, start)
        # A box may run to the end of the file, and what some phones append is not a box.
        end = start + (long_size if size == 1 else size or len(content) - start)
        if end < start + 8 or not kind.isalnum():
            return
        # Tiles that are cut off would be left black, without a word.
        if end > len(content) and kind in (b"meta", b"moov", b"mdat"):
            raise EOFError("it ends early")
        # The type of an item would crash the process, if it is not UTF-8.
        for item in _ITEM.finditer(content, start, end) if kind == b"meta" else ():
            content[item.end() : item.start() + int.from_bytes(item[1])].decode()
        start = end


def _read_metadata(info: Mapping[str, Any]) -> Metadata:
    extras = {
        "the depth map": info.get("depth_images"),
        "the auxiliary images, such as an HDR gain map": info.get("aux"),
        "the camera's own metadata": info.get("metadata") or info.get("heif"),
        "the shape of a pixel": len(set(info.get("pixel_aspect_ratio", ()))) > 1,
    }
    unkept = tuple(name for name, present in extras.items() if present)
    metadata = replace(pillow.read_metadata(info), unkept=unkept)
    if not (space := info.get("nclx_profile")):
        return metadata
    # In place of a profile, the file names its primaries and its tone curve.
    primaries, curve = space["color_primaries"], space["transfer_characteristics"]
    if curve not in _SRGB_LIKE_CURVES:
        return replace(metadata, png_colour=((b"cICP", bytes([primaries, curve, 0, 1])),))
    if primaries in _SRGB_PRIMARIES:
        return metadata
    white, *colours = (
        [space[f"color_primary_{colour}_{axis}"] for axis in "xy"]
        for colour in ("white", "red", "green", "blue")
    )
    return replace(metadata, icc=profiles.with_srgb_curve(white, colours))


def _straightened(decoded: Array, white: int) -> Array:
    colour, alpha = decoded[..., :-1], decoded[..., -1:]
    colour[...] = np.rint(colour * (white / np.maximum(alpha, 1))).clip(0, white)
    return decoded
