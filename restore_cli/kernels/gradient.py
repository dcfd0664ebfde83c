"""Total variation, a row at a time: the gradient, its adjoint, the dual step and its sweeps.

An image is (channels, depth, height, width) and a field has one more axis in front, with a
component for each of the last two or three axes. A row of the field is built in `scratch`, which
stays in the L1 cache, so a kernel passes over memory once however the components are grouped.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel
from restore_cli.kernels.threads import in_bands

T = TypeVar("T")

# (1/spacing for each component, the share of the channels' mean that is taken from each)
Stencil = tuple[Array, float]
# Whether a norm spans (the components, the channels).
Grouping = tuple[bool, bool]
# The radius is one number, or else one for each group.
Ball = tuple[Grouping, float, Array | None]
# (x, the stencil, w) stands for Dx − w, of which either part may be None.
Operand = tuple[Array | None, Stencil, Array | None]
# (the size of a step, its relaxation or the metric's weight)
Pace = tuple[float, float]


def over_rows(loop: Callable[..., T], field: Array, *arguments: Any) -> list[T]:
    """Run a kernel of this module on every row of `field`, each thread with its own scratch."""
    components, channels, depth, height, width = field.shape

    def band(start: int, stop: int) -> T:
        scratch = np.empty((3, components, channels, width), field.dtype)
        return loop(start, stop, scratch, field, *arguments)

    return in_bands(band, depth * height, field.size)


@inlined
def _edge_ends(image: Array, z: int, i: int, axis: int) -> tuple[Array, Array]:
    """The pixels at the near and far ends of the edges that leave a row along axis −1, −2 or −3."""
    depth, height, width = image.shape
    if axis == -1:
        return image[z, i, : width - 1], image[z, i, 1:]
    far_z, far_i = (z, i + 1) if axis == -2 else (z + 1, i)
    if far_z == depth or far_i == height:
        return image[z, i, :0], image[z, i, :0]
    return image[z, i, :], image[far_z, far_i, :]


@inlined
def _mix_colours(rows: Array, share: float) -> None:
    """Take a share of the three channels' mean from each, which scales the luminance alone."""
    if share != 0:
        red, green, blue = rows[0], rows[1], rows[2]
        third = share / np.float32(3)
        for j in range(red.size):
            grey = third * (red[j] + green[j] + blue[j])
            red[j] -= grey
            green[j] -= grey
            blue[j] -= grey


@inlined
def _load_gradient(rows: Array, x: Array, stencil: Stencil, z: int, i: int) -> None:
    scales, share = stencil
    components, channels, width = rows.shape
    for k in range(components):
        scale = scales[k]
        for c in range(channels):
            row = rows[k, c]
            near, far = _edge_ends(x[c], z, i, k - components)
            for j in range(near.size):
                row[j] = scale * (far[j] - near[j])
            for j in range(near.size, width):
                row[j] = 0
        _mix_colours(rows[k], share)


@inlined
def _load(rows: Array, x: Array | None, stencil: Stencil, w: Array | None, z: int, i: int) -> None:
    """rows ← Dx − w, or Dx alone, or w alone."""
    if x is not None:
        _load_gradient(rows, x, stencil, z, i)
    if w is not None:
        for k in range(rows.shape[0]):
            for c in range(rows.shape[1]):
                row, other = rows[k, c], w[k, c, z, i]
                for j in range(row.size):
                    row[j] = other[j] if x is None else row[j] - other[j]


@inlined
def _group_counts(rows: Array, grouping: Grouping) -> tuple[int, int]:
    return (1 if grouping[0] else rows.shape[0]), (1 if grouping[1] else rows.shape[1])


@inlined
def _sum_squares(squares: Array, rows: Array, grouping: Grouping) -> None:
    """Sum the squares of each group into the place of its first member."""
    by_component, by_channel = _group_counts(rows, grouping)
    for k in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            row, total = rows[k, c], squares[k % by_component, c % by_channel]
            if k < by_component and c < by_channel:
                for j in range(row.size):
                    total[j] = row[j] * row[j]
            else:
                for j in range(row.size):
                    total[j] += row[j] * row[j]


@inlined
def _radius(radius: float, radii: Array | None, index: Any) -> float:
    return radius if radii is None else radii[index]


@inlined
def _shrinkage(factors: Array, rows: Array, ball: Ball, z: int, i: int) -> None:
    """The factor that brings each group of `rows` into its ball."""
    grouping, radius, radii = ball
    _sum_squares(factors, rows, grouping)
    by_component, by_channel = _group_counts(rows, grouping)
    for k in range(by_component):
        for c in range(by_channel):
            factor = factors[k, c]
            for j in range(factor.size):
                limit = _radius(radius, radii, (k, c, z, i, j))
                length = math.sqrt(factor[j])
                factor[j] = limit / length if length > limit else np.float32(1)


@kernel
def gradient(start: int, stop: int, scratch: Array, out: Array, x: Array, stencil: Stencil) -> None:
    """out ← Dx."""
    rows = scratch[0]
    for index in range(start, stop):
        z, i = divmod(index, x.shape[2])
        _load_gradient(rows, x, stencil, z, i)
        for k in range(rows.shape[0]):
            for c in range(rows.shape[1]):
                row, target = rows[k, c], out[k, c, z, i]
                for j in range(row.size):
                    target[j] = row[j]


@kernel
def adjoint(
    start: int, stop: int, scratch: Array, y: Array, out: Array, stencil: Stencil, add: bool
) -> None:
    """out ← Dᵀy, or out + Dᵀy."""
    scales, share = stencil
    components, channels, depth, height, width = y.shape
    rows = scratch[0, 0]
    for index in range(start, stop):
        z, i = divmod(index, height)
        for c in range(channels):
            row, edges, scale = rows[c], y[-1, c, z, i], scales[-1]
            for j in range(width - 2):
                row[j + 1] = scale * (edges[j] - edges[j + 1])
            row[0] = -scale * edges[0] if width > 1 else 0
            row[-1] = scale * edges[width - 2] if width > 1 else 0
            for k in range(components - 1):
                place, last = (i, height - 1) if k == components - 2 else (z, depth - 1)
                back = min(place, 1)
                leaving = y[k, c, z, i]
                arriving = y[k, c, z, i - back] if k == components - 2 else y[k, c, z - back, i]
                gain = scales[k] if place > 0 else np.float32(0)
                loss = scales[k] if place < last else np.float32(0)
                for j in range(width):
                    row[j] += gain * arriving[j] - loss * leaving[j]
        _mix_colours(rows, share)
        for c in range(channels):
            row, target = rows[c], out[c, z, i]
            for j in range(width):
                target[j] = target[j] + row[j] if add else row[j]


@kernel
def ascend(
    start: int, stop: int, scratch: Array, y: Array, operand: Operand, ball: Ball, pace: Pace
) -> None:
    """y ← y + β(Π(y + σ(Dx − w)) − y), where Π projects each group on its ball."""
    rows, factors, (x, stencil, w), (step, relax) = scratch[0], scratch[1], operand, pace
    by_component, by_channel = _group_counts(rows, ball[0])
    keep = np.float32(1) - relax
    for index in range(start, stop):
        z, i = divmod(index, y.shape[3])
        _load(rows, x, stencil, w, z, i)
        for k in range(rows.shape[0]):
            for c in range(rows.shape[1]):
                row, dual = rows[k, c], y[k, c, z, i]
                for j in range(row.size):
                    row[j] = dual[j] + step * row[j]
        _shrinkage(factors, rows, ball, z, i)
        for k in range(rows.shape[0]):
            for c in range(rows.shape[1]):
                row, dual = rows[k, c], y[k, c, z, i]
                factor = factors[k % by_component, c % by_channel]
                for j in range(row.size):
                    dual[j] = keep * dual[j] + relax * (factor[j] * row[j])


@kernel
def measure(
    start: int, stop: int, scratch: Array, y: Array, operand: Operand, ball: Ball
) -> tuple[float, float]:
    """The weighted sum of the groups' lengths in Dx − w, and ⟨Dx − w, Πy⟩."""
    rows, squares, duals = scratch[0], scratch[1], scratch[2]
    (x, stencil, w), (grouping, radius, radii) = operand, ball
    by_component, by_channel = _group_counts(rows, grouping)
    total = pairing = 0.0
    for index in range(start, stop):
        z, i = divmod(index, y.shape[3])
        _load(rows, x, stencil, w, z, i)
        _sum_squares(squares, rows, grouping)
        for k in range(by_component):
            for c in range(by_channel):
                square = squares[k, c]
                for j in range(square.size):
                    weight = _radius(radius, radii, (k, c, z, i, j))
                    total += weight * math.sqrt(square[j])
        _load(duals, None, stencil, y, z, i)
        _shrinkage(squares, duals, ball, z, i)
        for k in range(rows.shape[0]):
            for c in range(rows.shape[1]):
                row, dual = rows[k, c], duals[k, c]
                factor = squares[k % by_component, c % by_channel]
                for j in range(row.size):
                    pairing += row[j] * factor[j] * dual[j]
    return total, pairing


@kernel
def sweep_pixels(
    start: int, stop: int, scratch: Array, y: Array, operand: Any, ball: Ball, pace: Pace
) -> None:
    """A projected step on the edges of every second pixel, then the others, in rows of one parity.

    Pixels of one colour share no neighbour, so their steps are independent. Keeps
    u = x̄ − weight·Dᵀ(y − yᵏ). The `operand` is u, the stencil, and the parities of z and y.
    """
    rows, factors, (u, stencil, parity), (step, weight) = scratch[0], scratch[1], operand, pace
    components, channels, width = rows.shape
    by_component, by_channel = _group_counts(rows, ball[0])
    scales, share = stencil
    for index in range(start, stop):
        z, i = divmod(index, y.shape[3])
        if (z % 2, i % 2) != parity:
            continue
        for colour in range(2):
            _load_gradient(rows, u, stencil, z, i)
            for k in range(components):
                for c in range(channels):
                    row, dual = rows[k, c], y[k, c, z, i]
                    for j in range(width):
                        row[j] = dual[j] + step * row[j]
            _shrinkage(factors, rows, ball, z, i)
            for k in range(components):
                for c in range(channels):
                    row, dual = rows[k, c], y[k, c, z, i]
                    factor = factors[k % by_component, c % by_channel]
                    for j in range(width):
                        new = factor[j] * row[j] if j & 1 == colour else dual[j]
                        row[j] = new - dual[j]
                        dual[j] = new
                _mix_colours(rows[k], share)
                push = weight * scales[k]
                for c in range(channels):
                    row = rows[k, c]
                    near, far = _edge_ends(u[c], z, i, k - components)
                    for j in range(near.size):
                        near[j] += push * row[j]
                    for j in range(far.size):
                        far[j] -= push * row[j]


@kernel
def sweep_edges(
    start: int, stop: int, scratch: Array, y: Array, u: Array, ball: Ball, edges: Any, push: float
) -> None:
    """Exact minimisation over the `edges` of one component and parity, which are disjoint.

    For an edge from a to b: y′ = clip(y + (u_b − u_a)/2t), d = t(y′ − y), u_a += d, u_b −= d,
    where t is `push`.
    """
    (k, parity), (_, radius, radii) = edges, ball
    axis, step, moves = k - y.shape[0], np.float32(0.5) / push, scratch[0, 0, 0]
    for index in range(start, stop):
        z, i = divmod(index, y.shape[3])
        if axis != -1 and (i if axis == -2 else z) % 2 != parity:
            continue
        for c in range(y.shape[1]):
            dual = y[k, c, z, i]
            near, far = _edge_ends(u[c], z, i, axis)
            for j in range(near.size):
                limit = _radius(radius, radii, (k, c, z, i, j))
                new = min(max(dual[j] + step * (far[j] - near[j]), -limit), limit)
                new = new if (axis != -1) | (j & 1 == parity) else dual[j]
                moves[j] = push * (new - dual[j])
                dual[j] = new
            for j in range(near.size):
                near[j] += moves[j]
            for j in range(far.size):
                far[j] -= moves[j]
