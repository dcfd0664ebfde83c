"""What an iteration on a pointwise f and TV does to one row, for `wavefront` to put in order.

An image is (channels, rows, width), with a stack's slices one below the other. Since y is zero on
edges that leave the image, reading round an end of it gives zero. Indices are unsigned, which
spares the loops a test for negative ones, so that they vectorise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, inlined_as_written
from restore_cli.kernels.proximal import (
    SQUARED,
    Fit,
    clip,
    proximal_point,
    rough_conjugate_at,
    rough_value_at,
)

# The columns of a table of steps, which has a row for each iteration. The last is the dual
# relaxation of the iteration before.
TAU, THETA, RELAX, SIGMA, DUAL_RELAX, EARLIER_RELAX = range(6)
ZERO: Any = np.float32(0)
NEXT: Any = np.uint64(1)

# What a kernel is compiled for: the kind of f, the channels that share a norm, whether the image
# has depth, and whether the norm is isotropic, as it must be for several channels.
Form = tuple[int, int, bool, bool]
# A row and its two neighbours along y and z.
Rows = tuple[Any, Any, Any]


class Grid(NamedTuple):
    """The variables of an iteration, and the constants of its TV term."""

    x: Array
    point: Array
    #: The extrapolated point with its colours mixed, and a spare column that repeats the last.
    ahead: Array
    #: Dᵀy as the last primal step saw it, for the duality gap; empty where there is none.
    pushed: Array
    #: y on the edges along z, y and x, and the last of those shifted by a column.
    deep: Array
    down: Array
    across: Array
    left: Array
    height: int
    radius: float
    z_scale: float
    y_scale: float
    #: The share of each channel that is taken from all of them, to weight the luminance.
    mixing: float


@inlined
def before(grid: Grid, i: int) -> Rows:
    """Row i, and those whose edges arrive at it along y and along z."""
    rows = grid.x.shape[1]
    above, behind = i - 1 if i else rows - 1, i - grid.height + (rows if i < grid.height else 0)
    return np.uint64(i), np.uint64(above), np.uint64(behind)


@inlined
def after(form: Form, grid: Grid, i: int) -> Rows:
    """Row i, and those at which its edges arrive; the row itself where an edge would leave."""
    is_last = (i % grid.height if form[2] else i) == grid.height - 1
    deeper = i + grid.height if i + grid.height < grid.x.shape[1] else i
    return np.uint64(i), np.uint64(i if is_last else i + 1), np.uint64(deeper)


@inlined_as_written
def _moved(start: float, length: float, direction: float) -> float:
    return start + length * direction


@inlined_as_written
def _push(form: Form, grid: Grid, rows: Rows, c: int, j: Any) -> float:
    """Dᵀy, before its colours are mixed."""
    i, above, behind = rows
    sideways = grid.left[c, i, j] - grid.across[c, i, j]
    upright = grid.down[c, above, j] - grid.down[c, i, j]
    if not form[2]:
        return sideways + upright
    inwards = grid.deep[c, behind, j] - grid.deep[c, i, j]
    return sideways + grid.y_scale * upright + grid.z_scale * inwards


@inlined
def _ascended(form: Form, grid: Grid, sigma: float, rows: Rows, c: int, j: Any) -> Any:
    """y + σD·ahead, along z, y and x."""
    (i, below, deeper), ahead = rows, grid.ahead
    here = ahead[c, i, j]
    q = grid.across[c, i, j] + sigma * (ahead[c, i, j + NEXT] - here)
    if not form[2]:
        return ZERO, grid.down[c, i, j] + sigma * (ahead[c, below, j] - here), q
    r = grid.deep[c, i, j] + sigma * grid.z_scale * (ahead[c, deeper, j] - here)
    return r, grid.down[c, i, j] + sigma * grid.y_scale * (ahead[c, below, j] - here), q


@inlined
def shrinkage(square: float, radius: float) -> float:
    return radius / math.sqrt(max(square, radius * radius))


@inlined
def _projected(isotropic: bool, r: float, p: float, q: float, radius: float) -> Any:
    if isotropic:
        factor = shrinkage(r * r + p * p + q * q, radius)
        return factor * r, factor * p, factor * q
    return clip(r, -radius, radius), clip(p, -radius, radius), clip(q, -radius, radius)


@inlined
def load_grey(form: Form, grid: Grid, rows: Rows, grey: Array) -> None:
    """What mixing the colours takes from each channel of Dᵀy."""
    if form[1] == 3:
        for j in range(np.uint64(grid.x.shape[2])):
            red, green = _push(form, grid, rows, 0, j), _push(form, grid, rows, 1, j)
            grey[j] = grid.mixing * (red + green + _push(form, grid, rows, 2, j))


@inlined_as_written
def push_at(form: Form, grid: Grid, rows: Rows, grey: Array, c: int, j: Any) -> float:
    """Dᵀy, after `load_grey`."""
    push = _push(form, grid, rows, c, j)
    return push - grey[j] if form[1] == 3 else push


@inlined
def descend(
    form: Form, grid: Grid, fit: Fit, steps: Array, i: int, keep: bool, logged: bool, spare: Array
) -> tuple[float, float, float, float]:
    """The primal step. To `keep` it, what a measurement needs is stored, and the squares of x's
    move and of x are summed. If `logged`, then f(x̃), and any f*(−Dᵀỹ) of the iteration before.

    Both flags must be constants where this is inlined, or the loop would carry their work.
    """
    kind, channels, _, _ = form
    tau, theta, relax = steps[TAU], steps[THETA], steps[RELAX]
    rows, grey, width = before(grid, i), spare[0], grid.x.shape[2]
    moved = size = cost = conjugate = ZERO
    load_grey(form, grid, rows, grey)
    for c in range(channels):
        x, ahead, point = grid.x[c, i], grid.ahead[c, i], grid.point[c, i]
        first = np.uint64((c * grid.x.shape[1] + i) * width)
        for j in range(np.uint64(width)):
            old, push = x[j], push_at(form, grid, rows, grey, c, j)
            new = proximal_point(kind, _moved(old, -tau, push), fit, first + j, tau)
            if logged:
                cost += rough_value_at(kind, new, fit, first + j)
            ahead[j] = _moved(new, theta, new - old)
            x[j] = relaxed = _moved(old, relax, new - old)
            if keep:
                point[j] = new
                moved += (new - old) * (new - old)
                size += relaxed * relaxed
        if kind == SQUARED and keep and grid.pushed.size:
            pushed, earlier = grid.pushed[c, i], steps[EARLIER_RELAX]
            for j in range(np.uint64(width)):
                push = push_at(form, grid, rows, grey, c, j)
                if logged:
                    unrelaxed = pushed[j] + (push - pushed[j]) / earlier
                    conjugate += rough_conjugate_at(-unrelaxed, fit, first + j)
                pushed[j] = push
    _finish_ahead(form, grid, i)
    return relax * relax * moved, size, cost, conjugate


@inlined
def _finish_ahead(form: Form, grid: Grid, i: int) -> None:
    width = grid.x.shape[2]
    if form[1] == 3:
        red, green, blue = grid.ahead[0, i], grid.ahead[1, i], grid.ahead[2, i]
        for j in range(width):
            r, g, b = red[j], green[j], blue[j]
            grey = grid.mixing * (r + g + b)
            red[j], green[j], blue[j] = r - grey, g - grey, b - grey
    for c in range(form[1]):
        grid.ahead[c, i, width] = grid.ahead[c, i, width - 1]


@inlined
def ascend(form: Form, grid: Grid, steps: Array, i: int, spare: Array) -> None:
    """The dual step."""
    _, channels, volume, isotropic = form
    sigma, relax = steps[SIGMA], steps[DUAL_RELAX]
    rows, factors, width = after(form, grid, i), spare[0], np.uint64(grid.x.shape[2])
    row = rows[0]
    if channels > 1:
        for j in range(width):
            square = ZERO
            for c in range(channels):
                r, p, q = _ascended(form, grid, sigma, rows, c, j)
                square += r * r + p * p + q * q
            factors[j] = shrinkage(square, grid.radius)
    for c in range(channels):
        for j in range(width):
            r, p, q = _ascended(form, grid, sigma, rows, c, j)
            if channels > 1:
                r, p, q = factors[j] * r, factors[j] * p, factors[j] * q
            else:
                r, p, q = _projected(isotropic, r, p, q, grid.radius)
            # Through a view of the row, these would seem to clash with what was just read.
            if volume:
                grid.deep[c, row, j] += relax * (r - grid.deep[c, row, j])
            grid.down[c, row, j] += relax * (p - grid.down[c, row, j])
            grid.across[c, row, j] += relax * (q - grid.across[c, row, j])
