"""`auto`: the method that measures fastest for the structure that a problem has."""

from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

from restore_cli.problem.cut import CutProblem
from restore_cli.problem.problem import Problem
from restore_cli.problem.total_variation import TotalVariation
from restore_cli.solvers import steps as step_rules
from restore_cli.solvers.balancing import balanced
from restore_cli.solvers.dual_metric import choose_inner, dual_metric, metric_steps
from restore_cli.solvers.fourier_metric import fourier_grid, fourier_metric
from restore_cli.solvers.fused import Fused, fused_primal_dual
from restore_cli.solvers.iterate import Iterates
from restore_cli.solvers.max_flow import max_flow
from restore_cli.solvers.nested.outer import nested
from restore_cli.solvers.steps import Schedule, Steps
from restore_cli.spec.schema import SolverSpec

_RELAX = 1.8


class _Ramp(NamedTuple):
    """The last dual step as a multiple of the suited one, the first as a share of the last."""

    boost: float
    share: float
    growth: float


_FOURIER_RAMP = _Ramp(4.0, 0.12, 1.2)
_PLAIN_RAMP = _Ramp(1.5, 0.2, 1.15)


def can_accelerate(problem: Problem) -> bool:
    """Whether f is strongly convex in earnest; through a blur it is so only barely."""
    return problem.strong_convexity > 0 and all(f.separable for f in problem.functions)


def fastest(problem: Problem, settings: SolverSpec) -> Iterates:
    if isinstance(problem, CutProblem):
        return max_flow(problem)
    if iterates := nested(problem):
        return iterates
    if grid := fourier_grid(problem):
        return fourier_metric(problem, grid, _ramp(problem, settings, _FOURIER_RAMP))
    if can_accelerate(problem):
        rule = step_rules.relaxed_acceleration if problem.certified else step_rules.accelerated
        return fused_primal_dual(problem, rule(problem))
    if any(term.step is None for term in problem.terms):
        return balanced(problem, step_rules.suited_dual_steps(problem, settings), _RELAX)
    term, *others = problem.terms
    if not others and term.has_exact_metric:
        exactly = choose_inner(problem, None, None)
        steps = replace(metric_steps(problem, settings, exactly), relax=_RELAX, dual_relax=_RELAX)
        return dual_metric(problem, repeat(steps), exactly)
    if not others and isinstance(term, TotalVariation) and term.edges_are_independent:
        # Over-relaxing an inexact step can diverge, and one exact sweep gains more anyway.
        ramp = step_rules.growing(problem)
        if (fused := Fused.of(problem)) and fused.is_grey_plane:
            return fused.block_descent(ramp)
        in_metric = (Steps(steps.primal, [1 / steps.primal[0]]) for steps in ramp)
        return dual_metric(problem, in_metric, choose_inner(problem, "bcd", 1))
    return fused_primal_dual(problem, _ramp(problem, settings, _PLAIN_RAMP))


def _ramp(problem: Problem, settings: SolverSpec, ramp: _Ramp) -> Schedule:
    dual = step_rules.suited_dual_steps(problem, settings, ramp.boost)
    steps = Steps(step_rules.primal_steps(problem, dual), dual, relax=_RELAX, dual_relax=_RELAX)
    return step_rules.ramped(problem, steps, ramp.share, ramp.growth)
