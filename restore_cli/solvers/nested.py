"""PDHG with TV itself as the primal function, its proximal map taken by a few inner iterations.

A TV iteration on a grey plane costs a tenth of an FFT pair or of a projection. Where the step on a
least-squares fit is nearly exact, TV is what lags, so many of its iterations to one of the fit's
save most of the costly ones. Like iPrePDHG it is inexact, and starts each inner run from the last.
"""

from itertools import count, repeat
from math import inf

import numpy as np

from restore_cli.arrays import Array
from restore_cli.functions.pointwise import UNBOUNDED, Box, SquaredError
from restore_cli.kernels import spectral
from restore_cli.kernels.vectors import blend, extrapolate
from restore_cli.operators.elementary import Identity
from restore_cli.operators.fourier import filtered_rows
from restore_cli.operators.projector import Projector
from restore_cli.problem.blur_fit import PeriodicBlurFit
from restore_cli.problem.problem import Measurement, Problem
from restore_cli.problem.term import Term
from restore_cli.solvers.iterate import Iterate, Iterates
from restore_cli.solvers.plane import Plane
from restore_cli.solvers.steps import Steps, primal_steps

# More relaxation outside, or larger steps inside, can make the inexact iteration cycle.
_RELAX, _INNER_RELAX = 1.5, 1.8
# The outer step shortens with this power of the fit's curvature.
_STIFFENING = 0.35
_MOST_EXTRA_ITERATIONS = 60


class _Blur:
    """A periodic blur's fit, whose proximal map is exact. That makes this Douglas-Rachford."""

    inner_iterations, inner_boost, geometric = 5, 0.8, True

    def __init__(self, fit: PeriodicBlurFit, start: Array, suited: float) -> None:
        self.fit, self.grid = fit, fit.grid
        self.tau = min(1.8 * (suited / float(fit.curvature.mean())) ** _STIFFENING, 3) / suited
        gain = 1 / (1 + self.tau * fit.curvature)
        self.target = self.grid.transform(start)
        self.point, self.copy = np.empty_like(self.target), np.empty_like(self.target)
        self.gain, self.offset = gain.repeat(2), self.tau * gain * fit.pull

    def value(self, point: Array) -> float:
        """At the point of the last step."""
        return self.fit.value_at_spectrum(self.point)

    def step(self, point: Array, target: Array) -> None:
        """t ← t + α(prox_τfit(2x̃ − t) − x̃), all in the Fourier domain."""
        self.grid.forward(point, self.point)
        spectra = self.target, self.point, self.offset, self.copy
        state, x, offset, copy = (each.view(point.dtype).reshape(-1) for each in spectra)
        spectral.reflect(state, x, self.gain, offset, copy, point.dtype.type(_RELAX))
        self.grid.inverse(self.copy, target)


class _Scan:
    """λ/2·‖Rx − b‖², as a dual term in a metric C ⪰ RRᵀ whose inverse is a ramp filter."""

    inner_iterations, inner_boost, geometric = 20, 2.0, False

    def __init__(self, term: Term, y: Array, start: Array, suited: float) -> None:
        fit, projector = term.function, term.operators[0]
        assert isinstance(fit, SquaredError) and isinstance(projector, Projector)
        self.term, self.y, self.data = term, y, fit.target.reshape(y.shape)
        self.x, self.ahead = start.copy(), np.empty_like(start)
        self.lam, views = float(fit.weight), y.shape[-2]
        self.tau = min(0.4 * (suited / (self.lam * views)) ** _STIFFENING, 0.5) / suited
        self.gains = _RELAX / (self.tau * projector.row_symbol() + 1 / self.lam)

    def value(self, point: Array) -> float:
        return self.term.function.value(self.term.apply([point]))

    def step(self, point: Array, target: Array) -> None:
        """y ← y + α(τC + I/λ)⁻¹(R(2x̃ − x) − b − y/λ),  x ← x + α(x̃ − x),  t ← x − τRᵀy."""
        extrapolate(self.x, point, self.ahead, 1, _RELAX)
        misfit = self.term.apply([self.ahead]) - self.data - self.y / self.lam
        self.y += filtered_rows(misfit, self.gains)
        self.term.operators[0].adjoint_into(self.y, target)
        blend(target, -self.tau, self.x, 1)


class _Outer(Iterate):
    def __init__(self, plane: Plane, fit: _Blur | _Scan, duals: list[Array]) -> None:
        super().__init__(plane.point, [*plane.y, *duals], plane.point, plane.work, fit.geometric)
        self.plane, self.fit = plane, fit

    def measure(self, problem: Problem) -> Measurement:
        """The fit's dual is left out: what lags in it is a part that Kᵀ does not pass on to x."""
        misfit, (_, variation, pairing, _) = self.fit.value(self.point[0]), self.plane.sums()
        return Measurement(misfit + variation, misfit + pairing, -inf, 0.0)


def nested(problem: Problem) -> Iterates | None:
    """The iterates, if the problem is TV on a plane with one of those fits, and perhaps bounds."""
    (f, *slopes), (prior, *others) = problem.functions, problem.terms
    bounds = UNBOUNDED
    if others and isinstance(box := others[-1].function, Box) and _is_identity(others[-1]):
        bounds, others = box.bounds, others[:-1]
    is_blur = isinstance(f, PeriodicBlurFit) and not others
    is_scan = isinstance(f, Box) and f.bounds == UNBOUNDED and _is_sparse_scan(others)
    if slopes or not (is_blur or is_scan) or prior.step is None or not Plane.suits(problem, prior):
        return None

    (start,) = problem.start
    duals = [np.zeros(term.shape, problem.dtype) for term in problem.terms[1:]]
    fit = (
        _Blur(f, start, prior.step)
        if isinstance(f, PeriodicBlurFit)
        else _Scan(others[0], duals[0], start, prior.step)
    )
    target = start.copy()
    denoising = Problem([SquaredError(target, 1 / fit.tau, bounds)], [prior], problem.start)
    sigma = [fit.inner_boost * prior.step]
    steps = Steps(primal_steps(denoising, sigma), sigma, 1, _INNER_RELAX, _INNER_RELAX)
    return _iterates(_Outer(Plane(denoising), fit, duals), target, steps)


def _iterates(outer: _Outer, target: Array, steps: Steps) -> Iterates:
    """x̃ ≈ prox_τTV(t), then the fit's step gives the next target t."""
    inner = outer.plane.primal_dual(repeat(steps))
    for k in count():
        # More inner iterations shrink the error of the proximal map as the run goes on.
        inner.leap(outer.fit.inner_iterations + min(k // 16, _MOST_EXTRA_ITERATIONS))
        outer.fit.step(outer.point[0], target)
        yield outer


def _is_identity(term: Term) -> bool:
    return isinstance(operator := term.operators.get(0), Identity) and operator.scale == 1


def _is_sparse_scan(terms: list[Term]) -> bool:
    if len(terms) != 1 or not isinstance(projector := terms[0].operators.get(0), Projector):
        return False
    # With many views the fit sets the pace, and on real scans the Fourier metric then does better.
    if 4 * len(projector.geometry.angles) > projector.geometry.size:
        return False
    fit = terms[0].function
    if not (isinstance(fit, SquaredError) and fit.bounds == UNBOUNDED and fit.target.ndim):
        return False
    return not fit.weight.ndim and fit.strong_convexity > 0
