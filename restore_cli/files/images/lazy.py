"""Arrays that are read a region at a time, and views that work on them as on plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

import numpy as np

from restore_cli.arrays import Array, Shape

Region = tuple[slice, ...]
Index = slice | EllipsisType | tuple[slice | EllipsisType, ...]


@dataclass(frozen=True)
class LazyArray:
    """An array that `read` fetches on demand, given a non-empty start:stop for every axis."""

    shape: Shape
    dtype: np.dtype[Any]
    read: Callable[[Region], Array]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Index) -> Array:
        picks = [
            range(size)[part]
            for part, size in zip(_each_axis(index, self.ndim), self.shape, strict=True)
        ]
        if not all(picks):
            return np.empty([len(pick) for pick in picks], self.dtype)
        ends = [sorted((pick[0], pick[-1])) for pick in picks]
        block = self.read(tuple(slice(first, last + 1) for first, last in ends))
        return block[tuple(slice(None, None, pick.step) for pick in picks)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


Pixels = Array | LazyArray


def bounded(index: Index, shape: Shape) -> Region:
    """`index` as a start:stop for every axis."""
    picks = [
        range(size)[part] for part, size in zip(_each_axis(index, len(shape)), shape, strict=True)
    ]
    if any(pick.step != 1 for pick in picks):
        raise IndexError("a region has no steps")
    return tuple(slice(pick.start, max(pick.start, pick.stop)) for pick in picks)


def extent(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def rearranged(array: Pixels, axes: str, new_axes: str) -> Pixels:
    """Reorder named axes. Those that only one of the two names has are of length 1."""
    if axes == new_axes:
        return array
    sizes = dict(zip(axes, array.shape, strict=True))
    shape = tuple(sizes.get(axis, 1) for axis in new_axes)
    order = sorted(range(len(axes)), key=lambda position: new_axes.find(axes[position]))
    if isinstance(array, np.ndarray):
        return array.transpose(order).reshape(shape)

    def read(region: Region) -> Array:
        parts = dict(zip(new_axes, region, strict=True))
        block = array[tuple(parts.get(axis, slice(None)) for axis in axes)]
        return block.transpose(order).reshape(extent(region))

    return LazyArray(shape, array.dtype, read)


def flipped(array: Pixels, axis: int) -> Pixels:
    if isinstance(array, np.ndarray):
        return np.flip(array, axis)
    size = array.shape[axis]

    def read(region: Region) -> Array:
        mirror = slice(size - region[axis].stop, size - region[axis].start)
        return np.flip(array[(*region[:axis], mirror, *region[axis + 1 :])], axis)

    return LazyArray(array.shape, array.dtype, read)


def per_pixel(convert: Callable[..., Array], *arrays: Pixels) -> Pixels:
    """Apply `convert`, which may change the type and the length of the last axis only."""
    if all(isinstance(array, np.ndarray) for array in arrays):
        return convert(*arrays)
    probe = convert(*(np.zeros((1, array.shape[-1]), array.dtype) for array in arrays))

    def read(region: Region) -> Array:
        return convert(*(array[region[:-1]] for array in arrays))[..., region[-1]]

    return LazyArray((*arrays[0].shape[:-1], probe.shape[-1]), probe.dtype, read)


def _each_axis(index: Index, ndim: int) -> Region:
    given = index if isinstance(index, tuple) else (index,)
    slices = [part for part in given if isinstance(part, slice)]
    if len(slices) + given.count(...) != len(given) or len(slices) > ndim:
        raise IndexError(f"a region is a tuple of at most {ndim} slices")
    gap = given.index(...) if ... in given else len(given)
    return (*slices[:gap], *[slice(None)] * (ndim - len(slices)), *slices[gap:])
