"""The two steps of a blind deblurring at one scale: edges for a kernel, a kernel for edges."""

import numpy as np
from scipy import fft, ndimage

from restore_cli.arrays import Array, Shape
from restore_cli.operators.canvas import Canvas, gradient, gradient_adjoint, power, transfer

# Chosen, like the numbers of `shake`, by the likeness of estimated kernels to known ones.
# Steps are admitted from the first size down to the last, on the scale that `shake` sets.
_FIRST_STEP, _LAST_STEP = 0.35, 0.08
# A region whose residual is this share of the typical one counts half as much as a perfect one.
_HALF_WEIGHT = 0.5
# A region is as wide as the kernel, and at least so many pixels.
_LEAST_REGION_SIDE = 9
_KERNEL_STEPS = 30
# The smoothness with which the margin is first predicted, and in how many rounds.
_MARGIN_SMOOTHNESS, _MARGIN_ROUNDS = 0.02, 4


class Blurred:
    """A grey picture on a canvas. What lies outside the frame follows the prediction."""

    def __init__(self, plane: Array, kernel: Array) -> None:
        self.plane = plane
        self.canvas = canvas = Canvas(plane.shape, kernel.shape)
        self.data = canvas.holding(plane)
        passed = power(canvas.transfer(kernel))
        explained = passed / (passed + _MARGIN_SMOOTHNESS * canvas.laplacian)
        for _ in range(_MARGIN_ROUNDS):
            self.follow(canvas.filtered(self.data, explained))

    def follow(self, prediction: Array) -> None:
        """Overwrites `prediction`."""
        prediction[self.canvas.frame] = self.plane
        self.data = prediction

    def cartoon(self, kernel: Array, cost: float) -> tuple[Array, Array]:
        """A scene u of few edges, and those edges: min ‖k∗u − b‖² + cost·‖Du‖₀.

        Half-quadratic splitting (Xu, Zheng and Jia, 2013): keep the steps of u above a size that
        falls, then solve for the u that is near them and fits the data.
        """
        canvas, blur = self.canvas, self.canvas.transfer(kernel)
        passed, pull = power(blur), blur.conj() * canvas.spectrum(self.data)
        least = _FIRST_STEP**2
        spectrum = pull * (1 / (passed + cost / least * canvas.laplacian))
        while True:
            scene = canvas.planes(spectrum.copy())
            edges = gradient(scene)
            edges *= edges[0] ** 2 + edges[1] ** 2 > least
            if least < _LAST_STEP**2:
                break
            spectrum = canvas.spectrum(gradient_adjoint(edges))
            spectrum *= cost / least
            spectrum += pull
            spectrum *= 1 / (passed + cost / least * canvas.laplacian)
            least /= 2
        self.follow(canvas.planes(spectrum * blur))
        return scene, edges

    def refitted(self, kernel: Array, edges: Array, ridge: float, floor: float = 0) -> Array:
        """The k ≥ 0 of least Σ w·(k∗edges − Db)² + (ridge·‖edges‖² + floor)·‖k‖².

        The weights w are low where the model fits badly: in texture that the edges miss, and where
        the blur differs. They vary slowly, so the normal matrix is an autocorrelation.
        """
        canvas, reach = self.canvas, tuple(side // 2 for side in kernel.shape)
        spectra = canvas.spectrum(edges)
        residual = gradient(self.data) - canvas.planes(spectra * canvas.transfer(kernel))
        seen = np.zeros(canvas.shape, np.float32)
        seen[canvas.frame][:-1, :-1] = 1
        side = max(_LEAST_REGION_SIDE, *kernel.shape)
        misfit, strength = (
            ndimage.uniform_filter(steps[0] ** 2 + steps[1] ** 2, side)
            for steps in (residual * seen, edges)
        )
        typical = float(np.vdot(misfit, strength * seen) / (np.vdot(strength, seen) + 1e-12))
        weights = (1 + _HALF_WEIGHT) / (_HALF_WEIGHT + np.maximum(misfit, 0) / (typical + 1e-12))
        slope = (spectra.conj() * canvas.spectrum(residual * (weights * seen))).sum(axis=0)
        # Edges well outside the frame send little light into it.
        near = tuple(
            slice(part.start - half // 2, part.stop + half // 2)
            for part, half in zip(canvas.frame, reach, strict=True)
        )
        weighted = np.zeros_like(edges)
        weighted[:, *near] = edges[:, *near] * np.sqrt(weights[near])
        lags: Shape = tuple(2 * half for half in reach)
        normal = canvas.lags(power(canvas.spectrum(weighted)).sum(axis=0), lags)
        penalty = ridge * float(normal[lags]) + floor
        return _non_negative_step(kernel, normal, canvas.lags(slope, reach), penalty)


def _non_negative_step(start: Array, normal: Array, slope: Array, penalty: float) -> Array:
    """FISTA on ½δᵀAδ − slopeᵀδ + ½·penalty·‖k‖² for k = start + δ ≥ 0, where Aδ = normal∗δ."""
    shape = tuple(fft.next_fast_len(side, real=True) for side in normal.shape)
    gains = transfer(normal, shape).real
    if gains.max() <= 0:
        return start
    height, width = start.shape
    step = 1 / (gains.max() + penalty)
    kernel = ahead = start
    for count in range(_KERNEL_STEPS):
        bend = fft.irfft2(fft.rfft2(ahead - start, shape) * gains, shape)[:height, :width]
        last, kernel = kernel, np.maximum(ahead - step * (bend - slope + penalty * ahead), 0)
        ahead = kernel + count / (count + 3) * (kernel - last)
    return kernel if kernel.any() else start
