"""Steps on sums of one-variable functions: weight·φ(x, target) for x in [lower, upper].

`target`, `weight` and the step are each a scalar or an array. A kernel is compiled for one kind of
φ, so its loop holds no dispatch.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from restore_cli.arrays import Array, Step
from restore_cli.kernels.compiler import inlined, inlined_as_written, kernel

SQUARED, ABSOLUTE, POISSON, LINEAR, EXACT = range(5)

# (target, weight, lower, upper)
Fit = tuple[Step, Step, float, float]
_TINY = 1e-30
_INLINE: Any = {"forceinline": True, "_nrt": False}
# Single precision, so that they never widen the arithmetic around them.
_ONE: Any = np.float32(1)
_HALF: Any = np.float32(0.5)
_INFINITY: Any = np.float32(np.inf)


def _at(values: Any, index: Any) -> Any:
    """values[index], or the scalar that stands for every entry."""
    return values[index] if isinstance(values, np.ndarray) else values


@overload(_at, jit_options=_INLINE)
def _compiled_at(values: Any, index: Any) -> Any:
    def entry(values: Any, index: Any) -> Any:
        return values[index]

    def scalar(values: Any, index: Any) -> Any:
        return values

    return entry if isinstance(values, types.Array) else scalar


@inlined
def clip(value: float, lower: float, upper: float) -> float:
    value = lower if value < lower else value
    return upper if value > upper else value


@inlined_as_written
def _prox(kind: int, v: float, target: float, pull: float) -> float:
    """argmin over x of pull·φ(x, target) + (x − v)²/2."""
    if kind == SQUARED:
        return v + (target - v) * (pull / (_ONE + pull))
    if kind == ABSOLUTE:
        return clip(target, v - pull, v + pull)
    if kind == POISSON:
        half = (v - pull) * _HALF
        root = math.sqrt(half * half + pull * target)
        # The positive root of a quadratic, in the form that does not cancel.
        positive = half + root if half >= 0 else pull * target / (root - half)
        return positive if pull > 0 else v
    if kind == LINEAR:
        return v - pull * target
    return target if pull > 0 else v


@inlined_as_written
def proximal_point(kind: int, v: float, fit: Fit, index: Any, step: float) -> float:
    target, weight, lower, upper = fit
    return clip(_prox(kind, v, _at(target, index), step * _at(weight, index)), lower, upper)


@inlined
def _cost(kind: int, x: float, target: float) -> float:
    """φ(x, target). A constraint costs nothing here; its violation is measured apart."""
    if kind == SQUARED:
        return 0.5 * (x - target) ** 2
    if kind == ABSOLUTE:
        return abs(x - target)
    if kind == POISSON:
        return x - target + (target * math.log(target / max(x, _TINY)) if target > 0 else 0.0)
    if kind == LINEAR:
        return x * target
    return 0.0


@inlined
def _slopes(kind: int, target: float, weight: float, lower: float, upper: float) -> Any:
    """The slopes at −∞ and +∞, between which the conjugate is finite."""
    if kind == LINEAR:
        least = most = weight * target
    elif kind == ABSOLUTE:
        least, most = -weight, weight
    else:
        least = -_INFINITY if weight > 0 else weight
        most = weight if kind == POISSON else -least
    return (-_INFINITY if lower > -_INFINITY else least), (_INFINITY if upper < _INFINITY else most)


@inlined
def _maximiser(kind: int, y: float, target: float, weight: float) -> float:
    """argmax over all x of x·y − weight·φ(x, target); infinite where the supremum is."""
    if kind == LINEAR:
        y -= weight * target
    elif weight > 0:
        if kind == SQUARED:
            return target + y / weight
        if kind == POISSON and y <= weight:
            return target * weight / max(weight - y, _TINY)
        if kind == EXACT or (kind == ABSOLUTE and abs(y) <= weight):
            return target
    return 0.0 if y == 0 else math.copysign(np.inf, y)


@cache
def primal_step(kind: int) -> Callable[..., None]:
    """point ← prox_τf(x − τ·push), push ← point + θ(point − x), x ← x + α(point − x)."""

    def loop(start: int, stop: int, blocks: Any, fit: Fit, step: Step, rates: Any) -> None:
        (x, push, point), (theta, relax) = blocks, rates
        for i in range(np.uint64(start), np.uint64(stop)):
            old, tau = x[i], _at(step, i)
            new = proximal_point(kind, old - tau * push[i], fit, i, tau)
            point[i] = new
            push[i] = new + theta * (new - old)
            x[i] = old + relax * (new - old)

    return kernel(loop)


@cache
def dual_step(kind: int) -> Callable[..., None]:
    """y ← y + β(prox_σg*(y + σz) − y), by Moreau's identity. With σ = 0 it only projects."""

    def loop(start: int, stop: int, y: Array, z: Array, fit: Fit, step: Step, relax: float) -> None:
        targets, weights, lower, upper = fit
        for i in range(np.uint64(start), np.uint64(stop)):
            old, sigma, target, weight = y[i], _at(step, i), _at(targets, i), _at(weights, i)
            shifted = old / sigma + z[i]
            nearest = clip(_prox(kind, shifted, target, weight / sigma), lower, upper)
            new = old + sigma * (z[i] - nearest) if sigma > 0 else old
            least, most = _slopes(kind, target, weight, lower, upper)
            new = clip(new, least, most)
            y[i] = new if relax == 1 else old + relax * (new - old)

    return kernel(loop)


@inlined
def value_at(kind: int, x: float, fit: Fit, i: Any) -> float:
    return _at(fit[1], i) * _cost(kind, np.float64(x), np.float64(_at(fit[0], i)))


@inlined
def conjugate_at(kind: int, y: float, fit: Fit, i: Any) -> float:
    slope, target, weight = np.float64(y), np.float64(_at(fit[0], i)), np.float64(_at(fit[1], i))
    x = clip(_maximiser(kind, slope, target, weight), np.float64(fit[2]), np.float64(fit[3]))
    return x * slope - weight * _cost(kind, x, target) if abs(x) < np.inf else np.inf


@inlined
def rough_value_at(kind: int, x: float, fit: Fit, i: Any) -> float:
    """`value_at` for the log, in the precision of x where that is enough."""
    error = x - _at(fit[0], i)
    if kind == SQUARED:
        return _HALF * _at(fit[1], i) * error * error
    return _at(fit[1], i) * abs(error) if kind == ABSOLUTE else type(x)(value_at(kind, x, fit, i))


@inlined
def rough_conjugate_at(y: float, fit: Fit, i: Any) -> float:
    """Likewise `conjugate_at`, for a squared error of positive weight."""
    x = clip(_at(fit[0], i) + y / _at(fit[1], i), fit[2], fit[3])
    return x * y - rough_value_at(SQUARED, x, fit, i)


@cache
def value(kind: int) -> Callable[..., float]:
    def loop(start: int, stop: int, x: Array, fit: Fit) -> float:
        total = 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            total += value_at(kind, x[i], fit, i)
        return total

    return kernel(loop)


@cache
def conjugate(kind: int) -> Callable[..., float]:
    def loop(start: int, stop: int, y: Array, sign: float, fit: Fit) -> float:
        total = 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            total += conjugate_at(kind, sign * y[i], fit, i)
        return total

    return kernel(loop)
