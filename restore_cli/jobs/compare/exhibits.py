"""A comparison to look at: its convergence plot, its contact sheet and its HTML report."""

import shlex
from collections.abc import Mapping, Sequence
from math import ceil, sqrt
from typing import Any

from restore_cli.files.specs.spec_file import spec_text
from restore_cli.jobs.compare.race import Comparison, Entry, Lineup
from restore_cli.jobs.pictures.display import display_for
from restore_cli.jobs.pictures.plots import curve_of, own_optimum, title_of
from restore_cli.jobs.pictures.reports import SMALL, flux_section, givens, heading
from restore_cli.jobs.records import model_label
from restore_cli.jobs.repeating import as_word, flags, input_words, repeating_settings
from restore_cli.report import page
from restore_cli.report.curves import convergence_plot
from restore_cli.report.pixels import Raster, fitted, jpeg
from restore_cli.report.sheet import Panel, contact_sheet
from restore_cli.report.viewer import Layer, viewer
from restore_cli.spec.applicable import settings_in_use
from restore_cli.spec.schema import Spec

_AGAINST_BEST = "the best objective found, by these runs or by a long run of auto"


def comparison_plot(comparison: Comparison, format: str) -> bytes:
    curves, meanings = [], set()
    for entry in comparison.entries:
        if entry.result:
            optimum, meaning = entry.optimum, _AGAINST_BEST
            if optimum is None:
                optimum, meaning = own_optimum(entry.result.history)
            curves.append(curve_of(entry.label, entry.result, optimum))
            meanings.add(meaning)
    meaning = "each run's proved bound, or else to its own lowest objective"
    footnote = (
        f"Objective error is relative to {meanings.pop() if len(meanings) == 1 else meaning}."
    )
    title = title_of(comparison.spec)
    if not comparison.lineup.is_sweep:
        title += f" ({model_label(comparison.typical)})"
    return convergence_plot(curves, title, footnote, format)


def comparison_sheet(comparison: Comparison) -> Raster:
    display = display_for(comparison.inputs, comparison.typical)
    tiles = [
        Panel(entry.label, _verdict(entry), display.after(entry.usable) if entry.usable else None)
        for entry in comparison.entries
    ]
    first = Panel(display.before.label, display.place, display.before.raster)
    models = len(comparison.lineup.models)
    if 1 < models < len(tiles):
        # A row for each model, so that like stands above like.
        across = len(tiles) // models
        rows = [[first, *tiles[start : start + across]] for start in range(0, len(tiles), across)]
        return contact_sheet([tile for row in rows for tile in row], across + 1)
    count = len(tiles) + 1
    return contact_sheet([first, *tiles], count if count <= 3 else ceil(sqrt(count)))


def comparison_report(comparison: Comparison, records: Sequence[Mapping[str, Any]]) -> str:
    inputs, typical, spec = comparison.inputs, comparison.typical, comparison.spec
    display = display_for(inputs, typical)
    shown = [(entry, display.after(entry.usable)) for entry in comparison.entries if entry.usable]
    layers = [display.before, *(Layer(entry.label, raster) for entry, raster in shown)]
    captioned = ((_small(raster), f"{entry.label}: {_verdict(entry)}") for entry, raster in shown)
    settings = repeating_settings(spec, comparison.lineup.runs)
    count = len(comparison.entries)
    subject = "" if comparison.lineup.is_sweep else f", with the model {model_label(typical)}"
    return page.page(
        "restore compare",
        heading(spec.input),
        f"{count} run{'s' * (count != 1)} of {spec.task}{subject}.",
        page.comparison_table(records),
        page.section(
            "Convergence", page.plot(comparison_plot(comparison, "png"), "Convergence curves")
        ),
        page.section("Side by side", viewer([*layers, *display.companions()], display.remarks())),
        page.section("Every result", page.gallery(captioned)),
        page.section("What was assumed", page.note_list(comparison.notes)),
        flux_section(inputs, typical),
        page.section("Data", page.gallery(givens(display))),
        page.recipe(_command(spec, comparison.lineup), spec_text(settings)),
    )


def _verdict(entry: Entry) -> str:
    """A run in a few words, to stand by its picture."""
    result = entry.usable
    if result is None:
        return "diverged" if entry.result else "ruled out"
    parts = [] if result.psnr is None else [f"PSNR {result.psnr:.2f} dB"]
    parts.append(f"{result.iterations} iteration{'s' * (result.iterations != 1)}")
    return ", ".join(parts if result.converged else [*parts, "not converged"])


def _small(raster: Raster) -> bytes:
    return jpeg(fitted(raster, SMALL, SMALL))


def _command(spec: Spec, lineup: Lineup) -> str:
    assert spec.task
    swept = {"model.name": lineup.models, "model.lambda": lineup.weights}
    lists = {path: values for path, values in swept.items() if values and lineup.is_sweep}
    if any(run.keys() != {"algo"} for run in lineup.runs):
        # Parameters that differ from run to run have no flags.
        words = ["--spec", "spec.yaml", *flags(lists)]
    else:
        algos = {"solver.algo": tuple(run["algo"] for run in lineup.runs)} if lineup.runs else {}
        words = [*input_words(spec), "--task", spec.task]
        words += flags(settings_in_use(spec) | lists | algos)
    words += ["--accuracy", as_word(lineup.accuracy)] if lineup.accuracy else []
    return shlex.join(["restore", "compare", *words])
