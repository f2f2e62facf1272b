"""Replacing the files and pandas objects in a scenario by their values, so that a result stands alone.

Values by calendar year keep their years, as `{ year = [...], value = [...] }`, so that they stay in place
if `first_year` changes.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown, warn
from paretofish.model.model import Model
from paretofish.model.quantities import Control, Parameter
from paretofish.models.stocks.definitions import FROM_YEAR_TWO, unit_of
from paretofish.scenario.cases import parameter_columns, with_named_starts
from paretofish.tables import labels
from paretofish.tables.labels import OLDEST_AGE, age_labels, age_positions, varies, whole_numbers
from paretofish.tables.lining_up import ByYear, Horizon, LongForm, over_horizon, yearly_columns
from paretofish.tables.table import (
    VALUE,
    Table,
    as_table,
    in_step,
    is_labelled,
    is_pandas,
    joined,
    read_table,
)


def inline_parameter(name: str, parameter: Parameter, given: Any, horizon: Horizon) -> Any:
    """A parameter's values as plain data, in the order of its ages."""
    if _is_table(given):
        table = _open(given)
        values = ParameterTable(table, _column(table, given, name), name, parameter, horizon).values()
        return _stored(values) if isinstance(values, ByYear) else values.tolist()
    if isinstance(given, Mapping):
        return {key: _first_or_then(key, name, parameter, item, horizon) for key, item in given.items()}
    if isinstance(given, list) and any(map(is_pandas, given)):
        return [inline_parameter(name, parameter, item, horizon) for item in given]
    return _unlabelled(given)


def inline_schedule(name: str, control: Control, given: Any, horizon: Horizon) -> Any:
    """A control's values as plain data."""
    if not _is_table(given):
        return _unlabelled(given)
    table = _open(given)
    rows = yearly_columns(table, {_column(table, given, name): control.unit}, horizon)
    schedule = ByYear(rows.start, {year: row[0] for year, row in rows.values.items()})
    return schedule.onwards()[: horizon.years].tolist() if schedule.start == 1 else _stored(schedule)


def from_first_year(value: Any, first_year: int) -> Any:
    """Inlined values without their years, as `check_inputs` takes them."""
    if not (isinstance(value, Mapping) and "year" in value):
        return value
    by_year = ByYear(first_year, dict(zip(value["year"], value[VALUE], strict=True)))
    return {"first": by_year.onwards().tolist()}


def inline_draws(model: Model, given: Any) -> Any:
    """A table of draws as a list for each column."""
    if isinstance(given, Mapping) and given and all(map(is_pandas, given.values())):
        given = joined(given)
    if not (_names_file(given) or is_pandas(given)):
        if not isinstance(given, Mapping):
            return given
        return {key: _draw_column(values) for key, values in given.items()}
    table = _open(given)
    model = with_named_starts(model, table.columns)
    keys = {heading: heading for heading in table.columns if heading not in labels.NOTES}
    units = dict.fromkeys(keys, "")
    for name, headings in parameter_columns(model, table).items():
        parameter = model.parameters[name]
        for number, heading in enumerate(headings, 1):
            keys[heading] = f"{name}_{number}" if np.ndim(parameter.default) else name
            units[heading] = parameter.unit
    return {key: table.numbers(heading, unit=units[heading]).tolist() for heading, key in keys.items()}


def inline_tables(given: Any, document: Mapping[str, Any], key: str = "") -> Any:
    """A model's own tables, with each column as a list. Values at age keep their ages, to be aligned."""
    if isinstance(given, dict) and given and "age" not in given and all(map(is_labelled, given.values())):
        given = joined(given)
    if _names_file(given) or is_labelled(given):
        with error_context(key) if key else nullcontext():
            return _inline_table(_open(given), given, key, document)
    if not isinstance(given, dict):
        return _unlabelled(given)
    if "age" in given:
        given = in_step(given)
    return {name: inline_tables(item, document, name) for name, item in given.items()}


def _inline_table(table: Table, given: Any, key: str, document: Mapping[str, Any]) -> Any:
    is_column = "column" in given if _names_file(given) else given.ndim == 1
    columns = [_column(table, given, key)] if is_column else labels.data_columns(table)
    first_year = document.get("first_year", 1)
    if key == FROM_YEAR_TWO and len(columns) == 1 and type(first_year) is int:
        row_numbers = labels.whole_numbers(table.row_names or []) or [0]
        has_years = "year" in table or min(row_numbers) > 1
        horizon = Horizon(first_year + 1 if has_years else first_year, len(table))
        return yearly_columns(table, {columns[0]: unit_of(key, document)}, horizon).onwards()[:, 0].tolist()
    if labels.varies(table, "year"):
        raise InputError(f"{table.path} has values by year. Those go under [parameters]; give these by age.")
    values = {}
    for column in columns:
        unit = unit_of(column, document) or unit_of(key, document)
        values[column] = table.numbers(column, unit=unit).tolist()
    ages = labels.age_labels(table)
    if ages is not None:
        return {"age": [int(age) if age.isdecimal() else age for age in ages], **values}
    if not is_column:
        table.check_first_row("age")
        return values
    labels.refuse_other_labels(table, columns, "age")
    if counted := labels.counting_labels(table, columns):
        return {"age": counted, **values}
    return values[columns[0]]


def _first_or_then(key: str, name: str, parameter: Parameter, given: Any, horizon: Horizon) -> Any:
    """Labelled first years may end anywhere, but may have no gap."""
    value = inline_parameter(name, parameter, given, Horizon(horizon.first_year, 1))
    if key != "first" or not _is_table(given) or not isinstance(value, Mapping):
        return value
    first = from_first_year(value, horizon.first_year)["first"]
    next_year = horizon.first_year + len(first)
    if "year" in value and value["year"][-1] >= next_year:
        raise InputError(f"`first` has no value for year {next_year}. Give one.")
    return first


def _stored(by_year: ByYear) -> dict[str, Any]:
    if by_year.start == 1:
        return {"first": by_year.onwards().tolist()}
    return {"year": list(by_year.values), VALUE: [values.tolist() for values in by_year.values.values()]}


def _draw_column(given: Any) -> Any:
    if _names_file(given) and "column" in given:
        return _open(given).numbers(given["column"]).tolist()
    return _unlabelled(given)


def _unlabelled(given: Any) -> Any:
    return given.to_numpy().tolist() if is_pandas(given) else given


def _names_file(value: Any) -> bool:
    return isinstance(value, Mapping) and "file" in value


def _is_table(value: Any) -> bool:
    return is_labelled(value) or (isinstance(value, Mapping) and bool({"file", "year", "age"} & set(value)))


def _column(table: Table, given: Any, name: str) -> str:
    return str(given.get("column", name)) if _names_file(given) else labels.value_column(table, name)


def _open(source: Any) -> Table:
    if not _names_file(source):
        return as_table(source)
    for key, value in source.items():
        if key not in ("file", "column", "sheet"):
            raise unknown("key", key, ("file", "column", "sheet"))
        if not isinstance(value, str):
            raise InputError(f"{key} = {brief(value)} is not text. Put it in quotes.")
    return read_table(Path(source["file"]), sheet=source.get("sheet"))


class ParameterTable:
    """A table that gives the parameter `name`. `column` holds the values, if a single one does."""

    def __init__(self, table: Table, column: str, name: str, parameter: Parameter, horizon: Horizon) -> None:
        self._table = table
        self._column = column
        self._name = name
        self._parameter = parameter
        self._shape = np.shape(parameter.default)
        self._size = math.prod(self._shape)
        self._horizon = horizon if parameter.yearly else Horizon(horizon.first_year, 1)

    def values(self) -> Floats | ByYear:
        """In the order of the parameter's ages; and by year, if both the table and the parameter are."""
        table = self._table
        if not self._shape:
            self._refuse_ages()
            return self._shaped(self._years_down([self._column]))
        if self._column not in table:
            if columns := self._headed_by(range(OLDEST_AGE + 1, 10**6)):
                return self._shaped(self._years_across(columns))
            if columns := self._element_columns():
                return self._ages_across(columns)
        if varies(table, "year"):
            return self._shaped(self._years_and_ages_down())
        values = table.numbers(self._column, unit=self._parameter.unit)
        return values[np.argsort(self._row_positions([self._column]))]

    def _years_down(self, columns: list[str]) -> ByYear:
        return yearly_columns(self._table, dict.fromkeys(columns, self._parameter.unit), self._horizon)

    def _years_across(self, columns: list[str]) -> ByYear:
        table = self._table
        positions = self._row_positions(columns)
        long_form = LongForm.from_matrix(
            self._matrix(columns, gaps=True),
            lambda row, column: table.cell(row, columns[column]),
            position=positions,
            year=whole_numbers(columns) or [],
        )
        return over_horizon(table, long_form, self._size, self._horizon)

    def _ages_across(self, columns: list[str]) -> Floats | ByYear:
        table = self._table
        if len(columns) < self._size:  # such as quarters down, and ages across
            if varies(table, "year"):
                raise InputError(f"{table.path} has {len(columns)} values a year. Give {self._size}.")
            labels.refuse_other_labels(table, columns, "year")
            order = np.argsort(whole_numbers(table.row_names or []) or range(len(table)))
            return self._matrix(columns)[order]
        if len(table) == 1 and labels.year_labels(table, self._horizon.first_year, columns) is None:
            return self._matrix(columns).reshape(self._shape)
        return self._shaped(self._years_down(columns))

    def _years_and_ages_down(self) -> ByYear:
        table = self._table
        values = table.numbers(self._column, gaps=True, unit=self._parameter.unit)
        ages = age_labels(table)
        if ages is None:
            raise InputError(
                f"{table.path} has one value a year, but {self._name} has {self._size}. "
                "Add a column named age, or give a column for each age."
            )
        years = labels.row_years(table)
        rows_by_year = defaultdict(list)
        for row, year in enumerate(years):
            rows_by_year[year].append(row)
        start = self._horizon.start_among(years)
        wanted = self._parameter.ages or sorted(set(whole_numbers(ages) or []))
        position_of: dict[int, int] = {}
        for year, rows in rows_by_year.items():
            # A year outside the horizon may lack some ages, and is then left out.
            if start <= year < start + self._horizon.years or len(rows) == len(wanted):
                positions = age_positions(f"{table.path}, year {year},", [ages[row] for row in rows], wanted)
                position_of.update(zip(rows, positions, strict=True))
        if start in rows_by_year:
            self._age_positions([ages[row] for row in rows_by_year[start]])
        row_positions = [position_of.get(row) for row in range(len(table))]
        long_form = LongForm(
            values, {"year": years, "position": row_positions}, lambda row: table.cell(row, self._column)
        )
        return over_horizon(table, long_form, self._size, self._horizon)

    def _shaped(self, by_year: ByYear) -> Floats | ByYear:
        """With the parameter's shape in each year; or just the first year, if it cannot vary."""
        table = self._table
        values = {year: values.reshape(self._shape) for year, values in by_year.values.items()}
        if self._parameter.yearly:
            return ByYear(by_year.start, values)
        if by_year.start == 1 and len(values) > 1 and "year" not in table:
            raise InputError(
                f"{self._name} cannot vary by year, but {table.path} has {len(table)} rows. Keep one."
            )
        return values[by_year.start]

    def _matrix(self, columns: list[str], gaps: bool = False) -> Floats:
        unit = self._parameter.unit
        return np.column_stack([self._table.numbers(column, gaps=gaps, unit=unit) for column in columns])

    def _headed_by(self, numbers: range) -> list[str]:
        """The columns whose headings are among `numbers`."""
        columns = []
        for column in self._table.columns:
            number = [OLDEST_AGE] if column == "+gp" else whole_numbers([column])
            if number and number[0] in numbers:
                columns.append(column)
        return columns

    def _element_columns(self) -> list[str]:
        """The columns of the array's elements, in its order."""
        if columns := self._headed_by(range(OLDEST_AGE + 1)):
            return [columns[i] for i in np.argsort(self._age_positions(columns))]
        if columns := labels.unlabelled_columns(self._table):
            if len(columns) not in (self._size, self._shape[-1]):
                raise InputError(f"a row has {len(columns)} values. Give {self._size}.")
            return columns
        return labels.array_columns(self._table, self._column, self._size, self._parameter.ages)

    def _row_positions(self, columns: list[str]) -> list[int]:
        """Each row's position among the ages. Rows without labels are taken as they come."""
        table = self._table
        ages = age_labels(table)
        if ages is not None and (self._parameter.ages or "age" in table or whole_numbers(ages)):
            return self._age_positions(ages)
        labels.refuse_other_labels(table, columns, "age", self._parameter.ages)
        return list(range(len(table)))

    def _age_positions(self, ages: Sequence[str]) -> list[int]:
        path = self._table.path
        positions = age_positions(str(path), ages, self._parameter.ages)
        if len(ages) != self._shape[-1]:
            raise InputError(
                f"{path} has {len(ages)} ages, but {self._name} has {self._shape[-1]} values. Give those."
            )
        if not self._parameter.ages:
            youngest = ages[positions.index(0)]
            oldest = ages[positions.index(len(ages) - 1)]
            warn(
                f"The model states no ages for {self._name}, so the labels {youngest} to {oldest} "
                "only put its values in order. Check that they are the ones meant."
            )
        return positions

    def _refuse_ages(self) -> None:
        """For a parameter with one value a year, rows by age would otherwise become years."""
        table = self._table
        ages = self._parameter.ages
        remedy = "Give values by age in the stock's own table." if ages else "Give it by year."
        if varies(table, "age"):
            problem = "has one value for all ages" if ages else "does not vary by age"
            raise InputError(f"{table.path} has a row for each age, but {self._name} {problem}. {remedy}")
        row_labels = table.row_names
        if not row_labels and table.columns[0] != self._column.lower():
            row_labels = table.texts(table.columns[0])
        numbers = whole_numbers(row_labels or []) or []
        if "year" not in table and len(numbers) == len(ages) > 1 and max(numbers) <= OLDEST_AGE:
            raise InputError(
                f"{table.path}: the labels {brief(numbers)} could be ages or years. Name them year. {remedy}"
            )
