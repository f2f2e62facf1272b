"""The cells of a file before any is known to be a header, and the search for that header."""

from dataclasses import dataclass
from typing import NamedTuple

from paretofish.errors import InputError
from paretofish.files.numerals import DASHES, GAPS, is_number

MAX_CELLS = 10_000_000
MAX_ROWS = 1_048_576  # a full Excel sheet
_MAX_TITLE_ROWS = 30


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, with their cells stripped. Only text has a `separator`."""

    source: str
    rows: list[Row]
    separator: str | None = None
    is_file: bool = True

    def place(self, line: int) -> str:
        return f"{self.source}, {'line' if self.separator else 'row'} {line}"


def check_size(source: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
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
        if not has_data[i] and has_data[i + 1] and not is_units:
            set_apart = top[i].line > top[i - 1].line + 1 and not any(has_data[1:i])
            if max(widths[:i]) < widths[i] or (set_apart and widths[i] > 1):
                return i
            if max(widths) == 1 and not any(has_data[:i]):
                return i
    # Otherwise only lone cells and comments are titles, and only if what follows starts with a name.
    for i, cells in enumerate(filled):
        if len(cells) > 1 and not cells[0].startswith("#"):
            if i and has_data[i] and not top[i - 1].cells[0] and len(top[i - 1].cells) == len(cells):
                return i - 1  # one name, beside the empty heading of row names
            return 0 if is_number(cells[0]) and top[i].cells[0] else i
    return 0
