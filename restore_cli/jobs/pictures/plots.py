"""Results as plots and contact sheets."""

from collections.abc import Sequence
from math import ceil, sqrt
from pathlib import Path

import numpy as np

from restore_cli.files.text import printable
from restore_cli.jobs.compare.race import Comparison, Entry, model_label, objective_error
from restore_cli.jobs.pictures.display import Display, density
from restore_cli.report.arrows import flux_picture
from restore_cli.report.curves import Curve, convergence_plot
from restore_cli.report.pixels import Raster
from restore_cli.report.sheet import Tile, contact_sheet
from restore_cli.solvers.history import Record
from restore_cli.spec.schema import Spec
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.result import Result

# Against a looser bound than this, the curve would show the bound's error and not the run's.
_USEFUL_GAP = 0.02
# A first step this much shorter than the second is rounding, while x waits for the dual variable.
_STANDING_START = 1e-3
_AGAINST_BOUND = "a proved lower bound on the optimum, so the true error is no larger"
_AGAINST_ITSELF = "the lowest objective of the run itself, so the true error is larger"
_AGAINST_BEST = "the best objective found, by these runs or by a long run of auto"


def result_plot(result: Result, format: str) -> bytes:
    optimum, meaning = _own_optimum(result.history)
    title = f"{_subject(result.spec)} ({model_label(result)})"
    curves = [_curve(result.algo, result, optimum)]
    return convergence_plot(curves, title, f"Objective error is relative to {meaning}.", format)


def comparison_plot(comparison: Comparison, format: str) -> bytes:
    curves, meanings = [], set()
    for entry in comparison.entries:
        if entry.result:
            optimum, meaning = entry.optimum, _AGAINST_BEST
            if optimum is None:
                optimum, meaning = _own_optimum(entry.result.history)
            curves.append(_curve(entry.label, entry.result, optimum))
            meanings.add(meaning)
    meaning = "each run's proved bound, or else to its own lowest objective"
    footnote = (
        f"Objective error is relative to {meanings.pop() if len(meanings) == 1 else meaning}."
    )
    title = _subject(comparison.spec)
    if not comparison.lineup.is_sweep:
        title += f" ({model_label(comparison.typical)})"
    return convergence_plot(curves, title, footnote, format)


def _subject(spec: Spec) -> str:
    return printable(f"{spec.task} {' and '.join(Path(name).name for name in spec.input)}")


def _own_optimum(history: Sequence[Record]) -> tuple[float, str]:
    """The best stand-in for the optimum that one run has, and what it is."""
    bounds = [
        row.objective / (1 + row.gap) if row.objective > 0 else row.objective * (1 + row.gap)
        for row in history
        if row.gap is not None and row.gap <= _USEFUL_GAP
    ]
    if bounds:
        return max(bounds), _AGAINST_BOUND
    # An iterate that breaks a constraint can lie below the optimum.
    feasible = (row.objective for row in history if row.violation <= history[-1].violation)
    return min(filter(np.isfinite, feasible), default=np.nan), _AGAINST_ITSELF


def _curve(label: str, result: Result, optimum: float) -> Curve:
    history = result.history
    columns = dict(zip(Record._fields, np.array(history, float).T, strict=True))
    columns["objective_error"] = np.array([objective_error(row, optimum) for row in history])
    change = columns["change"]
    if len(change) > 1 and change[0] < _STANDING_START * change[1]:
        change[0] = np.nan
    return Curve(label, columns, diverged=result.stop_reason == "diverged")


def flux_plot(inputs: Inputs, result: Result, format: str) -> bytes:
    assert inputs.other is not None
    title = f"Earth mover's distance {result.distance:.6g}"
    return flux_picture(density(inputs.data), density(inputs.other), result.image, title, format)


def comparison_sheet(comparison: Comparison) -> Raster:
    display = Display(comparison.inputs, comparison.typical)
    tiles = [
        Tile(entry.label, verdict(entry), display.after(entry.usable) if entry.usable else None)
        for entry in comparison.entries
    ]
    first = Tile(display.before.label, display.place, display.before.raster)
    models = len(comparison.lineup.models)
    if 1 < models < len(tiles):
        # A row for each model, so that like stands above like.
        across = len(tiles) // models
        rows = [[first, *tiles[start : start + across]] for start in range(0, len(tiles), across)]
        return contact_sheet([tile for row in rows for tile in row], across + 1)
    count = len(tiles) + 1
    return contact_sheet([first, *tiles], count if count <= 3 else ceil(sqrt(count)))


def verdict(entry: Entry) -> str:
    """A run in a few words, to stand by its picture."""
    result = entry.usable
    if result is None:
        return "diverged" if entry.result else "ruled out"
    parts = [] if result.psnr is None else [f"PSNR {result.psnr:.2f} dB"]
    parts.append(f"{result.iterations} iteration{'s' * (result.iterations != 1)}")
    return ", ".join(parts if result.converged else [*parts, "not converged"])
