"""The pictures that jobs make on request: plots, reports, overlays, arrows and contact sheets.

Every run imports this module, so whatever draws is imported only when a picture is asked for.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from restore_cli.errors import SettingsError
from restore_cli.files.safe_write import write_bytes, write_text
from restore_cli.notes import note, warn

if TYPE_CHECKING:
    from restore_cli.jobs.compare.race import Comparison
    from restore_cli.jobs.job import Job, Outcome
    from restore_cli.jobs.request import Options
    from restore_cli.report.pixels import Raster
    from restore_cli.tasks.inputs import Inputs
    from restore_cli.tasks.result import Result

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_formats(options: "Options") -> None:
    """Raise now, rather than after a solve, if a picture cannot be written under its name."""
    if options.plot and options.plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise SettingsError(f"--plot {options.plot} must end in .png, .svg or .pdf")
    if options.report and options.report.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"--report {options.report} must end in .html")


def for_result(job: "Job", inputs: "Inputs", result: "Result", record: Mapping[str, Any]) -> None:
    """The plot, the report and the overlay of one run, each if it was asked for."""
    options = job.options
    if options.plot:
        from restore_cli.jobs.pictures.plots import result_plot

        write_bytes(options.plot, result_plot(result, _format(options.plot)))
    if options.report:
        from restore_cli.jobs.pictures.run_report import result_report

        write_text(options.report, result_report(job, inputs, result, record))
    if options.overlay and result.spec.task != "segment":
        warn("--overlay outlines a segmentation, so none was written")
    elif options.overlay:
        from restore_cli.jobs.pictures.display import Display

        display = Display(inputs, result)
        if display.place:
            note(f"the overlay shows {display.place}")
        _write_raster(options.overlay, display.after(result))


def for_comparison(
    options: "Options",
    comparison: "Comparison",
    records: Sequence[Mapping[str, Any]],
    sheet: Path | None,
) -> None:
    if options.plot:
        from restore_cli.jobs.pictures.plots import comparison_plot

        write_bytes(options.plot, comparison_plot(comparison, _format(options.plot)))
    if options.report:
        from restore_cli.jobs.pictures.run_report import comparison_report

        write_text(options.report, comparison_report(comparison, records))
    if sheet:
        from restore_cli.jobs.pictures.plots import comparison_sheet

        _write_raster(sheet, comparison_sheet(comparison))


def for_batch(path: Path, outcomes: Sequence["Outcome"]) -> None:
    from restore_cli.jobs.batch.overview import batch_report

    write_text(path, batch_report(outcomes))


def save_arrows(path: Path, inputs: "Inputs", result: "Result") -> None:
    """The flux of an earth mover's distance, in any format of plots or of images."""
    import io

    from PIL import Image

    from restore_cli.jobs.pictures.plots import flux_plot

    if path.suffix.lower() in _PLOT_SUFFIXES:
        write_bytes(path, flux_plot(inputs, result, _format(path)))
    else:
        _write_raster(path, Image.open(io.BytesIO(flux_plot(inputs, result, "png"))).convert("RGB"))


def thumbnail(inputs: "Inputs", result: "Result") -> bytes:
    """A small JPEG of the input beside the result."""
    from restore_cli.jobs.pictures.display import Display
    from restore_cli.report import pixels

    display = Display(inputs, result)
    return pixels.thumbnail([display.before.raster, display.after(result)])


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _write_raster(path: Path, raster: "Raster") -> None:
    import numpy as np

    from restore_cli.files.images.picture import Picture
    from restore_cli.jobs.saving import save_picture

    picture = Picture.of(np.asarray(raster))
    save_picture(path, picture.values(), picture)
