"""Writes what a job made. Every destination is checked before the solve."""

import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import OutputError
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.pieces import PictureWriter, picture_writer
from restore_cli.files.images.whole import (
    check_format,
    default_suffix,
    encode_picture,
    write_picture,
)
from restore_cli.files.safe_write import check_destination
from restore_cli.files.specs.spec_file import write_spec
from restore_cli.files.tables.log import LOG_COLUMNS, write_csv
from restore_cli.files.tables.matrix import Table, check_table_format, write_table
from restore_cli.jobs.job import Job
from restore_cli.jobs.pictures import on_request
from restore_cli.jobs.request import STREAM, Options
from restore_cli.notes import warn
from restore_cli.spec.applicable import settings_in_use
from restore_cli.spec.schema import Spec
from restore_cli.tasks.inputs import Inputs

if TYPE_CHECKING:
    from restore_cli.tasks.result import Result


def check_all(paths: Iterable[Path | None], overwrite: bool, protected: Iterable[Path]) -> None:
    seen: set[Path] = set()
    for path in filter(None, paths):
        if path == Path(STREAM):
            if sys.stdout.isatty():
                raise OutputError("an image is not written to a terminal; pipe it, or give -o FILE")
            continue
        check_destination(path, overwrite=overwrite, inputs=protected)
        if path.resolve() in seen:
            raise OutputError(f"{path} is named for two outputs; give each its own name")
        seen.add(path.resolve())


def extra_files(options: Options) -> list[Path | None]:
    return [
        options.log,
        options.save_spec,
        options.save_psf,
        options.overlay,
        options.plot,
        options.report,
    ]


def check_named_files(job: Job) -> None:
    options = job.options
    # When a batch resumes, whatever lies beside a missing output is left from the broken run.
    check_all(
        [job.output, *extra_files(options)],
        options.overwrite or options.skip_existing,
        job.protected,
    )


def check_destinations(job: Job, like: Picture | Table) -> None:
    options = job.options
    check_named_files(job)
    if not options.log:
        check_all([job.log], overwrite=True, protected=job.protected)
    on_request.check_formats(options)
    for path in filter(None, [options.save_psf, options.overlay]):
        check_format(path, None)
    if job.output and not job.streams:
        if isinstance(like, Table):
            check_table_format(job.output)
        else:
            check_format(job.output, like if keeps_type(job.spec) else None)


def keeps_type(spec: Spec) -> bool:
    """Whether the output is a picture of the same kind as the input."""
    return spec.task not in ("segment", "ct", "emd")


def saturates(job: Job, like: Picture | Table) -> bool:
    """Whether the output clips to the range 0 to 1, as unsigned integers do."""
    integers = isinstance(like, Picture) and like.dtype.kind == "u" and keeps_type(job.spec)
    return integers and not (job.output and job.output.suffix.lower() == ".npy")


def save_companions(job: Job, result: "Result") -> None:
    """The log, the spec and the PSF. They go first, so that an output means a finished job."""
    if job.log:
        write_csv(job.log, LOG_COLUMNS, (record._asdict() for record in result.history))
    save_choices(job, result)


def save_choices(job: Job, result: "Result") -> None:
    options = job.options
    if options.save_spec:
        write_spec(options.save_spec, settings_in_use(result.spec))
    if options.save_psf:
        if result.psf is None:
            warn("there was no blur to undo, so --save-psf holds a single pixel")
        psf = np.ones((1, 1)) if result.psf is None else result.psf
        # An integer format keeps most digits at full scale, and a PSF is normalised when read.
        floats = options.save_psf.suffix.lower() in (".npy", ".tif", ".tiff", ".pfm")
        psf = psf if floats else psf / psf.max()
        write_picture(options.save_psf, psf, Picture.of(psf, "ZYX"[-psf.ndim :]))


def save_result(path: Path, result: "Result", like: Picture | Table, inputs: Inputs) -> None:
    image = result.image
    if isinstance(like, Table):
        write_table(Path("/dev/stdout") if path == Path(STREAM) else path, image, like)
    elif keeps_type(result.spec):
        if like.hidden is not None and result.spec.task != "inpaint":
            image = np.where(
                like.hidden.reshape(like.hidden.shape + (1,) * ("S" in like.axes)),
                inputs.data,
                image,
            )
        save_picture(path, image, like)
    elif result.spec.task == "segment":
        save_picture(path, image / 255, Picture.of(image, "ZYX"[-image.ndim :]))
    elif result.spec.task == "emd" and path.suffix.lower() not in (".npy", ".tif", ".tiff"):
        on_request.save_arrows(path, inputs, result)
    else:
        save_picture(path, image, Picture.of(image, "CYX"[-image.ndim :]))


def save_picture(path: Path, values: Array, like: Picture) -> None:
    if path != Path(STREAM):
        write_picture(path, values, like)
        return
    sys.stdout.buffer.write(encode_picture(values, like, default_suffix(like)))
    sys.stdout.buffer.flush()


@contextmanager
def piecewise(path: Path, like: Picture) -> Iterator[PictureWriter]:
    """Like `save_picture`, for values that come a region at a time."""
    if path != Path(STREAM):
        with picture_writer(path, like) as writer:
            yield writer
        return
    # A TIFF is not written from start to end, so it cannot go straight into a pipe.
    with TemporaryDirectory() as folder:
        whole = Path(folder, "output" + default_suffix(like))
        with picture_writer(whole, like) as writer:
            yield writer
        with whole.open("rb") as stream:
            shutil.copyfileobj(stream, sys.stdout.buffer)
        sys.stdout.buffer.flush()
