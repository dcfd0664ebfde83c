"""The same iterations as `scheme` and `dual_metric`, many to a pass, for a grey image under TV."""

from itertools import islice
from math import inf

import numpy as np

from restore_cli.functions.pointwise import Pointwise
from restore_cli.kernels import plane as kernels
from restore_cli.kernels.pointwise import ABSOLUTE
from restore_cli.kernels.threads import bands, in_bands
from restore_cli.kernels.vectors import aligned_zeros
from restore_cli.problem.problem import Measurement, Problem
from restore_cli.problem.term import Term
from restore_cli.problem.total_variation import TotalVariation
from restore_cli.solvers.iterate import Iterate, Iterates, Leaping
from restore_cli.solvers.scheme import primal_dual
from restore_cli.solvers.steps import Schedule, Steps

# The rows that a pass has in hand should fit a core's own cache.
_CACHE_BYTES = 600_000
_MOST_ITERATIONS_A_PASS = 16


class Plane(Iterate):
    """The iterate of a pointwise f and unweighted TV on one plane, as the kernels take it."""

    def __init__(self, problem: Problem) -> None:
        (f,), (term,) = problem.functions, problem.terms
        assert isinstance(f, Pointwise) and isinstance(term, TotalVariation)
        super().__init__(**vars(Iterate.first(problem)))
        self.dtype = problem.dtype
        self.kind, self.fit = f.kind, f.fit(problem.start[0])
        (self.isotropic, _), self.radius, _ = term.function.ball(problem.start[0])
        self.shape = height, width = term.gradient.image_shape[2:]
        ahead = aligned_zeros((height, width + kernels.SPARE_COLUMNS), self.dtype)
        self.work = [ahead.reshape(-1)[: height * width].reshape(problem.start[0].shape)]
        arrays = self.x[0], self.point[0], *self.y[0]
        left = self.y[0].reshape(-1)[height * width - 1 : -1].reshape(self.shape)
        self.planes = (*(array.reshape(self.shape) for array in arrays), ahead, left)

    @staticmethod
    def suits(problem: Problem, term: Term) -> bool:
        if not isinstance(term, TotalVariation) or term.gradient.image_shape[:2] != (1, 1):
            return False
        if problem.dual_start is not None:
            # The kernels count on y being zero on edges that leave the image.
            down, across = problem.dual_start[0].reshape(2, *term.gradient.image_shape[2:])
            if down[-1].any() or across[:, -1].any():
                return False
        return np.ndim(term.function.weight) == 0 and bool((term.gradient.scales == 1).all())

    @classmethod
    def of(cls, problem: Problem) -> "Plane | None":
        (f, *slopes), (term, *others) = problem.functions, problem.terms
        alone = isinstance(f, Pointwise) and not (slopes or others)
        return cls(problem) if alone and cls.suits(problem, term) else None

    def sums(self, certify: bool = False) -> list[float]:
        """f(x̃), TV(x̃), ⟨Dx̃, y⟩ and, to `certify`, f*(−Dᵀy)."""
        (height, width), loop = self.shape, kernels.measure(self.kind, self.isotropic, certify)

        def band(start: int, stop: int) -> tuple[float, ...]:
            rows = kernels.workspace(width, self.dtype)
            return loop(start, stop, rows, self.planes, self.fit, self.radius)

        return np.sum(in_bands(band, height, height * width), axis=0).tolist()

    def measure(self, problem: Problem) -> Measurement:
        own, variation, pairing, conjugate = self.sums(problem.certified)
        lower = -conjugate if problem.certified else -inf
        return Measurement(own + variation, own + pairing, lower, 0.0)

    def primal_dual(self, schedule: Schedule) -> Leaping:
        return self._iterates(
            schedule, kernels.ISOTROPIC if self.isotropic else kernels.ANISOTROPIC
        )

    def block_descent(self, schedule: Schedule) -> Leaping:
        """iPrePDHG with one sweep, for anisotropic TV; the metric's weight is the primal step."""
        self.geometric = self.kind == ABSOLUTE
        plain = (Steps(steps.primal, steps.dual) for steps in schedule)
        return self._iterates(plain, kernels.BLOCK_DESCENT)

    def _iterates(self, schedule: Schedule, method: int) -> Leaping:
        rows = kernels.UNIT_ROWS[method]
        unit_bytes = rows * 5 * self.planes[0][0].nbytes
        depth = min(max(_CACHE_BYTES // unit_bytes - 2, 2), _MOST_ITERATIONS_A_PASS)

        def leap(count: int) -> Iterate:
            passes = -(-count // depth)
            for n in range(passes):
                self._pass(method, list(islice(schedule, (count + n) // passes)))
            return self

        return Leaping(leap)

    def _pass(self, method: int, schedule: list[Steps]) -> None:
        (height, width), count = self.shape, len(schedule)
        table = [(*s.primal, s.theta, s.relax, *s.dual, s.dual_relax) for s in schedule]
        arguments = self.planes, self.fit, self.radius, np.array(table, self.dtype)
        loop, units = kernels.sweep(self.kind, method), -(-height // kernels.UNIT_ROWS[method])
        # Bands are made of blocks so tall that the wedges at two seams cannot meet.
        blocks, work = max(units // (2 * count + 1), 1), count * height * width

        def sweep(top: int, bottom: int, drift: tuple[int, int]) -> None:
            ends = units * top // blocks, units * bottom // blocks
            loop(*ends, drift, kernels.workspace(width, self.dtype), *arguments)

        def band(top: int, bottom: int) -> None:
            sweep(top, bottom, (int(top > 0), -int(bottom < blocks)))

        in_bands(band, blocks, work)
        for seam, _ in bands(blocks, work)[1:]:
            sweep(seam, seam, (-1, 1))


def fused_primal_dual(problem: Problem, schedule: Schedule) -> Iterates:
    """The scheme with scalar steps, in one pass where the problem allows it."""
    plane = Plane.of(problem)
    return plane.primal_dual(schedule) if plane else primal_dual(problem, schedule)
