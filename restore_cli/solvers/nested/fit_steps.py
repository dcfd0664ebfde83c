"""The step on each kind of fit, and what the outer iteration asks of it."""

from typing import Protocol

import numpy as np

from restore_cli.arrays import Array
from restore_cli.functions.pointwise import Pointwise, SquaredError
from restore_cli.kernels import spectral
from restore_cli.kernels.vectors import blend, extrapolate
from restore_cli.operators.convolution import Convolution
from restore_cli.operators.fourier import Fourier, filtered_rows
from restore_cli.operators.projector import Projector
from restore_cli.problem import ledger, tuning
from restore_cli.problem.term import Term
from restore_cli.solvers.nested.margin import Margin
from restore_cli.solvers.steps import OVER_RELAXATION

# More relaxation can make the inexact iteration cycle.
_RELAX = 1.5
# A fit with a kink has no curvature, and this many times its suited dual step stands in.
_CURVATURE_OF_A_KINK = 20


def _outer_step(scale: float, curvature: float, suited: float) -> float:
    """τ, from the fit's mean curvature over the frequencies and TV's suited dual step.

    It shortens with the cube root of the curvature, and stops growing for a weak fit.
    """
    return scale * min((suited / curvature) ** (1 / 3), 1.5) / suited


class FitStep(Protocol):
    method: str
    #: The weight of TV in the inner denoising.
    tau: float
    #: How many inner iterations an outer one starts with, and their dual step over the suited one.
    inner_iterations: int
    inner_boost: float
    inner_relaxation: float
    #: Whether the step is the fit's proximal map. The error then falls faster than a power of k.
    is_exact: bool

    def begin(self, point: Array, target: Array) -> None:
        """Take the first image, and the first target of the denoising."""

    def step(self, point: Array, target: Array) -> None:
        """Take the denoised `point`, and write the next `target`."""

    def measure(self, point: Array) -> tuple[float, float]:
        """The fit at the point of the last step, and the violation of its constraints."""


class ExactBlur:
    """λ/2·‖k∗x − b‖² over the frame, by its proximal map. That makes it Douglas-Rachford.

    A frame with unknown borders is a periodic one whose data are free outside it, so the map is the
    periodic one after `Margin` has chosen those data. The target t stays in the Fourier domain.
    """

    method, is_exact = "Douglas-Rachford", True

    def __init__(self, blur: Convolution, data: Array, lam: float, suited: float) -> None:
        self.blur, self.lam = blur, lam
        self.grid = grid = Fourier(blur.grid_shape, data.dtype)
        self.transfer = blur.transfer(grid)
        curvature = lam * np.abs(self.transfer) ** 2
        self.tau = _outer_step(tuning.BLUR_STEP, float(curvature.mean()), suited)
        self.inner_iterations, self.inner_boost = tuning.INNER_ITERATIONS, tuning.INNER_BOOST
        self.inner_relaxation = tuning.INNER_RELAXATION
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
        else:
            self.offset = self.gain * self.pull * self.data

    def step(self, point: Array, target: Array) -> None:
        """v = 2x̃ − t,  r = (I + τλKKᵀ)⁻¹(Kv − b),  t ← t + α(v − τλKᵀr − x̃)."""
        ledger.applied(self.blur, times=2)
        self.grid.forward(point, self.point)
        if self.margin:
            spectra = self.work, self.point, self.target, self.data
            spectral.reflected_residual(*spectra, self.transfer, self.gain)
            self.margin.settle(self.data, self.work)
            spectral.relax_target(self.target, self.point, self.work, self.pull, _RELAX)
        else:
            spectra = self.target, self.point, self.work, self.gain
            spectral.reflect_and_relax(*spectra, self.offset, _RELAX)
        self.grid.inverse(self.work, target)

    def measure(self, point: Array) -> tuple[float, float]:
        misfit = np.multiply(self.point, self.transfer, out=self.work)
        misfit -= self.data
        unseen = self.margin.squared_norm(misfit) if self.margin else 0.0
        return self.lam / 2 * max(self.grid.squared_norm(misfit) - unseen, 0), 0.0


class SplitBlur:
    """Any pointwise g(Kx), by Douglas-Rachford on the pair of x and z = Kx.

    One half of an iteration denoises x and fits z, with the penalties 1/τ and ρ on their targets t
    and s. The other projects the pair on z = Kx, which is diagonal in the Fourier domain. z covers
    the whole grid, and is free where there are no data.
    """

    method, is_exact = "Douglas-Rachford on x and Kx", False
    inner_relaxation = OVER_RELAXATION

    def __init__(self, term: Term, y: Array, suited: float) -> None:
        blur, fit = term.operators[0], term.function
        assert isinstance(blur, Convolution) and isinstance(fit, Pointwise) and term.step
        self.blur, self.fit, self.y, self.frame = blur, fit, y, np.empty_like(y)
        self.grid = Fourier(blur.grid_shape, y.dtype)
        self.transfer = blur.transfer(self.grid)
        power, curvature = (
            np.abs(self.transfer) ** 2,
            fit.curvature or _CURVATURE_OF_A_KINK * term.step,
        )
        step, penalty, self.inner_boost = tuning.BLUR_STEP, tuning.SPLIT_PENALTY, 1.0
        self.inner_iterations = tuning.INNER_ITERATIONS
        if len(blur.psf) > 1:
            step, penalty = tuning.STACK_STEP, tuning.STACK_PENALTY
            # An iteration on a stack costs about twice as much.
            self.inner_boost, self.inner_iterations = tuning.STACK_BOOST, self.inner_iterations // 2
        self.tau = _outer_step(step, curvature * float(power.mean()), suited)
        self.rho = penalty * curvature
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
        ledger.applied(self.blur, times=2)
        self.y.fill(0)
        self.fit.dual_step(self.y, self.frame, self.rho, 1.0)  # This is ρ(s − z̃).
        self.grid.forward(point, self.point)
        self.grid.forward(self.y, self.misfit)
        spectra = self.target, self.seen, self.point, self.misfit, self.work
        spectral.project_pair(*spectra, self.transfer, self.pull, 1 / self.rho, _RELAX)
        self.grid.inverse(self.work, target)
        self.grid.inverse(self.misfit, self.frame)

    def measure(self, point: Array) -> tuple[float, float]:
        predicted = np.empty_like(self.frame)
        self.grid.inverse(np.multiply(self.point, self.transfer, out=self.work), predicted)
        return self.fit.value(predicted), self.fit.violation(predicted)


class ScanStep:
    """λ/2·‖Rx − b‖², as a dual term of PDHG in a metric C ⪰ RRᵀ whose inverse is a ramp filter."""

    method, inner_boost, is_exact = "PDHG in a ramp filter's metric", 2.0, False
    inner_relaxation = OVER_RELAXATION

    def __init__(self, term: Term, y: Array, suited: float) -> None:
        fit, projector = term.function, term.operators[0]
        assert isinstance(fit, SquaredError) and isinstance(projector, Projector)
        self.term, self.y, self.data = term, y, fit.target.reshape(y.shape)
        self.lam, views = float(fit.weight), y.shape[-2]
        self.tau = _outer_step(tuning.SCAN_STEP, self.lam * views, suited)
        # A projection costs more than an FFT, so more TV iterations go with it.
        self.inner_iterations = 2 * tuning.INNER_ITERATIONS
        self.gains = _RELAX / (self.tau * projector.row_symbol + 1 / self.lam)

    def begin(self, point: Array, target: Array) -> None:
        self.x, self.ahead = point.copy(), np.empty_like(point)

    def measure(self, point: Array) -> tuple[float, float]:
        return self.term.function.value(self.term.apply([point])), 0.0

    def step(self, point: Array, target: Array) -> None:
        """y ← y + α(τC + I/λ)⁻¹(R(2x̃ − x) − b − y/λ),  x ← x + α(x̃ − x),  t ← x − τRᵀy."""
        extrapolate(self.x, point, self.ahead, 1, _RELAX)
        misfit = self.term.apply([self.ahead]) - self.data - self.y / self.lam
        self.y += filtered_rows(misfit, self.gains)
        self.term.operators[0].adjoint_into(self.y, target)
        ledger.applied(self.term.operators[0])
        blend(target, -self.tau, self.x, 1)
