"""Least squares through a projector, by a dual step that is nearly exact. That makes it PDHG."""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.functions.pointwise import SquaredError
from restore_cli.kernels.vectors import blend, extrapolate
from restore_cli.operators.fourier import filtered_rows
from restore_cli.operators.projector import Projector
from restore_cli.problem.term import Term
from restore_cli.solvers.nested.fit_step import RELAX, STIFFENING


class Scan:
    """λ/2·‖Rx − b‖², as a dual term in a metric C ⪰ RRᵀ whose inverse is a ramp filter."""

    inner_iterations, inner_boost, geometric = 20, 2.0, False

    def __init__(self, term: Term, y: Array, suited: float) -> None:
        fit, projector = term.function, term.operators[0]
        assert isinstance(fit, SquaredError) and isinstance(projector, Projector)
        self.term, self.y, self.data = term, y, fit.target.reshape(y.shape)
        self.lam, views = float(fit.weight), y.shape[-2]
        self.tau = min(0.4 * (suited / (self.lam * views)) ** STIFFENING, 0.5) / suited
        self.gains = RELAX / (self.tau * projector.row_symbol() + 1 / self.lam)

    def begin(self, point: Array, target: Array) -> None:
        self.x, self.ahead = point.copy(), np.empty_like(point)

    def measure(self, point: Array) -> tuple[float, float]:
        return self.term.function.value(self.term.apply([point])), 0.0

    def step(self, point: Array, target: Array) -> None:
        """y ← y + α(τC + I/λ)⁻¹(R(2x̃ − x) − b − y/λ),  x ← x + α(x̃ − x),  t ← x − τRᵀy."""
        extrapolate(self.x, point, self.ahead, 1, RELAX)
        misfit = self.term.apply([self.ahead]) - self.data - self.y / self.lam
        self.y += filtered_rows(misfit, self.gains)
        self.term.operators[0].adjoint_into(self.y, target)
        blend(target, -self.tau, self.x, 1)
