"""Runs a request on each of its inputs, and writes what sums them up."""

from contextlib import closing
from dataclasses import replace

from restore_cli.files.safe_write import write_text
from restore_cli.jobs import destinations
from restore_cli.jobs.batch.planning import jobs_in, plan_all
from restore_cli.jobs.batch.sharing import run_many
from restore_cli.jobs.job import Job, Outcome, Outcomes, Planned, unless_done
from restore_cli.jobs.records import write_summary
from restore_cli.jobs.request import Request
from restore_cli.jobs.saving import dispensable
from restore_cli.jobs.sources import Source


class Batch:
    """The jobs of one command. Making it checks everything that can be checked before work."""

    def __init__(self, request: Request, sources: list[Source]) -> None:
        self._options = options = request.options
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
        with closing(run_many(jobs_in(entries), jobs_in(self._entries))) as running:
            for entry in entries:
                outcome = next(running) if isinstance(entry, Job) else entry
                if summary or report:
                    kept.append(outcome)
                yield outcome
        if summary:
            write_summary(summary, [outcome.record for outcome in kept])
        if report:
            from restore_cli.jobs.batch.overview import batch_report

            with dispensable(report):
                write_text(report, batch_report(kept))


def _for_contact_sheet(entry: Planned) -> Planned:
    if isinstance(entry, Outcome):
        return entry
    return replace(entry, options=replace(entry.options, report=None), wants_thumbnail=True)
