"""Decides where jobs run (here, in processes or on a cluster), and shares out the machine."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module

from msgspec.structs import replace as replace_setting

from restore_cli.errors import RestoreError
from restore_cli.jobs import memory
from restore_cli.jobs.job import Job, Outcome, Progress, failure
from restore_cli.jobs.journey import attempt, attempt_among_many, wants_tiles
from restore_cli.jobs.loading import header_of, holds_table
from restore_cli.jobs.workers.pool import Lost
from restore_cli.kernels.threads import thread_count
from restore_cli.notes import repeat

Outcomes = Generator[Outcome, None, None]
# A job that takes no more memory than this is over in about a second.
_QUICK_JOB_BYTES = 200_000_000


def run_one(job: Job, progress: Progress | None) -> Outcome:
    """With a scheduler, the job goes to a worker, unless its tiles do or it uses our streams."""
    if not job.options.scheduler:
        return attempt(job, progress)
    try:
        header = None if holds_table(job.source, job.spec) else header_of(job.source)
    except RestoreError as error:
        return failure(job.source, str(error))
    is_piped = header is None and not holds_table(job.source, job.spec)
    if job.streams or is_piped or (header and wants_tiles(job, header)):
        return attempt(job, progress)
    (outcome,) = _on_cluster([job], job.options.scheduler, 1)
    repeat(outcome.notes)
    return outcome


def run_many(jobs: Sequence[Job], peers: Sequence[Job]) -> Outcomes:
    """Shares are worked out for all the `peers`, so that a resumed batch gets the same ones."""
    if not jobs:
        return
    options, threads = jobs[0].options, jobs[0].spec.solver.threads or thread_count()
    budget = memory.budget(options)
    count = min(options.jobs or _suitable_count(peers, threads, budget), len(peers))
    if options.scheduler:
        yield from _on_cluster(jobs, options.scheduler, count)
        return
    share = max(threads // count, 1)
    shared = (_with_share(job, share, budget // count) for job in jobs)
    if count == 1:
        yield from (_in_this_process(job, share) for job in shared)
        return
    from restore_cli.jobs.workers.processes import FORKS, Processes

    if FORKS and _needed(jobs[0]) <= _QUICK_JOB_BYTES:
        # After one job, every fork starts with the modules and the kernels that it needs.
        yield _in_this_process(next(shared), share)
        jobs = jobs[1:]
    elif FORKS:
        import_module("restore_cli.solvers.driver")
    yield from _accounted(jobs, Processes(count, share).map(attempt_among_many, shared))


def _in_this_process(job: Job, threads: int) -> Outcome:
    if job.spec.task != "complete":
        return attempt_among_many(job)
    # Only completion spends time in BLAS, and finding its libraries takes milliseconds.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(threads):
        return attempt_among_many(job)


def _suitable_count(jobs: Sequence[Job], threads: int, budget: int) -> int:
    """A process a core, unless sharing the memory would cut an image into tiles or refuse it."""
    largest = max(map(_needed, jobs)) if threads > 1 else 0
    return max(min(threads, budget // max(largest, 1)), 1)


def _needed(job: Job) -> int:
    with suppress(RestoreError):  # A file that cannot be read fails when its turn comes.
        if not holds_table(job.source, job.spec) and (header := header_of(job.source)):
            return memory.needed_for(header, job.spec)
    return 0


def _with_share(job: Job, threads: int, max_memory: int | None) -> Job:
    spec = replace_setting(job.spec, solver=replace_setting(job.spec.solver, threads=threads))
    return replace(job, spec=spec, options=replace(job.options, max_memory=max_memory, jobs=None))


def _on_cluster(jobs: Sequence[Job], address: str, local_workers: int) -> Outcomes:
    from restore_cli.jobs.batch.remote import remote_outcomes
    from restore_cli.jobs.workers.cluster import connected

    options, threads = jobs[0].options, jobs[0].spec.solver.threads
    with connected(address, local_workers) as cluster:
        if address == "local":
            threads = max((threads or thread_count()) // local_workers, 1)
            max_memory: int | None = memory.budget(options) // local_workers
        else:
            max_memory = options.max_memory or cluster.memory_per_task
        shared = [_with_share(job, threads or 1, max_memory) for job in jobs]
        yield from _accounted(jobs, remote_outcomes(shared, cluster))


def _accounted(jobs: Sequence[Job], values: Iterable[Outcome | Lost]) -> Outcomes:
    try:
        for job, value in zip(jobs, values, strict=True):
            yield failure(job.source, value.message) if isinstance(value, Lost) else value
    finally:
        if isinstance(values, Generator):
            values.close()
