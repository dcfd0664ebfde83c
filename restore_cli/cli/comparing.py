"""Runs a comparison and shows its table: the body of `compare`, and of `run` for a list of runs."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import click

from restore_cli.cli.screen import Screen
from restore_cli.jobs.request import Request
from restore_cli.report.table import comparison_table, result_line


def compare_request(
    request: Request, screen: Screen, runs: tuple[Mapping[str, Any], ...], **more: Any
) -> int:
    """`runs` and `more` are the fields of a `Lineup`, whose module is slow to import."""
    from restore_cli.jobs.compare.outputs import run_comparison
    from restore_cli.jobs.compare.race import Lineup

    started = count()
    with screen.listening():
        records = run_comparison(
            request,
            Lineup(runs, **more),
            lambda label: screen.progress(next(started), label, unit="run"),
        )
    for record in records:
        if screen.as_json:
            screen.show(record, result_line)
        else:
            screen.count(record)
    if not screen.as_json:
        click.echo(comparison_table(records))
    return screen.status
