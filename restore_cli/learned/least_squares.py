"""The least-squares step of a deblurring, on the pixels that were seen."""

from collections.abc import Callable

import numpy as np

from restore_cli.arrays import Array
from restore_cli.operators.padded_grid import PaddedGrid, power

LinearMap = Callable[[Array], Array]


def fit_step(
    grid: PaddedGrid, blur: Array, residual: Array, seen: Array, penalty: Array | float, steps: int
) -> Array:
    """Kᵀ(K·Kᵀ + N)⁻¹r, the likeliest change of the scene, for noise with the spectrum `penalty`.

    With all of r known, that is one filter. So the steps go into the likeliest r where nothing was
    seen. However few they are, what was seen is fitted.
    """
    variances = power(blur) + penalty
    return grid.filtered(completed(grid, residual, seen, variances, steps), blur.conj() / variances)


def completed(grid: PaddedGrid, plane: Array, seen: Array, variances: Array, steps: int) -> Array:
    """A Gaussian field with that spectrum, nearer to its likeliest where it was not seen."""
    unseen = 1 - seen

    def within_unseen(gains: Array) -> LinearMap:
        return lambda values: unseen * grid.filtered(values, gains)

    system = within_unseen(1 / variances)
    return plane - _conjugate_gradients(system, within_unseen(variances), system(plane), steps)


def chord_step(
    grid: PaddedGrid, blur: Array, residual: Array, change: Array, penalty: Array | float
) -> Array:
    """(KᵀK + N)⁻¹(Kᵀr − N·change), for the residual r that `change` has left.

    It is Newton's step with K in place of the derivative, for a model that K only resembles.
    """
    spectrum = grid.spectrum(residual)
    spectrum *= blur.conj()
    spectrum -= penalty * grid.spectrum(change)
    spectrum *= 1 / (power(blur) + penalty)
    return grid.planes(spectrum)


def _conjugate_gradients(
    system: LinearMap, preconditioner: LinearMap, residual: Array, steps: int
) -> Array:
    """Overwrites `residual`. SciPy's would use BLAS, whose threads ignore --threads."""
    solution, direction, last = np.zeros_like(residual), np.zeros_like(residual), 1.0
    for _ in range(steps):
        descent = preconditioner(residual)
        size = _dot(residual, descent)
        if size <= 0:
            break
        direction *= size / last
        direction += descent
        bend = system(direction)
        length, last = size / _dot(direction, bend), size
        solution += length * direction
        residual -= length * bend
    return solution


def _dot(first: Array, second: Array) -> float:
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))
