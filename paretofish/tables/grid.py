"""The cells of a file, and which of its rows hold no data: titles, the header, units and totals."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from paretofish.errors import FileError
from paretofish.tables.numerals import DASHES, GAPS, TRUTHS, is_number

MAX_CELLS = 10_000_000
MAX_ROWS = 1_048_576  # a full Excel sheet
_MAX_TITLE_ROWS = 30
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totalt|sum|summa|summe|suma|yhteensä|yht|i alt|gesamt|insgesamt|razem|ogółem"
    r"|kokku|kopā|iš viso|\u0438\u0442\u043e\u0433\u043e|\u0432\u0441\u0435\u0433\u043e)\b\W*",
    re.IGNORECASE,
)
_MEAN = re.compile(r"(mean|average|keskiarvo)\b", re.IGNORECASE)
_UNSTATED = ("", "unit", "units")
_OVER_LABELS = (*_UNSTATED, "year", "years", "name", "id", "label")
_SAMPLE_ROWS = 40
# The first of each is the spelling that models use.
_SPELLINGS = (
    ("t", "tonne", "tonnes", "ton", "tons", "mt", "tonnia"),
    ("kg", "kilogram", "kilograms", "kg/fish", "kg/ind"),
    ("thousands", "thousand", "1000", "1000s", "000", "000s", "10^3", "1e3", "thousand fish", "1000 fish"),
    ("share", "proportion", "prop", "fraction", "0-1", "factor", "relative", "ratio", "none", "unitless"),
    ("/year", "1/year", "year-1", "year^-1", "year⁻¹"),
    ("fish", "seals", "number", "numbers", "n", "individuals", "ind", "count"),
    ("days", "day", "d"),
)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, with their cells stripped. Only text has a `separator`."""

    source: str
    rows: list[Row]
    separator: str | None = None

    def place(self, line: int) -> str:
        return f"{self.source}, {'line' if self.separator else 'row'} {line}"


def check_size(source: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise FileError(
            f"{source} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Keep only the rows and columns that are needed."
        )


def header_position(rows: list[Row]) -> int:
    """The position of the header among `rows`, below any titles."""
    top = rows[:_MAX_TITLE_ROWS]
    filled = [[cell for cell in row.cells if cell] for row in top]
    widths = [len(cells) for cells in filled]
    has_data = [any(is_number(cell) or cell.lower() in GAPS for cell in cells) for cells in filled]

    # Names with numbers below them, and above them only narrower rows or words set apart.
    for i in range(1, len(top) - 1):
        is_units = any(map(DASHES.fullmatch, filled[i]))
        if has_data[i] or not has_data[i + 1] or is_units:
            continue
        is_widest = max(widths[:i]) < widths[i]
        is_set_apart = top[i].line > top[i - 1].line + 1 and not any(has_data[1:i]) and widths[i] > 1
        heads_the_only_column = max(widths) == 1 and not any(has_data[:i])
        if is_widest or is_set_apart or heads_the_only_column:
            return i
    # Otherwise only lone cells and comments are titles, and only if what follows starts with a name.
    wide_rows = [i for i, cells in enumerate(filled) if len(cells) > 1 and not cells[0].startswith("#")]
    if not wide_rows:
        return 0
    i = wide_rows[0]
    above = top[i - 1].cells
    if i > 0 and has_data[i] and not above[0] and len(above) == widths[i]:
        return i - 1  # one name, beside the empty heading of row names
    starts_with_number = is_number(top[i].cells[0])
    return 0 if starts_with_number else i


def has_units(rows: list[Row]) -> bool:
    """Whether the first row holds no numbers, and a unit or a dash above a column of numbers."""
    if len(rows) < 2 or any(is_number(cell) and cell != "1000" for cell in rows[0].cells):
        return False
    below = rows[1 : 1 + _SAMPLE_ROWS]
    stated = [
        cell
        for position, cell in enumerate(rows[0].cells)
        if cell.lower() not in (*GAPS, *TRUTHS, "1000") and _holds_numbers(below, position)
    ]
    if not all(map(DASHES.fullmatch, stated)):
        return True
    # Beside a label, such as the name of a world, dashes are that row's gaps.
    return bool(stated) and all(_spelled(cell) in _OVER_LABELS for cell in rows[0].cells)


def same_unit(stated: str, ours: str) -> bool:
    """Whether a unit that a file states, if it states any, is `ours` in one of its usual spellings."""
    return _spelled(stated) in (*_UNSTATED, _spelled(ours or "factor"))


def without_totals(rows: list[Row]) -> list[Row]:
    """`rows` without those at the foot whose first cell is a word such as Total."""
    end = len(rows)
    while end > 1 and _is_summary(rows[end - 1], rows[: min(end - 1, _SAMPLE_ROWS)]):
        end -= 1
    return rows[:end]


def _is_summary(row: Row, above: list[Row]) -> bool:
    word = next(filter(None, row.cells))
    position = row.cells.index(word)
    if not (_TOTAL.match(word) or _MEAN.match(word)):
        return False
    if _holds_numbers(above, position):
        return True
    # Among names, it may be one more name, such as that of all fleets together in each year.
    return bool(_TOTAL.fullmatch(word)) and word not in _column(above, position)


def _spelled(unit: str) -> str:
    """A unit as models spell it."""
    text = unit.lower().strip("()[] .'\u2019").replace("€", "eur").replace("_", " ")
    text = " ".join(text.split())
    if DASHES.fullmatch(text):
        return ""
    text = re.sub(r"\b(yr|y)\b", "year", text)
    text = re.sub(r"\s*(\bper\b|/)\s*", "/", text)
    text = re.sub(r"\beuros?\b", "eur", text).replace("gear days", "gear-days")
    for spellings in _SPELLINGS:
        if text in spellings:
            return spellings[0]
    return text


def _holds_numbers(rows: list[Row], position: int) -> bool:
    """Whether at least half of a column's filled cells do."""
    filled = [cell for cell in _column(rows, position) if cell.lower() not in GAPS]
    numbers = [cell for cell in filled if is_number(cell.removesuffix("+"))]
    return bool(numbers) and 2 * len(numbers) >= len(filled)


def _column(rows: list[Row], position: int) -> list[str]:
    return [row.cells[position] for row in rows if position < len(row.cells)]
