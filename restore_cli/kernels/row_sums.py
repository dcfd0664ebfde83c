"""One row's part of the objective and of the duality gap, on the grid of `row_steps`."""

import math
from typing import Any

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined
from restore_cli.kernels.proximal import Fit, clip, rough_conjugate_at, value_at
from restore_cli.kernels.row_steps import (
    NEXT,
    ZERO,
    Form,
    Grid,
    Rows,
    after,
    before,
    load_grey,
    push_at,
    shrinkage,
)


@inlined
def _slopes(form: Form, grid: Grid, rows: Rows, c: int, j: Any, right: Any) -> Any:
    """Dx̃ along z, y and x, before its colours are mixed."""
    (i, below, deeper), point = rows, grid.point
    here = point[c, i, j]
    p, q = point[c, below, j] - here, point[c, i, right] - here
    if not form[2]:
        return ZERO, p, q
    return grid.z_scale * (point[c, deeper, j] - here), grid.y_scale * p, q


@inlined
def _variation_at(form: Form, grid: Grid, rows: Rows, j: Any, right: Any) -> float:
    square = r_sum = p_sum = q_sum = ZERO
    for c in range(form[1]):
        r, p, q = _slopes(form, grid, rows, c, j, right)
        square += r * r + p * p + q * q
        r_sum, p_sum, q_sum = r_sum + r, p_sum + p, q_sum + q
    if not form[3]:
        return abs(r_sum) + abs(p_sum) + abs(q_sum)
    if form[1] == 3:
        # ‖v − m·Σv‖² = ‖v‖² − m(2 − 3m)(Σv)²
        share = grid.mixing * (np.float32(2) - np.float32(3) * grid.mixing)
        square = abs(square - share * (r_sum * r_sum + p_sum * p_sum + q_sum * q_sum))
    return math.sqrt(square)


@inlined
def variation(form: Form, grid: Grid, i: int) -> float:
    """The row's part of TV(x̃)."""
    rows, last = after(form, grid, i), np.uint64(grid.x.shape[2] - 1)
    total = _variation_at(form, grid, rows, last, last)
    for j in range(last):
        total += _variation_at(form, grid, rows, j, j + NEXT)
    return grid.radius * total


@inlined
def _pairing_at(form: Form, grid: Grid, rows: Rows, j: Any, right: Any) -> float:
    i, limit = rows[0], grid.radius
    inner = square = r_sum = p_sum = q_sum = u_sum = v_sum = w_sum = ZERO
    for c in range(form[1]):
        r, p, q = _slopes(form, grid, rows, c, j, right)
        u, v, w = grid.deep[c, i, j] if form[2] else ZERO, grid.down[c, i, j], grid.across[c, i, j]
        if not form[3]:
            u, v, w = clip(u, -limit, limit), clip(v, -limit, limit), clip(w, -limit, limit)
        inner += r * u + p * v + q * w
        square += u * u + v * v + w * w
        r_sum, p_sum, q_sum = r_sum + r, p_sum + p, q_sum + q
        u_sum, v_sum, w_sum = u_sum + u, v_sum + v, w_sum + w
    if form[1] == 3:
        inner -= grid.mixing * (r_sum * u_sum + p_sum * v_sum + q_sum * w_sum)
    return inner * shrinkage(square, limit) if form[3] else inner


@inlined
def pairing(form: Form, grid: Grid, i: int) -> float:
    """The row's part of ⟨Dx̃, y⟩, with y projected as it is read."""
    rows, last = after(form, grid, i), np.uint64(grid.x.shape[2] - 1)
    total = _pairing_at(form, grid, rows, last, last)
    for j in range(last):
        total += _pairing_at(form, grid, rows, j, j + NEXT)
    return total


@inlined
def conjugate(form: Form, grid: Grid, fit: Fit, relax: float, i: int, spare: Array) -> float:
    """The row's part of f*(−Dᵀỹ) for a squared error, where y ← y + β(ỹ − y) came last.

    Unlike y, ỹ is feasible. It is not kept, but Dᵀỹ follows from Dᵀy before and after that step.
    """
    total = 0.0
    rows, grey, (_, count, width) = before(grid, i), spare[0], grid.x.shape
    load_grey(form, grid, rows, grey)
    for c in range(form[1]):
        pushed, first = grid.pushed[c, i], np.uint64((c * count + i) * width)
        for j in range(np.uint64(width)):
            push = pushed[j] + (push_at(form, grid, rows, grey, c, j) - pushed[j]) / relax
            total += rough_conjugate_at(-np.float64(push), fit, first + j)
    return total


@inlined
def cost(form: Form, grid: Grid, fit: Fit, i: int) -> float:
    """The row's part of f(x̃)."""
    total, (_, rows, width) = 0.0, grid.x.shape
    for c in range(form[1]):
        point, first = grid.point[c, i], np.uint64((c * rows + i) * width)
        for j in range(np.uint64(width)):
            total += value_at(form[0], point[j], fit, first + j)
    return total
