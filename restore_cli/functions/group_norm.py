"""Sums of Euclidean lengths: the norm of total variation and of a flux."""

from math import inf
from typing import Any

import numpy as np

from restore_cli.arrays import Array, Shape, Step
from restore_cli.functions.function import Function
from restore_cli.kernels import gradient as kernels
from restore_cli.kernels.vectors import blend


class GroupNorm(Function):
    """Σ weight·‖vector‖₂ over the vectors that lie along the first axis.

    In a field of shape (components, channels, depth, height, width), a vector spans the
    components if `isotropic` and the channels if `coupled`. `weight` is a number, or an array of
    the field's shape with length one along what a vector spans.
    """

    def __init__(
        self, weight: float | Array = 1.0, isotropic: bool = True, coupled: bool = True
    ) -> None:
        self.weight = weight
        self.grouping = isotropic, coupled

    def accepts(self, shape: Shape) -> bool:
        return 1 <= len(shape) <= 5

    def ball(self, like: Array) -> kernels.Ball:
        """The dual ball, as the kernels take it."""
        if not isinstance(self.weight, np.ndarray):
            return self.grouping, like.dtype.type(self.weight), None
        radii = as_field(np.require(self.weight, like.dtype, ["C", "W"]))
        return self.grouping, like.dtype.type(1), radii

    def _over(self, loop: Any, y: Array, field: Array, *more: Any) -> list[Any]:
        operand = None, (np.ones(0, y.dtype), y.dtype.type(0)), as_field(field)
        return kernels.over_rows(loop, as_field(y), operand, self.ball(y), *more)

    def value(self, x: Array) -> float:
        return sum(total for total, _ in self._over(kernels.measure, x, x))

    def conjugate(self, y: Array, sign: float = 1.0) -> float:
        inside = y.copy()
        self.project_dual(inside)
        return 0.0 if np.allclose(inside, y, rtol=8 * np.finfo(y.dtype).eps, atol=0) else inf

    def prox_in_place(self, v: Array, step: float) -> None:
        projection = np.zeros_like(v)
        self.dual_step(projection, v, 1 / step, 1.0)
        blend(v, 1, projection, -step)

    def dual_step(self, y: Array, z: Array, step: Step, relax: float) -> None:
        self._over(kernels.ascend, y, z, (y.dtype.type(step), y.dtype.type(relax)))

    def project_dual(self, y: Array) -> None:
        self.dual_step(y, y, 0.0, 1.0)


def as_field(array: Array) -> Array:
    """A five-dimensional view that keeps the first axis first."""
    return array.reshape(len(array), *(1,) * (5 - array.ndim), *array.shape[1:])
