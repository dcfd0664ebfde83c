"""Several whole iterations on a pointwise f and TV, in one pass over memory.

An iteration works on *units* of rows, and on the *joint* between each unit and the next. A joint
needs the units on both sides, and a unit needs both its joints from the iteration before. So each
iteration can trail the one before by a single unit, and find its rows in the cache. A unit is a
row, two rows for block descent, or a slice of a stack.
The result is the same for any number of iterations a pass, and of threads.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel
from restore_cli.kernels.proximal import SQUARED, Fit, clip
from restore_cli.kernels.row_steps import TAU, Form, Grid, ascend, descend
from restore_cli.kernels.row_sums import conjugate, cost, pairing, variation
from restore_cli.kernels.vectors import aligned_zeros

# The columns of a tally, which has a row for each iteration: ‖Δx‖², ‖x‖², the objective, and
# f*(−Dᵀỹ) of the iteration before.
_OBJECTIVE = 2
SPARE_COLUMNS = 16
# (top, bottom, their drift, the rows of a unit, whether the pass is a leap's last)
Band = tuple[int, int, tuple[int, int], int, bool]


def workspace(width: int, dtype: DTypeLike) -> Array:
    """One thread's two spare rows, then marks on a row's even and its odd edges."""
    rows = aligned_zeros((4, width + SPARE_COLUMNS), dtype)
    rows[2, 0 : width - 1 : 2] = rows[3, 1 : width - 1 : 2] = 1
    return rows


@inlined
def _settle_across(u: Array, y: Array, moves: Array, radius: float, weight: float) -> None:
    """Exact minimisation over a row's even edges, then its odd ones."""
    step = np.float32(0.5) / weight
    even, both, is_even, is_odd = moves[0], moves[1], moves[2], moves[3]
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
def _settle_down(grid: Grid, weight: float, i: int) -> None:
    """Exact minimisation over the edges between row i and the next."""
    if i + 1 < grid.height:
        y, upper, lower = grid.down[0, i], grid.ahead[0, i], grid.ahead[0, i + 1]
        step = np.float32(0.5) / weight
        for j in range(y.size):
            new = clip(y[j] + step * (lower[j] - upper[j]), -grid.radius, grid.radius)
            move = weight * (new - y[j])
            y[j] = new
            upper[j] += move
            lower[j] -= move


@cache
def sweep(form: Form, by_blocks: bool, logged: bool) -> Callable[..., None]:
    """The iterations in `table` on the units from `top` to `bottom`, each of `rows` rows.

    With each iteration the two ends move down by their `drift`. A thread's band shrinks away from
    its neighbours, (1, −1), and then a wedge that grows from each seam, (−1, 1), does the rest.
    The dual step is a projection or, `by_blocks`, a sweep of BCD. In a leap's last iteration,
    which alone can be measured afterwards, each row adds its move to the `tally` while it is in
    the cache. If `logged` it does so in every iteration, with its objective.
    """

    def loop(band: Band, spare: Array, tally: Array, grid: Grid, fit: Fit, table: Array) -> None:
        (top, bottom, drift, rows, is_last), end = band, grid.x.shape[1]
        for front in range(top, bottom + 2 * len(table)):
            for k in range(len(table)):
                steps, sums, unit = table[k], tally[k], front - k
                start, stop = top + k * drift[0], bottom + k * drift[1]
                if start <= unit < stop:
                    for i in range(rows * unit, min(rows * (unit + 1), end)):
                        if logged or (is_last and k == len(table) - 1):
                            parts = descend(form, grid, fit, steps, i, True, logged, spare)
                            for column in range(len(parts)):
                                sums[column] += parts[column]
                        else:
                            descend(form, grid, fit, steps, i, False, False, spare)
                        if by_blocks:
                            u, y = grid.ahead[0, i], grid.across[0, i]
                            _settle_across(u, y, spare, grid.radius, steps[TAU])
                    if by_blocks:
                        _settle_down(grid, steps[TAU], 2 * unit)
                if start - (drift[0] < 0) < unit <= stop - (drift[1] < 0):
                    if by_blocks:
                        _settle_down(grid, steps[TAU], 2 * unit - 1)
                    for i in range(rows * (unit - 1), min(rows * unit, end)):
                        if not by_blocks:
                            ascend(form, grid, steps, i, spare)
                        if logged:
                            sums[_OBJECTIVE] += variation(form, grid, i)

    return kernel(loop)


@cache
def measure(form: Form) -> Callable[..., tuple[float, ...]]:
    """TV(x̃); ⟨Dx̃, y⟩ if it `pairs`; and for the `whole`, f(x̃) and any f*(−Dᵀỹ)."""
    certifiable = form[0] == SQUARED

    def loop(
        start: int, stop: int, spare: Array, grid: Grid, fit: Fit, relax: float, wanted: Any
    ) -> tuple[float, ...]:
        pairs, whole = wanted
        prior = paired = own = dual = 0.0
        for i in range(start, stop):
            prior += variation(form, grid, i)
            if pairs:
                paired += pairing(form, grid, i)
            if whole:
                own += cost(form, grid, fit, i)
            if certifiable and whole and grid.pushed.size:
                dual += conjugate(form, grid, fit, relax, i, spare)
        return prior, paired, own, dual

    return kernel(loop)
