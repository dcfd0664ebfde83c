"""The HTML reports of one run and of a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from restore_cli.files.spec_file import spec_text
from restore_cli.files.text import printable
from restore_cli.jobs import plots
from restore_cli.jobs.comparison import Comparison, model_label
from restore_cli.jobs.display import Display
from restore_cli.jobs.repeating import comparison_command, result_command
from restore_cli.report import page
from restore_cli.report.markup import Markup, tag
from restore_cli.report.pixels import Raster, Window, fitted, jpeg, png
from restore_cli.report.viewer import Layer, viewer
from restore_cli.spec.applicable import settings_in_use
from restore_cli.spec.schema import Spec
from restore_cli.tasks.blur import as_flags
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.result import Result

_RESULT_NAMES = {"segment": "segmentation", "emd": "flux"}
_SMALL = 400


def result_report(inputs: Inputs, result: Result, record: Mapping[str, Any]) -> str:
    spec, display = result.spec, Display(inputs, result)
    after = Layer(_RESULT_NAMES.get(spec.task or "", "result"), display.after(result))
    layers, remarks = [display.before, after, *display.companions()], display.remarks()
    pictures = list(_givens(inputs, result))
    if residual := display.residual(result):
        raster, caption = residual
        pictures.insert(0, (_small(raster), caption))
        if spec.task != "ct":
            layers.append(Layer("residual", raster))
    outcome = "Converged: " if result.converged else "Stopped: "
    several_parts = "Where parts are restored separately, these are the slowest part's curves."
    return page.page(
        f"restore {spec.task}",
        _title(spec),
        f"{outcome}{result.message}.",
        viewer(layers, remarks),
        page.section("Figures", page.figures(record)),
        page.section("What was assumed", page.note_list(result.notes)),
        _flux(inputs, result),
        page.section("Data and fit", page.gallery(pictures)),
        page.section(
            "Convergence",
            page.plot(plots.result_plot(result, "png"), "Convergence curves"),
            tag("p", several_parts, class_="remarks") if display.place else None,
        ),
        page.recipe(result_command(spec), spec_text(settings_in_use(spec))),
    )


def comparison_report(comparison: Comparison, records: Sequence[Mapping[str, Any]]) -> str:
    inputs, typical, spec = comparison.inputs, comparison.typical, comparison.spec
    display = Display(inputs, typical)
    shown = [(entry, display.after(entry.usable)) for entry in comparison.entries if entry.usable]
    layers = [display.before, *(Layer(entry.label, raster) for entry, raster in shown)]
    captioned = (
        (_small(raster), f"{entry.label}: {plots.verdict(entry)}") for entry, raster in shown
    )
    count = len(comparison.entries)
    subject = "" if comparison.lineup.is_sweep else f", {model_label(typical)}"
    return page.page(
        "restore compare",
        _title(spec),
        f"{count} run{'s' * (count != 1)} of {spec.task}{subject}.",
        page.comparison_table(records),
        page.section(
            "Convergence", page.plot(plots.comparison_plot(comparison, "png"), "Convergence curves")
        ),
        page.section("Side by side", viewer([*layers, *display.companions()], display.remarks())),
        page.section("Every result", page.gallery(captioned)),
        page.section("What was assumed", page.note_list(comparison.notes)),
        _flux(inputs, typical),
        page.section("Data", page.gallery(_givens(inputs, typical))),
        page.recipe(comparison_command(spec, comparison.lineup), spec_text(comparison.settings)),
    )


def _title(spec: Spec) -> str:
    return printable(" → ".join("standard input" if name == "-" else name for name in spec.input))


def _small(raster: Raster) -> bytes:
    return jpeg(fitted(raster, _SMALL, _SMALL))


def _flux(inputs: Inputs, result: Result) -> Markup | None:
    if result.spec.task != "emd":
        return None
    return page.section("Flux", page.plot(plots.flux_plot(inputs, result, "png"), "Flux arrows"))


def _givens(inputs: Inputs, result: Result) -> Iterator[tuple[bytes, str]]:
    """The kernel or the sinogram, with its caption."""
    if result.spec.task == "ct":
        sinogram = inputs.data[..., None]
        caption = f"The sinogram: {len(sinogram)} angles, a row each."
        yield _small(Window.fitting(sinogram).show(sinogram)), caption
    if result.psf is not None:
        psf, blur = result.psf, result.spec.degradation.blur
        flat = psf.sum(axis=0) if psf.ndim == 3 else psf
        raster = Window(min(float(flat.min()), 0), float(flat.max())).show(flat[..., None])
        size = " × ".join(map(str, np.flip(psf.shape))) + ", summed along z" * (psf.ndim == 3)
        source = printable(as_flags(blur)) if blur.type else "that of one channel"
        yield png(fitted(raster, 270, 270)), f"The kernel, {size}: {source}."
