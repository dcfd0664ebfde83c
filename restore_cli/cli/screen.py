"""Results go to standard output; progress, notes and warnings to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from restore_cli import notes
from restore_cli.files.text import printable
from restore_cli.jobs.request import mentions

DONE, FAILED, USAGE, NOT_CONVERGED = 0, 1, 2, 3
# As a shell reports an end by a signal: 128 plus its number.
SIGNALLED, INTERRUPTED, PIPE_CLOSED = 128, 130, 141


def complain(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)


def _headed(message: str, source: str) -> str:
    return message if mentions(message, source) else f"{source}: {message}"


class Screen:
    def __init__(self, flags: Mapping[str, Any]) -> None:
        self.as_json, self.quiet, self.strict = (
            bool(flags.get(name)) for name in ("json", "quiet", "strict")
        )
        self.status = DONE
        self._bar: Any = None

    @contextmanager
    def listening(self) -> Iterator["Screen"]:
        """Show notes and progress as they come."""
        try:
            with notes.listening(self.tell), notes.watching(self.progress):
                yield self
        finally:
            self.clear_progress()

    def tell(self, note: notes.Note, about: str | None = None) -> None:
        if note.level == "warning" or not self.quiet:
            label = "warning" if note.level == "warning" else "note"
            self._aside(f"{label}: {_headed(note.text, about) if about else note.text}")

    def _aside(self, line: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        print(printable(line), file=sys.stderr)

    def progress(self, done: int, label: str, total: int | None, unit: str) -> None:
        if self.quiet or not sys.stderr.isatty():
            return
        if self._bar is not None and (self._bar.total, self._bar.unit) != (total, unit):
            self.clear_progress()
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=total, unit=unit, leave=False, dynamic_ncols=True)
        self._bar.set_postfix_str(printable(label), refresh=total is not None)
        self._bar.update(done - self._bar.n)

    def clear_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def show(
        self,
        record: Mapping[str, Any],
        line: Callable[[Mapping[str, Any]], str],
        essential: bool = False,
    ) -> None:
        """Print a result, and let it count toward the exit status."""
        self.count(record)
        if "error" in record:
            self._aside(f"error: {_headed(record['error'], record['input'])}")
        if self.as_json:
            text = json.dumps(record)
        elif "error" in record or (self.quiet and not essential):
            return
        else:
            text = printable(line(record))
        if self._bar is not None:
            self._bar.clear()
        # When standard output carries the image, the figures step aside.
        print(text, file=sys.stderr if record.get("output") == "-" else sys.stdout, flush=True)

    def count(self, record: Mapping[str, Any]) -> None:
        if "error" in record:
            self.status = FAILED
        elif self.strict and record.get("converged") is False and self.status == DONE:
            self.status = NOT_CONVERGED
