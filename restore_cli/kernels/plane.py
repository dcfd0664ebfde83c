"""Several whole iterations on a grey 2-D image in one pass over memory: a pointwise f, and TV.

An iteration works on *units* of rows, and on the *joint* between each unit and the next. A joint
needs the units on both sides, and a unit needs both its joints from the iteration before. So each
iteration can trail the one before by a single unit, and find its rows in the cache.
The result is the same for any number of iterations a pass, and of threads.

`fit` is as in `pointwise`, on the flattened image.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel
from restore_cli.kernels.pointwise import Fit, clip, conjugate_at, proximal_point, value_at
from restore_cli.kernels.vectors import aligned_zeros

# x, the proximal point, y down, y across, the extrapolated point with a spare column, and y across
# shifted by one. Since y is zero on edges that leave the image, reading round an end gives zero.
Planes = tuple[Array, Array, Array, Array, Array, Array]
# The columns of a table of steps, which has a row for each iteration.
TAU, THETA, RELAX, SIGMA, DUAL_RELAX = range(5)
# How the dual step is taken: projected on discs, on squares, or by a sweep of BCD on squares.
ISOTROPIC, ANISOTROPIC, BLOCK_DESCENT = range(3)
UNIT_ROWS = {ISOTROPIC: 1, ANISOTROPIC: 1, BLOCK_DESCENT: 2}
SPARE_COLUMNS = 16


def workspace(width: int, dtype: DTypeLike) -> Array:
    """One thread's `moves`: three scratch rows, then marks on a row's even and its odd edges."""
    rows = aligned_zeros((5, width + SPARE_COLUMNS), dtype)
    rows[3, 0 : width - 1 : 2] = rows[4, 1 : width - 1 : 2] = 1
    return rows


@inlined
def _descend_row(kind: int, planes: Planes, fit: Fit, steps: Array, i: int, point: Array) -> None:
    tau, theta, relax = steps[TAU], steps[THETA], steps[RELAX]
    x, down, across, ahead = planes[0][i], planes[2][i], planes[3][i], planes[4][i]
    above, left, width = planes[2][i - 1], planes[5][i], x.size
    first = np.uint64(i * width)
    for j in range(np.uint64(width)):
        old = x[j]
        push = left[j] - across[j] + above[j] - down[j]
        new = proximal_point(kind, old - tau * push, fit, first + j, tau)
        point[j] = new
        ahead[j] = new + theta * (new - old)
        x[j] = old + relax * (new - old)
    # This makes the last difference zero.
    ahead[width] = ahead[width - 1]


@inlined
def _projected(isotropic: bool, p: float, q: float, radius: float) -> tuple[float, float]:
    if isotropic:
        factor = radius / math.sqrt(max(p * p + q * q, radius * radius))
        return factor * p, factor * q
    return clip(p, -radius, radius), clip(q, -radius, radius)


@inlined
def _ascend_row(isotropic: bool, planes: Planes, radius: float, steps: Array, i: int) -> None:
    sigma, relax = steps[SIGMA], steps[DUAL_RELAX]
    down, across, ahead = planes[2][i], planes[3][i], planes[4]
    here, below = ahead[i], ahead[min(i + 1, len(ahead) - 1)]
    for j in range(down.size):
        p = down[j] + sigma * (below[j] - here[j])
        q = across[j] + sigma * (here[j + 1] - here[j])
        p, q = _projected(isotropic, p, q, radius)
        down[j] += relax * (p - down[j])
        across[j] += relax * (q - across[j])


@inlined
def _settle_across(u: Array, y: Array, moves: Array, radius: float, weight: float) -> None:
    """Exact minimisation over a row's even edges, then its odd ones."""
    step = np.float32(0.5) / weight
    even, both, is_even, is_odd = moves[0], moves[1], moves[3], moves[4]
    for j in range(y.size):
        new = clip(y[j] + step * (u[j + 1] - u[j]), -radius, radius)
        even[j + 1] = is_even[j] * (new - y[j])
    for j in range(y.size):
        old = y[j]
        slope = step * (u[j + 1] - u[j]) + np.float32(0.5) * (even[j + 2] + even[j])
        move = even[j + 1] + is_odd[j] * (clip(old + slope, -radius, radius) - old)
        both[j + 1] = move
        y[j] = old + move
    for j in range(y.size):
        u[j] += weight * (both[j + 1] - both[j])


@inlined
def _settle_down(planes: Planes, radius: float, weight: float, i: int) -> None:
    """Exact minimisation over the edges between row i and the next."""
    if i + 1 < len(planes[4]):
        y, upper, lower = planes[2][i], planes[4][i], planes[4][i + 1]
        step = np.float32(0.5) / weight
        for j in range(y.size):
            new = clip(y[j] + step * (lower[j] - upper[j]), -radius, radius)
            move = weight * (new - y[j])
            y[j] = new
            upper[j] += move
            lower[j] -= move


@cache
def sweep(kind: int, method: int) -> Callable[..., None]:
    """The iterations in `table` on the units from `top` to `bottom`.

    With each iteration the two ends move down by their `drift`. A thread's band shrinks away from
    its neighbours, (1, −1), and then a wedge that grows from each seam, (−1, 1), does the rest.
    """
    rows = UNIT_ROWS[method]

    def loop(
        top: int,
        bottom: int,
        drift: tuple[int, int],
        moves: Array,
        planes: Planes,
        fit: Fit,
        radius: float,
        table: Array,
    ) -> None:
        for front in range(top, bottom + 2 * len(table)):
            for k in range(len(table)):
                steps, unit = table[k], front - k
                start, stop = top + k * drift[0], bottom + k * drift[1]
                if start <= unit < stop:
                    for i in range(rows * unit, min(rows * (unit + 1), len(planes[0]))):
                        point = planes[1][i] if k == len(table) - 1 else moves[2]
                        _descend_row(kind, planes, fit, steps, i, point)
                        if method == BLOCK_DESCENT:
                            _settle_across(planes[4][i], planes[3][i], moves, radius, steps[TAU])
                    if method == BLOCK_DESCENT:
                        _settle_down(planes, radius, steps[TAU], 2 * unit)
                if start - (drift[0] < 0) < unit <= stop - (drift[1] < 0):
                    if method == BLOCK_DESCENT:
                        _settle_down(planes, radius, steps[TAU], 2 * unit - 1)
                    else:
                        _ascend_row(method == ISOTROPIC, planes, radius, steps, unit - 1)

    return kernel(loop)


@cache
def measure(kind: int, isotropic: bool, certify: bool) -> Callable[..., tuple[float, ...]]:
    """f(x̃), TV(x̃), ⟨Dx̃, y⟩ and, to `certify`, f*(−Dᵀy), with y projected as it is read."""

    def loop(
        start: int, stop: int, rows: Array, planes: Planes, fit: Fit, radius: float
    ) -> tuple[float, ...]:
        height, width = planes[1].shape
        above, down, across, here = rows[0], rows[1], rows[2], rows[3]
        own = variation = pairing = conjugate = 0.0
        for i in range(max(start - 1, 0), stop):
            above, down = down, above
            point, below = planes[1][i], planes[1][min(i + 1, height - 1)]
            raw_down, raw_across = planes[2][i], planes[3][i]
            for j in range(width):
                down[j], across[j + 1] = _projected(isotropic, raw_down[j], raw_across[j], radius)
                here[j] = point[j]
            here[width] = here[width - 1]
            if i < start:
                continue
            first = np.uint64(i * width)
            for j in range(np.uint64(width)):
                right = j + np.uint64(1)
                p, q = below[j] - here[j], here[right] - here[j]
                variation += math.sqrt(p * p + q * q) if isotropic else abs(p) + abs(q)
                pairing += p * down[j] + q * across[right]
                own += value_at(kind, here[j], fit, first + j)
                if certify:
                    divergence = down[j] - above[j] + across[right] - across[j]
                    conjugate += conjugate_at(kind, divergence, fit, first + j)
        return own, radius * variation, pairing, conjugate

    return kernel(loop)
