"""Decides where a batch runs (here, in processes or on a cluster), and shares out the machine."""

from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from restore_cli.errors import RestoreError
from restore_cli.jobs import memory
from restore_cli.jobs.job import Job, Outcomes
from restore_cli.jobs.journey import attempt_among_many
from restore_cli.jobs.loading import header_of, holds_table
from restore_cli.jobs.remote import accounted, on_cluster
from restore_cli.kernels.threads import thread_count

# A job that takes no more memory than this is over in about a second.
_QUICK_JOB_BYTES = 200_000_000


def run_many(jobs: Sequence[Job], peers: Sequence[Job]) -> Outcomes:
    """Shares are worked out for all the `peers`, so that a resumed batch gets the same ones."""
    if not jobs:
        return
    options, threads = jobs[0].options, jobs[0].spec.solver.threads or thread_count()
    budget = memory.budget(options)
    count = min(options.jobs or _suitable_count(peers, threads, budget), len(peers))
    if options.scheduler:
        yield from on_cluster(jobs, options.scheduler, count)
        return
    share = max(threads // count, 1)
    shared = (job.with_share(share, budget // count) for job in jobs)
    if count == 1:
        yield from map(attempt_among_many, shared)
        return
    from restore_cli.jobs.workers.processes import FORKS, Processes

    if FORKS and _needed(jobs[0]) <= _QUICK_JOB_BYTES:
        # After one job, every fork starts with the modules and the kernels that it needs.
        yield attempt_among_many(next(shared))
        jobs = jobs[1:]
    elif FORKS:
        import_module("restore_cli.solvers.driver")
    yield from accounted(jobs, Processes(count, share).map(attempt_among_many, shared))


def _suitable_count(jobs: Sequence[Job], threads: int, budget: int) -> int:
    """A process a core, unless sharing the memory would cut an image into tiles or refuse it."""
    largest = max(map(_needed, jobs)) if threads > 1 else 0
    return max(min(threads, budget // max(largest, 1)), 1)


def _needed(job: Job) -> int:
    with suppress(RestoreError):  # A file that cannot be read fails when its turn comes.
        if not holds_table(job.source, job.spec) and (header := header_of(job.source)):
            return memory.needed_for(header, job.spec)
    return 0
