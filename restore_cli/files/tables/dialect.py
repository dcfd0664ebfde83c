"""Find how a text table separates its cells, and split it into rows."""

import csv
import io
import re
from collections.abc import Iterator

from restore_cli.errors import InputError
from restore_cli.files.tables.cells import Row, is_number, is_word

SPACES = " "
# A comma comes last because it may be a decimal mark between any of the others.
_DELIMITERS = "\t;|,"
_SAMPLED_LINES = 40
_SAMPLED_CHARACTERS = 2000
_QUOTED = re.compile(r'"[^"]*"')
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
# A spreadsheet's "#N/A" or "#DIV/0!" is a cell.
_COMMENT = re.compile(r"\s*(%|#(?!n/?a\b|[a-z/0]+[!?]))", re.IGNORECASE)


def is_comment(row: Row) -> bool:
    return bool(row.cells and _COMMENT.match(row.cells[0]))


def find_delimiter(text: str) -> str:
    """The delimiter that gives the most numbers in the last lines, far from any title."""
    if hint := _EXCEL_HINT.match(text):
        return hint[1]
    lines = [
        _QUOTED.sub(lambda quoted: "0" if is_number(quoted[0][1:-1]) else "_", line)
        for line in text.rstrip().rsplit("\n", _SAMPLED_LINES)[-_SAMPLED_LINES:]
    ]
    uncommented = [line for line in lines if not _COMMENT.match(line)]
    lines = [line[:_SAMPLED_CHARACTERS] for line in uncommented or lines]

    def lines_explained(delimiter: str) -> int:
        rows = (line.split(None if delimiter == SPACES else delimiter) for line in lines)
        return sum(_is_numeric([cell.strip() for cell in row[1:]], row[0]) for row in rows if row)

    def is_spaced(line: str) -> bool:
        return len(line.split()) > 1 and not any(map(is_word, line.split())) and ", " not in line

    scores = {delimiter: lines_explained(delimiter) for delimiter in _DELIMITERS + SPACES}
    best = max(scores, key=scores.__getitem__)
    # "1,5 2,5" has decimal commas, and not a cell "5 2".
    if best == "," and sum(map(is_spaced, lines)) >= scores[","] > 0:
        return SPACES
    if scores[best]:
        return best
    return next((each for each in _DELIMITERS if all(each in line for line in lines[-2:])), ",")


def _is_numeric(cells: list[str], first: str) -> bool:
    """Whether the cells after a row's first, which may be a label, are mostly numbers and gaps."""
    if cells and first.rstrip().endswith(tuple(_DELIMITERS)):
        return False
    return 2 * sum(map(is_word, cells)) < len(cells)


def split_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The rows that are not blank lines, with each cell trimmed."""
    lines = io.StringIO(text)
    skipped = 0
    if _EXCEL_HINT.match(text):
        lines.readline()
        skipped = 1
    source = (line.strip().replace("\t", " ") for line in lines) if delimiter == SPACES else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            trimmed = [cell.strip().strip("\u200b\ufeff") for cell in cells]
            if len(trimmed) > 1 or any(trimmed):
                yield Row(reader.line_num + skipped, trimmed)
    except csv.Error as error:
        raise InputError(
            f"{name}, line {reader.line_num + skipped}: {error}; look for an unclosed quote"
        ) from None
