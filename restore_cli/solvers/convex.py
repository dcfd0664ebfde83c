"""Solves a convex problem by any algorithm: when to look at its iterates, and how to judge them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite

import numpy as np
from msgspec.structs import replace

from restore_cli.arrays import Blocks
from restore_cli.kernels.threads import limited_threads
from restore_cli.kernels.vectors import blend
from restore_cli.notes import note, warn
from restore_cli.problem.ledger import Ledger
from restore_cli.problem.problem import Measurement, Problem
from restore_cli.solvers import stopping
from restore_cli.solvers.adapter import own
from restore_cli.solvers.algorithms import ALGORITHMS, Algorithm
from restore_cli.solvers.driver import Check, Driver
from restore_cli.solvers.history import CONVERGED, Monitor, Record, StopReason
from restore_cli.solvers.iterate import Iterate, Iterates, Leaping, advanced
from restore_cli.solvers.steps import primal_steps, suited_dual_steps
from restore_cli.spec.catalogue import CATALOGUE, foreign_parameters, without_foreign_parameters
from restore_cli.spec.keywords import flag_name
from restore_cli.spec.own_code import short_name
from restore_cli.spec.schema import SolverSpec

# An objective that has grown this much since the first iterations will not come back.
_BLOW_UP = 1e10
_EARLY_ITERATIONS = 10
# Under the change rule, the objective is only needed now and then, for the log.
_CHANGE_LOG_INTERVAL = 10


@dataclass(frozen=True)
class Solution:
    """The last primal and dual blocks of a run, and how it went."""

    x: Blocks = field(repr=False)
    y: Blocks = field(repr=False)
    algo: str
    stop_reason: StopReason
    iterations: int
    seconds: float
    objective: float
    gap: float | None
    #: A proved lower bound on the optimum, or −∞.
    lower: float
    history: list[Record] = field(repr=False)
    #: The means of the iterates, if they were asked for.
    x_average: Blocks | None = field(default=None, repr=False)
    y_average: Blocks | None = field(default=None, repr=False)
    ledger: Ledger = field(default_factory=Ledger, repr=False)

    @property
    def converged(self) -> bool:
        return self.stop_reason in CONVERGED


def run(
    problem: Problem,
    settings: SolverSpec,
    monitor: Monitor | None = None,
    algorithm: Algorithm | None = None,
) -> Solution:
    """Iterate until the stopping rule is met, the limit is reached or the iterates overflow.

    `algorithm` is by default the one that `settings` names.
    """
    settings = _with_usable_parameters(settings)
    algorithm = algorithm or ALGORITHMS.get(settings.algo, own)
    with limited_threads(settings.threads), np.errstate(all="ignore"):
        return _Run(problem, settings, monitor or Monitor()).finish(algorithm)


def _with_usable_parameters(settings: SolverSpec) -> SolverSpec:
    if settings.algo == "auto" and foreign_parameters(settings):
        takers: tuple[str, ...] = ("rpdha2", "cp", "gpdhg", "iprepdhg")
        settings = min(
            (replace(settings, algo=name) for name in takers),
            key=lambda candidate: len(foreign_parameters(candidate)),
        )
        note(f"running {settings.algo}, since auto takes no parameters; --algo names another")
    for name in foreign_parameters(settings):
        takers = tuple(algo for algo, entry in CATALOGUE.items() if name in entry.parameters)
        warn(f"{settings.algo} ignores {flag_name(name)}, which is for {', '.join(takers)}")
    return without_foreign_parameters(settings)


class _Run:
    def __init__(self, problem: Problem, settings: SolverSpec, monitor: Monitor) -> None:
        self.problem, self.settings, self.monitor = problem, settings, monitor
        self.rule = None if monitor.until else settings.stop
        self.accuracy = stopping.Accuracy(problem, settings.tolerance, settings.algo == "auto")
        self.ledger = Ledger()
        self.small_change = stopping.SmallChange(settings.tolerance)
        self.driver = Driver(monitor, settings.max_iter)
        self.early_objective = 0.0
        self.averages: Blocks = []
        self.latest = problem.start
        self.before: Blocks = []
        self.checked: tuple[Iterate, Measurement]

    def finish(self, algorithm: Algorithm) -> Solution:
        with self.driver.timed(), self.ledger.opened():
            iterates = algorithm(self.problem, self.settings)
        return self._solution(self.driver.run(self._checks(iterates)))

    def _checks(self, iterates: Iterates) -> Iterator[Check]:
        settings, problem, monitor = self.settings, self.problem, self.monitor
        needs_each = self.rule == "change" or monitor.average
        needs_each |= monitor.every_iteration and any(
            (monitor.score, monitor.inspect, monitor.until)
        )
        k = 0
        while True:
            due = self.accuracy.due if self.rule else settings.max_iter
            count, passed = min(due, settings.max_iter) - k, list[Record]()
            with self.ledger.opened():
                if isinstance(iterates, Leaping) and not needs_each:
                    iterate, change, passed = self._leap(iterates, k, count)
                else:
                    count = 1 if needs_each or monitor.every_iteration else count
                    iterate, change = self._advance(iterates, count)
            k += count

            with self.driver.timed(self.rule is not None):
                is_small = self.rule == "change" and self.small_change.is_met(change, iterate)
                reason: StopReason | None = "small_change" if is_small else None
                measured = iterate.measure(problem) if reason or self._is_checked(k) else None
                if measured is not None:
                    reason = self._judge(k, iterate, measured) or reason

            if monitor.average:
                self._accumulate(k, iterate)
            if measured is not None or monitor.every_iteration:
                measured = measured or iterate.glance(problem)
                scores = monitor.score(problem.repair(iterate.point)) if monitor.score else ()
                if monitor.inspect:
                    monitor.inspect(iterate.x, iterate.y)
                if monitor.until and self._has_diverged(k, measured):
                    reason = "diverged"
                self.checked = iterate, measured
                record = _record(k, self.driver.seconds, change, measured, *scores)
                yield Check(record, reason, passed)

    def _advance(self, iterates: Iterates, count: int) -> tuple[Iterate, float]:
        """The iterate `count` iterations on, and the change in the last of them."""
        is_needed = self.rule == "change"  # Otherwise only the log needs the change.
        with self.driver.timed():
            latest = advanced(iterates, count - 1).x if count > 1 else self.latest
        with self.driver.timed(is_needed):
            self.before = self.before or [np.empty_like(block) for block in latest]
            for copy, block in zip(self.before, latest, strict=True):
                copy[...] = block
        with self.driver.timed():
            iterate = next(iterates)
        with self.driver.timed(is_needed):
            self.latest = iterate.x
            return iterate, stopping.relative_change(iterate.x, self.before)

    def _leap(self, iterates: Leaping, k: int, count: int) -> tuple[Iterate, float, list[Record]]:
        """Likewise, with the records of iterations on the way, which share the time evenly."""
        began = self.driver.seconds
        with self.driver.timed():
            iterate, (*passed, last) = iterates.leap(count, self.monitor.every_iteration)
        each = (self.driver.seconds - began) / count
        records = [_record(k + n, began + n * each, *tally) for n, tally in enumerate(passed, 1)]
        return iterate, last.change, records

    def _is_checked(self, k: int) -> bool:
        if self.rule == "change":
            return k in (1, self.settings.max_iter) or k % _CHANGE_LOG_INTERVAL == 0
        return k == self.settings.max_iter or (k == self.accuracy.due and self.rule is not None)

    def _has_diverged(self, k: int, measured: Measurement) -> bool:
        size = abs(measured.objective)
        if k <= _EARLY_ITERATIONS and not self.early_objective:
            self.early_objective = size and max(size, self.problem.resolution or 0)
        return not isfinite(size) or size > _BLOW_UP * self.early_objective > 0

    def _judge(self, k: int, iterate: Iterate, measured: Measurement) -> StopReason | None:
        if self._has_diverged(k, measured):
            return "diverged"
        if self.rule != "accuracy":
            return None
        self.accuracy.certified &= iterate.has_dual
        reason = self.accuracy.judge(k, measured, iterate)
        if reason == "estimated" and self.settings.algo != "auto" and iterate.has_dual:
            suited = primal_steps(self.problem, suited_dual_steps(self.problem))
            return None if self.accuracy.is_crawling(iterate, suited) else reason
        return reason

    def _accumulate(self, k: int, iterate: Iterate) -> None:
        blocks = [*iterate.point, *self.problem.feasible(iterate.y)]
        self.averages = self.averages or [np.zeros_like(block) for block in blocks]
        for mean, block in zip(self.averages, blocks, strict=True):
            blend(mean, 1 - 1 / k, block, 1 / k)

    def _solution(self, reason: StopReason) -> Solution:
        iterate, measured = self.checked
        blocks = len(iterate.x)
        self.ledger.close()
        for term, y in zip(self.problem.terms, iterate.y, strict=True):
            term.function.project_dual(y)
        return Solution(
            x=self.problem.repair(iterate.point),
            y=iterate.y,
            algo=short_name(self.settings.algo),
            stop_reason=reason,
            iterations=self.driver.records[-1].iteration,
            seconds=self.driver.seconds,
            objective=measured.objective,
            gap=self.driver.records[-1].gap,
            lower=measured.lower,
            history=self.driver.records,
            x_average=self.averages[:blocks] or None,
            y_average=self.averages[blocks:] or None,
            ledger=self.ledger,
        )


def _record(k: int, seconds: float, change: float, measured: Measurement, *scores: float) -> Record:
    gap = stopping.relative_gap(measured)
    record = Record(k, seconds, change, measured.objective, gap, measured.violation, *scores)
    if measured.raw:
        return record._replace(raw_objective=measured.raw[0], raw_violation=measured.raw[1])
    return record
