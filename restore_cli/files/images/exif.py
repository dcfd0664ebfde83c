"""EXIF, moved between a block of its own and the directories of a TIFF or a camera raw file."""

import io
from collections.abc import Mapping
from typing import Literal, NamedTuple

from restore_cli.files.images.directory import RATIONAL, Directory, Tag, TagReader, packed
from restore_cli.files.images.metadata import Resolution

PREFIX = b"Exif\0\0"
DESCRIPTION, SOFTWARE, PHOTO, GPS = 270, 305, 34665, 34853
_INTEROPERABILITY, _MAKER_NOTE = 40965, 37500
# Names, make, model, software, date, artist, computer, colorimetry, rating, copyright, the
# properties that Windows shows, and print settings.
MAIN_TAGS = frozenset(
    {269, 285, 271, 272, SOFTWARE, 306, 315, 316, 301, 318, 319, 18246, 18249, 33432}
    | {*range(40091, 40096), 50341, PHOTO, GPS}
)
# These makers count the offsets in their notes from the note. The others count from the start of
# the file or block, so that their notes turn to nonsense when they are moved.
_MOVABLE_NOTES = (b"Apple iOS", b"Nikon\0\2", b"FUJIFILM", b"OLYMPUS\0", b"OM SYSTEM", b"PENTAX ")
# Text that begins so is UTF-16, in the byte order of its file.
_UTF16 = b"UNICODE\0"
RESOLUTION_TAGS = (282, 283, 296)
_UNITS: dict[float, Literal["inch", "cm"]] = {2: "inch", 3: "cm"}


class Moved(NamedTuple):
    directory: Directory
    #: What could not come along, as a warning would name it.
    lost: tuple[str, ...]

    def block(self) -> bytes | None:
        return b"II*\0\x08\0\0\0" + packed(self.directory, 8) if self.directory else None


def gathered(source: TagReader, main: Mapping[int, Tag]) -> Moved:
    """The tags `main` of the first directory, with the directories that they point to."""
    directory: Directory = {code: tag for code, tag in main.items() if code not in (PHOTO, GPS)}
    lost = []
    for code in {PHOTO, GPS} & main.keys():
        tags = source.follow(main[code])
        note = tags.get(_MAKER_NOTE)
        if note and not note.data.startswith(_MOVABLE_NOTES):
            lost.append("the camera maker's notes")
            del tags[_MAKER_NOTE]
        inner: Directory = {tag.code: _little_endian(tag, source.order) for tag in tags.values()}
        if _INTEROPERABILITY in tags:
            inner[_INTEROPERABILITY] = {**source.follow(tags[_INTEROPERABILITY])}
        if inner:
            directory[code] = inner
    return Moved(directory, (*lost, *["damaged tags"] * source.is_damaged))


def unpacked(block: bytes) -> Moved:
    source = TagReader(io.BytesIO(block))
    return gathered(source, source.tags(source.first))


def resolution(directory: Mapping[int, Tag | Directory]) -> Resolution | None:
    x, y, unit = (directory.get(code) for code in RESOLUTION_TAGS)
    densities = [
        tag.numbers[0] / tag.numbers[1]
        for tag in (x, y)
        if isinstance(tag, Tag) and tag.type == RATIONAL and all(tag.numbers)
    ]
    if len(densities) < 2:
        return None
    name = _UNITS.get(unit.numbers[0]) if isinstance(unit, Tag) else "inch"
    stated = Resolution(densities[0], densities[1], name)
    return None if stated == (1, 1, None) else stated


def _little_endian(tag: Tag, order: str) -> Tag:
    if order == "<" or not tag.data.startswith(_UTF16) or len(tag.data) % 2:
        return tag
    text = bytearray(tag.data.removeprefix(_UTF16))
    text[::2], text[1::2] = text[1::2], text[::2]
    return tag._replace(data=_UTF16 + text)
