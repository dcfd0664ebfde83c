"""Names for array types, and what an array's axes mean, shared by every layer.

A user's array has some of the axes T(ime), C(hannel), Z, Y, X and colour S(ample). Below `tasks`,
an image is always a C-contiguous float array of shape (channels, depth, height, width).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restore_cli.errors import InputError

Array = NDArray[Any]
Shape = tuple[int, ...]
Blocks = list[Array]
# The rows and columns of a part of a picture.
Window = tuple[slice, slice]
# The size of a voxel along z, y and x.
Voxel = tuple[float, float, float]
# One step size for a whole block, or one for each of its entries.
Step = float | Array

# Statistics that only set step sizes and scales are taken from about this many pixels.
_SAMPLE = 20_000
AXIS_ORDER = "TCZYXS"


def pixel_sample(image: Array) -> Array:
    """(channels, pixels), evenly spread. The odd stride avoids falling into step with the rows."""
    pixels = image.reshape(len(image), -1)
    return pixels[:, :: pixels.shape[1] // _SAMPLE | 1].astype(np.float64)


def quantile(values: Array, share: float) -> float:
    """For a few finite values, on which NumPy's spends its time on checks and on loading `ma`."""
    ordered, (below, part) = np.sort(values, axis=None), divmod(share * (values.size - 1), 1)
    low, high = float(ordered[int(below)]), float(ordered[int(below) + (part > 0)])
    return low + part * (high - low)


def median(values: Array) -> float:
    return quantile(values, 0.5)


def block_sums(planes: Array) -> Array:
    """Sums over 2×2 blocks; for booleans, whether any is true."""
    pads = [(0, n % 2) for n in planes.shape[-2:]]
    p = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + pads) if (0, 1) in pads else planes
    return p[..., ::2, ::2] + p[..., 1::2, ::2] + p[..., ::2, 1::2] + p[..., 1::2, 1::2]


def block_reduced(planes: Array, side: int, operation: np.ufunc) -> Array:
    """`operation` over square blocks. Those on the lower and right edges may be smaller."""
    for _ in range(2):
        reduced = planes[..., ::side, :].copy()
        for line in range(1, side):
            lines = planes[..., line::side, :]
            within = reduced[..., : lines.shape[-2], :]
            operation(within, lines, out=within)
        planes = reduced.swapaxes(-2, -1)
    return np.ascontiguousarray(planes)


def fast_size(size: int, primes: Shape = (2, 3, 5)) -> int:
    """The length to pad to for an FFT: the least from `size` up with no other prime factor."""
    while True:
        rest = size
        for prime in primes:
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            return size
        size += 1


def relative_to(inner: Window, outer: Window) -> Window:
    """Where one window lies in an array that holds another."""
    rows, columns = (
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )
    return rows, columns


def guess_axes(shape: Shape) -> str:
    match shape:
        case (_, _):
            return "YX"
        case (_, _, 1 | 3 | 4):
            return "YXS"
        case (_, _, _):
            return "ZYX"
        case (_, _, _, 3):
            return "ZYXS"
        case (_, _, _, _):
            return "CZYX"
        case (_, _, _, _, _):
            return "TCZYX"
    raise InputError(f"an image has 2 to 5 axes, and this array has shape {shape}; reshape it")


def checked_axes(axes: str, shape: Shape) -> str:
    axes = axes.upper()
    if len(set(axes)) != len(axes) or not set("YX") <= set(axes) <= set(AXIS_ORDER):
        raise InputError(f"--axes {axes} must have Y, X and any of T, C, Z and S, each once")
    if len(axes) != len(shape):
        raise InputError(f"--axes {axes} does not fit the shape {shape}; give a letter an axis")
    if "S" in axes and shape[axes.index("S")] not in (1, 3, 4):
        raise InputError(f"--axes {axes}: S is 3 or 4 colours, but the shape is {shape}; use C")
    return axes


def reduced(planes: Array, factor: int) -> Array:
    """Means over square blocks. Those on the lower and right edges may be smaller."""
    if factor == 1:
        return planes
    counts = (np.diff(range(0, n, factor), append=n).astype("f4") for n in planes.shape[-2:])
    return block_reduced(planes, factor, np.add) / np.outer(*counts)


def enlarged(planes: Array, factor: int, shape: Shape) -> Array:
    """(channels, height, width) that were `reduced`, at their `shape` again."""
    if factor == 1:
        return planes
    from PIL import Image

    size, box = (shape[1], shape[0]), (0, 0, shape[1] / factor, shape[0] / factor)
    images = (Image.fromarray(plane.astype(np.float32)) for plane in planes)
    return np.array([each.resize(size, Image.Resampling.BICUBIC, box) for each in images])
