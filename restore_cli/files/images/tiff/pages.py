"""The pages of a TIFF as one lazy array, of which only the strips or tiles needed are decoded."""

import io
import math
import struct
import threading
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import IO, Any

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.files.images.lazy import LazyArray, Region, extent
from restore_cli.files.images.raw_array import RawArray


class Pages:
    """Like pages, with the axes (*leading, planes, depth, height, width, interleaved samples).

    Samples are either in planes or interleaved, so one of those two axes has length 1.
    """

    def __init__(
        self, stream: IO[bytes], pages: Sequence[Any], leading: Shape, fill: float
    ) -> None:
        """`fill` is the value in the tiles that a sparse file leaves out."""
        self._fill_value = fill
        self._stream, self._pages, self._leading = stream, pages, leading
        self._key = key = pages[0].keyframe
        self._stored_type = key.dtype.newbyteorder(key.parent.byteorder)
        self._lock = threading.Lock()
        self.shape = (*leading, *key.shaped)
        # A plane may be a single compressed strip, which each region would decode again.
        self._segment = lru_cache(maxsize=1)(self._decode)

    @property
    def segment_bytes(self) -> int:
        """The memory that decoding one strip or tile takes."""
        if self._key.is_final:
            return 0
        return math.prod(_segment_shape(self._key)) * self.shape[-1] * self._stored_type.itemsize

    def lazy(self) -> LazyArray:
        if self._is_one_run:
            return self._raw(self._key, self.shape).lazy()
        return LazyArray(self.shape, self._key.dtype, self._read)

    def check_complete(self) -> None:
        size = self._stream.seek(0, io.SEEK_END)
        if any(page is None for page in self._pages):
            raise EOFError("some of its pages are missing")
        if self._is_one_run:
            ends = [self._raw(self._key, self.shape).end]
        else:
            ends = [
                max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
                for page in self._pages
            ]
        if max(ends) > size or self._links_past(size):
            raise EOFError("it ends early")

    @property
    def _is_one_run(self) -> bool:
        """Whether one page's tags stand for the whole stack, as in ImageJ's large files."""
        return len(self._pages) == 1 and self._key.is_final

    def _links_past(self, size: int) -> bool:
        """Whether the last page that could be found points on to one that is cut off."""
        file = self._key.parent
        self._stream.seek(file.pages.next_page_offset)
        link = self._stream.read(file.tiff.offsetsize)
        if len(link) < file.tiff.offsetsize:
            return True
        return struct.unpack(file.tiff.offsetformat, link)[0] + 8 > size

    def _raw(self, page: Any, shape: Shape) -> RawArray:
        return RawArray(self._stream, page.dataoffsets[0], shape, self._stored_type)

    def _read(self, region: Region) -> Array:
        values = np.full(extent(region), self._fill_value, self._key.dtype)
        outer, inner = region[: len(self._leading)], region[len(self._leading) :]
        numbers = np.arange(len(self._pages)).reshape(self._leading)[outer]
        with self._lock:
            for position, number in np.ndenumerate(numbers):
                page = self._pages[int(number)]
                if page.keyframe.is_final:
                    values[position] = self._raw(page, self._key.shaped).read(inner)
                else:
                    self._fill(values[position], int(number), inner)
        return values

    def _fill(self, values: Array, page_number: int, region: Region) -> None:
        sizes = _segment_shape(self._pages[page_number].keyframe)
        grid = [math.ceil(n / size) for n, size in zip(self._key.shaped[:4], sizes, strict=True)]
        touched = [
            range(part.start // size, math.ceil(part.stop / size))
            for part, size in zip(region[:4], sizes, strict=True)
        ]
        for cell in product(*touched):
            segment = self._segment(page_number, int(np.ravel_multi_index(cell, grid)))
            if segment is None:
                continue
            source, target = [], []
            for part, index, size in zip(region[:4], cell, sizes, strict=True):
                origin = index * size
                start, stop = max(part.start, origin), min(part.stop, origin + size)
                source.append(slice(start - origin, stop - origin))
                target.append(slice(start - part.start, stop - part.start))
            values[tuple(target)] = segment[np.newaxis][(*source, region[4])]

    def _decode(self, page_number: int, index: int) -> Array | None:
        page = self._pages[page_number]
        self._stream.seek(page.dataoffsets[index])
        data = self._stream.read(page.databytecounts[index]) or None
        tables = {"jpegtables": page.jpegtables, "jpegheader": page.keyframe.jpegheader}
        return page.keyframe.decode(data, index, **tables)[0]


def _segment_shape(page: Any) -> Shape:
    if page.is_tiled:
        return (1, page.tiledepth, page.tilelength, page.tilewidth)
    return (1, 1, page.rowsperstrip, page.imagewidth)
