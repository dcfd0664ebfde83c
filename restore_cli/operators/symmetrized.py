"""The second derivative that total generalised variation penalises."""

from functools import cached_property
from itertools import combinations
from math import sqrt

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.symmetrized import add_windows
from restore_cli.kernels.threads import in_bands
from restore_cli.operators.base import Operator
from restore_cli.operators.gradient import Gradient


class SymmetrizedGradient(Operator):
    """Ew = (∇w + ∇wᵀ)/2 for a field w that lives on the edges of `gradient`.

    The result lists the diagonal entries, then √2 times those above it, so that its length is the
    Frobenius norm. Only differences between real edges count: E(Dx) = 0 for every affine x.
    """

    def __init__(self, gradient: Gradient) -> None:
        components, *image_shape = gradient.field_shape
        self._scales = gradient.scales
        axes = np.eye(3, dtype=np.int64)[-components:]
        origin, end = np.zeros(3, np.int64), np.array(image_shape[1:])
        lines, gains = [], []
        for k, along in enumerate(axes):
            for shift, sign in ((origin, 1), (-along, -1)):
                lines.append([k, k, *along, *(end - along), *shift])
                gains.append(sign * self._scales[k])
        pairs = list(combinations(range(components), 2))
        for entry, pair in enumerate(pairs, components):
            stop = end - axes[list(pair)].sum(axis=0)
            for of, across in (pair, pair[::-1]):
                for shift, sign in ((axes[across], 1), (origin, -1)):
                    lines.append([entry, of, *origin, *stop, *shift])
                    gains.append(sign * self._scales[across] / sqrt(2))
        self._plan, self._gains = np.array(lines, np.int64), np.array(gains)
        target, source, first, last, shift = np.split(self._plan, [1, 2, 5, 8], axis=1)
        self._adjoint_plan = np.hstack([source, target, first + shift, last + shift, -shift])
        super().__init__(gradient.field_shape, (components + len(pairs), *image_shape))

    def apply_into(self, x: Array, out: Array) -> None:
        out.fill(0)
        _add(out, x, self._plan, self._gains)

    def add_adjoint(self, y: Array, out: Array) -> None:
        _add(out, y, self._adjoint_plan, self._gains)

    @cached_property
    def norm(self) -> float:
        return float(2 * np.linalg.norm(self._scales))

    def absolute_sums(self) -> tuple[Array, Array]:
        rows, columns = np.zeros(self.output_shape), np.zeros(self.input_shape)
        _add(rows, np.ones(self.input_shape), self._plan, abs(self._gains))
        _add(columns, np.ones(self.output_shape), self._adjoint_plan, abs(self._gains))
        return rows, columns


def _add(out: Array, source: Array, plan: Array, gains: Array) -> None:
    rows = out.shape[2] * out.shape[3]
    in_bands(add_windows, rows, out.size, out, source, plan, gains.astype(out.dtype))
