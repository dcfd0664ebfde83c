"""The tags of a TIFF: each is written anew, copied, or named among those that are not kept."""

import json
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np

from restore_cli.files.images import exif, photoshop
from restore_cli.files.images.directory import ASCII, Tag, TagReader
from restore_cli.files.images.metadata import Metadata
from restore_cli.files.images.tiff import imagej
from restore_cli.files.images.tiff.lengths import Voxel
from restore_cli.files.images.tiff.ome import Ome

ORIENTATION, COLOUR_MAP, XMP, IPTC, PHOTOSHOP, NODATA = 274, 320, 700, 33723, 34377, 42113
_ICC = 34675
#: How the input's pixels are stored, which says nothing of the output's.
STRUCTURE = frozenset(
    {*range(254, 267), *range(273, 285), *range(288, 294), 296, 297, 317, 320, *range(322, 329)}
    | {332, 334, *range(338, 342), 347, *range(512, 522), *range(529, 533), *range(32995, 32999)}
)
_GEOREFERENCE = (33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844)
# A tag of unknown meaning may hold offsets into its file, so only text is copied, and these: the
# position on the page, halftones and inks, and the settings of Zeiss's and FEI's microscopes.
_SELF_CONTAINED = (286, 287, 321, 336, 34118, 34119, 34680, 34682)
_MICRO_MANAGER = 51123  # Text, but of one page, and readers would then look for its index.
_BLOCKS = (XMP, IPTC, PHOTOSHOP, _ICC, exif.DESCRIPTION)
_JSON_STRUCTURE = ("shape", "axes", "truncated")
_OWN_SOFTWARE = b"tifffile.py\0"


def read_metadata(
    stream: IO[bytes], pages: Sequence[Any], *, is_volume: bool
) -> tuple[Metadata, Voxel | None]:
    page, source = pages[0].keyframe, TagReader(stream)
    tags = source.tags(page.offset, _is_kept)
    unkept = [
        "the reduced copies" if tag.name == "SubIFDs" else f"the tag {tag.name}"
        for tag in page.tags
        if not _is_kept(tag.code, tag.dtype) and tag.code not in {*STRUCTURE, *imagej.BINARY_TAGS}
    ]
    if len(pages) > 1 and pages[1] and pages[1].offset and _has_own_tags(source, pages[1], tags):
        unkept.append("the tags of pages after the first")
    if exif.SOFTWARE in tags and tags[exif.SOFTWARE].data == _OWN_SOFTWARE:
        del tags[exif.SOFTWARE]

    metadata, ome = _read_descriptions(page)
    main = {code: tag for code, tag in tags.items() if code in exif.MAIN_TAGS}
    if metadata.comment and exif.PHOTO in main:  # A photograph's description is its caption.
        main[exif.DESCRIPTION] = Tag(exif.DESCRIPTION, ASCII, metadata.comment + b"\0")
        metadata = replace(metadata, comment=None)
    moved = exif.gathered(source, main)
    resources = photoshop.split(block(tags, PHOTOSHOP, source) or b"")
    placed = {*main, *_BLOCKS, *exif.RESOLUTION_TAGS, *_GEOREFERENCE}
    if read_nodata(page) is not None:
        placed.add(NODATA)
    metadata = replace(
        metadata,
        icc=block(tags, _ICC, source),
        exif=moved.block(),
        xmp=block(tags, XMP, source),
        iptc=block(tags, IPTC, source) or resources.iptc,
        photoshop=resources.others,
        resolution=exif.resolution(tags),
        georeference=tuple(tag for code, tag in tags.items() if code in _GEOREFERENCE),
        tiff_tags=tuple(tag for code, tag in tags.items() if code not in placed),
        compressed=page.compression != 1,
        unkept=(*metadata.unkept, *unkept, *moved.lost, *resources.lost),
    )
    voxel = ome.voxel_size(is_volume=is_volume) if ome else None
    return metadata, voxel or imagej.voxel_size(
        metadata.imagej, metadata.resolution, is_volume=is_volume
    )


def block(tags: Mapping[int, Tag], code: int, source: TagReader) -> bytes | None:
    """A tag's bytes as they lie in the file. By custom IPTC claims to be 32-bit numbers."""
    if not (tag := tags.get(code)):
        return None
    if source.order == ">" and len(tag.data) == 4 * tag.length:
        return struct.pack(f">{tag.length}I", *struct.unpack(f"<{tag.length}I", tag.data))
    return tag.data


def _is_kept(code: int, type: int) -> bool:
    if code in STRUCTURE or code == _MICRO_MANAGER:
        return code in exif.RESOLUTION_TAGS
    known = (exif.MAIN_TAGS, _BLOCKS, _GEOREFERENCE, _SELF_CONTAINED)
    return type == ASCII or any(code in codes for codes in known)


def _has_own_tags(source: TagReader, page: Any, first: Mapping[int, Tag]) -> bool:
    tags = source.tags(
        page.offset, lambda code, type: code not in STRUCTURE and _is_kept(code, type)
    )
    own = [tag for code, tag in tags.items() if tag != first.get(code)]
    return not all(tag.data.startswith((b'{"shape":', b"ImageJ=")) for tag in own)


def _read_descriptions(page: Any) -> tuple[Metadata, Ome | None]:
    """A page may have two: one for people, and one that gives the axes."""
    metadata, ome = Metadata(), None
    for text in filter(None, [page.description, page.description1]):
        if text == page.imagej_description:
            settings, tags = imagej.read_settings(text), imagej.read_tags(page)
            metadata = replace(metadata, imagej=settings, imagej_tags=tags)
        elif text == page.shaped_description:
            metadata = replace(metadata, properties=_properties(text))
        elif not text.rstrip().endswith("OME>"):
            metadata = replace(metadata, comment=(metadata.comment or b"") + text.encode())
        elif ome := Ome.parse(text):
            others = ("OME's description of the other images",) * (ome.image_count > 1)
            metadata = replace(metadata, ome=text, optics=ome.optics(), unkept=others)
        else:
            metadata = replace(metadata, unkept=("OME's XML, which is damaged or in another file",))
    return metadata, ome


def _properties(description: str) -> dict[str, Any]:
    with suppress(ValueError):  # The oldest form is not JSON, and holds only the shape.
        entries = json.loads(description).items()
        return {key: value for key, value in entries if key not in _JSON_STRUCTURE}
    return {}


def read_nodata(page: Any) -> float | None:
    """GDAL's value for pixels without data, if pixels of this type can have it."""
    text, dtype = str(page.tags.valueof(NODATA, "")).replace(",", "."), page.dtype
    with suppress(ValueError, OverflowError), np.errstate(over="ignore"):
        if dtype.kind == "f":
            return float(dtype.type(float(text)))
        number = int(text) if text.strip().lstrip("-").isdigit() else float(text)
        if number == int(number) and np.iinfo(dtype).min <= number <= np.iinfo(dtype).max:
            return int(number)
    return None
