"""The HTML reports of one run and of a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image

from restore_cli.files.specs.spec_file import spec_text
from restore_cli.files.text import printable
from restore_cli.jobs.command_line import comparison_command, result_command
from restore_cli.jobs.compare.race import Comparison, model_label
from restore_cli.jobs.job import Job
from restore_cli.jobs.pictures import plots
from restore_cli.jobs.pictures.display import Display
from restore_cli.report import page
from restore_cli.report.markup import Markup
from restore_cli.report.pixels import Raster, Window, fitted, jpeg, png, sampled
from restore_cli.report.viewer import Layer, viewer
from restore_cli.spec.applicable import settings_in_use
from restore_cli.spec.settings import updated
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.restoration.blur_kernel import as_flags
from restore_cli.tasks.result import Result

_RESULT_NAMES = {"segment": "segmentation", "emd": "flux"}
_SMALL = 400


def result_report(job: Job, inputs: Inputs, result: Result, record: Mapping[str, Any]) -> str:
    display = Display(inputs, result)
    # A tile is solved with its mask already inverted, but the command reads the mask's file.
    spec = updated(result.spec, {"degradation.invert_mask": job.spec.degradation.invert_mask})
    after = Layer(_RESULT_NAMES.get(spec.task or "", "result"), display.after(result))
    layers, remarks = [display.before, after, *display.companions()], display.remarks()
    pictures = list(_givens(inputs, result))
    if residual := display.residual(result):
        raster, caption = residual
        if spec.task == "ct":
            pictures.append((_stretched(raster), caption))
        else:
            pictures.append((jpeg(sampled(raster, _SMALL)), caption))
            layers.append(Layer("residual", raster))
    return page.page(
        f"restore {spec.task}",
        _title([record["input"], *spec.input[1:]]),
        f"Converged: {result.message}." if result.converged else f"{result.message.capitalize()}.",
        viewer(layers, remarks),
        page.section("Figures", page.figures(record)),
        page.section("What was assumed", page.note_list([*job.notes, *result.notes])),
        _flux(inputs, result),
        page.section("Data and fit", page.gallery(pictures)),
        page.section("Convergence", *_convergence(result, is_stack=bool(display.place))),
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
    subject = "" if comparison.lineup.is_sweep else f", with the model {model_label(typical)}"
    return page.page(
        "restore compare",
        _title(spec.input),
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


def _title(sources: Sequence[str]) -> str:
    return printable(" → ".join("standard input" if name == "-" else name for name in sources))


def _small(raster: Raster) -> bytes:
    return jpeg(fitted(raster, _SMALL, _SMALL))


def _stretched(sinogram: Raster) -> bytes:
    """Its axes have different units, so it has no shape to keep."""
    return jpeg(sinogram.resize((_SMALL, _SMALL), Image.Resampling.NEAREST))


def _convergence(result: Result, is_stack: bool) -> Iterator[Markup]:
    if len(result.history) == 1:
        yield page.remark("The run took one iteration, so there is no curve to draw.")
        return
    yield page.plot(plots.result_plot(result, "png"), "Convergence curves")
    if is_stack:
        yield page.remark("Where parts are restored separately, these are the slowest's curves.")


def _flux(inputs: Inputs, result: Result) -> Markup | None:
    if result.spec.task != "emd":
        return None
    return page.section("Flux", page.plot(plots.flux_plot(inputs, result, "png"), "Flux arrows"))


def _givens(inputs: Inputs, result: Result) -> Iterator[tuple[bytes, str]]:
    """The kernel or the sinogram, with its caption."""
    if result.spec.task == "ct":
        sinogram = inputs.data[..., None]
        caption = f"The sinogram: {len(sinogram)} angles, a row each."
        yield _stretched(Window.fitting(sinogram).show(sinogram)), caption
    if result.psf is not None:
        psf, blur = result.psf, result.spec.degradation.blur
        flat = psf.sum(axis=0) if psf.ndim == 3 else psf
        raster = Window(min(float(flat.min()), 0), float(flat.max())).show(flat[..., None])
        size = " × ".join(map(str, np.flip(psf.shape))) + ", summed along z" * (psf.ndim == 3)
        source = printable(as_flags(blur)) if blur.type else "that of one channel"
        yield png(fitted(raster, 270, 270)), f"The kernel, {size}: {source}."
