"""Writing TIFF: in strips from memory, or in tiles from a lazy picture."""

import io
import json
import math
import struct
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import tifffile

from restore_cli import notes
from restore_cli.arrays import Array
from restore_cli.files.images import exif
from restore_cli.files.images.directory import (
    ASCII,
    BYTE,
    RATIONAL,
    SHORT,
    SIGNED_RATIONAL,
    UNDEFINED,
    Directory,
    Tag,
    packed,
    pointer,
)
from restore_cli.files.images.lazy import LazyArray, Pixels, rearranged
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.tiff import imagej, tags
from restore_cli.files.images.tiff.ome import Ome

_TILE = 256
_CLASSIC_BYTES = 3_500_000_000  # Under 4 GB, with room for tags and for noise that grows.
_IMAGEJ_PLANE_BYTES = 64 * 2**20
_UNITS = {"inch": "INCH", "cm": "CENTIMETER", None: "NONE"}


def write(stream: IO[bytes], picture: Picture) -> None:
    metadata = picture.metadata
    samples = picture.with_alpha_last()
    is_imagej = bool(metadata.imagej) and not metadata.ome
    axes = _file_axes(picture, has_samples=samples.shape[-1] > 1, is_imagej=is_imagej)
    data = rearranged(samples, picture.axes.removesuffix("S") + "S", axes)
    is_big = picture.header.nbytes > _CLASSIC_BYTES

    moved = exif.unpacked(metadata.exif) if metadata.exif else exif.Moved({}, ())
    if moved.lost:
        notes.warn(f"TIFF cannot hold {', '.join(moved.lost)} in EXIF; write .png to keep more")
    directories = {code: each for code, each in moved.directory.items() if isinstance(each, dict)}
    own = _first_page_tags(picture, moved.directory)
    caption = own.pop(exif.DESCRIPTION, None)
    # tifffile refuses pointers to directories, so each is held by the code just below its own.
    own |= {code - 1: pointer(code - 1, 0, is_big=is_big) for code in directories}
    options = {
        **_sample_options(picture, axes),
        **_description_options(picture, dict(zip(axes, data.shape, strict=True)), caption),
        **_storage_options(data, axes, compressed=metadata.compressed, is_imagej=is_imagej),
        "software": False if exif.SOFTWARE in own else None,
        "extratags": [_for_tifffile(tag) for tag in own.values()],
    }
    if resolution := metadata.resolution or exif.resolution(moved.directory):
        options |= {"resolution": resolution[:2], "resolutionunit": _UNITS[resolution.unit]}
    with tifffile.TiffWriter(stream, byteorder="<", bigtiff=is_big, ome=False) as writer:
        # More workers would gather the tiles in memory.
        writer.write(iccprofile=metadata.icc, maxworkers=1, **options)
    if directories:
        _append_directories(stream, directories, is_big=is_big)


def _first_page_tags(picture: Picture, main: Directory) -> dict[int, Tag]:
    metadata = picture.metadata
    table, nodata = metadata.lookup_table, metadata.nodata
    found = [
        *(tag for tag in main.values() if isinstance(tag, Tag) and tag.code not in tags.STRUCTURE),
        *metadata.tiff_tags,
        *metadata.georeference,
        *metadata.imagej_tags,
        Tag(tags.XMP, BYTE, metadata.xmp or b""),
        Tag(tags.IPTC, UNDEFINED, metadata.iptc or b""),
        Tag(tags.PHOTOSHOP, BYTE, metadata.photoshop or b""),
    ]
    if nodata is not None:
        found.append(Tag(tags.NODATA, ASCII, repr(nodata).removesuffix(".0").encode()))
    if table is not None and not _has_palette(picture):
        # ImageJ spreads its 256 colours over the range that is displayed.
        found.append(Tag(tags.COLOUR_MAP, SHORT, table.astype("<u2").tobytes()))
    return {tag.code: tag for tag in found if tag.data}


def _for_tifffile(tag: Tag) -> tuple[int, int, int, Any, bool]:
    # It miscounts rationals that are given as bytes, and does not know EXIF's type for UTF-8.
    value = tag.numbers if tag.type in (RATIONAL, SIGNED_RATIONAL) else tag.data
    type = tag.type if tag.type in tifffile.TIFF.DATA_FORMATS else ASCII
    return tag.code, type, tag.length, value, True


def _append_directories(
    stream: IO[bytes], directories: Mapping[int, Directory], *, is_big: bool
) -> None:
    """Add the directories to a finished file, and turn their placeholders into pointers."""
    stream.seek(0)
    placeholders = tifffile.TiffFile(stream, name="image.tif").pages.first.tags
    for code, directory in directories.items():
        stream.write(bytes(stream.seek(0, io.SEEK_END) % 2))  # Directories start on a word.
        link = pointer(code, stream.tell(), is_big=is_big)
        stream.write(packed(directory, stream.tell(), is_big=is_big))
        stream.seek(placeholders[code - 1].offset)
        stream.write(struct.pack("<HHQ" if is_big else "<HHI", code, link.type, 1) + link.data)


def _has_palette(picture: Picture) -> bool:
    """Whether the lookup table has an entry for every value, as a TIFF palette must."""
    table, is_grey = picture.metadata.lookup_table, picture.header.samples == 1
    is_whole = table is not None and table.shape[1] == picture.white + 1
    return is_whole and is_grey and picture.alpha is None


def _file_axes(picture: Picture, *, has_samples: bool, is_imagej: bool) -> str:
    """The input's own axis order, if a TIFF can have it."""
    standard = picture.axes.removesuffix("S") + "S" * has_samples
    if is_imagej:
        return "".join(axis for axis in imagej.AXIS_ORDER if axis in standard)
    axes = "".join(axis for axis in picture.stored_axes if axis in standard)
    axes += "S" * (has_samples and "S" not in axes)
    endings = ("YXS", "SYX") if has_samples else ("YX",) if picture.metadata.ome else ("YX", "YXC")
    return axes if len(axes) == len(standard) and axes.endswith(endings) else standard


def _sample_options(picture: Picture, axes: str) -> dict[str, Any]:
    count = picture.header.samples
    options: dict[str, Any] = {}
    if picture.cmyk:
        photometric, colours = "separated", 4
    elif count >= 3:
        photometric, colours = "rgb", 3
    elif _has_palette(picture) and not axes.endswith("C"):
        photometric, colours = "palette", 1
        options["colormap"] = picture.metadata.lookup_table
    else:
        photometric, colours = (
            "miniswhite" if picture.metadata.inverted_display else "minisblack",
            1,
        )
    if "S" in axes or axes.endswith("C"):
        options["planarconfig"] = "separate" if axes.endswith("X") else "contig"
    if extra := ["unspecified"] * (count - colours) + ["unassalpha"] * (picture.alpha is not None):
        options["extrasamples"] = extra
    return {"photometric": photometric, **options}


def _description_options(
    picture: Picture, sizes: dict[str, int], caption: Tag | None
) -> dict[str, Any]:
    """The description gives the axes if the pages do not, and else holds a caption or comment."""
    metadata, axes = picture.metadata, "".join(sizes)
    texts = {
        "the caption": caption and caption.data.rstrip(b"\0 "),
        "the comment": metadata.comment,
    }
    if metadata.imagej:
        lines = imagej.description(metadata.imagej, sizes, is_deep=picture.dtype.itemsize > 1)
        texts = {"ImageJ's settings": lines, **texts}
    if ome := metadata.ome and Ome.parse(metadata.ome):
        texts = {"OME": ome.rewritten(sizes, picture.dtype), **texts}
    description = next(filter(None, texts.values()), None)
    if lost := [name for name, text in texts.items() if text and text != description]:
        notes.warn(f"TIFF has room for one description, and leaves out {' and '.join(lost)}")
    # Plain pages read back as Z, so only other stacks need their axes recorded.
    is_plain = axes.replace("S", "") in ("YX", "ZYX") and not metadata.properties
    if is_plain or metadata.imagej or metadata.ome:
        return {"metadata": None, "description": description}
    properties = {**metadata.properties, "axes": axes}
    if sizes[axes[-1]] > 1:
        return {"metadata": properties, "description": description}
    # Left to record the shape itself, tifffile would fold a width of 1 away.
    if description:
        properties["description"] = description.decode(errors="replace")
    return {"metadata": None, "description": json.dumps({"shape": [*sizes.values()], **properties})}


def _storage_options(
    data: Pixels, axes: str, *, compressed: bool, is_imagej: bool
) -> dict[str, Any]:
    y = axes.index("Y")
    options: dict[str, Any] = {"shape": data.shape, "dtype": data.dtype}
    if not isinstance(data, LazyArray):
        options["data"] = data
    elif is_imagej and math.prod(data.shape[y:]) * data.dtype.itemsize <= _IMAGEJ_PLANE_BYTES:
        # ImageJ itself cannot open tiles.
        options["data"] = _pieces(data, y, *data.shape[y : y + 2])
    else:
        options |= {"data": _pieces(data, y, _TILE, _TILE), "tile": (_TILE, _TILE)}
    if compressed and not is_imagej:
        options |= {"compression": "zlib", "compressionargs": {"level": 1}}
        options["predictor"] = data.dtype.kind in "ui" and data.dtype.itemsize <= 4
    return options


def _pieces(data: LazyArray, y: int, height: int, width: int) -> Iterator[Array]:
    """The tiles of each plane in turn, read a row of tiles at a time."""
    for plane in np.ndindex(data.shape[:y]):
        leading = [slice(index, index + 1) for index in plane]
        for top in range(0, data.shape[y], height):
            band = data[(*leading, slice(top, top + height))][(0,) * y]
            for left in range(0, band.shape[1], width):
                yield np.ascontiguousarray(band[:, left : left + width])
