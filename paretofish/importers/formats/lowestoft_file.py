"""One file in the Lowestoft (CEFAS) format of stock assessments, which SAM's `.dat` files share.

A title; a line of codes; the first and last year; the first and last age; a layout; then the values.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import FileError, InputError, brief, file_context, warn
from paretofish.importers.by_age.assessment import Format, Matrix
from paretofish.limits import LIMITS
from paretofish.tables.gap_codes import without_gap_codes
from paretofish.tables.grid import Row
from paretofish.tables.labels import OLDEST_AGE, is_consecutive
from paretofish.tables.numerals import GAPS, Numerals, is_number, is_value
from paretofish.tables.reading import read_text

# The usual names of each quantity's file. An index lists the first eight in this order, or all but the first.
FILE_NAMES = {
    "landings": ("caton", "la", "ca"),
    "catch_numbers": ("canum", "cn"),
    "catch_weight": ("weca", "cw"),
    "weight": ("west", "sw"),
    "mortality": ("natmor", "nm"),
    "maturity": ("matprop", "mo"),
    "f_before_spawning": ("fprop", "pf"),
    "spawning_time": ("mprop", "pm"),
    "f": ("f", "faa", "fatage"),
    "numbers": ("n", "naa", "natage"),
    "landed_share": ("lf",),
    "landings_weight": ("lw",),
}
LOWESTOFT = Format(
    "Lowestoft",
    labels={quantity: f"{names[0]}.txt" for quantity, names in FILE_NAMES.items()},
    remedy="A projection starts from an assessment's estimates of F and N: add them to the folder in the "
    "Lowestoft format, or import the fit itself.",
    has_conventions=True,
)
MAX_BYTES = 5_000_000
_CALENDAR = range(1800, 2200)
_PADDING = " \t\xa0,;"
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


class _Line(NamedTuple):
    number: int
    text: str


class _Header(NamedTuple):
    path: Path
    years: range
    ages: range  # empty unless the layout is by age
    layout: _Layout

    @property
    def width(self) -> int:
        return len(self.ages) or 1


def read_lowestoft(path: Path) -> Matrix:
    """Read one quantity. Which quantity is for the caller to know: authors are careless with the code."""
    lines = []
    for number, text in enumerate(read_text(path, limit=MAX_BYTES).split("\n"), 1):
        text = _COMMENT.sub("", text).replace('"', "")
        if text.strip(_PADDING):
            lines.append(_Line(number, text))
    lines = _without_titles(lines)
    if len(lines) < 4:
        raise FileError(
            f"{path} ends before its values. After a title it needs four lines (codes; first and last year; "
            "first and last age; layout), as a file in the Lowestoft format has."
        )
    _, years_line, ages_line, layout_line, *body = lines
    years = _span(path, years_line, "year", 9999)
    layout = _layout(path, layout_line)
    ages = _span(path, ages_line, "age", OLDEST_AGE) if layout.by_age else range(0)
    errors = []
    for separator in _separators(years_line.text, "".join(line.text for line in body)):
        try:
            return _read_values(_Header(path, years, ages, layout), body, separator)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _read_values(header: _Header, body: list[_Line], separator: str) -> Matrix:
    path, years, ages, layout = header
    rows = _whole_rows(header, [Row(line.number, _cells(line.text, separator)) for line in body])
    kept = len(years) if layout.by_year else 1
    read = rows[:kept] if layout.by_year else rows
    numerals = Numerals([row.cells for row in read], expect_comma=separator == _SEMICOLONS)
    values = np.empty((len(read), header.width))
    for numbers, (line, cells) in zip(values, read, strict=True):
        with file_context(f"{path}, line {line}"):
            numbers[:] = [numerals.read(cell) for cell in cells]
    if not layout.by_year:
        _check_repeats(path, rows, values, layout)
    elif len(rows) > kept:
        expected = f"{years[0]}-{years[-1]} take {kept} rows"
        warn(f"{path}, line {rows[kept].line}: {expected}, so the last {len(rows) - kept} went unread.")
    lines = [row.line for row in rows[:kept]]
    values = without_gap_codes(values[:kept], lambda row: f"{path}, line {lines[row]}")
    return Matrix(path, years, ages, values, layout.by_year, lines)


def _integers(text: str) -> list[int]:
    """The whole numbers with which a line starts. Authors add labels after them."""
    numbers = []
    for word in re.findall(r"[^\s,;]+", text):
        if not re.fullmatch(r"[+-]?[0-9]{1,9}(\.0*)?", word):
            break
        numbers.append(int(float(word)))
    return numbers


def _without_titles(lines: list[_Line]) -> list[_Line]:
    """From the line of codes on. A title may be absent, take several lines, or start with a number."""
    counts = [len(_integers(line.text)) for line in lines[:30]]
    for start in range(min(len(counts) - 3, 20)):
        codes, years, _, layouts = counts[start : start + 4]
        if codes and years == 2 and layouts == 1:
            if not any(counts[1:start]):
                return lines[start:]
            break
    return lines[1:] if lines and lines[0].number == 1 else lines


def _span(path: Path, line: _Line, noun: str, highest: int) -> range:
    ends = _integers(line.text)
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1] <= min(highest, ends[0] + LIMITS["years"]):
        raise FileError(
            f"{path}, line {line.number}: {brief(line.text.strip())} is not a span of {noun}s. "
            f"Give the first {noun} and the last, as whole numbers."
        )
    return range(ends[0], ends[1] + 1)


def _layout(path: Path, line: _Line) -> _Layout:
    codes = _integers(line.text)
    if len(codes) != 1 or codes[0] not in _LAYOUTS:
        choices = "; ".join(f"{code} for {layout.words}" for code, layout in _LAYOUTS.items())
        raise FileError(
            f"{path}, line {line.number}: layout {brief(line.text.strip())} is not read. Use {choices}."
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
    text = _FORTRAN_EXPONENT.sub("e", text).rstrip(_PADDING)
    return [cell.strip() for cell in re.split(separator, text.lstrip() if separator == _BLANKS else text)]


def _whole_rows(header: _Header, lines: list[Row]) -> list[Row]:
    """Rows as wide as the header announces, and at least as many."""
    path, years, ages, layout = header
    height = len(years) if layout.by_year else 1
    while len(lines) > height and not is_value(lines[-1].cells[0]):  # notes below the values
        lines = lines[:-1]
    lines = _without_labels(header, lines)
    is_year_a_column = len(lines) == 1 and len(lines[0].cells) == height
    if not layout.by_age and (is_year_a_column or not layout.by_year):
        lines = [Row(line, [cell]) for line, cells in lines for cell in cells]

    rows: list[Row] = []
    for line, cells in lines:
        if rows and len(rows[-1].cells) < header.width:  # a long row may run on over several lines
            rows[-1].cells.extend(cells)
        else:
            rows.append(Row(line, list(cells)))
    laid_out = f"the layout is {layout.words}"
    is_wrongly_joined = layout.by_year and len(rows) not in (height, len(lines))
    if is_wrongly_joined or any(len(row.cells) != header.width for row in rows):
        line, cells = next(row for row in lines if len(row.cells) != header.width)
        needed = f"ages {ages[0]}-{ages[-1]} take {len(ages)}" if ages else laid_out
        raise FileError(
            f"{path}, line {line} has {len(cells)} values, but {needed}. "
            "Correct the row or the header. Write NA for a gap, and # before a comment."
        )
    if len(rows) < height:
        needed = f"{years[0]}-{years[-1]} take {height}" if layout.by_year else laid_out
        place = f"{path}, line {rows[-1].line}" if rows else path
        raise FileError(f"{place}: the values end after {len(rows)} rows, but {needed}. Correct the header.")
    return rows


def _without_labels(header: _Header, lines: list[Row]) -> list[Row]:
    """Authors add a row of ages and a column of years. Those set the order, and must fit the header."""
    ages = header.ages
    labels = _age_labels(header, lines)
    if not labels:
        return _without_year_labels(header, lines)
    if sorted(labels) != list(ages):
        raise FileError(
            f"{header.path}, line {lines[0].line} names the ages {min(labels)}-{max(labels)}, but the header "
            f"says {ages[0]}-{ages[-1]}. Correct one of them."
        )
    rows = []
    for line, cells in _without_year_labels(header, lines[1:]):
        if len(cells) == len(ages):
            cells = [cells[labels.index(age)] for age in ages]
        rows.append(Row(line, cells))
    return rows


def _age_labels(header: _Header, lines: list[Row]) -> list[int]:
    """A first row of successive ages, if it follows a word such as "Year", or there is a row to spare."""
    if len(lines) < 2 or len(header.ages) < 2:
        return []
    cells = lines[0].cells
    has_corner = not cells[0] or not (is_number(cells[0].rstrip("+")) or cells[0].lower() in GAPS)
    if has_corner:
        cells = cells[1:]
    elif not (header.layout.by_year and len(lines) > len(header.years)):
        return []
    if len(cells) != len(header.ages) or not all(re.fullmatch(r"[0-9]{1,3}\+?", cell) for cell in cells):
        return []
    labels = [int(cell.rstrip("+")) for cell in cells]
    return labels if is_consecutive(labels) else []


def _without_year_labels(header: _Header, lines: list[Row]) -> list[Row]:
    """The years may be in the first column or in the last."""
    path, years, _, _ = header
    widths = {len(row.cells) for row in lines}
    expected = list(range(years[0], years[0] + len(lines)))
    for column, others in ((0, slice(1, None)), (-1, slice(-1))):
        if not all(re.fullmatch(r"[0-9]{1,4}", row.cells[column]) for row in lines):
            continue
        labels = [int(row.cells[column]) for row in lines]
        if widths == {header.width + 1} and sorted(labels) == expected:
            by_year = dict(zip(labels, lines, strict=True))
            return [Row(by_year[year].line, by_year[year].cells[others]) for year in expected]
        if widths == {header.width + 1} and all(label in _CALENDAR for label in labels):
            wrong = next(row for row in range(len(lines)) if labels[row] != expected[row])
            raise FileError(
                f"{path}, line {lines[wrong].line} is labelled {labels[wrong]}, but the header's years, "
                f"{years[0]}-{years[-1]}, put {expected[wrong]} there. Correct the header, or give each of "
                "its years one row."
            )
        if widths == {header.width} and len(lines) > 2 and labels == expected and years[0] in _CALENDAR:
            raise FileError(
                f"{path}, line {lines[0].line}: beside its year, {labels[0]}, the row has {header.width - 1} "
                f"values where {header.width} are needed. Correct the rows or the header's ages."
            )
    return lines


def _check_repeats(path: Path, rows: list[Row], values: Floats, layout: _Layout) -> None:
    for row, repeat in zip(rows, values, strict=True):
        if not np.array_equal(repeat, values[0], equal_nan=True):
            raise FileError(
                f"{path}, line {row.line}: the values differ from the first, on line {rows[0].line}, but the "
                f"layout is {layout.words} for all years. Make them agree, or change the layout to 1."
            )
