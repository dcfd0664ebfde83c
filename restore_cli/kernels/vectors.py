"""Passes over whole arrays that NumPy would do with temporaries, or sum in single precision."""

from math import prod

import numpy as np
from numpy.typing import DTypeLike

from restore_cli.arrays import Array, Shape
from restore_cli.kernels.compiler import kernel
from restore_cli.kernels.threads import in_bands

_CACHE_LINE = 64


def aligned_zeros(shape: Shape, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def flat(array: Array) -> Array:
    """A one-dimensional view. Unlike `ravel` it never copies, so writes are not lost."""
    if not array.flags.c_contiguous:
        raise ValueError("kernels need C-contiguous arrays")
    return array.reshape(-1)


@kernel
def _combine(start: int, stop: int, out: Array, a: Array, p: float, b: Array, q: float) -> None:
    out, a, b = out[start:stop], a[start:stop], b[start:stop]
    for i in range(out.size):
        out[i] = p * a[i] + q * b[i]


def combine(out: Array, p: float, a: Array, q: float, b: Array) -> None:
    """out ← p·a + q·b."""
    real = out.dtype.type
    in_bands(_combine, out.size, out.size // 4, flat(out), flat(a), real(p), flat(b), real(q))


@kernel
def _blend(start: int, stop: int, out: Array, keep: float, other: Array, take: float) -> None:
    out, other = out[start:stop], other[start:stop]
    for i in range(out.size):
        out[i] = keep * out[i] + take * other[i]


def blend(out: Array, keep: float, other: Array, take: float) -> None:
    """out ← keep·out + take·other. (`combine` would not vectorise on aliased arrays.)"""
    real = out.dtype.type
    in_bands(_blend, out.size, out.size // 4, flat(out), real(keep), flat(other), real(take))


@kernel
def _extrapolate(
    start: int, stop: int, x: Array, point: Array, ahead: Array, theta: float, relax: float
) -> None:
    x, point, ahead = x[start:stop], point[start:stop], ahead[start:stop]
    for i in range(x.size):
        move = point[i] - x[i]
        ahead[i] = point[i] + theta * move
        x[i] += relax * move


def extrapolate(x: Array, point: Array, ahead: Array, theta: float, relax: float) -> None:
    """ahead ← point + θ(point − x), then x ← x + α(point − x)."""
    real = x.dtype.type
    arrays = flat(x), flat(point), flat(ahead)
    in_bands(_extrapolate, x.size, x.size // 2, *arrays, real(theta), real(relax))


@kernel
def _products(start: int, stop: int, a: Array, b: Array) -> tuple[float, float, float]:
    a, b = a[start:stop], b[start:stop]
    inner = distance = size = 0.0
    for i in range(a.size):
        first, second = np.float64(a[i]), np.float64(b[i])
        inner += first * second
        distance += (first - second) ** 2
        size += first**2
    return inner, distance, size


def _summed_products(a: Array, b: Array) -> Array:
    return np.sum(in_bands(_products, a.size, a.size // 2, flat(a), flat(b)), axis=0)


def dot(a: Array, b: Array) -> float:
    return float(_summed_products(a, b)[0])


def squared_distance(a: Array, b: Array) -> tuple[float, float]:
    """‖a − b‖² and ‖a‖²."""
    _, distance, size = _summed_products(a, b)
    return float(distance), float(size)
