"""The sum of a matrix's singular values, whose proximal map needs only the largest of them."""

from math import inf

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.functions.function import Function

# Spare directions beyond the rank: they speed up the subspace iteration and show when rank grows.
_SPARE = 8
# Above this share of the full rank, a full SVD is as fast.
_PARTIAL_SHARE = 0.3
_MOST_PASSES = 8


class NuclearNorm(Function):
    """weight·‖X‖_*. Set `partial` to False to use a full SVD in every proximal step."""

    def __init__(self, weight: float = 1.0, partial: bool = True) -> None:
        self.weight, self.partial = weight, partial
        self._basis: Array | None = None

    def accepts(self, shape: Shape) -> bool:
        return len(shape) == 2

    def value(self, x: Array) -> float:
        basis = self._basis
        if basis is not None and basis.shape[0] == x.shape[1]:
            # A proximal point lies in the span of the last basis, so a thin SVD is enough.
            thin = x @ basis
            outside = np.linalg.norm(x - thin @ basis.T)
            if outside <= 100 * np.finfo(x.dtype).eps * np.linalg.norm(thin):
                x = thin
        return self.weight * float(np.linalg.svd(x, compute_uv=False).sum(dtype=np.float64))

    def conjugate(self, y: Array, sign: float = 1.0) -> float:
        slack = 1 + 100 * np.finfo(y.dtype).eps
        return 0.0 if np.linalg.norm(y, 2) <= self.weight * slack else inf

    def project_dual(self, y: Array) -> None:
        left, values, right = np.linalg.svd(y, full_matrices=False)
        np.matmul(left * np.minimum(values, self.weight), right, out=y)

    def prox_in_place(self, v: Array, step: float) -> None:
        if not np.isfinite(v).all():
            return
        threshold = step * self.weight
        left, values, right = self._leading_triplets(v, threshold)
        rank = int((values > threshold).sum())
        self._basis = np.ascontiguousarray(right[: rank + _SPARE].T)
        np.matmul(left[:, :rank] * (values[:rank] - threshold), right[:rank], out=v)

    def _leading_triplets(self, v: Array, threshold: float) -> tuple[Array, Array, Array]:
        """Every singular triplet above `threshold`, by subspace iteration from the last ones."""
        basis = self._basis
        if basis is None or basis.shape[0] != v.shape[1]:
            basis = np.empty((v.shape[1], 0), v.dtype)
        basis = basis.astype(v.dtype, copy=False)
        width = max(basis.shape[1], _SPARE)
        while self.partial and width <= _PARTIAL_SHARE * min(v.shape):
            rng = np.random.default_rng(width)
            fresh = rng.standard_normal((v.shape[1], width - basis.shape[1]), v.dtype)
            left, values, right = _iterate_subspace(v, np.hstack([basis, fresh]), threshold)
            if values[-_SPARE // 2] <= threshold:
                return left, values, right
            basis, width = right.T, 2 * width
        return np.linalg.svd(v, full_matrices=False)


def _iterate_subspace(v: Array, basis: Array, threshold: float) -> tuple[Array, Array, Array]:
    """Refine `basis` until the kept triplets' residual has fallen a hundredfold, or to rounding.

    The first residual is about as large as the outer iteration's last move, so the error of this
    proximal map stays a small share of that move.
    """
    image = v @ basis
    goal = float(np.linalg.norm(image)) * 10 * np.finfo(v.dtype).eps
    for attempt in range(_MOST_PASSES):
        span = np.linalg.qr(image).Q
        columns, values, rotation = np.linalg.svd(v.T @ span, full_matrices=False)
        left, image = span @ rotation.T, v @ columns
        shrinkage = np.maximum(values - threshold, 0) / np.maximum(values, threshold)
        residual = float(np.linalg.norm((image - left * values) * shrinkage))
        if residual <= goal:
            break
        if attempt == 0:
            goal = max(goal, residual / 100)
    return left, values, columns.T
