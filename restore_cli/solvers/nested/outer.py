"""TV itself as the primal function, with its proximal map taken by a few inner iterations.

A TV iteration costs a tenth of an FFT pair or of a projection. Where the step on the fit is nearly
exact, TV is what lags, so many of its iterations to one of the fit's save most of the costly ones.
Like iPrePDHG it is inexact, and starts each inner run from the last. Bounds are kept by the inner
iterations, at no cost.
"""

from itertools import count, repeat
from math import inf, nan

import numpy as np

from restore_cli.arrays import Array, Blocks
from restore_cli.functions.pointwise import UNBOUNDED, Box, Pointwise, SquaredError
from restore_cli.operators.convolution import Convolution
from restore_cli.operators.elementary import Identity
from restore_cli.operators.projector import Projector
from restore_cli.problem import ledger
from restore_cli.problem.blur_fit import PeriodicBlurFit
from restore_cli.problem.problem import Measurement, Problem
from restore_cli.problem.term import Term
from restore_cli.solvers.fused import Fused
from restore_cli.solvers.iterate import Iterate, Iterates, advanced
from restore_cli.solvers.nested.fit_steps import ExactBlur, FitStep, ScanStep, SplitBlur
from restore_cli.solvers.steps import Steps, primal_steps

# More inner iterations shrink the error of the proximal map as the run goes on. Without them
# a stack can cycle.
_OUTER_PER_EXTRA, _MOST_EXTRA_ITERATIONS = 16, 60


class _Outer(Iterate):
    def __init__(self, inner: Fused, fit: FitStep, duals: Blocks) -> None:
        super().__init__(inner.point, [*inner.y, *duals], inner.point, inner.work, fit.is_exact)
        self.inner, self.fit, self.is_costly = inner, fit, fit.is_exact

    def measure(self, problem: Problem) -> Measurement:
        """The fit's dual is left out: what lags in it is a part that Kᵀ does not pass on to x."""
        misfit, violation = self.fit.measure(self.point[0])
        variation, pairing, *_ = self.inner.sums(pairs=True)
        return Measurement(misfit + variation, misfit + pairing, -inf, violation)

    def glance(self, problem: Problem) -> Measurement:
        misfit, violation = self.fit.measure(self.point[0])
        return Measurement(misfit + self.inner.sums(pairs=False)[0], nan, -inf, violation)


def nested(problem: Problem) -> Iterates | None:
    """The iterates, for TV with a fit through a blur or a scan, within any bounds."""
    (start, *slopes), (prior, *others) = problem.start, problem.terms
    bounds = UNBOUNDED
    if others and isinstance(box := others[-1].function, Box) and _is_identity(others[-1]):
        bounds, others = box.bounds, others[:-1]
    if slopes or start.ndim != 4 or prior.step is None or not Fused.suits(problem, prior):
        return None
    duals = [np.zeros(term.shape, problem.dtype) for term in problem.terms[1:]]
    edges, given = (problem.dual_start or [])[:1], (problem.dual_start or [])[1:]
    for dual, first in zip(duals[: len(others)], given, strict=False):
        dual[...] = first.reshape(dual.shape)
    if not (fit := _fit_step(problem, others, duals, prior.step)):
        return None

    target = start.copy()
    closeness = SquaredError(target, 1 / fit.tau, bounds)
    denoising = Problem([closeness], [prior], [start], edges or None)
    inner = Fused(denoising)
    if edges:
        target += fit.tau * prior.operators[0].adjoint(inner.y[0])
    fit.begin(start, target)
    if fit.is_exact and not edges:
        # The blurred image has little for TV to work on, so the fit goes first.
        fit.step(start, target)
        inner.x[0][...] = target
    ledger.chose(f"{fit.method}, with inner iterations for TV")
    sigma, relax = [fit.inner_boost * prior.step], fit.inner_relaxation
    steps = Steps(primal_steps(denoising, sigma), sigma, 1, relax, relax)
    return _iterates(_Outer(inner, fit, duals), target, steps)


def _iterates(outer: _Outer, target: Array, steps: Steps) -> Iterates:
    """x̃ ≈ prox_τTV(t), then the fit's step gives the next target t."""
    inner = outer.inner.primal_dual(repeat(steps))
    for k in count():
        extra = min(k // _OUTER_PER_EXTRA, _MOST_EXTRA_ITERATIONS)
        advanced(inner, outer.fit.inner_iterations + extra)
        outer.fit.step(outer.point[0], target)
        ledger.stepped(outer_step=outer.fit.tau)
        yield outer


def _fit_step(problem: Problem, terms: list[Term], duals: Blocks, suited: float) -> FitStep | None:
    (f,) = problem.functions
    if isinstance(f, PeriodicBlurFit) and not terms:
        return ExactBlur(f.blur, f.data, f.lam, suited)
    if not (isinstance(f, Box) and f.bounds == UNBOUNDED and len(terms) == 1):
        return None
    (term,) = terms
    fit, operator = term.function, term.operators[0]
    if not (isinstance(fit, Pointwise) and fit.target.ndim and term.step):
        return None
    is_plain = isinstance(fit, SquaredError) and fit.bounds == UNBOUNDED and not fit.weight.ndim
    is_plain = is_plain and fit.strong_convexity > 0
    if isinstance(operator, Convolution):
        if is_plain and operator.grid_shape[0] == 1:
            data = fit.target.reshape(term.shape).astype(problem.dtype, copy=False)
            return ExactBlur(operator, data, float(fit.weight), suited)
        return SplitBlur(term, duals[0], suited)
    if is_plain and isinstance(operator, Projector) and _leaves_much_to_the_prior(operator):
        return ScanStep(term, duals[0], suited)
    return None


def _is_identity(term: Term) -> bool:
    return isinstance(operator := term.operators.get(0), Identity) and operator.scale == 1


def _leaves_much_to_the_prior(projector: Projector) -> bool:
    """With many views of all of the slice the fit sets the pace, and the Fourier metric wins."""
    geometry = projector.geometry
    is_truncated = np.abs(geometry.offsets).max() < 0.45 * geometry.size
    return 4 * len(geometry.angles) <= geometry.size or not geometry.covers(180) or is_truncated
