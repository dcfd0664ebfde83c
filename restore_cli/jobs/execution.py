"""A file's journey: read it, check the destinations, restore it, write it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from restore_cli import notes
from restore_cli.errors import DivergedError, InputError, OutputError
from restore_cli.files.picture import Picture
from restore_cli.jobs import illustrations, saving
from restore_cli.jobs.job import Job, Outcome
from restore_cli.jobs.loading import Loaded, load
from restore_cli.jobs.records import result_record
from restore_cli.tasks import metrics
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.table import observed, perform

if TYPE_CHECKING:
    from restore_cli.solvers.driver import Record
    from restore_cli.tasks.result import Result

Progress = Callable[["Record"], None]
# Measuring every iteration can double a run's wall time. Above this many values, the log that
# nobody asked for holds only the iterations that the stopping rule measured anyway.
_FULL_LOG_VALUES = 2**20


def attempt(job: Job, progress: Progress | None = None) -> Outcome:
    """Run a job. A bad input is an outcome like any other, so that a batch goes on."""
    with notes.collected() as heard:
        try:
            outcome = _execute(job, progress)
        except (InputError, OutputError, DivergedError) as error:
            outcome = failure(job.source, str(error))
        except MemoryError:
            outcome = failure(job.source, "out of memory; give --max-memory, or a smaller input")
    return replace(outcome, notes=heard)


def failure(source: str, message: str) -> Outcome:
    return Outcome({"input": source, "error": message})


def _execute(job: Job, progress: Progress | None) -> Outcome:
    loaded = load(job.spec, job.options)
    saving.check_destinations(job, loaded.like)
    # Imported only now, so that a mistake is reported without waiting for Numba to load.
    from restore_cli.solvers.driver import Monitor

    inputs, options = observed(loaded.inputs, job.spec), job.options
    asked = any((options.log, options.plot, options.report))
    full_log = asked or (job.log is not None and inputs.data.size <= _FULL_LOG_VALUES)
    result = perform(inputs, job.spec, Monitor(full_log, callback=progress))
    check_convergence(result)
    result = _scored_as_written(result, job, inputs, loaded)
    record = result_record(job.source, job.output, result)
    saving.save_companions(job, result)
    illustrations.for_result(job, inputs, result, record)
    if job.output:
        saving.save_result(job.output, result, loaded.like, inputs)
    return Outcome(record)


def check_convergence(result: "Result") -> None:
    if result.stop_reason == "diverged":
        raise DivergedError(
            f"nothing was written: at iteration {result.iterations} {result.message}"
        )
    if not result.converged:
        notes.warn(f"after {result.iterations} iterations: {result.message}")


def _scored_as_written(result: "Result", job: Job, inputs: Inputs, loaded: Loaded) -> "Result":
    """An integer file saturates, and its scores should be those of what it holds."""
    like = loaded.like
    integers = isinstance(like, Picture) and like.dtype.kind == "u" and saving.keeps_type(job.spec)
    if inputs.reference is None or not integers or (job.output and job.output.suffix == ".npy"):
        return result
    scores = metrics.score(np.clip(result.image, 0, 1), inputs.reference, inputs.axes)
    return replace(result, **scores._asdict())
