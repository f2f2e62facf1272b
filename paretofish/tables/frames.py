"""A DataFrame, a Series or a dictionary of columns as a table. Each of its rows holds data."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from paretofish.errors import InputError, brief
from paretofish.tables.numerals import Stored
from paretofish.tables.table import Cells, Origin, Table, column_name

if TYPE_CHECKING:
    from pandas import DataFrame, Index, Series

VALUE = "value"  # the heading of a Series
UNLABELLED = "#"  # with a number from 1, the heading of a column that has no label
_AXES = ("year", "age", "policy")
_NAME = "the table"


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # loading it is slow, and until then nothing can be one of its objects
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_labelled(value: Any) -> bool:
    """Whether `value` is a pandas object with any label of its own."""
    return is_pandas(value) and not all(map(_is_default, value.axes))


def as_table(given: Any) -> Table:
    """An index named `year` or `age`, or one of dates, becomes a column. Any other gives the row names."""
    if isinstance(given, Mapping):
        return _table(_dictionary_columns(in_step(given)))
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
    table = _table(columns)
    if row_names is not None:
        table.row_names = row_names
    return table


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


def _table(columns: list[tuple[str, list[Any]]]) -> Table:
    headings = [heading for heading, _ in columns]
    if not any(headings):
        raise InputError(f"{_NAME} has no columns. Add some.")
    cells = [_cells(values) for _, values in columns]
    lines = range(1, len(cells[0]) + 1)
    origin = Origin(Path(_NAME), lambda line: f"{_NAME}, row {line}", 0, lines, is_file=False)
    return Table(origin, headings, cells)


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
