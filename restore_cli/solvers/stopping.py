"""When to look at the iterates, and whether they are good enough."""

from math import inf
from typing import Literal

import numpy as np

from restore_cli.arrays import Array, Blocks
from restore_cli.kernels.vectors import squared_distance
from restore_cli.problem.problem import Measurement, Problem
from restore_cli.solvers.iterate import Iterate

StopReason = Literal["certified", "estimated", "small_change", "max_iter", "diverged"]
CONVERGED: tuple[StopReason, ...] = ("certified", "estimated", "small_change")
EXPLANATIONS: dict[StopReason, str] = {
    "certified": "the duality gap proves the objective within the tolerance",
    "estimated": "the objective is estimated within the tolerance",
    "small_change": "the change fell below the tolerance",
    "max_iter": "not converged; raise --max-iter or --tol, or use --algo auto",
    "diverged": "the iterates diverged; leave the steps and the relaxation automatic",
}
# A change of up to this many units of rounding is no change.
_STANDSTILL = 10


def relative_gap(measured: Measurement) -> float | None:
    """A proved bound on (objective − optimum)/|optimum|, where there is one."""
    upper, lower = measured.objective, measured.lower
    if upper <= lower:
        return 0.0
    nearest_zero = lower if lower > 0 else -upper
    return (upper - lower) / nearest_zero if nearest_zero > 0 and lower > -inf else None


class Accuracy:
    """Stops once the objective is within `tolerance`, relative, of the optimum.

    A certified problem stops on its duality gap. For the others the error is estimated as the
    larger of the Fenchel-Young gap (objective − Lagrangian), which shows a dual variable that lags,
    and the descent still to come, which shows a primal one that does. The safety factors are
    calibrated against long runs by benchmarks/stopping.py.
    """

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        #: The next iteration to be judged.
        self.due = 1
        self._iterations: list[int] = []
        self._objectives: list[float] = []

    def judge(self, k: int, measured: Measurement) -> StopReason | None:
        self._iterations.append(k)
        self._objectives.append(measured.objective)
        gap = relative_gap(measured)
        error = inf if gap is None else gap
        if not self.problem.certified:
            error = min(error, self._estimate(measured))
        if abs(measured.objective) <= self._resolution():
            error = 0.0
        error = max(error, measured.violation)
        if error <= self.tolerance:
            return "certified" if self.problem.certified else "estimated"
        # No error here falls faster than about k⁻³, so nothing is missed until then.
        growth = (error / self.tolerance) ** (1 / 3) if self.tolerance else inf
        self.due = max(k + 3, int(k * np.clip(growth, 1.06, 4 if self.problem.certified else 1.35)))
        return None

    def _resolution(self) -> float:
        known = self.problem.resolution
        return 1e-13 * abs(self._objectives[0]) if known is None else known

    def _estimate(self, measured: Measurement) -> float:
        if self._iterations[-1] < 8:
            return inf
        tail = max(self._tail(window=0.67, least_ratio=0.5), self._tail(window=0.82, least_ratio=0))
        error = max(1.2 * abs(measured.objective - measured.lagrangian), 1.6 * tail)
        return error / abs(measured.objective) if measured.objective else inf

    def _tail(self, window: float, least_ratio: float) -> float:
        """The sum of all later changes, from the last two: exact if the error is a power of k."""
        k = self._iterations[-1]
        earlier, recent = self._swing(window**2 * k, window * k), self._swing(window * k, k)
        ratio = np.clip(recent / earlier if earlier else 1, least_ratio, 0.95)
        return float(recent * ratio / (1 - ratio))

    def _swing(self, first: float, last: float) -> float:
        """The range of the objective between two iterations."""
        within = [first, last, *(k for k in self._iterations if first < k < last)]
        return float(np.ptp(np.interp(np.log(within), np.log(self._iterations), self._objectives)))


class SmallChange:
    """The papers' rule, ‖xᵏ⁺¹ − xᵏ‖/‖xᵏ⁺¹‖ ≤ tolerance.

    An x that stands still while y moves has not converged: it is waiting for y, as in the first
    iteration of every denoising run.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._waiting_dual: Blocks | None = None

    def is_met(self, change: float, iterate: Iterate) -> bool:
        before, self._waiting_dual = self._waiting_dual, None
        if change > self.tolerance:
            return False
        if change > _STANDSTILL * np.finfo(iterate.x[0].dtype).eps:
            return True
        self._waiting_dual = [y.copy() for y in iterate.y]
        return before is not None and relative_change(iterate.y, before) <= self.tolerance


def relative_change(now: Blocks, before: Blocks) -> float:
    sums: Array = np.sum([squared_distance(a, b) for a, b in zip(now, before, strict=True)], axis=0)
    distance, size = sums.tolist()
    return 0.0 if distance == 0 else (distance / size) ** 0.5 if size else inf
