"""Runs a request and shows its outcomes: the body of every solving command."""

from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

from restore_cli.cli.scaffold import request_from
from restore_cli.cli.screen import Screen
from restore_cli.jobs.request import Request
from restore_cli.notes import Note
from restore_cli.report.table import batch_line, result_line

if TYPE_CHECKING:
    from restore_cli.jobs.batch.many_files import Batch

# In a longer batch, notes would bury the warnings.
_MOST_FILES_WITH_NOTES = 8


def solve_files(task: str, inputs: Sequence[str], flags: dict[str, Any]) -> int:
    return solve_request(request_from(flags, inputs, task), Screen(flags))


def solve_request(request: Request, screen: Screen) -> int:
    request.require_inputs()
    from restore_cli.jobs.batch.many_files import Batch

    with screen.listening():
        batch = Batch(request)
        if batch.is_many:
            _show_many(batch, screen)
        else:
            for outcome in batch.outcomes(lambda step: screen.progress(*step)):
                screen.clear_progress()
                screen.show(outcome.record, result_line, essential=request.spec.task == "emd")
    return screen.status


def _show_many(batch: "Batch", screen: Screen) -> None:
    total, failed, skipped = len(batch), 0, 0
    is_long = total > _MOST_FILES_WITH_NOTES
    if is_long:
        text = f"{total} files, so each one's notes are left out; --summary lists the choices"
        screen.tell(Note("note", text))
    screen.progress(0, total=total, unit="file")
    with closing(batch.outcomes()) as outcomes:
        for done, outcome in enumerate(outcomes, 1):
            record = outcome.record
            for note in outcome.notes:
                if note.level == "warning" or not is_long:
                    screen.tell(note, about=record["input"])
            screen.show(record, result_line)
            screen.progress(done, total=total, unit="file")
            failed += "error" in record
            skipped += record.get("stop_reason") == "skipped"
    if failed or skipped:
        screen.tell(Note("warning" if failed else "note", batch_line(total, failed, skipped)))
