"""CSV files of figures: the log of a run's iterations, and the summary of a batch."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from restore_cli.files.safe_write import write_text
from restore_cli.files.text import inert

LOG_COLUMNS = ("iteration", "seconds", "change", "objective", "gap", "re", "snr", "psnr")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """A value that is None or absent leaves its cell empty, and text cannot become a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = (row.get(column) for column in columns)
        writer.writerow([inert(cell) if isinstance(cell, str) else cell for cell in cells])
    write_text(path, text.getvalue())
