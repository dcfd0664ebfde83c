"""One cell of a table: a number in some country's spelling, a gap, or a word."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from restore_cli import notes
from restore_cli.errors import InputError

_GAPS = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "#na", "<na>", "null", "none"})
# Typeset minus signs, the spaces and apostrophes that group digits, and full-width forms.
_SPELLINGS = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．－＋", "--   '0123456789.-+")
# These stand where a number should, so they must be reported and not pass for names.
_FAILED_NUMBER = re.compile(r"[+-]?inf(inity)?|#[a-z/0]+[!?]|###+", re.IGNORECASE)
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_number(cell: str) -> bool:
    return bool(_marks_that_fit(cell) or _FAILED_NUMBER.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def decimal_mark(rows: Iterable[Row], delimiter: str, name: str) -> str:
    """The mark of the first cell that only one of them fits; `parse_row` holds the rest to it."""
    doubtful = None
    for row in rows:
        for cell in row.cells:
            if "," in cell or "." in cell:
                marks = _marks_that_fit(cell)
                if len(marks) == 1:
                    return marks[0]
                if marks and (not doubtful or ("," in cell and "," not in doubtful[1])):
                    doubtful = row.line, cell
    if not doubtful:
        return "."
    line, cell = doubtful
    whole = cell.translate(str.maketrans("", "", ".,"))
    if "," in cell and delimiter != ";":
        raise InputError(
            f"{name}, line {line}: {cell!r} may be {whole} or {cell.replace(',', '.')}; "
            "save the file with decimal points and no thousands separators"
        )
    if delimiter == ";":
        notes.warn(
            f"{name}, line {line}: {cell!r} is read as a decimal fraction; "
            f"if it means {whole}, save the file without thousands separators"
        )
    return "," if "," in cell else "."


def parse_row(row: Row, mark: str, name: str) -> list[float]:
    """The numbers of a row, with NaN for its gaps."""
    # Most rows hold only digits, which need no pattern for each cell.
    if not "".join(row.cells).strip("0123456789+-eE" + mark):
        try:
            numbers = [float(cell.replace(",", ".") or "nan") for cell in row.cells]
        except ValueError:
            pass
        else:
            if not any(map(math.isinf, numbers)):
                return numbers
    return [_parse_cell(cell, mark, f"{name}, line {row.line}") for cell in row.cells]


def format_number(value: float, mark: str) -> str:
    """The shortest spelling that reads back as the same number."""
    return repr(value).removesuffix(".0").replace(".", mark)


def _marks_that_fit(cell: str) -> list[str]:
    plain = cell.translate(_SPELLINGS)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(plain)]


def _parse_cell(cell: str, mark: str, place: str) -> float:
    if is_gap(cell):
        return math.nan
    plain = cell.translate(_SPELLINGS)
    if _NUMBER[mark].fullmatch(plain):
        number = float(plain.translate(_TO_PYTHON[mark]))
        if math.isfinite(number):
            return number
    elif _marks_that_fit(cell):
        raise InputError(
            f"{place}: {cell[:40]!r} does not use the decimal mark {mark!r} of other cells; "
            "use one mark throughout"
        )
    raise InputError(
        f"{place}: {cell[:40]!r} is not a finite number; correct it, leave it empty for a gap, "
        "or pass --header or --labels if it names a column or a row"
    )
