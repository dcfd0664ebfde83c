"""Least squares through a blur, by its proximal map. That makes it Douglas-Rachford.

A frame with unknown borders is a periodic one whose data are free outside the frame. So the map is
the periodic one, after `Margin` has chosen those data.
"""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels import spectral
from restore_cli.operators.convolution import Convolution
from restore_cli.operators.fourier import Fourier
from restore_cli.solvers.nested.fit_step import RELAX, step_through_blur
from restore_cli.solvers.nested.margin import Margin


class ExactBlur:
    """λ/2·‖k∗x − b‖² over the frame. The target t stays in the Fourier domain."""

    inner_iterations, inner_boost, geometric = 10, 0.8, True

    def __init__(self, blur: Convolution, data: Array, lam: float, suited: float) -> None:
        self.blur, self.lam = blur, lam
        self.grid = grid = Fourier(blur.grid_shape, data.dtype)
        self.transfer = blur.transfer(grid)
        curvature = lam * np.abs(self.transfer) ** 2
        self.tau = step_through_blur(float(curvature.mean()), suited)
        self.gain = 1 / (1 + self.tau * curvature)
        self.pull = self.tau * lam * self.transfer.conj()
        self.data = grid.transform(data)
        self.point, self.work = np.empty_like(self.data), np.empty_like(self.data)
        is_whole = data.shape[1:] == grid.shape
        self.margin = None if is_whole else Margin(grid, data.shape[2:], self.gain[0])

    def begin(self, point: Array, target: Array) -> None:
        self.target = self.grid.transform(target)
        if self.margin:
            self.margin.predict(self.data, self.transfer * self.grid.transform(point))

    def step(self, point: Array, target: Array) -> None:
        """v = 2x̃ − t,  r = (I + τλKKᵀ)⁻¹(Kv − b),  t ← t + α(v − τλKᵀr − x̃)."""
        self.grid.forward(point, self.point)
        spectral.reflected_residual(
            self.work, self.point, self.target, self.data, self.transfer, self.gain
        )
        if self.margin:
            self.margin.settle(self.data, self.work)
        spectral.relax_target(self.target, self.point, self.work, self.pull, RELAX)
        self.grid.inverse(self.work, target)

    def measure(self, point: Array) -> tuple[float, float]:
        misfit = np.multiply(self.point, self.transfer, out=self.work)
        misfit -= self.data
        unseen = self.margin.squared_norm(misfit) if self.margin else 0.0
        return self.lam / 2 * max(self.grid.squared_norm(misfit) - unseen, 0), 0.0
