"""What any solve records, and the reasons for which it can end. Importing this loads no kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple

from restore_cli.arrays import Blocks

StopReason = Literal[
    "certified",
    "estimated",
    "small_change",
    "passes_done",
    "reached",
    "max_iter",
    "time_limit",
    "diverged",
]
CONVERGED: tuple[StopReason, ...] = (
    "certified",
    "estimated",
    "small_change",
    "passes_done",
    "reached",
)
EXPLANATIONS: dict[StopReason, str] = {
    "certified": "the duality gap proves the objective within the tolerance",
    "estimated": "the objective is estimated within the tolerance",
    "small_change": "the change fell below the tolerance",
    "passes_done": "the learned prior made all its passes, and has no optimum to reach",
    "reached": "the objective came within the accuracy of the reference optimum",
    "time_limit": "not converged; raise --max-seconds",
    "max_iter": "not converged; raise --max-iter, or loosen --tol",
    "diverged": "the iterates diverged; leave the steps and the relaxation automatic",
}


class Record(NamedTuple):
    """One row of a run's history. `gap` is relative; RE, SNR and PSNR need a reference."""

    iteration: int
    seconds: float
    change: float | None
    objective: float
    gap: float | None
    violation: float
    re: float | None = None
    snr: float | None = None
    psnr: float | None = None
    #: Of the iterate itself, where `objective` is that of a feasible point near it.
    raw_objective: float | None = None
    raw_violation: float | None = None


@dataclass(frozen=True)
class Monitor:
    """What to observe. None of it changes the iterates, or counts in the seconds."""

    #: Record every iteration, not only those at which the stopping rule looks.
    every_iteration: bool = False
    #: RE, SNR and PSNR of a solution.
    score: Callable[[Blocks], tuple[float, float, float]] | None = None
    callback: Callable[[Record], None] | None = None
    average: bool = False
    #: Called with x and y at each record.
    inspect: Callable[[Blocks, Blocks], None] | None = None
    #: Takes the place of the stopping rule: whether a record is good enough.
    until: Callable[[Record], bool] | None = None
    max_seconds: float = inf
