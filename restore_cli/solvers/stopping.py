"""When to look at the iterates, and whether they are good enough."""

from collections.abc import Sequence
from math import inf

import numpy as np

from restore_cli.arrays import Array, Blocks
from restore_cli.kernels.vectors import squared_distance
from restore_cli.problem import tuning
from restore_cli.problem.cut import CutProblem
from restore_cli.problem.problem import Measurement, Problem
from restore_cli.solvers.history import StopReason
from restore_cli.solvers.iterate import Iterate

# A change of up to this many units of rounding is no change.
_STANDSTILL = 10
# A check costs several iterations, and only a maximum flow is done in fewer than these.
_FIRST_CHECK = 6
# Checks lie at least this many iterations apart, and grow by a factor within these limits. No error
# here falls much faster than k⁻³, so growing by that power of the excess error misses little.
_LEAST_INTERVAL, _GROWTH_POWER = 3, 0.3
_LEAST_GROWTH, _MOST_GROWTH, _MOST_CERTIFIED_GROWTH = 1.06, 1.35, 3
# The rounding of a sum in double precision, for a problem that does not state its own.
_RESOLUTION = 1e-13

# The descent is measured over the last two spans of k, each starting at this share of its end.
_WINDOW = 2 / 3
# The error is believed to fall no faster than these powers of k. Growing steps give a fast descent,
# which ends when they stop growing.
_POWER_GEOMETRIC, _POWER, _POWER_GROWING = 3, 2, 5 / 3
# So the ratio of those two descents is at least the window to that power; and at most this.
_MOST_RATIO = 0.95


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
    and the descent still to come, which shows a primal one that does.
    """

    def __init__(self, problem: Problem, tolerance: float, steps_vary: bool) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._power = _POWER_GROWING if steps_vary else _POWER
        #: The next iteration to be judged.
        self.due = 1 if isinstance(problem, CutProblem) else _FIRST_CHECK
        self.certified = problem.certified
        self._iterations: list[int] = []
        self._objectives: list[float] = []

    def judge(self, k: int, measured: Measurement, iterate: Iterate) -> StopReason | None:
        self._iterations.append(k)
        self._objectives.append(measured.objective)
        if abs(measured.objective) <= self._resolution():
            error = veto = 0.0
        elif self.certified:
            gap = relative_gap(measured)
            error = veto = inf if gap is None else gap
        else:
            least_ratio = _WINDOW ** (_POWER_GEOMETRIC if iterate.geometric else self._power)
            error, veto = self._estimates(measured, least_ratio)
        error = max(error, measured.violation)
        growth = (error / self.tolerance) ** _GROWTH_POWER if self.tolerance else inf
        most = _MOST_CERTIFIED_GROWTH if self.certified else _MOST_GROWTH
        interval = 1 if iterate.is_costly else _LEAST_INTERVAL
        self.due = max(k + interval, int(k * np.clip(growth, _LEAST_GROWTH, most)))
        if max(error, veto) > self.tolerance:
            return None
        return "certified" if self.certified else "estimated"

    def is_crawling(self, iterate: Iterate, steps: Sequence[float]) -> bool:
        """Whether one primal step of the size that suits the problem would still gain much.

        Far too short a step hardly changes the objective, which looks just like convergence.
        """
        problem, gain = self.problem, 0.0
        problem.adjoint_into(problem.feasible(iterate.y), iterate.work)
        for f, x, push, step in zip(
            problem.functions, iterate.point, iterate.work, steps, strict=True
        ):
            gain += squared_distance(f.prox(x - step * push, step), x)[0] / (2 * step)
        return gain > max(self.tolerance * abs(self._objectives[-1]), self._resolution())

    def _resolution(self) -> float:
        known = self.problem.resolution
        return _RESOLUTION * abs(self._objectives[0]) if known is None else known

    def _estimates(self, measured: Measurement, least_ratio: float) -> tuple[float, float]:
        """The relative error, and a second opinion that shows whether progress has lately slowed.

        The second is only sound once the checks lie close, so it never schedules them.
        """
        size = abs(measured.objective)
        if len(self._iterations) < 3 or size == 0:
            return inf, inf
        tail, ratio = self._tail(_WINDOW, least_ratio)
        # The slower the descent, the less its rate can be trusted.
        ratios = _WINDOW**_POWER, _WINDOW**_POWER_GROWING
        descent = float(np.interp(ratio, ratios, (tuning.LEAST_SAFETY, tuning.MOST_SAFETY))) * tail
        lag = tuning.LEAST_SAFETY * abs(measured.objective - measured.lagrangian)
        late = tuning.MOST_SAFETY * self._tail(_WINDOW**0.5, least_ratio=0)[0]
        return max(lag, descent) / size, late / size

    def _tail(self, window: float, least_ratio: float) -> tuple[float, float]:
        """The sum of all later changes, and the ratio of the last two that predicts it.

        It is exact if the error is a power of k.
        """
        k = self._iterations[-1]
        earlier, recent = self._swing(window**2 * k, window * k), self._swing(window * k, k)
        ratio = min(max(recent / earlier if earlier else 1, least_ratio), _MOST_RATIO)
        return recent * ratio / (1 - ratio), ratio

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
    return relative_size(*sums.tolist())


def relative_size(distance: float, size: float) -> float:
    """The ratio of two norms, from their squares."""
    return 0.0 if distance == 0 else (distance / size) ** 0.5 if size else inf
