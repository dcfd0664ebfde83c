"""Runs a request on each input (here, in processes or on a cluster), and sums them up."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from importlib import import_module

from restore_cli.errors import RestoreError
from restore_cli.files.isolation import FORKS
from restore_cli.files.safe_write import write_text
from restore_cli.jobs import destinations, memory
from restore_cli.jobs.batch.planning import jobs_in, plan_all
from restore_cli.jobs.job import Job, Outcome, Outcomes, Planned, unless_done
from restore_cli.jobs.loading import header_of, holds_table
from restore_cli.jobs.pipeline import attempt_among_many
from restore_cli.jobs.records import write_summary
from restore_cli.jobs.remote import accounted, on_cluster
from restore_cli.jobs.request import Request
from restore_cli.jobs.saving import dispensable
from restore_cli.jobs.sources import Source
from restore_cli.kernels.threads import thread_count

# A job that takes no more memory than this is over in about a second.
_QUICK_JOB_BYTES = 200_000_000


class Batch:
    """The jobs of one command. Making it checks everything that can be checked before work."""

    def __init__(self, request: Request, sources: list[Source]) -> None:
        self._options = options = request.options
        destinations.check_format(request)
        self._entries = plan_all(request, sources)
        protected = [path for job in jobs_in(self._entries) for path in job.protected]
        destinations.check_all([options.summary, options.report], options.may_replace, protected)
        if options.report:
            destinations.check_picture_names(options)
            self._entries = [_for_contact_sheet(entry) for entry in self._entries]

    def __len__(self) -> int:
        return len(self._entries)

    def outcomes(self) -> Outcomes:
        """In the order of the inputs."""
        summary, report = self._options.summary, self._options.report
        entries, kept = [unless_done(entry) for entry in self._entries], []
        with closing(_run_many(jobs_in(entries), jobs_in(self._entries))) as running:
            for entry in entries:
                outcome = next(running) if isinstance(entry, Job) else entry
                if summary or report:
                    kept.append(outcome)
                yield outcome
        if summary:
            write_summary(summary, [outcome.record for outcome in kept])
        if report:
            from restore_cli.jobs.pictures.reports import batch_report

            with dispensable(report):
                write_text(report, batch_report(kept))


def _for_contact_sheet(entry: Planned) -> Planned:
    if isinstance(entry, Outcome):
        return entry
    return replace(entry, options=replace(entry.options, report=None), wants_thumbnail=True)


def _run_many(jobs: Sequence[Job], peers: Sequence[Job]) -> Outcomes:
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
    if len(jobs) == 1 or (FORKS and not options.tile and _needed(jobs[0]) <= _QUICK_JOB_BYTES):
        # After one job, every fork starts with the modules and the kernels that it needs.
        yield attempt_among_many(next(shared))
        jobs = jobs[1:]
    elif FORKS:
        import_module("restore_cli.solvers.convex")
    from restore_cli.jobs.workers.processes import Processes

    # Even one at a time, jobs run in a worker, so that a crash ends only its own.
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
