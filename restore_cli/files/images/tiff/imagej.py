"""ImageJ's TIFF: `key=value` lines in the description, and a pair of binary tags."""

import math
import re
from collections.abc import Mapping
from typing import Any

import tifffile

from restore_cli.files.images.directory import Tag
from restore_cli.files.images.metadata import Resolution
from restore_cli.files.images.tiff.lengths import Length, Voxel, voxel

AXIS_ORDER = "TZCYXS"
BINARY_TAGS = (50838, 50839)
_COUNTS = {"C": "channels", "Z": "slices", "T": "frames"}
# How the pages are arranged, which the writer says anew.
_STRUCTURE = ("images", *_COUNTS.values(), "order", "SCIFIO", "axes", "lengths")
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})")


def read_settings(description: str) -> dict[str, str]:
    pairs = (line.partition("=") for line in description.replace("\0", "").split("\n"))
    settings = {key.strip(): value.strip() for key, equals, value in pairs if equals}
    kept = {key: value for key, value in settings.items() if key not in _STRUCTURE}
    return {"ImageJ": "1.11a"} | kept


def read_tags(page: Any) -> tuple[Tag, ...]:
    """The labels, regions, ranges and lookup tables, which are in the byte order of their file."""
    content = page.tags.valueof(BINARY_TAGS[1])
    tags = tifffile.imagej_metadata_tag(content, "<") if isinstance(content, dict) else ()
    return tuple(Tag(code, type, data) for code, type, _, data, _ in tags)


def description(settings: Mapping[str, str], sizes: Mapping[str, int], *, is_deep: bool) -> bytes:
    """`sizes` names the axes of the file; `is_deep` is for more than 8 bits a sample."""
    counts = {key: sizes[axis] for axis, key in _COUNTS.items() if axis in sizes}
    lines: dict[str, object] = {"ImageJ": settings["ImageJ"]}
    if is_deep and sizes.get("S") == 3 and not counts:
        lines["channels"] = 3  # ImageJ opens 16-bit RGB as three channels.
    elif counts:
        lines |= {"images": math.prod(counts.values()), **counts}
    if len(counts) > 1:
        lines["hyperstack"] = "true"
    text = "".join(f"{key}={value}\n" for key, value in (lines | dict(settings)).items())
    return re.sub(r"[^\0-\x7f]", lambda letter: _escaped(letter[0]), text).encode()


def voxel_size(
    settings: Mapping[str, str], resolution: Resolution | None, *, is_volume: bool
) -> Voxel | None:
    if "unit" not in settings and "spacing" not in settings:
        return None
    density = resolution or Resolution(1, 1, None)

    def length(size: str | float, key: str) -> Length:
        unit = settings.get(key, settings.get("unit", ""))
        return Length.of(size, _ESCAPE.sub(lambda code: chr(int(code[1], 16)), unit))

    y, x = length(1 / density.y, "yunit"), length(1 / density.x, "unit")
    if "spacing" in settings or not is_volume:
        return voxel(length(settings.get("spacing", 0), "zunit"), y, x, is_volume=is_volume)
    # ImageJ leaves out a step of 1, but other programs leave out one that they do not know. No
    # microscope steps much finer than its pixels, as 1 nm would be.
    found = voxel(length(1, "zunit"), y, x, is_volume=True)
    return found if found and found.size[0] >= found.size[2] / 2 else None


def _escaped(letter: str) -> str:
    """As Java spells it, which is the only form that ImageJ reads on every system."""
    return "".join(f"\\u{unit.upper()}" for unit in letter.encode("utf-16-be").hex(" ", 2).split())
