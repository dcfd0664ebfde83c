"""The two steps of a blind deblurring at one scale: edges for a kernel, a kernel for edges."""

import numpy as np
from scipy import fft, ndimage

from restore_cli.arrays import Array, Shape, fast_size
from restore_cli.estimate.blur.paper import paper_level
from restore_cli.operators.padded_grid import (
    PaddedGrid,
    gradient,
    gradient_adjoint,
    lags,
    power,
    transfer,
)
from restore_cli.solvers.half_quadratic import sparse_gradients

# Chosen, like the numbers of `shake`, by the likeness of estimated kernels to known ones.
# Steps are admitted down to each of these sizes in turn, on the scale that `shake` sets.
_EDGE_SIZES = tuple(0.35 / 2 ** (count / 2) for count in range(6))
# A region whose residual is this share of the typical one counts half as much as a perfect one.
_HALF_WEIGHT = 0.5
# A region is as wide as the kernel, and at least so many pixels.
_LEAST_REGION_SIDE = 9
_KERNEL_STEPS = 30
# The smoothness with which the margin is first predicted, and in how many rounds.
_MARGIN_SMOOTHNESS, _MARGIN_ROUNDS = 0.02, 4


class Blurred:
    """A grey picture on a padded grid. What lies outside the frame follows the prediction."""

    def __init__(self, plane: Array, kernel: Array) -> None:
        self.plane = plane
        self.grid = grid = PaddedGrid(plane.shape, kernel.shape)
        self.data = grid.padded(plane)
        passed = power(grid.transfer(kernel))
        explained = passed / (passed + _MARGIN_SMOOTHNESS * grid.laplacian)
        for _ in range(_MARGIN_ROUNDS):
            self.follow(grid.filtered(self.data, explained))

    def follow(self, prediction: Array) -> None:
        """Overwrites `prediction`."""
        prediction[self.grid.frame] = self.plane
        self.data = prediction

    def latent(self, kernel: Array, cost: float, is_page: bool = False) -> tuple[Array, Array]:
        """The L0 latent image under that kernel, and its edges.

        On a page, ink is sparse too, and nothing is brighter than paper (Pan and others, 2014).
        """
        grid, blur = self.grid, self.grid.transfer(kernel)
        passed, adjoint_data = power(blur), blur.conj() * grid.spectrum(self.data)
        spectrum = scene = np.empty(0)
        paper = paper_level(self.plane) if is_page else 0

        def fit(edges: Array | None, penalty: float) -> Array:
            nonlocal spectrum, scene
            if edges is not None and not is_page:
                penalty /= 2  # That of the size at which these edges were kept.
            right, left = adjoint_data, passed + penalty * grid.laplacian
            if edges is not None:
                wanted = gradient_adjoint(edges)
                if is_page:
                    wanted += np.where(paper - scene > (cost / penalty) ** 0.5, scene, paper)
                    left += penalty
                right = right + penalty * grid.spectrum(wanted)
            spectrum = right * (1 / left)
            scene = grid.planes(spectrum.copy())
            return gradient(scene)

        edges = sparse_gradients(fit, cost, _EDGE_SIZES)
        self.follow(grid.planes(spectrum * blur))
        return scene, edges

    def refitted(self, kernel: Array, edges: Array, ridge: float, floor: float = 0) -> Array:
        """The k ≥ 0 of least Σ w·(k∗edges − Db)² + (ridge·‖edges‖² + floor)·‖k‖².

        The weights w are low where the model fits badly: in texture that the edges miss, and where
        the blur differs. They vary slowly, so the normal matrix is an autocorrelation.
        """
        grid, reach = self.grid, tuple(side // 2 for side in kernel.shape)
        spectra = grid.spectrum(edges)
        residual = gradient(self.data) - grid.planes(spectra * grid.transfer(kernel))
        seen = np.zeros(grid.shape, np.float32)
        seen[grid.frame][:-1, :-1] = 1
        side = max(_LEAST_REGION_SIDE, *kernel.shape)
        misfit, strength = (
            ndimage.uniform_filter(steps[0] ** 2 + steps[1] ** 2, side)
            for steps in (residual * seen, edges)
        )
        typical = float(np.vdot(misfit, strength * seen) / (np.vdot(strength, seen) + 1e-12))
        weights = (1 + _HALF_WEIGHT) / (_HALF_WEIGHT + np.maximum(misfit, 0) / (typical + 1e-12))
        slope = (spectra.conj() * grid.spectrum(residual * (weights * seen))).sum(axis=0)
        # Edges well outside the frame send little light into it.
        near = tuple(
            slice(part.start - half // 2, part.stop + half // 2)
            for part, half in zip(grid.frame, reach, strict=True)
        )
        weighted = np.zeros_like(edges)
        weighted[:, *near] = edges[:, *near] * np.sqrt(weights[near])
        far: Shape = tuple(2 * half for half in reach)
        normal = lags(power(grid.spectrum(weighted)).sum(axis=0), grid.shape, far)
        penalty = ridge * float(normal[far]) + floor
        step = non_negative_step(kernel, normal, lags(slope, grid.shape, reach), penalty)
        return step if step.any() else kernel


def non_negative_step(
    start: Array, normal: Array, slope: Array, penalty: Array | float, allowed: Array | bool = True
) -> Array:
    """FISTA on ½δᵀAδ − slopeᵀδ + ½·penalty·‖k‖² for k = start + δ ≥ 0, where Aδ = normal∗δ.

    It takes one kernel or a grid of them, and keeps each to the `allowed` pixels.
    """
    shape = tuple(fast_size(side) for side in normal.shape[-2:])
    gains = transfer(normal, shape).real
    height, width = start.shape[-2:]
    step = 1 / (gains.max(axis=(-2, -1), keepdims=True) + penalty + 1e-20)
    kernel = ahead = start
    for count in range(_KERNEL_STEPS):
        bend = fft.irfft2(fft.rfft2(ahead - start, shape) * gains, shape)[..., :height, :width]
        last = kernel
        kernel = np.maximum(ahead - step * (bend - slope + penalty * ahead), 0) * allowed
        ahead = kernel + count / (count + 3) * (kernel - last)
    return kernel
