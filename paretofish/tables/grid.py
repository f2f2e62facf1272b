"""The cells of a file: splitting text into them, and finding the titles, header, units and totals."""

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from paretofish.errors import FileError, InputError
from paretofish.tables.numerals import DASHES, GAPS, TRUTHS, is_number, is_value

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
_SEPARATORS = "\t;,|"  # a tie goes to the earlier
_ONE_COLUMN = "\0"  # never occurs in text
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SPACED_NAMES = re.compile(r'"[^"\n]*"(?: "[^"\n]*")+\n')  # from R's write.table
_SAMPLE_CHARACTERS = 500_000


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
    has_data = [any(map(is_value, cells)) for cells in filled]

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


def read_delimited(text: str, source: str) -> Grid:
    """Split `text` at the separator that it declares or that fits it best."""
    if declared := _DECLARED.match(text):
        separator = declared[1]
        text = text[declared.end() :]
    elif _SPACED_NAMES.match(text):
        separator = " "
    else:
        separator = _likely_separator(text[:_SAMPLE_CHARACTERS])
    lines = text.count("\n")
    check_size(source, lines, lines + text.count(separator))
    rows = list(_rows(text, separator, source))
    if _lacks_row_name_heading(rows, text, separator):
        rows[0].cells.insert(0, "")
    return Grid(source, rows, separator)


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    stream = io.StringIO(text + "\n")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    start = 0
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells):
                # A stray quote would swallow the rows below it, so a cell of several lines must be exact.
                record = io.StringIO(text[start : stream.tell()])
                next(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            stripped = [cell.strip() for cell in cells]
            if separator == " " and stripped[-1:] == [""]:
                stripped.pop()  # the line ends in a space
            if any(stripped):
                yield Row(line, stripped)
            line = reader.line_num + 1
            start = stream.tell()
    except csv.Error:
        raise FileError(
            f"{source}, line {line}: a cell never ends. Close or remove its quotation mark, "
            "or check that this file is a table."
        ) from None


def _sample(text: str, separator: str) -> list[list[str]]:
    sample: list[list[str]] = []
    with contextlib.suppress(InputError):
        for row in islice(_rows(text, separator, ""), _SAMPLE_ROWS):
            sample.append(row.cells)
    return sample


def _likely_separator(text: str) -> str:
    """The separator that leaves most of the text as whole numbers, then the most rows of one width."""
    lines = [cells[0] for cells in _sample(text, _ONE_COLUMN)]
    if _is_one_column(lines):
        return _ONE_COLUMN
    if _is_spaced(_sample(text, " ")):
        return " "
    scores = {}
    for separator in _SEPARATORS:
        rows = [cells for cells in _sample(text, separator) if len(cells) > 1]
        if rows:
            digits = sum(len(cell) for cells in rows for cell in cells[:20] if is_number(cell))
            widths = Counter(map(len, rows))
            scores[separator] = (len(rows) > 1, digits, max(widths.values()))
    return max(scores, key=scores.__getitem__, default=",")


def _is_one_column(lines: list[str]) -> bool:
    """Whether one name stands above numbers, so that their commas separate nothing."""
    start = next((i for i, line in enumerate(lines) if is_number(line)), 0)
    if start == 0:
        return False
    header = lines[start - 1]
    return (
        not _has_separator(header)
        and not re.match(r"age +[^ ([]", header, re.IGNORECASE)  # 1 900 is then two cells
        and all(map(is_value, lines[start:]))
    )


def _is_spaced(rows: list[list[str]]) -> bool:
    """Whether names stand above numbers, with nothing but spaces between them."""
    counts = [sum(is_number(cell.removesuffix("+")) for cell in cells) for cells in rows]
    mostly_numbers = [i for i in range(1, len(rows)) if 2 * counts[i] >= len(rows[i]) > 1]
    if not mostly_numbers:
        return False
    start = mostly_numbers[0]
    header = rows[start - 1]
    return (
        len(header) > 1
        and not _has_separator("".join(header))
        and all(counts[start:])
        and not any(re.search(r"[\t;|]|,$", cell) for cells in rows[start:] for cell in cells)
    )


def _has_separator(text: str) -> bool:
    return any(separator in text for separator in _SEPARATORS)


def _lacks_row_name_heading(rows: list[Row], text: str, separator: str) -> bool:
    """R's write.table gives its row names no heading. It quotes them, or puts spaces between the cells."""
    if len(rows) < 2:
        return False
    header, *body = rows
    row_names = [row.cells[0] for row in body]
    are_quoted = text.startswith('"') and f'\n"{row_names[0]}"' in text
    return (
        (separator == " " or are_quoted)
        and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in body)
        and len(set(row_names)) == len(row_names)
    )
