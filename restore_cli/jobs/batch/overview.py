"""The HTML report of a batch: a contact sheet, with the failures first."""

from collections.abc import Sequence

from restore_cli.files.text import printable
from restore_cli.jobs.job import Outcome
from restore_cli.report import page
from restore_cli.report.markup import Markup
from restore_cli.report.table import result_line

_KINDS = ("failed", "not converged", "restored", "skipped")


def batch_report(outcomes: Sequence[Outcome]) -> str:
    groups = {kind: [each for each in outcomes if _kind(each) == kind] for kind in _KINDS}
    counts = ", ".join(f"{len(group):,} {kind}" for kind, group in groups.items() if group)
    task = next((each.record["task"] for each in outcomes if each.record.get("task")), "")
    sections = (
        page.section(kind.capitalize(), page.cards(list(map(_card, group)), kind.replace(" ", "-")))
        for kind, group in groups.items()
    )
    title = f"{len(outcomes):,} file{'s' * (len(outcomes) != 1)}"
    return page.page(f"restore {task}".strip(), title, counts, *sections)


def _kind(outcome: Outcome) -> str:
    record = outcome.record
    if "error" in record:
        return "failed"
    if record["stop_reason"] == "skipped":
        return "skipped"
    return "restored" if record["converged"] else "not converged"


def _card(outcome: Outcome) -> Markup:
    record = outcome.record
    text = record["error"] if "error" in record else result_line(record)
    return page.card(printable(record["input"]), printable(text), outcome.thumbnail, outcome.notes)
