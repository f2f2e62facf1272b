"""A DataFrame, a Series or a dictionary of columns as a table, so that it is read just as a file is."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from paretofish.errors import InputError, brief
from paretofish.files.grid import Grid, Row
from paretofish.files.numerals import Stored
from paretofish.files.tables import Table, column_name

if TYPE_CHECKING:
    from pandas import DataFrame, Index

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
        return _table(_columns(in_step(given)), None)
    frame = given.to_frame(VALUE) if given.ndim == 1 else given
    headings = [
        f"{UNLABELLED}{i + 1}" if _is_default(frame.columns) and not frame.columns.name else _heading(name)
        for i, name in enumerate(frame.columns)
    ]
    columns = [(heading, frame.iloc[:, i]) for i, heading in enumerate(headings)]
    taken = {*map(column_name, headings)}
    row_names = None
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        name = "year" if hasattr(level, "year") else column_name(str(level.name))
        if name in _AXES and name not in taken:
            columns.insert(0, (name, level))
        elif name not in _AXES and not _is_default(level):
            if row_names is not None:
                raise InputError("the index has several levels without a meaning. Name them year and age.")
            row_names = [_cell(label) for label in level]
    return _table([(heading, values.tolist()) for heading, values in columns], row_names)


def joined(columns: Mapping[str, Any]) -> DataFrame:
    """Series side by side, with their rows matched by label."""
    import pandas as pd

    first, *others = (column.index for column in columns.values())
    if not all(index.equals(first) or _same_labels(index, first) for index in others):
        raise InputError(f"{brief(list(columns))} differ in their labels. Give them one index.")
    return pd.DataFrame(
        {name: c.to_numpy() if c.index.equals(first) else c[first].to_numpy() for name, c in columns.items()},
        index=first,
    )


def in_step(columns: Mapping[str, Any]) -> Mapping[str, Any]:
    """`columns` with the rows of any Series in the order of the `year` or `age` column."""
    series = {name: values for name, values in columns.items() if is_pandas(values) and values.ndim == 1}
    axis = next((name for name in ("year", "age") if name in columns), None)
    if not series or axis is None:
        return columns
    if axis not in series and any(map(is_labelled, series.values())):
        labels = np.ravel(columns[axis])
        series = {axis: sys.modules["pandas"].Series(labels, labels)} | series
    return {**columns, **joined(series).to_dict("list")}


def _same_labels(one: Index, other: Index) -> bool:
    return one.is_unique and len(one) == len(other) and set(one) == set(other)


def _is_default(index: Index) -> bool:
    named = column_name(str(index.name)) in _AXES
    return not named and getattr(index, "start", None) == 0 and getattr(index, "step", None) == 1


def _columns(given: Mapping[str, Any]) -> list[tuple[str, list[Any]]]:
    columns = []
    for name, values in given.items():
        cells = np.array(values, dtype=object)
        if cells.ndim > 1:
            rows = cells.reshape(len(cells), -1)
            columns += [(f"{UNLABELLED}{i + 1}", column.tolist()) for i, column in enumerate(rows.T)]
        else:
            columns.append((str(name), np.atleast_1d(cells).tolist()))
    if len({len(cells) for _, cells in columns}) > 1:
        raise InputError(f"the columns {brief(list(given))} differ in length. Give a value in every row.")
    return columns


def _table(columns: list[tuple[str, list[Any]]], row_names: list[str] | None) -> Table:
    if not any(heading for heading, _ in columns):
        raise InputError(f"{_NAME} has no columns. Add some.")
    rows = zip(*([heading, *map(_cell, cells)] for heading, cells in columns), strict=True)
    table = Table(Path(_NAME), Grid(_NAME, [Row(i, list(row)) for i, row in enumerate(rows)], is_file=False))
    if row_names is not None:
        table.row_names = row_names[-len(table) :] if table.has_units else row_names[: len(table)]
    return table


def _heading(name: Any) -> str:
    return str(getattr(name, "year", name[-1] if isinstance(name, tuple) else name))


def _cell(value: Any) -> str:
    if value is None or str(value) in ("nan", "<NA>", "NaT"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, Real):
        return Stored(value)
    return str(getattr(value, "year", value)).strip()
