"""An uncompressed C-ordered array inside a file.

It is read and written in blocks rather than memory-mapped: mapped pages count as resident memory,
and a full disk kills a process that writes to a map.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.files.images.lazy import LazyArray, Region, extent

_BLOCK_BYTES = 4 * 2**20


@dataclass(frozen=True)
class RawArray:
    stream: IO[bytes]
    offset: int
    shape: Shape
    dtype: np.dtype[Any]
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def lazy(self) -> LazyArray:
        return LazyArray(self.shape, self.dtype.newbyteorder("="), self.read)

    def read(self, region: Region) -> Array:
        values = np.empty(extent(region), self.dtype.newbyteorder("="))
        with self._lock:
            for offset, shape, inside, part in self._blocks(region):
                values[part] = self._load(offset, shape)[inside]
        return values

    def write(self, region: Region, values: Array) -> None:
        with self._lock:
            for offset, shape, inside, part in self._blocks(region):
                block = self._load(offset, shape).copy()
                block[inside] = values[part]
                self.stream.seek(offset)
                self.stream.write(block.data)

    def _load(self, offset: int, shape: Shape) -> Array:
        self.stream.seek(offset)
        data = self.stream.read(math.prod(shape) * self.dtype.itemsize)
        return np.frombuffer(data, self.dtype).reshape(shape)

    def _blocks(self, region: Region) -> Iterator[tuple[int, Shape, Region, Region]]:
        """Each block's offset and shape, and where it meets `region`: in it, and in the region."""
        starts = [part.start for part in region]
        for part in blocks(extent(region), self.shape, self.dtype.itemsize):
            depth = len(part)
            corner = [start + piece.start for start, piece in zip(starts, part, strict=False)]
            position = np.ravel_multi_index(corner + [0] * (len(starts) - depth), self.shape)
            yield (
                self.offset + int(position) * self.dtype.itemsize,
                (*extent(part), *self.shape[depth:]),
                (*[slice(None)] * depth, *region[depth:]),
                part,
            )


def blocks(shape: Shape, outer_shape: Shape, itemsize: int) -> Iterator[Region]:
    """Cut the leading axes of `shape`, in C order, into runs of a few megabytes.

    Sizes are those of the enclosing array, whose trailing axes each run spans in full.
    """
    strides = [math.prod(outer_shape[axis + 1 :]) * itemsize for axis in range(len(shape))]
    axis = next(axis for axis, stride in enumerate(strides) if stride <= _BLOCK_BYTES)
    step = _BLOCK_BYTES // strides[axis]
    for leading in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            run = slice(start, min(start + step, shape[axis]))
            yield (*(slice(index, index + 1) for index in leading), run)
