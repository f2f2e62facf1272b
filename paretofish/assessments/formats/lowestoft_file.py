"""One file in the Lowestoft (CEFAS) format of stock assessments, which SAM's `.dat` files share.

A title; a line of codes; the first and last year; the first and last age; a layout; then the values.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from paretofish.assessments.formats.lowestoft_labels import by_labels
from paretofish.errors import InputError, brief, warn
from paretofish.files.gap_codes import without_gap_codes
from paretofish.files.grid import Row
from paretofish.files.numerals import GAPS, Numerals, is_number
from paretofish.files.reading import read_text

MAX_BYTES = 5_000_000
_MAX_YEARS = 2_000
_OLDEST_AGE = 300
_COMMENT = re.compile(r"#(?!N/A|PUUTTUU|SAKNAS).*|(?<!PUUTTUU)(?<!SAKNAS)!.*|<-.*", re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")
_BLANKS = r"[ \t]+"
_TABS = r"\t"
_SEMICOLONS = ";"
_COMMAS = ","


class _Layout(NamedTuple):
    by_year: bool
    by_age: bool
    words: str


_LAYOUTS = {
    1: _Layout(True, True, "a row a year and a column an age"),
    2: _Layout(False, True, "one row of ages"),
    3: _Layout(False, False, "one number"),
    5: _Layout(True, False, "one number a year"),
}


@dataclass(frozen=True)
class Matrix:
    """A quantity by year and age.

    Attributes
    ----------
    values
        (years, ages), with one row if it is the same in all years and one column if at all ages. Gaps and
        negative numbers, which mark gaps, are NaN.
    lines
        The line on which each row starts, if the file has one for each.
    part
        Else where the quantity is, in a file that holds several.
    """

    path: Path
    years: range
    ages: range
    by_year: bool
    by_age: bool
    values: NDArray[np.float64]
    lines: list[int]
    part: str = ""

    def at(self, years: range, ages: range) -> NDArray[np.float64]:
        """The values (years, ages), with NaN for those that the file does not cover."""
        rows = _positions(years, self.years, self.by_year)
        columns = _positions(ages, self.ages, self.by_age)
        return np.pad(self.values, (0, 1), constant_values=np.nan)[np.ix_(rows, columns)]

    def place(self, year: int) -> str:
        """Where a year's values are, for messages."""
        (row,) = _positions(range(year, year + 1), self.years, self.by_year)
        if row >= 0 and self.lines:
            return f"{self.path}, line {self.lines[row]}"
        return f"{self.path}, {self.part}" if self.part else str(self.path)


def read_lowestoft(path: Path) -> Matrix:
    """Read one quantity. Which quantity is for the caller to know: authors are careless with the code."""
    texts = read_text(path, limit=MAX_BYTES).split("\n")
    lines = [(number, _COMMENT.sub("", text).replace('"', "")) for number, text in enumerate(texts, 1)]
    lines = _without_titles([(number, text) for number, text in lines if text.strip(" \t\xa0,;")])
    if len(lines) < 4:
        raise InputError(
            f"{path} ends before its values. After a title it needs four lines (codes; first and last year; "
            "first and last age; layout), as a file in the Lowestoft format has."
        )
    _, years_line, ages_line, layout_line, *body = lines
    years = _span(path, years_line, "year", 9999)
    layout = _layout(path, layout_line)
    ages = _span(path, ages_line, "age", _OLDEST_AGE) if layout.by_age else range(0)

    first_error = None
    for separator in _separators(years_line[1], "".join(text for _, text in body)):
        rows = [Row(number, _cells(text, separator)) for number, text in body]
        try:
            rows, surplus = _shaped(path, rows, years, ages, layout)
            values = _numbers(path, rows, expect_comma=separator == _SEMICOLONS)
            if not layout.by_year:
                _check_repeats(path, rows, values, layout)
                rows = rows[:1]
                values = values[:1]
        except InputError as error:
            first_error = first_error or error
            continue
        if surplus:
            expected = f"{years[0]}-{years[-1]} take {len(rows)} rows"
            warn(f"{path}, line {surplus[0].line}: {expected}, so the last {len(surplus)} went unread.")
        starts = [row.line for row in rows]
        values = without_gap_codes(values, [f"{path}, line {line}" for line in starts].__getitem__)
        return Matrix(path, years, ages, layout.by_year, layout.by_age, values, starts)
    raise first_error or AssertionError


def _positions(wanted: range, held: range, varies: bool) -> list[int]:
    return [(held.index(item) if item in held else -1) if varies else 0 for item in wanted]


def _integers(text: str) -> list[int]:
    """The whole numbers with which a line starts. Authors add labels after them."""
    numbers = []
    for word in re.findall(r"[^\s,;]+", text):
        if not re.fullmatch(r"[+-]?[0-9]{1,9}(\.0*)?", word):
            break
        numbers.append(int(float(word)))
    return numbers


def _without_titles(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """From the line of codes on. A title may be absent, take several lines, or start with a number."""
    counts = [len(_integers(text)) for _, text in lines[:30]]
    for start in range(min(len(counts) - 3, 20)):
        if counts[start] and counts[start + 1] == 2 and counts[start + 3] == 1:
            if all(count == 0 for count in counts[1:start]):
                return lines[start:]
            break
    return lines[1:] if lines and lines[0][0] == 1 else lines


def _span(path: Path, line: tuple[int, str], what: str, highest: int) -> range:
    ends = _integers(line[1])
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1] <= min(highest, ends[0] + _MAX_YEARS):
        raise InputError(
            f"{path}, line {line[0]}: {brief(line[1].strip())} is not a span of {what}s. "
            f"Give the first {what} and the last, as whole numbers."
        )
    return range(ends[0], ends[1] + 1)


def _layout(path: Path, line: tuple[int, str]) -> _Layout:
    codes = _integers(line[1])
    if len(codes) != 1 or codes[0] not in _LAYOUTS:
        choices = "; ".join(f"{code} for {layout.words}" for code, layout in _LAYOUTS.items())
        raise InputError(
            f"{path}, line {line[0]}: layout {brief(line[1].strip())} is not read. Use {choices}."
        )
    return _LAYOUTS[codes[0]]


def _separators(years_line: str, body: str) -> list[str]:
    """What may part the values, the likeliest first. The line of years has no decimals to confuse it."""
    for separator in (_SEMICOLONS, _COMMAS):
        if separator in years_line:
            return [separator, _BLANKS]
    tabs = [_TABS] if "\t" in years_line.strip() else []
    return [_BLANKS, *tabs, *(separator for separator in (_SEMICOLONS, _COMMAS) if separator in body)]


def _cells(text: str, separator: str) -> list[str]:
    text = _FORTRAN_EXPONENT.sub("e", text).rstrip(" \t\xa0,;")
    return [cell.strip() for cell in re.split(separator, text.lstrip() if separator == _BLANKS else text)]


def _shaped(
    path: Path, lines: list[Row], years: range, ages: range, layout: _Layout
) -> tuple[list[Row], list[Row]]:
    """The rows that the header announces, or all that repeat its one row; and any further ones."""
    height = len(years) if layout.by_year else 1
    width = len(ages) or 1
    while len(lines) > height and not _is_value(lines[-1].cells[0]):  # notes below the values
        lines = lines[:-1]
    lines = by_labels(path, lines, years, ages, layout.by_year)
    if not layout.by_year and not layout.by_age:
        lines = [Row(line, [cell]) for line, cells in lines for cell in cells]
    if not layout.by_age and len(lines) == 1 and len(lines[0].cells) == height:  # a year a column
        return [Row(lines[0].line, [cell]) for cell in lines[0].cells], []

    rows: list[Row] = []
    for line, cells in lines:
        if rows and len(rows[-1].cells) < width:  # a long row may run on over several lines
            rows[-1].cells.extend(cells)
        else:
            rows.append(Row(line, list(cells)))
    if any(len(row.cells) != width for row in rows) or (layout.by_year and height != len(rows) != len(lines)):
        line, cells = next(row for row in lines if len(row.cells) != width)
        needed = (
            f"ages {ages[0]}-{ages[-1]} take {width}" if layout.by_age else f"the layout is {layout.words}"
        )
        raise InputError(
            f"{path}, line {line} has {len(cells)} values, but {needed}. "
            "Correct the row or the header. Write NA for a gap, and # before a comment."
        )
    if len(rows) < height:
        needed = (
            f"{years[0]}-{years[-1]} take {height}" if layout.by_year else f"the layout is {layout.words}"
        )
        place = f"{path}, line {rows[-1].line}" if rows else path
        raise InputError(f"{place}: the values end after {len(rows)} rows, but {needed}. Correct the header.")
    return (rows[:height], rows[height:]) if layout.by_year else (rows, [])


def _check_repeats(path: Path, rows: list[Row], values: NDArray[np.float64], layout: _Layout) -> None:
    for row, repeat in zip(rows, values, strict=True):
        if not np.array_equal(repeat, values[0], equal_nan=True):
            raise InputError(
                f"{path}, line {row.line}: the values differ from the first, on line {rows[0].line}, but the "
                f"layout is {layout.words} for all years. Make them agree, or change the layout to 1."
            )


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in GAPS


def _numbers(path: Path, rows: list[Row], expect_comma: bool) -> NDArray[np.float64]:
    numerals = Numerals([row.cells for row in rows], expect_comma=expect_comma)
    values = []
    for line, cells in rows:
        try:
            values.append([numerals.read(cell) for cell in cells])
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return np.array(values)
