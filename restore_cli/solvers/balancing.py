"""The scheme with steps learnt from the run, for a problem whose terms suggest none."""

from itertools import count
from math import sqrt

from restore_cli.arrays import Array
from restore_cli.kernels.vectors import squared_distance
from restore_cli.problem.problem import Problem
from restore_cli.solvers.iterate import Iterate, Iterates
from restore_cli.solvers.steps import primal_steps

# Epochs grow geometrically and then end, so the usual convergence proof applies from there.
_FIRST_EPOCH, _GROWTH, _EPOCHS = 8, 1.3, 24
_MOST_CHANGE = 10.0


def balanced(problem: Problem, dual: list[float], relax: float) -> Iterates:
    """After each epoch σⱼ moves halfway, in logarithms, to ‖Δyⱼ‖/(‖Kⱼ‖‖Δx‖), as in PDLP."""
    iterate = Iterate.first(problem)
    for epoch in count():
        primal = primal_steps(problem, dual)
        x, y = ([block.copy() for block in blocks] for blocks in (iterate.x, iterate.y))
        for _ in range(round(_FIRST_EPOCH * _GROWTH**epoch)) if epoch < _EPOCHS else count():
            iterate.primal_step(problem, primal, 1, relax)
            iterate.dual_step(problem, dual, relax)
            yield iterate
        primal_move = _distance(iterate.x, x)
        for j, term in enumerate(problem.terms):
            reach, dual_move = term.norm * primal_move, _distance([iterate.y[j]], [y[j]])
            if dual_move > 0:
                change = sqrt(dual_move / reach / dual[j]) if reach > 0 else _MOST_CHANGE
                dual[j] *= min(max(change, 1 / _MOST_CHANGE), _MOST_CHANGE)


def _distance(now: list[Array], before: list[Array]) -> float:
    return sqrt(sum(squared_distance(a, b)[0] for a, b in zip(now, before, strict=True)))
