"""The two steps of a blind deblurring whose kernels vary: the edges, and what they say of each."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.operators.blur import nodes
from restore_cli.operators.padded_grid import gradient, gradient_adjoint, lags, laplacian, power
from restore_cli.operators.product_convolution import Patches
from restore_cli.solvers.half_quadratic import sparse_gradients

# Chosen on GoPro frames, where a factor of 2 in any of them costs under 0.3 dB.
# The picture is scaled to this typical step. An edge then costs so much, down to these sizes.
_CONTRAST, _EDGE_COST, _EDGE_SIZES = 0.05, 1.2e-3, (0.25, 0.16, 0.1, 0.065, 0.04)


class NormalEquations(NamedTuple):
    """For each node, the misfit after a change δ of its kernel is ½δᵀ(correlation∗δ) − slopeᵀδ.

    Its unit is the picture's typical squared residual.
    """

    correlation: Array
    slope: Array


class LocalFit:
    """A grey picture, under a `grid` of kernels that reach `half` pixels from their centres.

    `softness` is the σ of the lens, which belongs to the scene and not to the kernels.
    """

    def __init__(self, plane: Array, grid: tuple[int, ...], half: int, softness: float) -> None:
        self.half, self.softness, reach = half, softness, half + 2
        self.patches = patches = Patches(nodes(grid, plane.shape), plane.shape, (reach, reach))
        steps = gradient(plane, wraps=False)
        self.steps = steps * np.float32(_CONTRAST / (np.sqrt(2 * np.mean(steps**2)) + 1e-12))
        self._laplacian = laplacian(patches.shape)
        self._laplacian[0, 0] = 1
        # A patch of the picture itself would not be periodic. One of its curvature nearly is.
        curvature = patches.padded(gradient_adjoint(self.steps))
        self._data = patches.each_row(lambda row: patches.spectra(curvature, row) / self._laplacian)

    def normal_equations(self, kernels: Array) -> NormalEquations:
        """Of Σ w·(k∗edges − Db)², with weights w that are low where no kernel fits."""
        patches, half = self.patches, self.half
        blurs = patches.each_row(lambda row: patches.transfers(kernels, row))
        lens = np.exp(-(self.softness**2) / 2 * self._laplacian)
        edges = self._edges([blur * lens for blur in blurs])
        edges = ndimage.gaussian_filter(edges, self.softness, axes=(1, 2))
        padded = patches.padded(edges)
        spectra = patches.each_row(lambda row: patches.spectra(padded, row))
        residual = self.steps - patches.blended(lambda row: spectra[row] * blurs[row])
        misfit, strength = (
            ndimage.uniform_filter(each[0] ** 2 + each[1] ** 2, max(9, half)).clip(0)
            for each in (residual, edges)
        )
        typical = np.float32(np.average(misfit, weights=strength + 1e-12) + 1e-9)
        weights = 1.5 / (typical / 2 + misfit)
        residual, edges = map(patches.padded, (residual * weights, edges * np.sqrt(weights)))
        far = tuple(min(2 * half, side // 2 - 1) for side in patches.shape)

        def of_row(row: int) -> tuple[Array, Array]:
            own = power(patches.spectra(edges, row, 0.5)).sum(axis=0)
            cross = (spectra[row].conj() * patches.spectra(residual, row, 1)).sum(axis=0)
            return lags(own, patches.shape, far), lags(cross, patches.shape, (half, half))

        return NormalEquations(*map(np.array, zip(*patches.each_row(of_row), strict=True)))

    def _edges(self, blurs: list[Array]) -> Array:
        """Those of the L0 latent image. It is solved for as its difference from the picture."""
        patches, passed = self.patches, list(map(power, blurs))
        slopes = [(k.conj() - p) * b for k, p, b in zip(blurs, passed, self._data, strict=True)]

        def fit(edges: Array | None, penalty: float) -> Array:
            wanted = -self.steps if edges is None else edges - self.steps
            source = patches.padded(penalty * gradient_adjoint(wanted))

            def change(row: int) -> Array:
                spectra = patches.spectra(source, row)
                spectra += slopes[row]
                spectra *= 1 / (passed[row] + penalty * self._laplacian)
                return spectra

            return self.steps + gradient(patches.blended(change), wraps=False)

        return sparse_gradients(fit, _EDGE_COST, _EDGE_SIZES)
