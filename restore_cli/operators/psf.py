"""Point-spread functions of the usual blurs: 2-D float64 arrays that sum to 1."""

from __future__ import annotations  # Or they would load numpy.random.

import math
from collections.abc import Sequence

import numpy as np

from restore_cli.arrays import Array

# Weights below this are rounding error, which must not add a row or column to a kernel.
_NEGLIGIBLE = 1e-9
_MOMENTS = 400


def gaussian_psf(sigma: float, size: int | None = None) -> Array:
    """Sample exp(−r²/2σ²) on a grid symmetric about (size − 1)/2, as MATLAB's `fspecial` does.

    The default size covers ±3σ.
    """
    if size is None:
        size = 2 * math.ceil(3 * sigma) + 1
    squared = (np.arange(size) - (size - 1) / 2) ** 2
    # Relative to the central taps, so that they cannot underflow however small σ is.
    profile = np.exp(-(squared - squared.min()) / (2 * max(sigma, _NEGLIGIBLE) ** 2))
    profile /= profile.sum()
    return np.outer(profile, profile)


def defocus_psf(radius: float) -> Array:
    """A uniform disc of odd size; each pixel is weighted by the exact area that it covers."""
    if radius <= 0.5:
        return np.ones((1, 1))
    half = math.ceil(radius - 0.5)
    edges = np.arange(-half - 0.5, half + 1)
    area = _disc_area_to_corner(edges[:, None], edges[None, :], radius)
    return _normalised(np.diff(np.diff(area, axis=0), axis=1))


def soft_disc_psf(radius: float) -> Array:
    """A lens's circle of confusion, whose rim fades over a fifth of its radius and a pixel."""
    rim = 1 + radius / 5
    half = math.ceil(radius + rim / 2 - 1)
    distance = np.hypot(*np.ogrid[-half : half + 1, -half : half + 1])
    return _normalised(np.minimum((radius - distance) / rim + 0.5, 1))


def motion_psf(length: float, degrees: float) -> Array:
    """A centred, anti-aliased line of `length` pixels, with odd sizes.

    The angle is counter-clockwise from horizontal as displayed, with row 0 on top. A tap's weight
    falls linearly to 0 one pixel away from the segment that joins the end pixels' centres.
    """
    reach = max(length - 1, 0) / 2
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    columns = math.ceil(reach * abs(cos) - _NEGLIGIBLE)
    rows = math.ceil(reach * abs(sin) - _NEGLIGIBLE)
    right = np.arange(-columns, columns + 1)[None, :]
    up = np.arange(rows, -rows - 1, -1)[:, None]
    past_end = np.maximum(np.abs(right * cos + up * sin) - reach, 0)
    return _normalised(1 - np.hypot(past_end, up * cos - right * sin))


def _disc_area_to_corner(x: Array, y: Array, radius: float) -> Array:
    """Signed area of the disc inside the rectangle with corners at the origin and (x, y)."""
    width, height = np.minimum(np.abs(x), radius), np.minimum(np.abs(y), radius)

    def arc(t: Array) -> Array:
        return np.sqrt((radius - t) * (radius + t))

    def under_arc(t: Array) -> Array:
        return (t * arc(t) + radius**2 * np.arcsin(t / radius)) / 2

    # Up to `crossing` the rectangle's top is inside the disc; beyond it the arc is lower.
    crossing = np.minimum(width, arc(height))
    return np.sign(x * y) * (crossing * height + under_arc(width) - under_arc(crossing))


def _normalised(weights: Array) -> Array:
    weights = np.where(weights > _NEGLIGIBLE, weights, 0.0)
    return weights / weights.sum()


def random_shake(size: int, rng: np.random.Generator) -> Array:
    """The kernel of a hand's path during one exposure, centred, and within size × size pixels."""
    return _traced(_tremor(2, rng), size)


def turning_shake(size: int, places: Sequence[Array], rng: np.random.Generator) -> Array:
    """A grid of such kernels at `places` down and across, for a camera that rolls as well."""
    down, right, roll = _tremor(3, rng)
    offsets = np.meshgrid(*(each - each.mean() for each in places), indexing="ij")
    y, x = np.array(offsets)[..., None] / np.hypot(*offsets).max()
    return _traced(np.array([down + roll * x, right - roll * y]), size).astype(np.float32)


def receding(kernel: Array, places: Sequence[Array], rng: np.random.Generator) -> Array:
    """A grid in which a kernel shrinks to a point across the frame, as on a tilted plane."""
    y, x = np.meshgrid(*places, indexing="ij")
    depth = (np.exp(2j * np.pi * rng.random()) * (x + 1j * y)).real
    factors = (depth - depth.min()) / np.ptp(depth)
    plane = kernel.sum(axis=0) if kernel.ndim == 3 else kernel

    def shrinking(side: int) -> Array:
        places = (np.arange(side) - (side - 1) / 2) * factors[..., None, None] + side // 2
        return np.maximum(1 - np.abs(places - np.arange(side | 1)[:, None]), 0)

    down, across = map(shrinking, plane.shape)
    return (down @ plane @ across.swapaxes(2, 3)).astype(np.float32)


def _tremor(axes: int, rng: np.random.Generator) -> Array:
    """A drift, and a tremor whose harmonics weaken as a damped mass's do."""
    time = np.linspace(0, 1, _MOMENTS)
    cycles = np.arange(1, 9)[:, None] * rng.uniform(0.3, 0.7)
    swings = rng.normal(size=(axes, 8, 1)) / np.arange(1, 9)[:, None] ** rng.uniform(1.4, 2.2)
    phases = rng.uniform(size=(axes, 8, 1))
    path = (swings * np.sin(2 * np.pi * (cycles * time + phases))).sum(1)
    path += rng.normal(size=(axes, 1)) * time
    return path - path.mean(1, keepdims=True)


def _traced(paths: Array, size: int) -> Array:
    half = (size - 1) // 2
    paths = half + paths * (half / np.abs(paths).max())
    rows, columns = np.maximum(
        1 - np.abs(paths[..., None, :] - np.arange(2 * half + 1)[:, None]), 0
    )
    kernels = rows @ columns.swapaxes(-1, -2)
    return kernels / kernels.sum(axis=(-2, -1), keepdims=True)
