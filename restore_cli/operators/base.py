"""What every linear operator offers."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.errors import SettingsError


class Operator(ABC):
    """A linear map K from arrays of `input_shape` to arrays of `output_shape`.

    Arrays are C-contiguous, and the output has the input's precision. A subclass writes
    `apply_into` and `add_adjoint`; the rest has defaults.
    """

    def __init__(self, input_shape: Shape, output_shape: Shape) -> None:
        self.input_shape = tuple(input_shape)
        self.output_shape = tuple(output_shape)

    @abstractmethod
    def apply_into(self, x: Array, out: Array) -> None:
        """out ← Kx."""

    @abstractmethod
    def add_adjoint(self, y: Array, out: Array) -> None:
        """out ← out + Kᵀy."""

    def apply(self, x: Array) -> Array:
        """Kx, in a new array."""
        out = np.empty(self.output_shape, x.dtype)
        self.apply_into(np.ascontiguousarray(x), out)
        return out

    def adjoint(self, y: Array) -> Array:
        """Kᵀy, in a new array."""
        out = np.zeros(self.input_shape, y.dtype)
        self.add_adjoint(np.ascontiguousarray(y), out)
        return out

    @cached_property
    def norm(self) -> float:
        """‖K‖, or a close upper bound. By default from Lanczos iterations on KᵀK."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        def gram(x: Array) -> Array:
            return self.adjoint(self.apply(x.reshape(self.input_shape))).ravel()

        size = int(np.prod(self.input_shape))
        start = np.random.default_rng(0).standard_normal(size)
        if size == 1 or not gram(start).any():
            return float(np.sqrt(gram(np.ones(size))[0]))
        operator = LinearOperator((size, size), gram, dtype=np.float64)
        largest = eigsh(operator, 1, v0=start, tol=1e-6, return_eigenvectors=False)[0]
        return float(np.sqrt(largest))

    def absolute_sums(self) -> tuple[Array, Array]:
        """Σⱼ|Kᵢⱼ| in the output's shape and Σᵢ|Kᵢⱼ| in the input's, or bounds on them."""
        raise SettingsError(
            f"diagonal preconditioning needs the operator's entries, which a "
            f"{type(self).__name__} does not give; use the algorithm cp, or a sparse matrix"
        )
