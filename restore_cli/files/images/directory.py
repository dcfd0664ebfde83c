"""The directories of tags that TIFF, EXIF and most camera raw files are made of.

Values are copied as bytes. Pillow and tifffile decode them, and so change their types, the
encoding of their text, or their byte order.
"""

import io
import struct
from collections.abc import Callable, Mapping
from typing import IO, NamedTuple, TypeAlias

import numpy as np

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, LONG8 = 1, 2, 3, 4, 5, 7, 10, 16
# The numbers that each type is made of. A rational has two.
_NUMBERS = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 5: "u4", 6: "i1", 7: "u1", 8: "i2", 9: "i4"}
_NUMBERS |= {10: "i4", 11: "f4", 12: "f8", 13: "u4", 16: "u8", 17: "i8", 18: "u8", 129: "u1"}
_BIG_TIFF = 43


class Tag(NamedTuple):
    code: int
    type: int
    data: bytes  # Little-endian.

    @property
    def length(self) -> int:
        return len(self.data) // _value_bytes(self.type)

    @property
    def numbers(self) -> list[float]:
        return np.frombuffer(self.data, "<" + _NUMBERS[self.type]).tolist()


#: A tag that points to another directory is replaced by that directory.
Directory: TypeAlias = dict[int, "Tag | Directory"]


class TagReader:
    """A stream that begins with a TIFF header. Damaged entries are skipped, and remembered."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._size = stream.seek(0, io.SEEK_END)
        # Entries may overlap, so that a small file could otherwise fill the memory.
        self._allowance = 2 * self._size
        self.is_damaged = False
        header = (self._read(0, 8) or b"").ljust(8, b"\0")
        self.order = ">" if header.startswith(b"MM") else "<"
        is_big = self._number("H", header[2:4]) == _BIG_TIFF
        self._counter, self._word = ("Q", "Q") if is_big else ("H", "I")
        self.first = self._number(self._word, self._read(8, 8) if is_big else header[4:])

    def tags(
        self, offset: int, wanted: Callable[[int, int], bool] = lambda code, type: True
    ) -> dict[int, Tag]:
        """The tags of the directory at `offset` that are `wanted`, by their code and type."""
        word, counter = struct.calcsize(self._word), struct.calcsize(self._counter)
        entry = struct.Struct(f"{self.order}HH{self._word}{word}s")
        count = self._number(self._counter, self._read(offset, counter))
        table = self._read(offset + counter, count * entry.size) or b""
        tags = {}
        for code, type, length, field in entry.iter_unpack(table):
            if not wanted(code, type):
                continue
            if type not in _NUMBERS:
                self.is_damaged = True
                continue
            size = length * _value_bytes(type)
            start = self._number(self._word, field)
            if data := field[:size] if size <= word else self._read(start, size):
                numbers = np.frombuffer(data, self.order + _NUMBERS[type])
                tags[code] = Tag(code, type, numbers.astype("<" + _NUMBERS[type]).tobytes())
        return tags

    def follow(self, pointer: Tag) -> dict[int, Tag]:
        return self.tags(int.from_bytes(pointer.data[: _value_bytes(pointer.type)], "little"))

    def _number(self, code: str, data: bytes | None) -> int:
        return struct.unpack(self.order + code, data)[0] if data else 0

    def _read(self, start: int, size: int) -> bytes | None:
        if start + size > self._size or size > self._allowance:
            self.is_damaged = True
            return None
        self._allowance -= size
        self._stream.seek(start)
        return self._stream.read(size)


def packed(directory: Mapping[int, Tag | Directory], start: int, *, is_big: bool = False) -> bytes:
    """A little-endian directory followed by its values, to be placed at the even offset `start`."""
    counter, word = ("<Q", 8) if is_big else ("<H", 4)
    table, values = bytearray(struct.pack(counter, len(directory))), bytearray()
    values_start = start + len(table) + len(directory) * (4 + 2 * word) + word
    for code, tag in sorted(directory.items()):
        position = values_start + len(values)
        if isinstance(tag, dict):
            values += packed(tag, position, is_big=is_big)
            tag = pointer(code, position, is_big=is_big)
        table += struct.pack("<HH", code, tag.type) + tag.length.to_bytes(word, "little")
        if len(tag.data) <= word:
            table += tag.data.ljust(word, b"\0")
        else:
            table += position.to_bytes(word, "little")
            values += tag.data + bytes(len(tag.data) % 2)
    return bytes(table + bytes(word) + values)


def pointer(code: int, offset: int, *, is_big: bool) -> Tag:
    return Tag(code, LONG8 if is_big else LONG, offset.to_bytes(8 if is_big else 4, "little"))


def _value_bytes(type: int) -> int:
    return int(_NUMBERS[type][1]) * (2 if type in (RATIONAL, SIGNED_RATIONAL) else 1)
