"""Text split into cells at commas, semicolons, tabs or spaces."""

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from paretofish.errors import FileError, InputError
from paretofish.tables.grid import Grid, Row, check_size
from paretofish.tables.numerals import GAPS, is_number

_SEPARATORS = "\t;,|"  # a tie goes to the earlier
_ONE_COLUMN = "\0"  # never occurs in text
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SPACED_NAMES = re.compile(r'"[^"\n]*"(?: "[^"\n]*")+\n')  # from R's write.table
_SAMPLE_ROWS = 40
_SAMPLE_CHARACTERS = 500_000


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
        and all(is_number(line) or line.lower() in GAPS for line in lines[start:])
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
