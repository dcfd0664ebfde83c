"""Writing TIFF: in strips from memory, or in tiles from a lazy picture."""

import json
import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import tifffile

from restore_cli import notes
from restore_cli.arrays import Array, Shape
from restore_cli.files.images.lazy import LazyArray, Pixels, rearranged
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.tiff import exif
from restore_cli.files.images.tiff.tags import XMP_TAG

_TILE = 256
_CLASSIC_BYTES = 3_500_000_000  # Under 4 GB, with room for tags and for noise that grows.
_IMAGEJ_PLANE_BYTES = 64 * 2**20
_IMAGEJ_ORDER = "TZCYXS"
_BYTE = 1


def write(stream: IO[bytes], picture: Picture) -> None:
    metadata = picture.metadata
    samples = picture.with_alpha_last()
    is_imagej = bool(metadata.imagej) and _fits_imagej(picture)
    # ImageJ writes and reads 16-bit RGB, which tifffile's ImageJ mode refuses.
    is_deep_rgb = picture.axes == "YXS" and samples.shape[-1] == 3 and picture.dtype == np.uint16
    if metadata.imagej and not is_imagej and not is_deep_rgb:
        notes.warn("ImageJ's TIFF cannot hold this type, so its units and labels are left out")
    axes = _file_axes(picture, has_samples=samples.shape[-1] > 1, is_imagej=is_imagej)
    data = rearranged(samples, picture.axes.removesuffix("S") + "S", axes)
    is_big = picture.header.nbytes > _CLASSIC_BYTES
    tags = list(metadata.tiff_tags)
    if metadata.xmp:
        tags.append((XMP_TAG, _BYTE, len(metadata.xmp), metadata.xmp, True))
    if metadata.exif:
        tags += exif.first_page_tags(metadata.exif, is_big=is_big)
    options = {
        **_sample_options(picture, axes),
        **_description_options(picture, axes, data.shape, is_imagej=is_imagej),
        **_storage_options(data, axes, compressed=metadata.compressed, is_imagej=is_imagej),
    }
    if metadata.imagej and is_deep_rgb:
        options["description"] = _imagej_rgb_description(metadata.imagej)
        tags += tifffile.imagej_metadata_tag(metadata.imagej, "<")
    if resolution := metadata.resolution:
        options |= {"resolution": resolution[:2], "resolutionunit": _unit(resolution.unit)}
    with tifffile.TiffWriter(
        stream, byteorder="<", bigtiff=is_big, imagej=is_imagej, ome=bool(metadata.ome)
    ) as writer:
        # More workers would gather the tiles in memory.
        writer.write(iccprofile=metadata.icc, extratags=tags, maxworkers=1, **options)
    if metadata.exif:
        exif.append_directories(stream, metadata.exif)


def _imagej_rgb_description(imagej: dict[str, Any]) -> bytes:
    settings = [
        f"{key}={str(value).lower() if isinstance(value, bool) else value}"
        for key, value in imagej.items()
        if key.islower()  # The capitalised entries go in a tag of their own.
    ]
    return "\n".join(["ImageJ=1.11a", "channels=3", *settings, ""]).encode()


def _unit(unit: str | None) -> str:
    return {"inch": "INCH", "cm": "CENTIMETER", None: "NONE"}[unit]


def _fits_imagej(picture: Picture) -> bool:
    if "S" in picture.axes or picture.alpha is not None:
        return picture.dtype == np.uint8 and picture.header.samples == 3 and not picture.cmyk
    return picture.dtype.name in ("uint8", "uint16", "int16", "float32")


def _file_axes(picture: Picture, *, has_samples: bool, is_imagej: bool) -> str:
    """The input's own axis order, if a TIFF can have it."""
    standard = picture.axes.removesuffix("S") + "S" * has_samples
    if is_imagej:
        return "".join(axis for axis in _IMAGEJ_ORDER if axis in standard)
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
    elif picture.metadata.lookup_table is not None and "S" not in axes:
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
    picture: Picture, axes: str, shape: Shape, *, is_imagej: bool
) -> dict[str, Any]:
    metadata = picture.metadata
    if is_imagej:
        return {"metadata": {**metadata.imagej, "axes": axes}}
    if metadata.ome:
        channels = shape[axes.index("C")] if "C" in axes else 1
        ome = dict(metadata.ome)
        if len(ome.get("Channel", ())) != channels:
            ome.pop("Channel", None)  # The axes have been named anew.
        return {"metadata": {**ome, "axes": axes}}
    # Plain pages read back as Z, so only other stacks need their axes recorded.
    is_plain = axes.replace("S", "") in ("YX", "ZYX")
    if not is_plain and shape[-1] == 1:
        # Left to record the axes itself, tifffile would fold a width of 1 away.
        return {"metadata": None, "description": json.dumps({"shape": shape, "axes": axes})}
    return {"metadata": None if is_plain else {"axes": axes}, "description": metadata.comment}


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
