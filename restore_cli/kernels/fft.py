"""Unitary Fourier transforms of eight lines at once, by Cooley and Tukey's decimation in time.

NumPy's and SciPy's wheels use only the narrowest vectors, and the faster libraries are under the
GPL or for one maker's processors.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel
from restore_cli.kernels.lanes import LANES, conjugated, load, store, times_i, transpose
from restore_cli.kernels.vectors import aligned_zeros

_RADICES = 7, 5, 3, 4, 2


class Plan(NamedTuple):
    """For n complex values, which in a real line are the pairs of its values."""

    radices: Array
    #: exp(−2πik/n).
    roots: Array
    #: Where each value goes for the first pass. An inverse takes them backwards.
    places: Array
    #: Of Z[k] and Z[−k]* in a real line's spectrum, where Z is that of its pairs.
    shares: Array
    scale: float


@lru_cache(32)
def plan_for(length: int, is_real: bool, is_inverse: bool, dtype: np.dtype[Any]) -> Plan | None:
    """None for a length with a prime factor above 7, or for a real one that is odd."""
    n, radices, places = length // 2 if is_real else length, [], np.zeros(1, np.uint64)
    for radix in _RADICES:
        while n and n % (len(places) * radix) == 0:
            radices.append(radix)
            places = (places[:, None] + len(places) * np.arange(radix, dtype=np.uint64)).ravel()
    if len(places) * (1 + is_real) != length:
        return None
    roots = np.exp(-2j * np.pi * np.arange(n) / n).astype(dtype)
    turns = 1j * np.exp(-1j * np.pi * np.arange(n + 1) / n)
    shares = (np.array([1 - turns, 1 + turns]) / (1 if is_inverse else 2)).astype(dtype)
    places = places[-np.arange(n)] if is_inverse and not is_real else places
    return Plan(
        np.array(radices, np.int64), roots, places, shares, roots.real.dtype.type(length**-0.5)
    )


def transform_columns(plan: Plan, source: Array, out: Array) -> None:
    """Of a stack of complex matrices with contiguous rows. It may be in place."""
    _columns(plan, source, out, aligned_zeros((len(plan.roots), LANES), out.dtype))


def transform_rows(plan: Plan, source: Array, out: Array) -> None:
    """Likewise, to or from half spectra. Real values are viewed as complex pairs."""
    _rows(plan, source, out, *aligned_zeros((2, len(plan.roots) + 1, LANES), out.dtype))


@kernel
def _columns(plan: Plan, source: Array, out: Array, lines: Array) -> None:
    places, width, scale = plan.places, out.shape[2], plan.scale
    whole = width - width % LANES
    for plane in range(len(out)):
        taken, given = source[plane], out[plane]
        for first in range(0, whole, LANES):
            for k in range(len(places)):
                store(lines, (places[k], 0), load(taken, (k, first)))
            _passes(plan, lines)
            for k in range(len(places)):
                store(given, (k, first), load(lines, (k, 0)) * scale)
        if whole < width:
            for k in range(len(places)):
                for lane in range(width - whole):
                    lines[places[k], lane] = taken[k, whole + lane]
            _passes(plan, lines)
            for k in range(len(places)):
                for lane in range(width - whole):
                    given[k, whole + lane] = lines[k, lane] * scale


@kernel
def _rows(plan: Plan, source: Array, out: Array, lines: Array, spare: Array) -> None:
    places, n = plan.places, len(plan.places)
    for plane in range(len(out)):
        for first in range(0, out.shape[1], LANES):
            given = out[plane, first : first + LANES]
            _copy_transposed(source[plane, first : first + LANES], spare[: source.shape[2]])
            if source.shape[2] > n:
                for lane in range(LANES):
                    spare[0, lane], spare[n, lane] = spare[0, lane].real, spare[n, lane].real
                for k in range(n):
                    store(lines, (places[k], 0), _untangled(plan, spare, k, n - k, k))
                _passes(plan, lines)
                _copy_transposed(lines[:n, : len(given)], given)
            else:
                for k in range(n):
                    store(lines, (places[k], 0), load(spare, (k, 0)))
                _passes(plan, lines)
                store(lines, (n, 0), load(lines, (0, 0)))
                for k in range(n + 1):
                    store(spare, (k, 0), _untangled(plan, lines, k, k, n - k))
                _copy_transposed(spare[:, : len(given)], given)


@kernel
def _copy_transposed(source: Array, out: Array) -> None:
    height, width = source.shape
    rows, columns = height - height % LANES, width - width % LANES
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            transpose(source, (i, j), out, (j, i))
    for i in range(0 if columns < width else rows, height):
        for j in range(columns if i < rows else 0, width):
            out[j, i] = source[i, j]


@inlined
def _untangled(plan: Plan, lines: Array, k: int, own: int, mirrored: int) -> Any:
    mirror = conjugated(load(lines, (mirrored, 0)))
    return (load(lines, (own, 0)) * plan.shares[0, k] + mirror * plan.shares[1, k]) * plan.scale


@kernel
def _passes(plan: Plan, lines: Array) -> None:
    """In place. Each joins `radix` transforms of `size` values into one."""
    size = 1
    for radix in plan.radices:
        # With the radix as a constant, a butterfly unrolls.
        if radix == 2:
            _pass(2, size, plan.roots, lines)
        elif radix == 3:
            _pass(3, size, plan.roots, lines)
        elif radix == 4:
            _pass(4, size, plan.roots, lines)
        elif radix == 5:
            _pass(5, size, plan.roots, lines)
        else:
            _pass(7, size, plan.roots, lines)
        size *= radix


@inlined
def _pass(radix: int, size: int, roots: Array, lines: Array) -> None:
    step = len(roots) // (radix * size)
    for start in range(0, len(roots), radix * size):
        for k in range(size):
            butterfly = lines, start + k, size, roots, k * step
            if radix % 2:
                _odd_butterfly(radix, butterfly, step * size)
            else:
                _even_butterfly(radix, butterfly)


@inlined
def _twiddled(butterfly: Any, j: int) -> Any:
    lines, first, size, roots, turn = butterfly
    values = load(lines, (first + j * size, 0))
    return values * roots[np.uint64(j * turn)] if j else values


@inlined
def _pair(butterfly: Any, j: int, other: int) -> Any:
    a, b = _twiddled(butterfly, j), _twiddled(butterfly, other)
    return a + b, a - b


@inlined
def _put(butterfly: Any, j: int, other: int, mean: Any, offset: Any) -> None:
    lines, first, size, _, _ = butterfly
    store(lines, (first + j * size, 0), mean + offset)
    store(lines, (first + other * size, 0), mean - offset)


@inlined
def _even_butterfly(radix: int, butterfly: Any) -> None:
    if radix == 2:
        _put(butterfly, 0, 1, _twiddled(butterfly, 0), _twiddled(butterfly, 1))
        return
    (a, b), (c, d) = _pair(butterfly, 0, 2), _pair(butterfly, 1, 3)
    _put(butterfly, 0, 2, a, c)
    _put(butterfly, 3, 1, b, times_i(d))


@inlined
def _odd_butterfly(radix: int, butterfly: Any, turn: int) -> None:
    """The sums of mirrored inputs take the cosines, and their differences the sines."""
    lines, first, _, roots, _ = butterfly
    origin, one = _twiddled(butterfly, 0), _pair(butterfly, 1, radix - 1)
    two = _pair(butterfly, 2, radix - 2) if radix > 3 else one
    pairs = one, two, _pair(butterfly, 3, radix - 3) if radix > 5 else one
    total = origin
    for k in range(1, radix // 2 + 1):
        root = roots[np.uint64(k * turn)]
        total, even, odd = total + pairs[k - 1][0], origin + one[0] * root.real, one[1] * root.imag
        for j in range(2, radix // 2 + 1):
            root = roots[np.uint64(j * k % radix * turn)]
            even, odd = even + pairs[j - 1][0] * root.real, odd + pairs[j - 1][1] * root.imag
        _put(butterfly, k, radix - k, even, times_i(odd))
    store(lines, (first, 0), total)
