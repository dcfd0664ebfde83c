"""Refuses, before the solve, a file that must not or cannot be written."""

import sys
from collections.abc import Iterable
from pathlib import Path

from restore_cli.errors import OutputError, SettingsError
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.whole import output_format
from restore_cli.files.safe_write import check_destination
from restore_cli.files.tables.matrix import Table, check_table_format
from restore_cli.jobs.job import Job
from restore_cli.jobs.request import STREAM, Options
from restore_cli.tasks.task import IMAGE, task_of

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_job(job: Job, like: Picture | Table) -> None:
    options = job.options
    check_named_files(job)
    if not options.log:
        check_all([job.log], overwrite=True, protected=job.protected)
    check_picture_names(options)
    for path in filter(None, [options.save_psf, options.overlay]):
        output_format(path, None)
    if job.output and not job.streams:
        if isinstance(like, Table):
            check_table_format(job.output)
        else:
            output_format(job.output, like.header if task_of(job.spec).product is IMAGE else None)


def check_named_files(job: Job) -> None:
    check_all([job.output, *extra_files(job.options)], job.options.may_replace, job.protected)


def extra_files(options: Options) -> list[Path | None]:
    kernel = options.save_spec and kernel_beside(options.save_spec)
    pictures = options.overlay, options.plot, options.report
    return [options.log, options.save_spec, kernel, options.save_psf, *pictures]


def kernel_beside(path: Path) -> Path | None:
    """Where the kernel goes that a spec or sidecar cannot hold. A stream has no such place."""
    is_stream = path == Path(STREAM) or path.parts[:2] == ("/", "dev")
    return None if is_stream else path.with_name(path.name + ".psf.npy")


def check_all(paths: Iterable[Path | None], overwrite: bool, protected: Iterable[Path]) -> None:
    seen: set[Path] = set()
    for path in filter(None, paths):
        if path == Path(STREAM):
            check_destination(Path("/dev/stdout"), overwrite=True)
            if sys.stdout.isatty():
                raise OutputError("an image is not written to a terminal; pipe it, or give -o FILE")
            continue
        check_destination(path, overwrite=overwrite, inputs=protected)
        if path.resolve() in seen:
            raise OutputError(f"{path} is named for two outputs; give each its own name")
        seen.add(path.resolve())


def check_picture_names(options: Options) -> None:
    if options.plot and options.plot.suffix.lower() not in PLOT_SUFFIXES:
        raise SettingsError(f"--plot {options.plot} must end in .png, .svg or .pdf")
    if options.report and options.report.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"--report {options.report} must end in .html")
