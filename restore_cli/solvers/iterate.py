"""The variables of a primal-dual algorithm, allocated once and updated in place."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from restore_cli.arrays import Blocks, Step
from restore_cli.kernels.vectors import aligned_zeros
from restore_cli.problem.problem import Measurement, Problem


@dataclass
class Iterate:
    x: Blocks
    y: Blocks
    #: The last proximal point x̃. Unlike a relaxed x it is always in the domain of f.
    point: Blocks
    #: Kᵀy before a primal step, the extrapolated point after it, and free between iterations.
    work: Blocks
    #: Whether the error falls faster than a power of k, so that less descent is still to come.
    geometric: bool = False
    #: Whether y means anything. Without it there is no gap, and the stop rests on the objective.
    has_dual: bool = True
    #: Whether an iteration costs much more than a measurement, so that each may be checked.
    is_costly: bool = False

    @classmethod
    def first(cls, problem: Problem) -> "Iterate":
        x, point, work = (
            [aligned_zeros(block.shape, problem.dtype) for block in problem.start] for _ in range(3)
        )
        y = [aligned_zeros(term.shape, problem.dtype) for term in problem.terms]
        for block, start in zip([*x, *y], problem.start + (problem.dual_start or []), strict=False):
            block[...] = start.reshape(block.shape)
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

    def measure(self, problem: Problem) -> Measurement:
        return problem.measure(self.point, self.y, self.work)

    def glance(self, problem: Problem) -> Measurement:
        """As much of a measurement as a log shows, which leaves out the Lagrangian."""
        return self.measure(problem)


class Tally(NamedTuple):
    """What an iteration measured of itself on its way."""

    change: float
    measured: Measurement


Iterates = Iterator[Iterate]


@dataclass(frozen=True)
class Leaping(Iterator[Iterate]):
    """Iterates that come cheaper when those between two looks are asked for at once."""

    #: The iterate so many iterations on, and a tally of each if they are logged. If not, there is
    #: one of the last, which holds only its change.
    leap: Callable[[int, bool], tuple[Iterate, list[Tally]]]

    def __next__(self) -> Iterate:
        return advanced(self, 1)


def advanced(iterates: Iterates, count: int) -> Iterate:
    """The iterate `count` iterations on."""
    if isinstance(iterates, Leaping):
        return iterates.leap(count, False)[0]
    return next(islice(iterates, count - 1, None))
