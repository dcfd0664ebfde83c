"""The one loop that times, logs and stops any method, convex or learned. It loads no kernel."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import isfinite
from typing import NamedTuple, TypeVar

from restore_cli.solvers.history import Monitor, Record, StopReason
from restore_cli.stopwatch import clock

T = TypeVar("T")


class Check(NamedTuple):
    """A method's account of its latest iterate."""

    record: Record
    #: The verdict of its own stopping rule, if that is met.
    reason: StopReason | None = None
    #: The records of the iterates that it has passed since the last check, if they are logged.
    passed: Iterable[Record] = ()


@dataclass
class Driver:
    monitor: Monitor
    max_iter: int | None = None
    records: list[Record] = field(default_factory=list)
    #: Of the method's own work.
    seconds: float = 0.0

    def run(self, checks: Iterable[Check]) -> StopReason:
        """Until the method's rule is met, a limit is reached, or it has no more iterates."""
        for check in checks:
            for record in (*check.passed, check.record):
                self.records.append(record)
                if self.monitor.callback:
                    self.monitor.callback(record)
            if reason := check.reason or self._limit(check.record):
                return reason
        return "passes_done"

    def _limit(self, record: Record) -> StopReason | None:
        if not isfinite(record.objective):
            return "diverged"
        if self.monitor.until and self.monitor.until(record):
            return "reached"
        if record.iteration == self.max_iter:
            return "max_iter"
        return "time_limit" if self.seconds > self.monitor.max_seconds else None

    @contextmanager
    def timed(self, counts: bool = True) -> Iterator[None]:
        began = clock()
        yield
        self.seconds += counts * (clock() - began)

    def each_timed(self, iterates: Iterator[T]) -> Iterator[T]:
        """Making them counts, and what the caller does with them does not."""
        while True:
            with self.timed():
                iterate = next(iterates, None)
            if iterate is None:
                return
            yield iterate
