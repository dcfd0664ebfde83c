"""What every task returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

from restore_cli.arrays import Array, Window
from restore_cli.notes import Note
from restore_cli.operators.blur import Blur, Psf
from restore_cli.problem.ledger import Ledger
from restore_cli.solvers.history import CONVERGED, EXPLANATIONS, Record, StopReason
from restore_cli.spec.schema import Spec
from restore_cli.tasks.plan import Plan

if TYPE_CHECKING:
    from restore_cli.solvers.convex import Solution


@dataclass(frozen=True)
class Result:
    """A restored image, the settings that made it, and how close to the optimum it is."""

    #: Floats on the scale that was solved, unclipped. For `segment` 0 and 255; for `emd` the flux.
    image: Array = field(repr=False)
    #: The settings with every automatic choice filled in.
    spec: Spec = field(repr=False)
    model: str
    algo: str
    stop_reason: StopReason
    iterations: int
    seconds: float
    objective: float
    #: A proved bound on the objective's relative error, or None where there is none.
    gap: float | None
    history: list[Record] = field(repr=False)
    lam: float | None = None
    noise: float | None = None
    psf: Array | None = field(default=None, repr=False)
    re: float | None = None
    snr: float | None = None
    psnr: float | None = None
    ssim: float | None = None
    #: The earth mover's distance, and proved bounds on it.
    distance: float | None = None
    lower: float | None = None
    upper: float | None = None
    #: What was assumed, and any warnings.
    notes: list[Note] = field(default_factory=list, repr=False)
    #: What was undone, in plain words, such as "a 23-pixel camera shake".
    actions: tuple[str, ...] = field(default=(), repr=False)
    #: The method, the steps and the operators' work, where an algorithm ran.
    ledger: Ledger = field(default_factory=Ledger, repr=False)
    #: The blur whose weights `psf` holds.
    blur: Blur | None = field(default=None, repr=False)
    #: The rows and columns that were solved, if not all.
    window: Window | None = field(default=None, repr=False)
    #: "unchanged" if the pixels were kept.
    outcome: Literal["restored", "unchanged"] = "restored"
    #: True on the marks that `dust` found, and on the holes of any mask that was given with it.
    marks: Array | None = field(default=None, repr=False)

    @classmethod
    def of(cls, solution: "Solution", image: Array, spec: Spec, model: str, **more: Any) -> Self:
        shared = "algo", "stop_reason", "iterations", "seconds", "objective", "gap", "history"
        figures = {name: getattr(solution, name) for name in (*shared, "ledger")}
        return cls(image, spec, model, **figures | more)

    @property
    def choices(self) -> Plan:
        """What was chosen, so that another run can solve the same problem."""
        # Channels that each had their own blur leave its type open, and share no kernel.
        if self.psf is None or not self.spec.degradation.blur.type:
            return Plan(self.spec, None, self.noise)
        return Plan(self.spec, self.blur or Psf(self.psf), self.noise)

    @property
    def converged(self) -> bool:
        return self.stop_reason in CONVERGED

    @property
    def message(self) -> str:
        """Why the run stopped and, if it did not converge, what to try."""
        return EXPLANATIONS[self.stop_reason]
