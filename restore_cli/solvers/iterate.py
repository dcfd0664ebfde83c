"""The variables of a primal-dual algorithm, allocated once and updated in place."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from restore_cli.arrays import Blocks, Step
from restore_cli.problem.problem import Measurement, Problem


@dataclass
class Iterate:
    x: Blocks
    y: Blocks
    #: The last proximal point x̃. Unlike a relaxed x it is always in the domain of f.
    point: Blocks
    #: Kᵀy before a primal step, the extrapolated point after it, and free between iterations.
    work: Blocks
    #: Whether over-relaxation may have carried y out of the domain of g*.
    overshoots: bool = False
    #: Whether the error falls faster than a power of k, so that less descent is still to come.
    geometric: bool = False

    @classmethod
    def first(cls, problem: Problem) -> "Iterate":
        x = [block.copy() for block in problem.start]
        y = [np.zeros(term.shape, problem.dtype) for term in problem.terms]
        for dual, start in zip(y, problem.dual_start or (), strict=False):
            dual[...] = start.reshape(dual.shape)
        point, work = ([np.empty_like(block) for block in x] for _ in range(2))
        return cls(x, y, point, work)

    def primal_step(
        self, problem: Problem, steps: Sequence[Step], theta: float, relax: float
    ) -> None:
        """x̃ = prox_τf(x − τKᵀy), work = x̃ + θ(x̃ − x), x ← x + α(x̃ − x)."""
        problem.adjoint_into(self.y, self.work)
        for i, f in enumerate(problem.functions):
            f.primal_step(self.x[i], self.work[i], self.point[i], steps[i], theta, relax)

    def dual_step(self, problem: Problem, steps: Sequence[Step], relax: float) -> None:
        """y ← y + β(prox_σg*(y + σK·work) − y)."""
        for term, y, step in zip(problem.terms, self.y, steps, strict=True):
            term.dual_step(y, self.work, step, relax)
        self.overshoots = relax > 1

    def measure(self, problem: Problem) -> Measurement:
        return problem.measure(self.point, self.feasible_dual(problem), self.work)

    def feasible_dual(self, problem: Problem) -> Blocks:
        """y in the domain of g*: a copy where over-relaxation may have carried it out."""
        if not self.overshoots:
            return self.y
        return [term.feasible(y) for term, y in zip(problem.terms, self.y, strict=True)]


Iterates = Iterator[Iterate]


@dataclass(frozen=True)
class Leaping(Iterator[Iterate]):
    """Iterates that come cheaper when those between two looks are asked for at once."""

    leap: Callable[[int], Iterate]

    def __next__(self) -> Iterate:
        return self.leap(1)


def advanced(iterates: Iterates, count: int) -> Iterate:
    """The iterate `count` iterations on."""
    if isinstance(iterates, Leaping):
        return iterates.leap(count)
    return next(islice(iterates, count - 1, None))
