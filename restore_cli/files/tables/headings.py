"""Tell a table's numbers from its titles, header, row labels, margins and footnotes."""

from dataclasses import dataclass, field
from itertools import pairwise

from restore_cli import notes
from restore_cli.errors import InputError
from restore_cli.files.tables.cells import Row, is_gap, is_number, is_word
from restore_cli.files.tables.dialect import is_comment

_INDEX_NAMES = frozenset({"", "#", "id", "index", "row", "no", "no.", "year", "unnamed: 0"})
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})
_YEARS = range(1800, 2200)
_MAX_TITLE_ROWS = 20


@dataclass
class Framing:
    """Everything around the numbers, to be written back around the result."""

    titles: list[list[str]] = field(default_factory=list)
    header: list[str] | None = None
    labels: list[str] | None = None
    footnotes: list[list[str]] = field(default_factory=list)
    # For each empty row that only spaces the table, how many rows of numbers precede it.
    spacers: list[int] = field(default_factory=list)
    margins: tuple[int, int] = (0, 0)  # Empty columns on the left and on the right.
    # Further columns of words, by their position after the labels.
    remarks: dict[int, list[str]] = field(default_factory=dict)


def separate(
    rows: list[Row], name: str, *, header: bool | None, labels: bool | None
) -> tuple[Framing, list[Row]]:
    """The framing, and the rows of numbers without their labels."""
    framing = Framing()
    start = _first_data_row(rows)
    if start is None:
        raise InputError(f"{name} holds no numbers; give a table of numbers, one row a line")
    above = [row for row in rows[:start] if any(row.cells)]
    first, *rest = rows[start:]
    body = [first, *(row for row in rest if not is_comment(row) or _has_numbers(row, first))]
    width = len(body[0].cells)
    while not any(body[-1].cells) or _is_footnote(body[-1], body[0]):
        if any(cells := body.pop().cells):
            framing.footnotes.insert(0, cells)

    heading = next((row for row in reversed(above) if _is_heading(row, width)), None)
    if heading:
        # Rows between the header and the first number are all gaps, or have only a label.
        body[:0] = [row for row in above if row.line > heading.line and not is_comment(row)]
        above = [row for row in above if row.line < heading.line]
        if header is False:
            above, heading = [*above, heading], None
    elif len(body) > 1 and (_is_numeric_heading(body, name) if header is None else header):
        heading = body.pop(0)
    framing.titles = [row.cells for row in above]
    for row in above:
        if not is_comment(row):
            notes.note(f"{name}, line {row.line}: {_quoted(row)} is kept as a title, not as data")

    body = _without_spacers(body, framing, name)
    body = _without_margins(body, heading, framing, name)
    if _has_labels(body, framing.header, name) if labels is None else labels:
        framing.labels = [row.cells[0] for row in body]
        body = [Row(row.line, row.cells[1:]) for row in body]
        if framing.labels[-1].lower() in _TOTALS:
            notes.warn(
                f"{name}: the row {framing.labels[-1]!r} is read as data; delete it if it is not"
            )
    body = _without_remarks(body, framing, name)
    if not body[0].cells:
        raise InputError(f"{name} has labels but no numbers; pass --no-labels or add columns")
    return framing, body


def _quoted(row: Row) -> str:
    return repr(" ".join(row.cells).strip()[:40])


def _has_numbers(row: Row, first: Row) -> bool:
    """Whether a row that begins like a comment is data with a label such as "#3"."""
    rest = row.cells[1:]
    is_labelled = is_word(first.cells[0]) and len(row.cells) == len(first.cells)
    return is_labelled and bool(rest) and not any(map(is_word, rest))


def _is_data(row: Row) -> bool:
    first, *rest = row.cells
    if is_comment(row) and not first[1:2].isalnum():
        return False
    if is_word(first) or not first:
        # "NA" says that there is a value, though unknown; an empty cell may be padding.
        return any(cell and not is_word(cell) for cell in rest) and not _names_columns(rest)
    return True


def _names_columns(cells: list[str]) -> bool:
    """Whether cells read as column names, though some, such as years, may be numbers."""
    words = sum(map(is_word, cells))
    numbers = [cell for cell in cells if is_number(cell)]
    return words > len(numbers) or (words > 0 and _are_years(numbers))


def _first_data_row(rows: list[Row]) -> int | None:
    start = next((at for at, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        return None
    # A title may hold a number ("Exported, 2024"), but it is narrower than what follows it.
    for at, row in enumerate(rows[start : start + _MAX_TITLE_ROWS], start):
        following = next((later for later in rows[at + 1 : at + 4] if any(later.cells)), None)
        if not following or not _is_data(row):
            continue
        if not is_word(row.cells[0]) or not _is_title(row, following, rows[at + 1 :]):
            return at
    return next((at for at in range(len(rows) - 1, start - 1, -1) if _is_data(rows[at])), start)


def _is_title(row: Row, following: Row, later: list[Row]) -> bool:
    if _is_data(following):
        is_unlabelled = not is_word(following.cells[0])
        return is_unlabelled and len(row.cells) != len(following.cells)
    return sum(map(bool, row.cells)) < sum(map(bool, following.cells)) and any(map(_is_data, later))


def _is_heading(row: Row, width: int) -> bool:
    """R leaves out the cell above the row labels, so a header may be one cell short."""
    if (is_comment(row) and row.cells[0] != "#") or len(row.cells) < width - 1:
        return False
    if row.cells[0] == "#" and len(row.cells) != width:
        return False
    return width == 1 or any(map(is_word, row.cells[1:]))


def _is_footnote(row: Row, first: Row) -> bool:
    if row is first or not is_word(row.cells[0]):
        return False
    is_alone = not any(row.cells[1:]) and len(first.cells) > 1
    is_padded_note = is_alone and not is_word(first.cells[0]) and " " in row.cells[0]
    is_prose = len(row.cells) != len(first.cells) and not any(map(is_number, row.cells))
    return is_padded_note or is_prose


def _integers(cells: list[str]) -> list[int]:
    """The cells as integers, or nothing unless all of them are written as such."""
    is_plain = all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells)
    return [int(cell) for cell in cells] if is_plain else []


def _rises(cells: list[str]) -> bool:
    numbers = _integers(cells)
    return bool(numbers) and all(one < other for one, other in pairwise(numbers))


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2... or 1, 2, 3..."""
    numbers = _integers(cells)
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def _are_years(cells: list[str]) -> bool:
    is_ordered = _rises(cells) or _rises(cells[::-1])
    return len(cells) > 1 and is_ordered and all(int(cell) in _YEARS for cell in cells)


def _is_numeric_heading(body: list[Row], name: str) -> bool:
    """Whether a first row of numbers names the columns. A doubtful choice is announced."""
    first, *others = (row for row in body if any(row.cells))
    if not others:
        return False
    corner, *rest = first.cells
    column = [row.cells[0] for row in others]
    is_labelled = _are_words(column)
    if not corner and any(rest) and (is_labelled or (_counts(rest) and _counts(column))):
        is_heading = True
    elif is_word(corner) and not is_labelled:
        is_heading = _are_years(rest) or (len(rest) > 1 and _counts(rest))
    else:
        names = rest if is_word(corner) or not corner else first.cells
        while names and not names[-1]:
            names = names[:-1]
        if len(names) < 2 or not (_are_years(names) or (len(names) > 2 and _counts(names))):
            return False
        below = [cell for row in others for cell in row.cells[is_labelled:] if is_number(cell)]
        if _are_years(names):
            is_heading = not any(cell.isdigit() and int(cell) in _YEARS for cell in below[:50])
        else:
            # What pandas writes for unnamed columns, above numbers that are spelt differently.
            is_heading = names[0] == "0" and not any(cell.isdigit() for cell in below)
        if not is_heading:
            notes.note(f"{name}, line {first.line} is read as data; pass --header if it is not")
    if is_heading:
        notes.note(f"{name}, line {first.line} is read as a header; pass --no-header if it is data")
    return is_heading


def _are_words(column: list[str]) -> bool:
    """One word among numbers is a slip, to be reported; as many words as numbers are labels."""
    words = sum(map(is_word, column))
    return words > 0 and words >= sum(map(is_number, column)) + (len(column) == 2)


def _without_spacers(body: list[Row], framing: Framing, name: str) -> list[Row]:
    kept: list[Row] = []
    for row in body:
        if any(row.cells):
            kept.append(row)
        elif kept:
            if not framing.spacers:
                notes.warn(
                    f"{name}, line {row.line}: rows of empty cells are left empty, as spacers; "
                    "write NA in one that is a row of gaps"
                )
            framing.spacers.append(len(kept))
    return kept


def _without_margins(
    body: list[Row], heading: Row | None, framing: Framing, name: str
) -> list[Row]:
    """Set aside the empty, unnamed columns that spreadsheets and trailing delimiters add."""
    rows = [*body, heading] if heading else body
    filled = [[at for at, cell in enumerate(row.cells) if cell] for row in rows]
    left = min(places[0] for places in filled if places)
    right = max(places[-1] for places in filled if places) + 1
    _check_widths(body, right, name)
    framing.margins = left, min(len(row.cells) for row in body) - right
    if any(framing.margins):
        notes.warn(
            f"{name}: an empty column at the edge is left empty; write NA in it if it is gaps"
        )
    framing.header = heading.cells[left:right] if heading else None
    return [Row(row.line, row.cells[left:right]) for row in body]


def _without_remarks(body: list[Row], framing: Framing, name: str) -> list[Row]:
    for at in range(1, len(body[0].cells)):
        if not any(is_number(row.cells[at]) for row in body):
            column = [row.cells[at] for row in body]
            if sum(map(is_word, column)) > 1:
                framing.remarks[at] = column
    if not framing.remarks:
        return body
    notes.note(f"{name}: {len(framing.remarks)} column(s) of words are kept as they are")
    return [
        Row(row.line, [cell for at, cell in enumerate(row.cells) if at not in framing.remarks])
        for row in body
    ]


def _check_widths(body: list[Row], needed: int, name: str) -> None:
    """Rows must be equally long: a cell more or fewer may have shifted all the others."""
    first = body[0]
    for row in body:
        if len(row.cells) != len(first.cells) and min(len(row.cells), len(first.cells)) < needed:
            raise InputError(
                f"{name}, line {row.line} has {len(row.cells)} cells but line {first.line} has "
                f"{len(first.cells)}; give every row as many, with NA for a gap"
            )
    if len(first.cells) < needed:
        raise InputError(
            f"{name}, line {first.line} has {len(first.cells)} cells under a header of {needed}; "
            "give every row as many, with NA for a gap, or pass --no-header"
        )


def _has_labels(body: list[Row], header: list[str] | None, name: str) -> bool:
    column = [row.cells[0] for row in body]
    if len(body[0].cells) == 1:
        return False
    if _are_words(column):
        return True
    if header is None or any(map(is_gap, column)):
        return False
    if (
        len(header) < len(body[0].cells)
        or header[0].lower() in _INDEX_NAMES
        or (is_word(header[0]) and not any(map(is_word, header[1:])))
    ):
        notes.note(f"{name}: the first column is read as labels; pass --no-labels if it is data")
        return True
    if len(column) > 2 and (_counts(column) or _are_years(column)):
        notes.note(f"{name}: the first column is read as data; pass --labels if it names the rows")
    return False
