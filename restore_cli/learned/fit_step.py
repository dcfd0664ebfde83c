"""The least-squares step of a deblurring, on the pixels that were seen."""

from typing import NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.operators.canvas import Canvas, power


class Spread(NamedTuple):
    """For each pixel, a factor on the scene's standard deviation, and one on the noise's."""

    scene: Array
    noise: Array


def fit_step(
    canvas: Canvas,
    blur: Array,
    residual: Array,
    seen: Array,
    hold: Array | float,
    steps: int,
    spread: Spread | None = None,
) -> Array:
    """P·Kᵀ(K·P·Kᵀ + N)⁻¹r, the likeliest change of the scene. Overwrites `residual`.

    `hold` is the spectrum of the noise's covariance N, and P is the identity, unless `spread`
    scales them. Conjugate gradients, preconditioned by the inverse of the even, periodic case.
    """
    adjoint, even = blur.conj(), power(blur) + hold
    inverse, scale = 1 / even, seen
    if spread:
        variance = spread.scene**2
        scale = seen / np.sqrt(np.maximum(canvas.filtered(variance, blur), 1e-3))

    def system(weights: Array) -> Array:
        if not spread:
            return canvas.filtered(weights, even)
        noise = spread.noise * weights
        noise = canvas.filtered(noise, hold) if isinstance(hold, np.ndarray) else hold * noise
        change = variance * canvas.filtered(weights, adjoint)
        return canvas.filtered(change, blur) + spread.noise * noise

    weights, direction, last = np.zeros_like(residual), np.zeros_like(residual), 1.0
    for _ in range(steps):
        descent = scale * canvas.filtered(scale * residual, inverse)
        size = _dot(residual, descent)
        if size <= 0:
            break
        direction *= size / last
        direction += descent
        bend = system(direction)
        length, last = size / _dot(direction, bend), size
        weights += length * direction
        residual -= length * bend
    change = canvas.filtered(weights, adjoint)
    return variance * change if spread else change


def _dot(first: Array, second: Array) -> float:
    # Not BLAS, whose threads ignore --threads.
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))
