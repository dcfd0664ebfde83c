"""Runs a request and shows its outcomes: the body of every solving command."""

from collections.abc import Sequence
from typing import Any

from restore_cli.cli.command import request_from
from restore_cli.cli.screen import Screen
from restore_cli.jobs.request import Request
from restore_cli.report.table import result_line


def solve_files(task: str, inputs: Sequence[str], flags: dict[str, Any]) -> int:
    return solve_request(request_from(flags, inputs, task), Screen(flags))


def solve_request(request: Request, screen: Screen) -> int:
    request.require_inputs()
    from restore_cli.jobs.batch import outcomes

    def progress(row: Any) -> None:
        gap = "" if row.gap is None else f", gap {row.gap:.1e}"
        screen.progress(row.iteration, f"objective {row.objective:.7g}{gap}")

    with screen.listening():
        for outcome in outcomes(request, progress):
            screen.clear_progress()
            screen.show(outcome.record, result_line, essential=request.spec.task == "emd")
    return screen.status
