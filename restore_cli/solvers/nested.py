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
from restore_cli.kernels.vectors import blend, combine, extrapolate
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


class _Blur:
    """A periodic blur's fit, as a dual term with K = I. That makes this Douglas-Rachford."""

    inner_iterations, inner_boost, geometric = 12, 0.8, True

    def __init__(self, fit: PeriodicBlurFit, suited: float) -> None:
        self.fit = fit
        self.tau = min(1.5 * (suited / float(fit.curvature.mean())) ** _STIFFENING, 3) / suited

    def value(self, x: Array) -> float:
        return self.fit.value(x)

    def ascend(self, ahead: Array, y: Array) -> None:
        """y ← y + α(x̄ − prox_τfit(x̄ + τy))/τ."""
        blend(ahead, 1, y, self.tau)
        blend(y, 1 - _RELAX, ahead, _RELAX / self.tau)
        self.fit.prox_in_place(ahead, self.tau)
        blend(y, 1, ahead, -_RELAX / self.tau)


class _Scan:
    """λ/2·‖Rx − b‖², as a dual term in a metric C ⪰ RRᵀ whose inverse is a ramp filter."""

    inner_iterations, inner_boost, geometric = 20, 2.0, False

    def __init__(self, term: Term, y: Array, suited: float) -> None:
        fit, projector = term.function, term.operators[0]
        assert isinstance(fit, SquaredError) and isinstance(projector, Projector)
        self.term, self.y, self.data = term, y, fit.target.reshape(y.shape)
        self.lam, views = float(fit.weight), y.shape[-2]
        self.tau = min(0.4 * (suited / (self.lam * views)) ** _STIFFENING, 0.5) / suited
        self.gains = _RELAX / (self.tau * projector.row_symbol() + 1 / self.lam)

    def value(self, x: Array) -> float:
        return self.term.function.value(self.term.apply([x]))

    def ascend(self, ahead: Array, push: Array) -> None:
        """y ← y + α(τC + I/λ)⁻¹(Rx̄ − b − y/λ), and push ← Rᵀy."""
        self.y += filtered_rows(
            self.term.apply([ahead]) - self.data - self.y / self.lam, self.gains
        )
        self.term.operators[0].adjoint_into(self.y, push)


class _Outer(Iterate):
    def __init__(self, plane: Plane, fit: _Blur | _Scan, duals: list[Array]) -> None:
        x = [plane.x[0].copy()]
        super().__init__(x, [*plane.y, *duals], plane.point, plane.work, fit.geometric)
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
    is_scan = isinstance(f, Box) and f.bounds == UNBOUNDED and _is_one_scan(others)
    if slopes or not (is_blur or is_scan) or prior.step is None or not Plane.suits(problem, prior):
        return None

    duals = [np.zeros(term.shape, problem.dtype) for term in problem.terms[1:]]
    fit = (
        _Blur(f, prior.step)
        if isinstance(f, PeriodicBlurFit)
        else _Scan(others[0], duals[0], prior.step)
    )
    target = problem.start[0].copy()
    denoising = Problem([SquaredError(target, 1 / fit.tau, bounds)], [prior], problem.start)
    sigma = [fit.inner_boost * prior.step]
    steps = Steps(primal_steps(denoising, sigma), sigma, 1, _INNER_RELAX, _INNER_RELAX)
    return _iterates(_Outer(Plane(denoising), fit, duals), target, steps)


def _iterates(outer: _Outer, target: Array, steps: Steps) -> Iterates:
    """x̃ ≈ prox_τTV(x − τKᵀy), then the fit's dual step at 2x̃ − x, both relaxed."""
    (x,), (point,), (ahead,), fit = outer.x, outer.point, outer.work, outer.fit
    inner, push = outer.plane.primal_dual(repeat(steps)), np.zeros_like(x)
    for k in count():
        combine(target, 1, x, -fit.tau, push)
        # Ever more inner iterations make the error of the proximal map die away.
        inner.leap(fit.inner_iterations + k // 8)
        extrapolate(x, point, ahead, 1, _RELAX)
        fit.ascend(ahead, push)
        yield outer


def _is_identity(term: Term) -> bool:
    return isinstance(operator := term.operators.get(0), Identity) and operator.scale == 1


def _is_one_scan(terms: list[Term]) -> bool:
    if len(terms) != 1 or not isinstance(terms[0].operators.get(0), Projector):
        return False
    fit = terms[0].function
    if not (isinstance(fit, SquaredError) and fit.bounds == UNBOUNDED and fit.target.ndim):
        return False
    return not fit.weight.ndim and fit.strong_convexity > 0
