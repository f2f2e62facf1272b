"""The one reader for every table: CSV, tab-separated text, Excel workbooks, and pandas objects."""

from __future__ import annotations

import math
import sys
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import FileError, InputError, brief, unknown
from paretofish.tables.grid import (
    Grid,
    Row,
    has_units,
    header_position,
    read_delimited,
    same_unit,
    without_totals,
)
from paretofish.tables.numerals import DASHES, Numerals, Stored, is_number
from paretofish.tables.reading import decode, read_bytes
from paretofish.tables.text import plain
from paretofish.tables.workbooks import read_workbook
from paretofish.tables.writing import unguarded

if TYPE_CHECKING:
    from pandas import DataFrame, Index, Series

VALUE = "value"  # the heading of a Series
UNLABELLED = "#"  # with a number from 1, the heading of a column that has no label
_AXES = ("year", "age", "policy")
_NAME = "the table"
Cells: TypeAlias = list[str] | np.ndarray  # a column of numbers from Python stays an array

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LABELS = ("year", "age", "policy", "draw")  # columns that need no unit
_ROW_NAME_HEADINGS = ("", "unnamed:_0", "...1")  # from R, and once read and saved by pandas or readr


def read_table(path: Path, *, sheet: str | None = None) -> Table:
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
        raise FileError(f"{path} is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")
    if data.startswith(_ZIP):
        return _table_in(path, read_workbook(data, path, sheet))
    if sheet is not None:
        raise FileError(f"{path} is not a workbook, so it has no sheet {brief(sheet)}. Leave the sheet out.")
    return _table_in(path, read_delimited(decode(data, path), str(path)))


def column_name(heading: str) -> str:
    """A heading as `Table.columns` spells it: lower case, with underscores for inner spaces."""
    return "_".join(unicodedata.normalize("NFC", heading).lower().split())


class Origin(NamedTuple):
    """Where a table's rows came from. `place` puts the number of a line into words."""

    path: Path
    place: Callable[[int], str]
    header_line: int
    lines: Sequence[int]
    is_file: bool = True
    units: Row | None = None  # the row under the header, if it holds them
    expect_comma: bool = False  # as the decimal mark


class Table:
    """Named columns that remember where each cell came from. Names match in any letter case.

    `row_names` are the labels of a first column without a heading, unless they just count the rows.
    """

    def __init__(self, origin: Origin, headings: Sequence[str], columns: Sequence[Cells]) -> None:
        self.path = origin.path
        self.is_file = origin.is_file
        self.row_names: list[str] | None = None
        self._origin = origin
        self._cells: dict[str, Cells] = {}
        self._units: dict[str, str] = {}
        header = origin.place(origin.header_line)
        is_first = True
        for position, (heading, cells) in enumerate(zip(headings, columns, strict=True)):
            name = column_name(unguarded(heading))
            unit = origin.units.cells[position] if origin.units else ""
            if not (name or unit or any(_texts(cells))):
                continue
            if is_first and name in _ROW_NAME_HEADINGS:
                self.row_names = _unless_counting(_texts(cells))
            elif not name:
                raise FileError(
                    f"{header}: column {position + 1} has values but no name. Name it or delete it."
                )
            elif name in self._cells:
                raise FileError(f"{header}: two columns are named {brief(name)}. Rename one.")
            else:
                self._cells[name] = cells
                self._units[name] = unit
            is_first = False
        written = [cells for cells in self._cells.values() if isinstance(cells, list)]
        self._numerals = Numerals(written, expect_comma=origin.expect_comma)
        self.columns = list(self._cells)

    def __len__(self) -> int:
        return len(self._origin.lines)

    def __contains__(self, column: str) -> bool:
        return column_name(column) in self._cells

    def numbers(self, column: str, *, gaps: bool = False, unit: str | None = None) -> Floats:
        """A column as finite floats. An empty or NA cell is NaN if `gaps` are allowed, else an error.

        A row of units under the header must agree with `unit`.
        """
        cells = self.require(column)
        self._check_unit(column_name(column), unit)
        quick = self._numerals.read_plain(cells) if isinstance(cells, list) else cells
        if quick is not None and np.isfinite(quick).all():
            return np.array(quick, np.float64)
        return np.array([self._number(cell, row, column, gaps) for row, cell in enumerate(cells)], np.float64)

    def number(self, row: int, column: str) -> float:
        """One cell as a finite float."""
        return self._number(self.require(column)[row], row, column, gaps=False)

    def _number(self, cell: str | float, row: int, column: str, gaps: bool) -> float:
        try:
            value = self._numerals.read(cell)
        except InputError as error:
            raise FileError(f"{self.cell(row, column)}: {error}") from None
        if math.isnan(value) and not gaps:
            raise FileError(f"{self.cell(row, column)}: the value is missing. Give a number.")
        return value

    def texts(self, column: str) -> list[str]:
        """A column as stripped text."""
        return [unguarded(text) for text in _texts(self.require(column))]

    def unit(self, column: str) -> str:
        """What a row of units says of a column."""
        return self._units.get(column_name(column), "")

    def cell(self, row: int, column: str) -> str:
        """Where a cell is, for messages. `row` counts the table's rows from 0."""
        return f"{self._origin.place(self._origin.lines[row])}, column {column_name(column)!r}"

    def require(self, column: str) -> Cells:
        if column not in self:
            raise FileError(f"{self.path}: {unknown('column', column, self.columns)}")
        return self._cells[column_name(column)]

    def check_first_row(self, axis: str) -> None:
        """Where rows count by their place, dashes that were taken for units would shift them, if gaps."""
        units = self._origin.units
        if units and all(DASHES.fullmatch(cell) for cell in units.cells if cell):
            raise FileError(
                f"{self._origin.place(units.line)}: the dashes could be a row of units, or the first "
                f"{axis}'s gaps. Delete the row, give its values, or add a column named {axis}."
            )

    def rename(self, names: Mapping[str, str]) -> None:
        """Give these headings, where it has them, their new names, unless those are taken."""
        for heading, new_heading in names.items():
            old = column_name(plain(heading))
            new = column_name(new_heading)
            if old in self._cells and new not in self._cells:
                self._cells[new] = self._cells.pop(old)
                self._units[new] = self._units.pop(old)
                self.columns[self.columns.index(old)] = new

    def _check_unit(self, column: str, unit: str | None) -> None:
        units = self._origin.units
        stated = self._units[column]
        if not units or column in _LABELS or same_unit(stated, unit or ""):
            return
        place = f"{self._origin.place(units.line)}, column {column!r}: {brief(stated)} is not a number"
        if not unit:
            raise FileError(f"{place}. If this is a row of units, which cannot be checked here, delete it.")
        raise FileError(
            f"{place}, and as a row of units it does not say {unit!r}. "
            f"Convert the values if need be, and write {unit!r} there or delete the row."
        )


def _texts(cells: Cells) -> list[str]:
    if isinstance(cells, list):
        return [str(cell) for cell in cells]
    return ["" if math.isnan(value) else str(value) for value in cells.tolist()]


def _unless_counting(names: list[str]) -> list[str] | None:
    """None for row names that count from 0, as pandas does, or from 1, as R does."""
    numbers = [str(number) for number in range(len(names) + 1)]
    return None if names in (numbers[:-1], numbers[1:]) else names


def _table_in(path: Path, grid: Grid) -> Table:
    """The table among a file's cells: below any titles, and above any totals."""
    if not grid.rows:
        raise FileError(f"{grid.source} is empty. It needs a row of column names, then the values.")
    header, *rows = grid.rows[header_position(grid.rows) :]
    rows = without_totals(rows)
    headings = list(header.cells)
    while not headings[-1]:
        headings.pop()
    named = [unguarded(heading) for heading in headings if heading]
    if all(map(is_number, named)) and not all(map(str.isdigit, named)):
        raise FileError(f"{grid.place(header.line)} holds numbers. Add a row of column names above it.")
    _check_widths(grid, header, rows, len(headings))
    units = rows.pop(0) if has_units(rows) else None
    lines = [row.line for row in rows]
    origin = Origin(path, grid.place, header.line, lines, units=units, expect_comma=grid.separator == ";")
    return Table(origin, headings, [[row.cells[i] for row in rows] for i in range(len(headings))])


def _check_widths(grid: Grid, header: Row, rows: list[Row], width: int) -> None:
    # Between commas, a lone row's spare empty cell may have been pushed out by a decimal comma.
    is_uneven = grid.separator == "," and len({len(row.cells) for row in rows}) > 1
    for line, cells in rows:
        if len(cells) < width:
            remedy = "Add the missing cells, with NA for a gap."
        elif any(cells[width:]) or (is_uneven and len(cells) > len(header.cells)):
            remedy = "Name every column, or delete the surplus cells."
            if grid.separator == ",":
                remedy += " If the numbers have decimal commas, separate the cells with semicolons."
        else:
            continue
        count = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
        raise FileError(f"{grid.place(line)} has {count}, but the header has {width}. {remedy}")


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # loading it is slow, and until then nothing can be one of its objects
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_labelled(value: Any) -> bool:
    """Whether `value` is a pandas object with any label of its own."""
    return is_pandas(value) and not all(map(_is_default, value.axes))


def as_table(given: Any) -> Table:
    """A DataFrame, a Series or a dictionary of columns, each of whose rows holds data.

    An index named `year` or `age`, or one of dates, becomes a column. Any other gives the row names.
    """
    if isinstance(given, Mapping):
        return _python_table(_dictionary_columns(in_step(given)))
    frame = given.to_frame(VALUE) if given.ndim == 1 else given
    if _is_default(frame.columns) and not frame.columns.name:
        headings = [f"{UNLABELLED}{number + 1}" for number in frame.columns]
    else:
        headings = [_heading(name) for name in frame.columns]
    columns = [(heading, frame.iloc[:, i].tolist()) for i, heading in enumerate(headings)]
    row_names = None
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        name = "year" if hasattr(level, "year") else column_name(str(level.name))
        if name in _AXES and name not in map(column_name, headings):
            columns.insert(0, (name, level.tolist()))
        elif name not in _AXES and not _is_default(level):
            if row_names is not None:
                raise InputError("the index has several levels without a meaning. Name them year and age.")
            row_names = [_text(label) for label in level]
    return _python_table(columns, row_names)


def joined(series: Mapping[str, Series]) -> DataFrame:
    """Series side by side, with their rows matched by label."""
    import pandas as pd

    index = next(iter(series.values())).index
    columns = {}
    for name, column in series.items():
        if column.index.equals(index):
            columns[name] = column.to_numpy()
        elif column.index.is_unique and len(column) == len(index) and set(column.index) == set(index):
            columns[name] = column[index].to_numpy()
        else:
            raise InputError(f"{brief(list(series))} differ in their labels. Give them one index.")
    return pd.DataFrame(columns, index=index)


def in_step(columns: Mapping[str, Any]) -> Mapping[str, Any]:
    """`columns` with the rows of any Series in the order of the `year` or `age` column."""
    series = {name: values for name, values in columns.items() if is_pandas(values) and values.ndim == 1}
    axis = "year" if "year" in columns else "age"
    if not series or axis not in columns:
        return columns
    if axis not in series and any(map(is_labelled, series.values())):
        labels = np.ravel(columns[axis])
        series = {axis: sys.modules["pandas"].Series(labels, labels)} | series
    return {**columns, **joined(series).to_dict("list")}


def _is_default(index: Index) -> bool:
    """Whether it is the index that pandas gives when none is asked for."""
    is_axis = column_name(str(index.name)) in _AXES
    return not is_axis and getattr(index, "start", None) == 0 and getattr(index, "step", None) == 1


def _dictionary_columns(given: Mapping[str, Any]) -> list[tuple[str, list[Any]]]:
    """Each heading with its values. A matrix gives several columns."""
    columns = []
    for name, values in given.items():
        cells = np.array(values, dtype=object)
        if cells.ndim > 1:
            matrix = cells.reshape(len(cells), -1)
            columns += [(f"{UNLABELLED}{i}", column.tolist()) for i, column in enumerate(matrix.T, 1)]
        else:
            columns.append((str(name), np.atleast_1d(cells).tolist()))
    if len({len(cells) for _, cells in columns}) > 1:
        raise InputError(f"the columns {brief(list(given))} differ in length. Give a value in every row.")
    return columns


def _python_table(columns: list[tuple[str, list[Any]]], row_names: list[str] | None = None) -> Table:
    headings = [heading for heading, _ in columns]
    if not any(headings):
        raise InputError(f"{_NAME} has no columns. Add some.")
    cells = [_cells(values) for _, values in columns]
    lines = range(1, len(cells[0]) + 1)
    origin = Origin(Path(_NAME), lambda line: f"{_NAME}, row {line}", 0, lines, is_file=False)
    table = Table(origin, headings, cells)
    if row_names is not None:
        table.row_names = row_names
    return table


def _heading(name: Any) -> str:
    """A date stands for its year, and several levels for the last."""
    if isinstance(name, tuple):
        return str(name[-1])
    return str(getattr(name, "year", name))


def _cells(values: list[Any]) -> Cells:
    """Numbers stay numbers. Any other column is read as that of a file is."""
    if set(map(type, values)) in ({int}, {float}):
        numbers = np.array(values)
        if numbers.dtype != object:  # as it is for a whole number of very many digits
            return numbers
    return [_text(value) for value in values]


def _text(value: Any) -> str:
    if value is None or str(value) in ("nan", "<NA>", "NaT"):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Stored(value)
    return str(getattr(value, "year", value)).strip()
