"""A whole iteration on a grey 2-D image in one pass: a pointwise f, and TV.

The primal step runs one row ahead of the dual step, so the extrapolated image never leaves the L1
cache. `fit` is as in `pointwise`, on the flattened image.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel
from restore_cli.kernels.pointwise import Fit, clip, proximal_point

# (x, the proximal point, y down, y across), each (height, width)
Planes = tuple[Array, Array, Array, Array]
# (τ, θ, α)
PrimalStep = tuple[float, float, float]

_ZERO: Any = np.float32(0)


@inlined
def _descend_row(
    kind: int, planes: Planes, fit: Fit, step: PrimalStep, i: int, ahead: Array
) -> None:
    """The primal step on row i, which leaves the extrapolated row in `ahead`."""
    tau, theta, relax = step
    x, point, down, across = planes[0][i], planes[1][i], planes[2][i], planes[3][i]
    above, has_above = planes[2][max(i - 1, 0)], np.float32(i > 0)
    width = x.size
    ahead[0] = -across[0]
    for j in range(width - 1):
        ahead[j + 1] = across[j] - across[j + 1]
    first = np.uint64(i * width)
    for j in range(np.uint64(width)):
        old = x[j]
        push = ahead[j] + has_above * above[j] - down[j]
        new = proximal_point(kind, old - tau * push, fit, first + j, tau)
        point[j] = new
        ahead[j] = new + theta * (new - old)
        x[j] = old + relax * (new - old)


@cache
def first_rows(kind: int) -> Callable[..., None]:
    """The primal step on the first row of each band, before any thread changes y around it."""

    def loop(starts: Array, halo: Array, planes: Planes, fit: Fit, step: PrimalStep) -> None:
        for i, ahead in zip(starts, halo):  # noqa: B905 (Numba has no strict zip)
            _descend_row(kind, planes, fit, step, i, ahead)

    return kernel(loop)


@cache
def primal_dual_pass(kind: int, isotropic: bool) -> Callable[..., None]:
    """The scheme on one band. `first` and `beyond` are its first row and the next band's."""

    def loop(
        start: int,
        stop: int,
        scratch: Array,
        first: Array,
        beyond: Array,
        planes: Planes,
        fit: Fit,
        step: PrimalStep,
        radius: float,
        sigma: float,
        relax: float,
    ) -> None:
        height, width = planes[0].shape
        here, below = scratch[0], scratch[1]
        for j in range(width):
            here[j] = first[j]
        for i in range(start, stop):
            if i + 1 < stop:
                _descend_row(kind, planes, fit, step, i + 1, below[:width])
            else:
                for j in range(width):
                    below[j] = beyond[j] if stop < height else here[j]
            # The scratch rows have one spare place, which makes the last difference zero.
            here[width] = here[width - 1]
            down, across = planes[2][i], planes[3][i]
            for j in range(width):
                p = down[j] + sigma * (below[j] - here[j])
                q = across[j] + sigma * (here[j + 1] - here[j])
                if isotropic:
                    factor = radius / math.sqrt(max(p * p + q * q, radius * radius))
                    p, q = factor * p, factor * q
                else:
                    p, q = clip(p, -radius, radius), clip(q, -radius, radius)
                down[j] += relax * (p - down[j])
                across[j] += relax * (q - across[j])
            here, below = below, here

    return kernel(loop)


@inlined
def _settle_across(u: Array, y: Array, moves: Array, radius: float, weight: float) -> None:
    """Exact minimisation over a row's even edges, then its odd ones."""
    step = np.float32(0.5) / weight
    even, both = moves[0], moves[1]
    for j in range(u.size - 1):
        new = clip(y[j] + step * (u[j + 1] - u[j]), -radius, radius)
        even[j + 1] = weight * (new - y[j]) if j & 1 == 0 else _ZERO
    for j in range(u.size - 1):
        slope = u[j + 1] + even[j + 2] - u[j] + even[j]
        new = clip(y[j] + step * slope, -radius, radius)
        both[j + 1] = even[j + 1] if j & 1 == 0 else weight * (new - y[j])
        y[j] += both[j + 1] / weight
    for j in range(u.size):
        u[j] += both[j + 1] - both[j]


@inlined
def _settle_down(upper: Array, lower: Array, y: Array, radius: float, weight: float) -> None:
    step = np.float32(0.5) / weight
    for j in range(y.size):
        new = clip(y[j] + step * (lower[j] - upper[j]), -radius, radius)
        move = weight * (new - y[j])
        y[j] = new
        upper[j] += move
        lower[j] -= move


@cache
def descent_pass(kind: int) -> Callable[..., None]:
    """The primal step and one sweep of BCD on anisotropic TV, for some strips of `rows` rows.

    The edges between strips are left to `join_strips`, for which `ends` keeps u on each strip's
    first and last row. So the order of the edges does not depend on the number of threads.
    """

    def loop(
        start: int,
        stop: int,
        scratch: Array,
        rows: int,
        ends: Array,
        planes: Planes,
        fit: Fit,
        step: PrimalStep,
        radius: float,
        weight: float,
    ) -> None:
        height, width = planes[0].shape
        for strip in range(start, stop):
            top, bottom = strip * rows, min((strip + 1) * rows, height) - 1
            above = ends[strip, 0]
            for i in range(top, bottom + 1):
                here = ends[strip, int(i > top)] if i in (top, bottom) else scratch[i % 2, :width]
                _descend_row(kind, planes, fit, step, i, here)
                _settle_across(here, planes[3][i], scratch[2:], radius, weight)
                if i > top:
                    _settle_down(above, here, planes[2][i - 1], radius, weight)
                above = here

    return kernel(loop)


@kernel
def join_strips(rows: int, ends: Array, down: Array, radius: float, weight: float) -> None:
    for strip in range(1, len(ends)):
        _settle_down(ends[strip - 1, 1], ends[strip, 0], down[strip * rows - 1], radius, weight)
