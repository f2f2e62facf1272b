"""The rows of a table that hold no data: units under the header, and totals at the foot."""

import re

from paretofish.files.grid import Row
from paretofish.files.numerals import DASHES, GAPS, TRUTHS, is_number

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


def has_units(rows: list[Row]) -> bool:
    """Whether the first row holds no numbers, and a unit or a dash above a column of numbers."""
    if len(rows) < 2 or any(is_number(cell) and cell != "1000" for cell in rows[0].cells):
        return False
    stated = [
        cell
        for position, cell in enumerate(rows[0].cells)
        if cell.lower() not in (*GAPS, *TRUTHS, "1000") and _holds_numbers(rows[1:], position)
    ]
    if not all(map(DASHES.fullmatch, stated)):
        return True
    # Beside a label, such as the name of a world, dashes are that row's gaps.
    return bool(stated) and all(_spelled(cell) in _OVER_LABELS for cell in rows[0].cells)


def is_all_dashes(row: Row) -> bool:
    return all(DASHES.fullmatch(cell) for cell in row.cells if cell)


def without_totals(rows: list[Row]) -> list[Row]:
    """`rows` without those at the foot whose first cell is a word such as Total."""
    end = len(rows)
    while end > 1 and _is_summary(rows[end - 1], rows[: min(end - 1, _SAMPLE_ROWS)]):
        end -= 1
    return rows[:end]


def same_unit(stated: str, ours: str) -> bool:
    """Whether a unit that a file states, if it states any, is `ours` in one of its usual spellings."""
    return _spelled(stated) in (*_UNSTATED, _spelled(ours or "factor"))


def _is_summary(row: Row, above: list[Row]) -> bool:
    position, word = next(((i, cell) for i, cell in enumerate(row.cells) if cell), (0, ""))
    if not (_TOTAL.match(word) or _MEAN.match(word)):
        return False
    # Among names, it may be one more name, such as that of all fleets together in each year.
    repeats = any(other.cells[position : position + 1] == [word] for other in above)
    return _holds_numbers(above, position) or (bool(_TOTAL.fullmatch(word)) and not repeats)


def _spelled(unit: str) -> str:
    text = " ".join(unit.lower().strip("()[] .'\u2019").replace("€", "eur").replace("_", " ").split())
    if DASHES.fullmatch(text):
        return ""
    text = re.sub(r"\s*(\bper\b|/)\s*", "/", re.sub(r"\b(yr|y)\b", "year", text))
    text = re.sub(r"\beuros?\b", "eur", text).replace("gear days", "gear-days")
    return next((spellings[0] for spellings in _SPELLINGS if text in spellings), text)


def _holds_numbers(rows: list[Row], position: int) -> bool:
    cells = [cell for row in rows[:_SAMPLE_ROWS] for cell in row.cells[position : position + 1]]
    return 2 * sum(is_number(cell.removesuffix("+")) for cell in cells) >= max(1, sum(map(_is_filled, cells)))


def _is_filled(cell: str) -> bool:
    return cell.lower() not in GAPS
