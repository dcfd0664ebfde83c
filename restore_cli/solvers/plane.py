"""The same iterations as `scheme` and `dual_metric`, in one pass, for a grey image under TV."""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.functions.pointwise import Pointwise
from restore_cli.kernels import plane as kernels
from restore_cli.kernels.threads import bands, in_bands
from restore_cli.problem.problem import Problem
from restore_cli.problem.total_variation import TotalVariation
from restore_cli.solvers.iterate import Iterate, Iterates
from restore_cli.solvers.scheme import primal_dual
from restore_cli.solvers.steps import Schedule

_STRIP_ROWS = 32


class Plane:
    """A problem that is a pointwise f and unweighted TV on one plane, as the kernels take it."""

    def __init__(self, problem: Problem, f: Pointwise, term: TotalVariation) -> None:
        self.iterate, self.real = Iterate.first(problem), problem.dtype.type
        self.kind, self.fit = f.kind, f.fit(problem.start[0])
        (self.isotropic, _), self.radius, _ = term.function.ball(problem.start[0])
        self.shape = term.gradient.image_shape[2:]
        arrays = self.iterate.x[0], self.iterate.point[0], *self.iterate.y[0]
        self.planes = tuple(array.reshape(self.shape) for array in arrays)

    @classmethod
    def of(cls, problem: Problem) -> "Plane | None":
        f, term = problem.functions[0], problem.terms[0]
        if not (isinstance(f, Pointwise) and isinstance(term, TotalVariation)):
            return None
        # The kernels count on y being zero on edges that leave the image, as from a zero start.
        alone = len(problem.functions) == len(problem.terms) == 1 and problem.dual_start is None
        plain = np.ndim(term.function.weight) == 0 and (term.gradient.scales == 1).all()
        is_grey_plane = term.gradient.image_shape[:2] == (1, 1)
        return cls(problem, f, term) if alone and plain and is_grey_plane else None

    def primal_dual(self, schedule: Schedule) -> Iterates:
        (height, width), real = self.shape, self.real
        starts = np.array([start for start, _ in bands(height, height * width)])
        halo = np.empty((len(starts) + 1, width), real)
        scratch = np.empty((len(starts), 2, width + 16), real)
        first_rows = kernels.first_rows(self.kind)
        sweep = kernels.primal_dual_pass(self.kind, self.isotropic)

        def band(start: int, stop: int, *arguments: Array) -> None:
            n = int(starts.searchsorted(start))
            sweep(start, stop, scratch[n], halo[n], halo[n + 1], *arguments)

        for steps in schedule:
            primal = (
                self.planes,
                self.fit,
                tuple(map(real, (*steps.primal, steps.theta, steps.relax))),
            )
            first_rows(starts, halo, *primal)
            dual = self.radius, real(steps.dual[0]), real(steps.dual_relax)
            in_bands(band, height, height * width, *primal, *dual)
            self.iterate.overshoots = steps.dual_relax > 1
            yield self.iterate

    def block_descent(self, schedule: Schedule) -> Iterates:
        """iPrePDHG with one sweep, for anisotropic TV; the metric's weight is the primal step."""
        (height, width), real = self.shape, self.real
        ends = np.empty((-(-height // _STRIP_ROWS), 2, width), real)
        sweep = kernels.descent_pass(self.kind)

        def band(start: int, stop: int, *arguments: Array) -> None:
            sweep(start, stop, np.zeros((4, width + 16), real), _STRIP_ROWS, ends, *arguments)

        for steps in schedule:
            tau = real(steps.primal[0])
            primal = self.planes, self.fit, (tau, real(1), real(1))
            in_bands(band, len(ends), height * width, *primal, self.radius, tau)
            kernels.join_strips(_STRIP_ROWS, ends, self.planes[2], self.radius, tau)
            yield self.iterate


def fused_primal_dual(problem: Problem, schedule: Schedule) -> Iterates:
    """The scheme with scalar steps, in one pass where the problem allows it."""
    plane = Plane.of(problem)
    return plane.primal_dual(schedule) if plane else primal_dual(problem, schedule)
