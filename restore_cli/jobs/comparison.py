"""Runs several algorithms, models or weights on one input, and measures them by one yardstick."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from msgspec.structs import replace as replace_settings

from restore_cli import notes
from restore_cli.errors import InputError, SettingsError
from restore_cli.files.picture import Picture
from restore_cli.files.tables import Table
from restore_cli.jobs.loading import Loaded
from restore_cli.solvers.driver import Monitor, Record
from restore_cli.spec.catalogue import without_foreign_parameters
from restore_cli.spec.schema import SolverSpec, Spec
from restore_cli.spec.settings import run_settings, updated
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.result import Result
from restore_cli.tasks.table import observed, perform

# The run that stands in for the optimum is this much more accurate than any that it judges.
_YARDSTICK_FACTOR = 30
_YARDSTICK_ITERATIONS = 3000
_SYMBOLS = {
    "theta": "θ",
    "relax": "α",
    "dual_relax": "β",
    "primal_step": "τ",
    "dual_step": "σ",
    "inner_steps": "p",
}


@dataclass(frozen=True)
class Lineup:
    """Every combination of these is run. An empty tuple leaves that setting as the spec has it."""

    #: Each overrides some solver settings.
    runs: tuple[Mapping[str, Any], ...] = ()
    models: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    #: The common accuracy to which every run is timed; by default the tolerance, or 1e-3.
    accuracy: float | None = None

    @property
    def is_sweep(self) -> bool:
        return len(self.models) > 1 or len(self.weights) > 1


@dataclass(frozen=True)
class Entry:
    """One run. It has no `result` if its algorithm is ruled out, and `refusal` says why."""

    label: str
    algo: str
    result: Result | None
    refusal: str | None = None
    #: The best objective known for this run's model, and the run's distance from it.
    optimum: float | None = None
    objective_error: float | None = None
    #: The first iteration within the common accuracy.
    arrival: Record | None = None


@dataclass(frozen=True)
class Comparison:
    inputs: Inputs
    like: Picture | Table
    entries: list[Entry]
    accuracy: float
    is_sweep: bool


def compare(
    loaded: Loaded, spec: Spec, lineup: Lineup, starting: Callable[[str], None]
) -> Comparison:
    inputs = observed(loaded.inputs, spec)
    runs = lineup.runs or ({},)
    by_accuracy = spec.solver.stop == "accuracy" and spec.solver.tolerance > 0
    accuracy = lineup.accuracy or (spec.solver.tolerance if by_accuracy else 1e-3)
    entries: list[Entry] = []
    for model, lam in product(lineup.models or [None], lineup.weights or [None]):
        changes = {"model.name": model, "model.lambda": lam}
        variant = updated(spec, {key: value for key, value in changes.items() if value})
        if lineup.is_sweep and len(runs) == 1:
            variant = replace_settings(variant, solver=run_settings(variant, runs[0]))
            starting(f"{model or ''} {lam or ''}".strip())
            result = perform(inputs, variant, Monitor(every_iteration=False))
            entries.append(Entry(_model_label(result), result.algo, result))
            continue
        for entry in _race(inputs, variant, runs, accuracy, starting):
            prefix = f"{_model_label(entry.result)} " if lineup.is_sweep and entry.result else ""
            entries.append(replace(entry, label=prefix + entry.label))
    return Comparison(inputs, loaded.like, entries, accuracy, lineup.is_sweep)


def _race(
    inputs: Inputs,
    spec: Spec,
    runs: Sequence[Mapping[str, Any]],
    accuracy: float,
    starting: Callable[[str], None],
) -> Iterator[Entry]:
    """Every run solves the same problem: its automatic choices are made once, for all."""
    _require_one_part(inputs, spec)
    starting("the optimum")
    tolerance = (
        min(accuracy, spec.solver.tolerance or 1) if spec.solver.stop == "accuracy" else accuracy
    )
    careful = SolverSpec(
        tol=tolerance / _YARDSTICK_FACTOR,
        max_iter=_YARDSTICK_ITERATIONS,
        threads=spec.solver.threads,
    )
    yardstick = perform(inputs, replace_settings(spec, solver=careful), Monitor())
    settled = replace_settings(yardstick.spec, solver=spec.solver)

    def solved(settings: SolverSpec) -> Result:
        with notes.collected(alone=True):
            return perform(inputs, replace_settings(settled, solver=settings), Monitor(True))

    entries = []
    for run in runs:
        settings = without_foreign_parameters(run_settings(spec, run))
        label = _run_label(settings, run)
        starting(label)
        try:
            result = solved(settings)
        except SettingsError as refusal:
            entries.append(Entry(label, settings.algo, None, str(refusal)))
            continue
        for warning in (note for note in result.notes if note.level == "warning"):
            notes.warn(warning.text)
        entries.append(Entry(label, settings.algo, replace(result, noise=yardstick.noise)))

    finished = [yardstick, *(entry.result for entry in entries if entry.result)]
    feasible = [
        each.objective for each in finished if each.history[-1].violation <= careful.tolerance
    ]
    optimum = min(filter(lambda value: value == value, feasible), default=yardstick.objective)
    for entry in entries:
        if entry.result is None:
            yield entry
            continue
        arrival = _arrival(entry.result, optimum, accuracy)
        if arrival is None and entry.result.converged:
            # It stopped short of the common accuracy, so see how long that would have taken.
            longer = {"stop": "accuracy", "tol": min(accuracy, 1e-4)}
            arrival = _arrival(
                solved(replace_settings(entry.result.spec.solver, **longer)), optimum, accuracy
            )
        error = objective_error(entry.result.history[-1], optimum)
        yield replace(entry, optimum=optimum, objective_error=error, arrival=arrival)


def objective_error(record: Record, optimum: float) -> float:
    """Relative, and never less than the violation of a constraint."""
    return max(abs(record.objective - optimum) / (abs(optimum) or 1), record.violation)


def _arrival(result: Result, optimum: float, accuracy: float) -> Record | None:
    return next((row for row in result.history if objective_error(row, optimum) <= accuracy), None)


def _require_one_part(inputs: Inputs, spec: Spec) -> None:
    if spec.task in ("deblur", "denoise", "inpaint"):
        parts = Layout(inputs.data.shape, inputs.axes, spec.image).split(inputs.data)
        if parts.shape[:2] != (1, 1):
            raise InputError(
                "algorithms are compared on one problem, and this file holds several; "
                "take one time point, and one channel or --joint-channels"
            )


def _model_label(result: Result) -> str:
    return result.model + (f" λ={result.lam:g}" if result.lam else "")


def _run_label(settings: SolverSpec, run: Mapping[str, Any]) -> str:
    symbols = _SYMBOLS | ({} if settings.algo == "gpdhg" else {"relax": "ϑ"})
    shown = {name: value for name, value in run.items() if name != "algo" and value is not None}
    parts = (
        value if isinstance(value, str) else f"{symbols.get(name, name)}={value:.4g}"
        for name, value in shown.items()
    )
    return " ".join([settings.algo, *parts])
