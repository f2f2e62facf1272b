"""The one reader for every table: CSV, tab-separated text and Excel workbooks."""

import math
import unicodedata
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paretofish.errors import InputError, brief, unknown
from paretofish.files.delimited import read_delimited
from paretofish.files.grid import Grid, Row, header_position
from paretofish.files.margins import has_units, is_all_dashes, same_unit, without_totals
from paretofish.files.numerals import Numerals, is_number
from paretofish.files.reading import decode, read_bytes
from paretofish.files.text import plain
from paretofish.files.workbooks import read_workbook
from paretofish.files.writing import unguarded

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LABELS = ("year", "age", "policy", "draw")  # columns that need no unit
_ROW_NAMES = ""
_ROW_NAME_HEADINGS = ("", "unnamed:_0", "...1")  # from R, and once read and saved by pandas or readr


def read_table(path: Path, *, sheet: str | None = None) -> "Table":
    """Read a table with one header row, however a spreadsheet or R saved it.

    Parameters
    ----------
    path
        A CSV, tab-separated or xlsx file. Its contents, not its suffix, tell which.
    sheet
        The sheet to read, needed if several sheets of a workbook hold data.

    Returns
    -------
    Table
        It has no rows if the file holds only a header.
    """
    path = Path(path)
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")
    if data.startswith(_ZIP):
        return Table(path, read_workbook(data, path, sheet))
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {brief(sheet)}. Leave the sheet out.")
    return Table(path, read_delimited(decode(data, path), str(path)))


def column_name(heading: str) -> str:
    """A heading as `Table.columns` spells it: lower case, with underscores for inner spaces."""
    return "_".join(unicodedata.normalize("NFC", heading).lower().split())


class Table:
    """Named columns that remember where each cell came from. Names match in any letter case.

    `row_names` are the labels of a first column without a heading, unless they just count the rows.
    """

    def __init__(self, path: Path, grid: Grid) -> None:
        if not grid.rows:
            raise InputError(f"{grid.source} is empty. It needs a row of column names, then the values.")
        header, *rows = grid.rows[header_position(grid.rows) if grid.is_file else 0 :]
        rows = without_totals(rows)
        self.path = path
        self.is_file = grid.is_file
        self.has_units = has_units(rows)
        self._may_be_gaps = self.has_units and is_all_dashes(rows[0])
        self._place = grid.place
        self._cells = _named_columns(grid, header, rows)
        self._units = {name: cells.pop(0) for name, cells in self._cells.items() if self.has_units}
        self._units_line = rows.pop(0).line if self.has_units else 0
        self._lines = [row.line for row in rows]
        names = self._cells.pop(_ROW_NAMES, [])
        counts = ([*map(str, range(start, start + len(names)))] for start in (0, 1))
        self.row_names = None if names in counts else names
        self._numerals = Numerals(self._cells.values(), expect_comma=grid.separator == ";")
        self.columns = list(self._cells)

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, column: str) -> bool:
        return column_name(column) in self._cells

    def numbers(self, column: str, *, gaps: bool = False, unit: str | None = None) -> NDArray[np.float64]:
        """A column as finite floats. An empty or NA cell is NaN if `gaps` are allowed, else an error.

        A row of units under the header must agree with `unit`.
        """
        cells = self._column(column)
        self._check_unit(column_name(column), unit)
        values = self._numerals.read_plain(cells)
        if values is None:
            values = []
            for row, cell in enumerate(cells):
                try:
                    values.append(self._numerals.read(cell))
                except InputError as error:
                    raise InputError(f"{self.cell(row, column)}: {error}") from None
                if math.isnan(values[-1]) and not gaps:
                    raise InputError(f"{self.cell(row, column)}: the value is missing. Give a number.")
        return np.array(values, dtype=np.float64)

    def require(self, column: str) -> None:
        if column not in self:
            raise InputError(f"{self.path}: {unknown('column', column, self.columns)}")

    def check_first_row(self, axis: str) -> None:
        """Where rows count by their place, dashes that were taken for units would shift them, if gaps."""
        if self._may_be_gaps:
            raise InputError(
                f"{self._place(self._units_line)}: the dashes could be a row of units, or the first {axis}'s "
                f"gaps. Delete the row, give its values, or add a column named {axis}."
            )

    def rename(self, names: Mapping[str, str]) -> None:
        """Give these headings, where it has them, their new names, unless those are taken."""
        for old, new in ((column_name(plain(old)), column_name(new)) for old, new in names.items()):
            if old in self._cells and new not in self._cells:
                self._cells = {new if name == old else name: cells for name, cells in self._cells.items()}
                self._units[new] = self._units.pop(old, "")
        self.columns = list(self._cells)

    def unit(self, column: str) -> str:
        """What a row of units says of a column."""
        return self._units.get(column_name(column), "")

    def texts(self, column: str) -> list[str]:
        """A column as stripped text."""
        return [unguarded(str(cell)) for cell in self._column(column)]

    def cell(self, row: int, column: str) -> str:
        """Where a cell is, for messages. `row` counts the table's rows from 0."""
        return f"{self._place(self._lines[row])}, column {column_name(column)!r}"

    def _check_unit(self, column: str, unit: str | None) -> None:
        stated = self._units.get(column, "")
        if column in _LABELS or same_unit(stated, unit or ""):
            return
        place = f"{self._place(self._units_line)}, column {column!r}: {brief(stated)} is not a number"
        if not unit:
            raise InputError(f"{place}. If this is a row of units, which cannot be checked here, delete it.")
        raise InputError(
            f"{place}, and as a row of units it does not say {unit!r}. "
            f"Convert the values if need be, and write {unit!r} there or delete the row."
        )

    def _column(self, column: str) -> list[str]:
        self.require(column)
        return self._cells[column_name(column)]


def _named_columns(grid: Grid, header: Row, rows: list[Row]) -> dict[str, list[str]]:
    names = [column_name(unguarded(cell)) for cell in header.cells]
    while not names[-1]:
        names.pop()
    if all(map(is_number, filter(None, names))) and not all(map(str.isdigit, filter(None, names))):
        raise InputError(f"{grid.place(header.line)} holds numbers. Add a row of column names above it.")
    _check_widths(grid, header, rows, len(names))

    columns: dict[str, list[str]] = {}
    is_first = True
    for position, name in enumerate(names):
        cells = [row.cells[position] for row in rows]
        if not name and not any(cells):
            continue
        if name and name in columns:
            raise InputError(f"{grid.place(header.line)}: two columns are named {brief(name)}. Rename one.")
        if is_first and name in _ROW_NAME_HEADINGS:
            name = _ROW_NAMES
        elif not name:
            raise InputError(
                f"{grid.place(header.line)}: column {position + 1} has values but no name. "
                "Name it or delete it."
            )
        columns[name] = cells
        is_first = False
    return columns


def _check_widths(grid: Grid, header: Row, rows: list[Row], width: int) -> None:
    # Between commas, a lone row's spare empty cell may have been pushed out by a decimal comma.
    uneven = grid.separator == "," and len({len(row.cells) for row in rows}) > 1
    for line, cells in rows:
        if len(cells) < width:
            remedy = "Add the missing cells, with NA for a gap."
        elif any(cells[width:]) or (uneven and len(cells) > len(header.cells)):
            remedy = "Name every column, or delete the surplus cells."
            if grid.separator == ",":
                remedy += " If the numbers have decimal commas, separate the cells with semicolons."
        else:
            continue
        found = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
        raise InputError(f"{grid.place(line)} has {found}, but the header has {width}. {remedy}")
