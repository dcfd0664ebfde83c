"""Exact line integrals through a square image, at one table look-up for each row a ray enters.

Here a ray runs from left to right and is no steeper than the diagonal; steeper rays are given the
transposed image. Let Fᵣ(x) be the integral of row r from the left edge to x. A ray that is in row r
from x₀ to x₁ collects Fᵣ(x₁) − Fᵣ(x₀), times its secant. Regrouped by the grid lines between rows,

    integral = secant · (Σ ±(Fₗ₋₁ − Fₗ)(xₗ) + Fₑ(size))

where the ray crosses line l at xₗ, the sign is + on the way down, and e is its row at the right
edge. Fₗ₋₁ − Fₗ is linear within a pixel, so a table of intercepts and slopes gives it exactly. An
average ray crosses a third as many such lines as it meets pixels.

The image is cut into strips of rows, each treated as an image by itself: a strip's table fits the
cache, and the adjoints of two strips never write to the same pixel. Tables are in double precision
whatever the image, since their entries cancel. An entry is a pair, stored as a complex number.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel

RAY = np.dtype(
    [
        ("start", np.float64),  # x where it crosses its first line
        ("step", np.float64),  # change in x from a line to the one below; positive on the way down
        ("secant", np.float64),  # length for each unit of x
        ("first_line", np.int32),  # line l is the top edge of row l
        ("last_line", np.int32),
        ("exit", np.int32),  # at the right edge: 2r + 1 in row r, or 2l if it runs along line l
        ("index", np.uint32),  # in the flattened sinogram
    ],
    align=True,
)

# Rounding must not decide on which side of a pixel edge a ray runs.
_LEVEL_SLOPE = 1e-12
_ON_EDGE = 1e-9
# A ray walks through the table in fixed point, which makes a look-up an addition and a shift.
_FRACTION_BITS = 38
_UNIT = float(1 << _FRACTION_BITS)


@kernel
def trace_rays(
    angles: Array, fan_angles: Array, offsets: Array, size: int, rays: Array
) -> tuple[int, int]:
    """Describe each line x·cos θ + y·sin θ = offset that meets the image; θ = angle + fan angle.

    Shallow rays fill `rays` from the front and steep ones from the back. Returns their counts.
    """
    shallow = steep = 0
    for view in range(len(angles)):
        for detector in range(len(offsets)):
            theta = angles[view] + fan_angles[detector]
            # The normal's components along and across rows, which count downwards.
            along, across = math.cos(theta), -math.sin(theta)
            is_steep = abs(along) > abs(across)
            if is_steep:
                along, across = across, along
            middle = size / 2 + offsets[detector] / across
            slope = -along / across if abs(along) > _LEVEL_SLOPE else 0.0
            if abs(middle - size / 2) > (1 + abs(slope)) * size / 2 + _ON_EDGE:
                continue
            ray = rays[len(rays) - 1 - steep if is_steep else shallow]
            steep += is_steep
            shallow += not is_steep
            ray["index"] = view * len(offsets) + detector
            ray["secant"] = 1 / abs(across)
            _find_crossings(ray, middle - slope * size / 2, middle + slope * size / 2, size)
    return shallow, steep


@inlined
def _find_crossings(ray: Any, left: float, right: float, size: int) -> None:
    """Fill in a ray that is `left` and `right` below the top of the image at its two sides."""
    first = max(math.floor(min(left, right)) + 1, 0)
    last = min(math.floor(max(left, right)), size)
    step = size / (right - left) if first <= last else 0.0
    ray["first_line"], ray["last_line"] = first, last
    ray["start"] = min(max((first - left) * step, 0.0), size)
    # A nearly level ray crosses one line and needs only the sign of its enormous step.
    ray["step"] = step if first < last else np.sign(step)
    on_edge = left == right and abs(right - round(right)) <= _ON_EDGE
    ray["exit"] = 2 * round(right) if on_edge else 2 * math.floor(right) + 1


@inlined
def _walk(ray: Any, top: int, rows: int, width: int) -> tuple[int, float, int, int]:
    """How many lines of a strip a ray crosses, the first x, and its place and stride in the table.

    A line has `width` = size + 2 entries: one a pixel, and one at each end to absorb rounding.
    """
    first = max(ray["first_line"], top)
    count = min(ray["last_line"], top + rows) - first + 1
    x = ray["start"] + (first - ray["first_line"]) * ray["step"]
    place = int(((first - top) * width + 1 + x) * _UNIT) if count > 0 else 0
    return count, x, place, int((width + ray["step"]) * _UNIT)


@inlined
def _tabulate(strip: Array, table: Array, totals: Array) -> None:
    """table ← intercept + i·slope of Fₗ₋₁ − Fₗ in each pixel; totals ← Fₑ(size) for each exit."""
    rows, size = strip.shape
    total_above = 0.0
    for line in range(rows + 1):
        entries = table[line * (size + 2) :]
        entries[0] = integral = 0.0
        for x in range(size):
            above = np.float64(strip[line - 1, x]) if line > 0 else 0.0
            below = np.float64(strip[line, x]) if line < rows else 0.0
            slope = above - below
            entries[x + 1] = complex(integral - x * slope, slope)
            integral += slope
        entries[size + 1] = integral
        totals[2 * line] = total_above - integral / 2
        totals[2 * line + 1] = total_above = total_above - integral


@inlined
def _add_tabulate_adjoint(table: Array, totals: Array, strip: Array) -> None:
    rows, size = strip.shape
    for row in range(rows):
        above, below = table[row * (size + 2) :], table[(row + 1) * (size + 2) :]
        # The weight of the rays that are in this row at the pixel's right side.
        passing = totals[2 * row + 1] + (totals[2 * row] + totals[2 * row + 2]) / 2
        passing += (below[size + 1] - above[size + 1]).real
        for from_right in range(size):
            x = np.uint64(size - 1 - from_right)
            leaving = below[x + np.uint64(1)] - above[x + np.uint64(1)]
            strip[row, x] += passing + (leaving.imag - x * leaving.real)
            passing += leaving.real


@intrinsic
def _add_pair(typing_context: Any, table: Any, index: Any, real: Any, imag: Any) -> Any:
    """table[index] += complex(real, imag) in one vector addition, where Numba would make two."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, offset, *parts = arguments
        pair = ir.VectorType(ir.DoubleType(), 2)(ir.Undefined)
        for lane, part in enumerate(parts):
            pair = builder.insert_element(pair, part, ir.IntType(32)(lane))
        data = context.make_array(table)(context, builder, array).data
        entry = builder.bitcast(builder.gep(data, [offset]), pair.type.as_pointer())
        builder.store(builder.fadd(builder.load(entry, align=8), pair), entry, align=8)

    return types.void(table, index, types.float64, types.float64), generate


def workspace(rows: int, size: int) -> tuple[Array, Array]:
    """The `table` and `totals` that one thread needs for strips of up to `rows` rows."""
    return np.empty((rows + 1) * (size + 2), np.complex128), np.empty(2 * rows + 2)


@kernel
def add_projection(
    rays: Array, strip: Array, top: int, table: Array, totals: Array, sinogram: Array
) -> None:
    """Add to the flat `sinogram` the rays' integrals over `strip`, the rows from `top` on."""
    rows, size = strip.shape
    _tabulate(strip, table, totals)
    for ray in rays:
        count, x, place, stride = _walk(ray, top, rows, size + 2)
        exit = ray["exit"] - 2 * top
        exits_here = 0 <= exit <= 2 * rows
        if count <= 0 and not exits_here:
            continue
        # Summation by parts gives Σ slope·x without a multiplication in the loop.
        intercepts = slopes = slope_sums = 0.0
        for _ in range(count):
            entry = table[np.uint64(place >> _FRACTION_BITS)]
            intercepts += entry.real
            slopes += entry.imag
            slope_sums += slopes
            place += stride
        step = ray["step"]
        integral = intercepts + (x + count * step) * slopes - step * slope_sums
        if step < 0:
            integral = -integral
        if exits_here:
            integral += totals[exit]
        sinogram[ray["index"]] += ray["secant"] * integral


@kernel
def add_back_projection(
    rays: Array, strip: Array, top: int, table: Array, totals: Array, sinogram: Array
) -> None:
    """The adjoint of `add_projection`: read `sinogram`, and add to `strip`."""
    rows, size = strip.shape
    for entry in range(len(table)):
        table[entry] = 0.0
    for exit in range(len(totals)):
        totals[exit] = 0.0
    for ray in rays:
        count, x, place, stride = _walk(ray, top, rows, size + 2)
        exit = ray["exit"] - 2 * top
        exits_here = 0 <= exit <= 2 * rows
        if count <= 0 and not exits_here:
            continue
        weight = ray["secant"] * sinogram[ray["index"]]
        if exits_here:
            totals[exit] += weight
        if ray["step"] < 0:
            weight = -weight
        moment, moment_step = weight * x, weight * ray["step"]
        for _ in range(count):
            _add_pair(table, place >> _FRACTION_BITS, weight, moment)  # type: ignore[call-arg]
            moment += moment_step
            place += stride
    _add_tabulate_adjoint(table, totals, strip)
