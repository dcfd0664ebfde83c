"""A file's journey: read it, check the destinations, restore it, write it."""

from dataclasses import replace

import numpy as np

from restore_cli import notes
from restore_cli.errors import DivergedError, InputError, OutputError, RestoreError
from restore_cli.files.images.picture import Header, Picture
from restore_cli.jobs import memory, saving
from restore_cli.jobs.job import Job, Outcome, Progress, Step, failure
from restore_cli.jobs.loading import holds_table, load, preview
from restore_cli.jobs.pictures import on_request
from restore_cli.jobs.records import result_record
from restore_cli.jobs.workers import interrupts
from restore_cli.solvers.history import Monitor, Record
from restore_cli.tasks import metrics
from restore_cli.tasks.choices import Choices
from restore_cli.tasks.perform import observed, perform
from restore_cli.tasks.result import Result
from restore_cli.tasks.task import task_of

# Measuring every iteration can double a run's wall time. Above this many values, the log that
# nobody asked for holds only the iterations that the stopping rule measured anyway.
_FULL_LOG_VALUES = 2**20
# Formats that are decoded whole take up to this many copies of their pixels.
_READ_IN_PIECES, _DECODING_COPIES = ("TIFF", "NPY"), 3


def attempt(job: Job, progress: Progress | None = None) -> Outcome:
    """Run a job. A bad input is an outcome like any other."""
    with notes.collected() as heard, notes.each_once():
        notes.repeat(job.notes)
        try:
            outcome = _execute(job, progress)
        except (InputError, OutputError, DivergedError) as error:
            outcome = failure(job.source, str(error))
        except MemoryError:
            outcome = failure(job.source, "out of memory; lower --max-memory, or crop the input")
    return replace(outcome, notes=heard)


def attempt_among_many(job: Job) -> Outcome:
    """Run a job of a batch, in silence. Whatever goes wrong with it, the others go on."""
    try:
        with notes.collected(alone=True):
            return attempt(job)
    except RestoreError as error:
        return failure(job.source, str(error))
    except Exception as error:
        if interrupts.received():
            raise
        return failure(
            job.source,
            f"unexpected {type(error).__name__}: {error}; run this file alone for a traceback",
        )


def wants_tiles(job: Job, header: Header) -> bool:
    """Whether tiles were asked for, or may be needed once the automatic choices are made."""
    if not task_of(job.spec).tiles:
        return False
    return bool(job.options.tile) or not memory.fits(
        memory.needed_for(header, job.spec), job.options
    )


def _execute(job: Job, progress: Progress | None) -> Outcome:
    spec, options = job.spec, job.options
    choices, picture = Choices(spec), None
    if not holds_table(job.source, spec):
        header, picture = preview(job.source, options)
        if _may_take_tiles(job, header):
            from restore_cli.jobs.tiles.large_image import open_large
            from restore_cli.jobs.tiles.survey import survey
            from restore_cli.jobs.tiles.tile_by_tile import restore_in_tiles

            with open_large(job, picture) as large:
                saving.check_destinations(job, large.picture)
                with notes.collected() as heard:
                    found = survey(large, spec)
                if options.tile or not memory.fits(found.needed_whole, options):
                    return restore_in_tiles(job, large, found, progress)
            choices, job = found.choices, replace(job, notes=(*job.notes, *heard))
    return _execute_whole(job, choices, picture, progress)


def _may_take_tiles(job: Job, header: Header) -> bool:
    """Raises if the job fits in memory neither whole nor in tiles."""
    spec, options = job.spec, job.options
    cure = _obstacle_to_tiles(job) if wants_tiles(job, header) else task_of(spec).to_shrink
    if cure and options.tile and task_of(spec).tiles:
        raise InputError(f"{cure}, or leave out --tile")
    if cure:
        memory.require(memory.needed_for(header, spec), options, cure)
    elif header.format not in _READ_IN_PIECES:
        cure = "convert it to TIFF, which is read in pieces"
        memory.require(_DECODING_COPIES * header.nbytes, options, cure)
        return True
    return not cure


def _obstacle_to_tiles(job: Job) -> str:
    if job.spec.simulate:
        return "tiles cannot --simulate, so run `restore degrade` first"
    if job.spec.task == "deblur" and job.spec.degradation.boundary == "periodic":
        return "a periodic blur cannot be cut into tiles, so give --boundary unknown"
    return ""


def _execute_whole(
    job: Job, choices: Choices, picture: Picture | None, progress: Progress | None
) -> Outcome:
    spec, options = job.spec, job.options
    loaded = load(spec, options, picture)
    if holds_table(job.source, spec):
        memory.require(memory.needed_for_table(loaded.inputs.data.size, spec), options)
    saving.check_destinations(job, loaded.like)
    inputs = observed(loaded.inputs, spec)
    asked = any((options.log, options.plot, options.report))
    full_log = asked or (job.log is not None and inputs.data.size <= _FULL_LOG_VALUES)
    callback = (lambda row: progress(_step(row))) if progress else None
    result = perform(inputs, choices, Monitor(full_log, callback=callback))
    check_convergence(result)
    if inputs.reference is not None and saving.saturates(job, loaded.like):
        # The scores should be those of what the file holds.
        scores = metrics.score(np.clip(result.image, 0, 1), inputs.reference, inputs.axes)
        result = replace(result, **scores._asdict())
    record = result_record(job.source, job.output, result)
    saving.save_companions(job, result)
    on_request.for_result(job, inputs, result, record)
    thumbnail = on_request.thumbnail(inputs, result) if job.wants_thumbnail else None
    if job.output:
        saving.save_result(job.output, result, loaded.like, inputs)
    return Outcome(record, thumbnail=thumbnail)


def _step(row: Record) -> Step:
    gap = "" if row.gap is None else f", gap {row.gap:.1e}"
    return Step(row.iteration, f"objective {row.objective:.7g}{gap}")


def check_convergence(result: Result) -> None:
    if result.stop_reason == "diverged":
        raise DivergedError(
            f"nothing was written: at iteration {result.iterations} {result.message}"
        )
    if not result.converged:
        notes.warn(f"after {result.iterations} iterations: {result.message}")
