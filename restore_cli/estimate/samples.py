"""Parts that stand for a large image, so that an estimate costs the same at any size."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restore_cli.arrays import Array, Shape

#: Fewer values than these give a λ that depends on where they lie.
CROP_VALUES = 2**22
_DEPTH = 32
# Starts keep in step with JPEG's blocks, which the noise estimate looks for.
_BLOCK = 16
_GOLDEN_RATIO = (1 + 5**0.5) / 2

#: A slice for each axis.
Box = tuple[slice, ...]
#: A slice for each axis letter.
NamedWindow = dict[str, slice]


def ranked_windows(
    shape: Shape,
    size: Sequence[int],
    read: Callable[[Box], Array],
    sharpest: bool = False,
    per_axis: int = 3,
) -> list[Box]:
    """Windows of that size, spread over the last two axes, from the least detailed to the most.

    `read` gives a window's values, and NaN where they are missing. Blank windows are left out,
    unless all are. The `sharpest` tells most about a blur, and shows a sharp subject.
    """

    def places(axis: int) -> list[slice]:
        room = shape[axis] - size[axis]
        spread = np.linspace(0, room, per_axis, dtype=int) // _BLOCK * _BLOCK
        starts = sorted(set(spread.tolist())) if axis >= -2 else [(room + 1) // 2]
        return [slice(start, start + size[axis]) for start in starts]

    windows = list(product(*map(places, range(-len(shape), 0))))
    if len(windows) == 1:
        return windows
    details = [(_strong_edges if sharpest else _detail)(read(each)) for each in windows]
    # Rounding must not break a tie, or a tiled and an untiled run would break it differently.
    rounded = [float(f"{detail:.6g}") for detail in details]
    ranked = sorted((n for n, detail in enumerate(rounded) if detail), key=rounded.__getitem__)
    return [windows[n] for n in ranked or [0]]


def representative_crop(
    sizes: Mapping[str, int],
    read: Callable[[NamedWindow], Array],
    most_values: int = CROP_VALUES,
    sharpest: bool = False,
) -> NamedWindow:
    """All of a small image, else a window with much detail. `read` gives X as the last axis."""
    lengths = dict(sizes)
    while prod(lengths.values()) > most_values:
        deep = lengths.get("Z", 1) > min(_DEPTH, lengths["Y"], lengths["X"])
        axis = "Z" if deep else max("YX", key=lambda each: lengths[each])
        lengths[axis] = lengths[axis] * 7 // 8
    axes = sorted(sizes, key="YX".find)

    def named(window: Box) -> NamedWindow:
        return {axis: window[axes.index(axis)] for axis in sizes}

    shape, size = (tuple(each[axis] for axis in axes) for each in (sizes, lengths))
    ranked = ranked_windows(shape, size, lambda window: read(named(window)), sharpest)
    # Otherwise not the very busiest, where texture would pass for noise.
    return named(ranked[-1 if sharpest else 2 * len(ranked) // 3])


def _detail(values: Array) -> float:
    return float(np.nansum(np.abs(np.diff(values[..., ::2, ::4])), dtype=float))


def _strong_edges(values: Array) -> float:
    """Steps over two pixels, squared, but capped so that a few lamps do not decide."""
    steps = np.abs(values[..., 2::2] - values[..., :-2:2])
    span = np.nan_to_num(np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None))
    return float(np.nansum(np.minimum(steps, span / 4) ** 2, dtype=float))


def sample_patches(image: Array, shape: Shape, limit: int, step: int) -> Array:
    """Copy at most `limit` patches from the slices, as (channels, patches, height, width).

    They lie on a grid `step` pixels apart, or on an even sample of it where that would be too many.
    The places depend on the image's depth, height and width alone, so a mask can be sampled too.
    """
    windows = sliding_window_view(image, shape, axis=(2, 3))[:, :, ::step, ::step]
    grid = windows.shape[1:4]
    count = int(np.prod(grid))
    if not any(image.strides):  # A mask that is the same everywhere.
        return np.full((len(image), min(count, limit), *shape), image.flat[0])
    slices, rows, columns = np.unravel_index(_stratified(count, min(count, limit)), grid)
    return windows[:, slices, rows, columns]


def _stratified(count: int, strata: int) -> Array:
    """One number from each of so many equal parts of range(count), in step with no pattern."""
    edges = np.arange(strata + 1) * count // max(strata, 1)
    offsets = np.arange(strata) ** 2 * _GOLDEN_RATIO % 1
    return edges[:-1] + (offsets * np.diff(edges)).astype(int)
