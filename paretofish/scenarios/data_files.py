"""Replacing `{ file = ... }` in a scenario by the values in the file, so that a result stands alone."""

import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.files.tables import Table, column_name, read_table
from paretofish.language.quantities import Parameter

_NOTES = ("note", "notes", "comment", "comments", "remarks")  # columns that are not data


def names_file(value: Any) -> bool:
    return isinstance(value, Mapping) and "file" in value


def inline_tables(value: Any) -> Any:
    """`value` with each named column as a list, and each whole table as a dictionary of lists.

    A column from a table of ages keeps its `age` column, so that it can be aligned.
    """
    if names_file(value):
        table = _open(value)
        if "column" in value and "age" not in table:
            return table.numbers(value["column"]).tolist()
        data = [column for column in table.columns if column not in _NOTES]
        columns = ["age", value["column"]] if "column" in value else data
        return {column: table.numbers(column).tolist() for column in columns}
    return {key: inline_tables(item) for key, item in value.items()} if isinstance(value, dict) else value


def read_parameter(
    name: str, parameter: Parameter, source: Mapping[str, Any], first_year: int, years: int
) -> Any:
    """A column holds a single value by year, or an array by age. An array by year takes numbered columns."""
    table, shape = _open(source), np.shape(parameter.default)
    column = source.get("column", name)
    if shape and (column in table or f"{column}_1" not in table):
        order = np.argsort(table.numbers("age"), kind="stable") if "age" in table else slice(None)
        return table.numbers(column)[order].tolist()
    columns = [f"{column}_{i + 1}" for i in range(math.prod(shape))] if shape else [column]
    values = yearly_columns(table, columns, first_year, years)
    return {"first": values.reshape(-1, *shape).tolist()}


def yearly_columns(table: Table, columns: list[str], first_year: int, years: int) -> Floats:
    """The values (years, columns) from `first_year` until the first gap, which must lie past the horizon."""
    values = np.column_stack([table.numbers(column, gaps=True) for column in columns])
    if "year" not in table:
        _refuse_unnamed_years(table, columns)
    rows = rows_by_year(table)
    start = 1 if first_year not in rows and min(rows, default=0) == 1 else first_year
    for year in itertools.count(start):
        if year not in rows or np.isnan(values[rows[year]]).any():
            break
    if year >= start + years:
        return values[[rows[known] for known in range(start, year)]]
    if year in rows:
        cell = table.cell(rows[year], columns[int(np.isnan(values[rows[year]]).argmax())])
        raise InputError(f"{cell}: the value for year {year} is missing. Give a number.")
    raise InputError(
        f"{table.path} has no row for year {year}, and the scenario runs from {start} "
        f"to {start + years - 1}. Add rows, or change `first_year` or `years`."
    )


def rows_by_year(table: Table) -> dict[int, int]:
    """Each year's row. Without a `year` column the rows are years 1, 2, ..."""
    rows: dict[int, int] = {}
    for row, year in enumerate(table.numbers("year") if "year" in table else range(1, len(table) + 1)):
        if year != int(year) or int(year) in rows:
            problem = "comes twice" if year == int(year) else "is not a whole number"
            raise InputError(f"{table.cell(row, 'year')}: {year:g} {problem}. Give one row for each year.")
        rows[int(year)] = row
    return rows


def _refuse_unnamed_years(table: Table, wanted: list[str]) -> None:
    """Years under another heading, such as `vuosi`, would be ignored, and the rows put in the wrong years."""
    for column in sorted(set(table.columns) - set(map(column_name, wanted))):
        cells = table.texts(column)
        if len(set(cells)) == len(cells) > 1 and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells):
            raise InputError(
                f"{table.path}: column {column!r} seems to hold years. Name it year, or delete it."
            )


def _open(source: Mapping[str, Any]) -> Table:
    for key, value in source.items():
        if key not in ("file", "column", "sheet"):
            raise unknown("key", key, ("file", "column", "sheet"))
        if not isinstance(value, str):
            raise InputError(f"{key} = {brief(value)} is not text. Put it in quotes.")
    return read_table(Path(source["file"]), sheet=source.get("sheet"))
