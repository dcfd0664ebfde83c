"""EXIF in a TIFF, where it is spread over the first page's tags and two further directories."""

import io
import struct
from collections.abc import Iterator
from typing import IO, Any

# Make, model, date, artist and copyright.
_TEXT_TAGS = (271, 272, 306, 315, 33432)
_DIRECTORIES = (34665, 34853)  # EXIF proper, and GPS.
_INTEROPERABILITY = 40965  # A pointer that would dangle once its directory has moved.
_ASCII, _LONG, _LONG8 = 2, 4, 16


def read(file: Any, page: Any, stream: IO[bytes]) -> bytes | None:
    if not any(tag in page.tags for tag in (*_TEXT_TAGS, *_DIRECTORIES)):
        return None
    from PIL import Image

    source, exif = Image.Exif(), Image.Exif()
    source.bigtiff, source.endian = file.is_bigtiff, file.byteorder
    source.load_from_fp(stream, page.offset)
    for tag in _TEXT_TAGS:
        if isinstance(text := source.get(tag), str):
            exif[tag] = text
    for tag, entries in _directories(source):
        exif[tag] = entries
    return exif.tobytes().removeprefix(b"Exif\0\0")


def first_page_tags(exif: bytes, *, is_big: bool) -> list[tuple[int, int, int, Any, bool]]:
    """Tags for tifffile to write.

    It refuses pointers to directories, so each is held by the unused code just below its own.
    """
    source = _parse(exif)
    texts = [(tag, source.get(tag)) for tag in _TEXT_TAGS]
    pointer = _LONG8 if is_big else _LONG
    return [
        *((tag, _ASCII, 0, text.encode(), True) for tag, text in texts if isinstance(text, str)),
        *((tag - 1, pointer, 1, 0, True) for tag, _ in _directories(source)),
    ]


def append_directories(stream: IO[bytes], exif: bytes) -> None:
    """Add the directories to a finished little-endian TIFF, and point its placeholders at them."""
    import tifffile
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    stream.seek(0)
    file: Any = tifffile.TiffFile(stream, name="image.tif")
    stream.seek(0)
    file_header = stream.read(16 if file.is_bigtiff else 8)
    for tag, entries in _directories(_parse(exif)):
        directory = ImageFileDirectory_v2(file_header, group=tag)
        directory.update(entries)
        stream.write(bytes(stream.seek(0, io.SEEK_END) % 2))  # Directories start on a word.
        start = stream.tell()
        stream.write(directory.tobytes(start))
        stream.seek(file.pages.first.tags[tag - 1].offset)
        layout, pointer = ("<HHQQ", _LONG8) if file.is_bigtiff else ("<HHII", _LONG)
        stream.write(struct.pack(layout, tag, pointer, 1, start))


def _parse(exif: bytes) -> Any:
    from PIL import Image

    parsed = Image.Exif()
    try:
        parsed.load(exif)
    except (SyntaxError, struct.error):
        return Image.Exif()  # Not EXIF at all, so there is nothing to keep.
    return parsed


def _directories(exif: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    for tag in _DIRECTORIES:
        entries = {
            key: value for key, value in exif.get_ifd(tag).items() if _is_kept(tag, key, value)
        }
        if entries:
            yield tag, entries


def _is_kept(directory_tag: int, key: int, value: Any) -> bool:
    """Cameras write entries of the wrong type, and one of them must not cost the result."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    trial = ImageFileDirectory_v2(group=directory_tag)
    try:
        trial[key] = value
        trial.tobytes()
    except (ValueError, TypeError, AttributeError, struct.error):
        return False
    return key != _INTEROPERABILITY
