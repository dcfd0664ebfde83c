"""Runs a request on each of its inputs, and writes what sums them up."""

import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from restore_cli.files.tables.log import write_csv
from restore_cli.jobs import saving
from restore_cli.jobs.batch.planning import Entry, planned
from restore_cli.jobs.batch.sharing import Outcomes, run_many, run_one
from restore_cli.jobs.job import Job, Outcome, Progress
from restore_cli.jobs.pictures import on_request
from restore_cli.jobs.records import KEYS, blank_record
from restore_cli.jobs.request import Request


class Batch:
    """The jobs of one command. Making it checks everything that can be checked before work."""

    def __init__(self, request: Request) -> None:
        options = request.options
        self._entries, self.is_many = planned(request)
        self._summary = options.summary
        self._report = options.report if self.is_many else None
        jobs = [entry for entry in self._entries if isinstance(entry, Job)]
        own = [] if self.is_many else [path for job in jobs for path in (job.output, job.log)]
        saving.check_all(
            [self._summary, self._report],
            options.overwrite or options.skip_existing,
            [path for job in jobs for path in job.protected],
        )
        if self._summary:
            saving.check_all([self._summary, *own], overwrite=True, protected=())
        if self._report:
            on_request.check_formats(options)
            self._entries = [_for_contact_sheet(entry) for entry in self._entries]

    def __len__(self) -> int:
        return len(self._entries)

    def outcomes(self, progress: Progress | None = None) -> Outcomes:
        """In the order of the inputs. Only a single file tells its notes and progress live."""
        entries = [_skipped(entry) or entry for entry in self._entries]
        jobs = [entry for entry in entries if isinstance(entry, Job)]
        if self.is_many:
            running = run_many(jobs, [entry for entry in self._entries if isinstance(entry, Job)])
        else:
            running = (run_one(job, progress) for job in jobs)
        kept = []
        with closing(running):
            for entry in entries:
                outcome = next(running) if isinstance(entry, Job) else entry
                if self._summary or self._report:
                    kept.append(outcome)
                yield outcome
        if self._summary:
            _write_summary(self._summary, kept)
        if self._report:
            on_request.for_batch(self._report, kept)


def _for_contact_sheet(entry: Entry) -> Entry:
    if isinstance(entry, Outcome):
        return entry
    return replace(entry, options=replace(entry.options, report=None), wants_thumbnail=True)


def _skipped(entry: Entry) -> Outcome | None:
    """An output is written last and whole, so one that exists is finished."""
    if not (isinstance(entry, Job) and entry.options.skip_existing and entry.output):
        return None
    if entry.streams or not entry.output.is_file():
        return None
    record = blank_record(entry.source, entry.output, entry.spec)
    return Outcome(record | {"stop_reason": "skipped"})


def _write_summary(path: Path, outcomes: Sequence[Outcome]) -> None:
    records = [outcome.record for outcome in outcomes]
    columns = dict.fromkeys([*KEYS, "error", *(key for record in records for key in record)])
    rows = (
        record | {"blur": json.dumps(record["blur"]) if record.get("blur") else None}
        for record in records
    )
    write_csv(path, list(columns), rows)
