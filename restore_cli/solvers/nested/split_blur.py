"""Any pointwise fit through a blur, by Douglas-Rachford on the pair of x and z = Kx.

One half of an iteration denoises x and fits z, each by itself. The other projects the pair on
z = Kx, which is diagonal in the Fourier domain. z covers the whole grid, and is free where there
are no data.
"""

from typing import NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.functions.pointwise import Pointwise
from restore_cli.kernels import spectral
from restore_cli.operators.convolution import Convolution
from restore_cli.operators.fourier import Fourier
from restore_cli.problem.term import Term
from restore_cli.solvers.nested.fit_step import RELAX, step_through_blur


class _Tuning(NamedTuple):
    #: τ over that of an exact step, and ρ over the fit's curvature.
    step: float
    penalty: float
    inner_iterations: int
    inner_boost: float


# The fewest iterations to 1e-3, flat within a factor of two: on a photograph with photon noise,
# holes or impulses, and a field of stars; and on simulated filaments and a measured nucleus.
_PLANE, _STACK = _Tuning(1.0, 0.1, 8, 1.0), _Tuning(0.4, 0.02, 5, 6.0)
# A fit with a kink has no curvature, and this many times its suited dual step stands in.
_CURVATURE_OF_A_KINK = 20


class SplitBlur:
    """g(Kx), with the penalties 1/τ on x and ρ on z. Their targets are t and s."""

    geometric = False

    def __init__(self, term: Term, y: Array, suited: float) -> None:
        blur, fit = term.operators[0], term.function
        assert isinstance(blur, Convolution) and isinstance(fit, Pointwise) and term.step
        self.fit, self.y, self.frame = fit, y, np.empty_like(y)
        self.grid = Fourier(blur.grid_shape, y.dtype)
        self.transfer = blur.transfer(self.grid)
        power, tuning = np.abs(self.transfer) ** 2, _STACK if len(blur.psf) > 1 else _PLANE
        curvature = fit.curvature or _CURVATURE_OF_A_KINK * term.step
        self.tau = tuning.step * step_through_blur(curvature * float(power.mean()), suited)
        self.rho = tuning.penalty * curvature
        self.inner_iterations, self.inner_boost = tuning.inner_iterations, tuning.inner_boost
        self.pull = self.transfer.conj() / (1 / (self.tau * self.rho) + power)
        self.point, self.work, self.misfit = (self.grid.empty_spectrum(len(y)) for _ in range(3))

    def begin(self, point: Array, target: Array) -> None:
        self.target = self.grid.transform(target)
        self.seen = self.transfer * self.grid.transform(point)
        self.seen += self.grid.transform(self.y / self.rho)
        self.grid.inverse(self.seen.copy(), self.frame)

    def step(self, point: Array, target: Array) -> None:
        """z̃ = prox_g/ρ(s),      (x, Kx) = Π(2x̃ − t, 2z̃ − s),
        t ← t + α(x − x̃),     s ← s + α(Kx − z̃).
        """
        self.y.fill(0)
        self.fit.dual_step(self.y, self.frame, self.rho, 1.0)  # This is ρ(s − z̃).
        self.grid.forward(point, self.point)
        self.grid.forward(self.y, self.misfit)
        spectra = self.target, self.seen, self.point, self.misfit, self.work
        spectral.project_pair(*spectra, self.transfer, self.pull, 1 / self.rho, RELAX)
        self.grid.inverse(self.work, target)
        self.grid.inverse(self.misfit, self.frame)

    def measure(self, point: Array) -> tuple[float, float]:
        predicted = np.empty_like(self.frame)
        self.grid.inverse(np.multiply(self.point, self.transfer, out=self.work), predicted)
        return self.fit.value(predicted), self.fit.violation(predicted)
