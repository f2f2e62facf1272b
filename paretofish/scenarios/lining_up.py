"""A table's values in the order of the scenario's years and of a parameter's ages."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, warn
from paretofish.files import labels
from paretofish.files.frames import POSITION, VALUE
from paretofish.files.labels import OLDEST_AGE, age_labels, age_order, in_words, whole_numbers
from paretofish.files.tables import Table
from paretofish.language.quantities import Parameter

NOTES = ("note", "notes", "comment", "comments", "remarks")  # columns that are not data


class Horizon(NamedTuple):
    first_year: int
    years: int


class ByYear(NamedTuple):
    """The values of each year that has them all. `start` is the label of the scenario's first year."""

    start: int
    values: dict[int, Floats]

    def onwards(self) -> Floats:
        """The values from `start` until the first gap."""
        years = itertools.takewhile(self.values.__contains__, itertools.count(self.start))
        return np.array([self.values[year] for year in years])


def yearly_columns(table: Table, units: Mapping[str, str], horizon: Horizon) -> ByYear:
    """The columns named in `units`, from a table with a row a year. The horizon may have no gap."""
    columns = list(units)
    values = np.column_stack([table.numbers(column, gaps=True, unit=unit) for column, unit in units.items()])
    if "age" in table and "age" not in units and len(set(table.texts("age"))) > 1:
        raise InputError(f"{table.path} has a row for each age, but these values go by year alone.")
    rows = labels.rows_by_year(table, horizon.first_year, columns)
    start = _start(rows, horizon)
    for year in range(start, start + horizon.years):
        if year not in rows:
            raise _no_year(table, year, start, horizon)
        for column in np.flatnonzero(np.isnan(values[rows[year]])):
            cell = table.cell(rows[year], columns[column])
            raise InputError(f"{cell}: the value for year {year} is missing. Give a number.")
    return ByYear(start, {y: values[rows[y]] for y in sorted(rows) if not np.isnan(values[rows[y]]).any()})


def parameter_values(
    table: Table, column: str, name: str, parameter: Parameter, horizon: Horizon
) -> Floats | ByYear:
    """A parameter's values from a table by year, by age or by both. `column` holds them, if one does."""
    shape = np.shape(parameter.default)
    horizon = horizon if parameter.yearly else horizon._replace(years=1)
    if not shape:
        _refuse_ages(table, column, name, parameter)
        found = yearly_columns(table, {column: parameter.unit}, horizon)
    elif column not in table and (headed := _headed_by(table, range(OLDEST_AGE + 1, 10**6))):
        found = _years_across(table, headed, name, parameter, horizon)
    elif column not in table and (columns := _array_columns(table, column, name, parameter)):
        if len(columns) < math.prod(shape):  # such as quarters down, and ages across
            return _rows_of_ages(table, columns, parameter)
        if len(table) == 1 and labels.year_labels(table, horizon.first_year, columns) is None:
            return _row(table, columns, parameter.unit).reshape(shape)
        found = yearly_columns(table, dict.fromkeys(columns, parameter.unit), horizon)
    elif "year" in table and len(set(table.texts("year"))) > 1:
        found = _long(table, column, name, parameter, horizon)
    else:
        return table.numbers(column, unit=parameter.unit)[_rows_by_age(table, [column], name, parameter)]
    found = ByYear(found.start, {year: values.reshape(shape) for year, values in found.values.items()})
    if parameter.yearly:
        return found
    if found.start == 1 and len(found.values) > 1 and "year" not in table:
        raise InputError(f"{name} cannot vary by year, but {table.path} has {len(table)} rows. Keep one.")
    return found.values[found.start]


def array_columns(table: Table, stem: str, name: str, parameter: Parameter) -> list[str]:
    """The columns `stem_1`, `stem_2`, ... of an array, if the table has any."""
    size = np.size(parameter.default)
    ages = parameter.ages
    with error_context(table.path):
        columns = labels.numbered_columns(table.columns, stem, size, ages)
    if columns and len(ages) == size and ages[0] != 1 and columns[0].endswith("_1"):
        warn(
            f"{table.path}: columns {columns[0]} to {columns[-1]} are taken for {in_words(ages)} of {name}. "
            "Number them by those ages, to have them checked."
        )
    return columns


def value_column(table: Table, name: str) -> str:
    """The column that holds `name`. A table given from Python needs no heading for its only one."""
    data = [column for column in table.columns if column not in ("year", "age", *NOTES)]
    if name in table or table.is_file or len(data) != 1 or whole_numbers(data):
        return name
    return VALUE if VALUE in table else data[0]


def _array_columns(table: Table, stem: str, name: str, parameter: Parameter) -> list[str]:
    if headed := _headed_by(table, range(OLDEST_AGE + 1)):
        return [headed[i] for i in _order(table, headed, name, parameter)]
    if unlabelled := [column for column in table.columns if column.startswith(POSITION)]:
        if len(unlabelled) not in (np.size(parameter.default), np.shape(parameter.default)[-1]):
            raise InputError(f"a row has {len(unlabelled)} values. Give {np.size(parameter.default)}.")
        return unlabelled
    return array_columns(table, stem, name, parameter)


def _headed_by(table: Table, numbers: range) -> list[str]:
    return [c for c in table.columns if (number := whole_numbers([c])) and number[0] in numbers] + [
        c for c in table.columns if c == "+gp" and 0 in numbers
    ]


def _order(table: Table, found: Sequence[str], name: str, parameter: Parameter) -> list[int]:
    order = age_order(str(table.path), found, parameter.ages)
    count = np.shape(parameter.default)[-1]
    if len(order) != count:
        raise InputError(f"{table.path} has {len(order)} ages, but {name} has {count} values. Give those.")
    if not parameter.ages:
        warn(
            f"The model states no ages for {name}, so the labels {found[order[0]]} to {found[order[-1]]} "
            "only put its values in order. Check that they are the ones meant."
        )
    return order


def _rows_by_age(table: Table, columns: list[str], name: str, parameter: Parameter) -> list[int]:
    found = age_labels(table)
    if found is None or not (parameter.ages or "age" in table or whole_numbers(found)):
        labels.refuse_other_labels(table, columns, "age", parameter.ages)
        return list(range(len(table)))
    return _order(table, found, name, parameter)


def _row(table: Table, columns: list[str], unit: str) -> Floats:
    return np.column_stack([table.numbers(column, unit=unit) for column in columns])


def _rows_of_ages(table: Table, columns: list[str], parameter: Parameter) -> Floats:
    if "year" in table and len(set(table.texts("year"))) > 1:
        raise InputError(f"{table.path} has {len(columns)} values a year. Give {np.size(parameter.default)}.")
    labels.refuse_other_labels(table, columns, "year")
    order = np.argsort(whole_numbers(table.row_names or []) or range(len(table)))
    return _row(table, columns, parameter.unit)[order]


def _years_across(
    table: Table, columns: list[str], name: str, parameter: Parameter, horizon: Horizon
) -> ByYear:
    rows = _rows_by_age(table, columns, name, parameter)
    years = whole_numbers(columns) or []
    if len(set(years)) < len(years):
        raise InputError(f"{table.path}: a year comes twice among {brief(columns)}. Keep one.")
    values = (table.numbers(column, gaps=True, unit=parameter.unit)[rows] for column in columns)
    return _whole_horizon(table, dict(zip(years, values, strict=True)), parameter, horizon)


def _long(table: Table, column: str, name: str, parameter: Parameter, horizon: Horizon) -> ByYear:
    """A row for each year and age."""
    numbers = table.numbers(column, gaps=True, unit=parameter.unit)
    ages = age_labels(table)
    if ages is None:
        raise InputError(
            f"{table.path} has one value a year, but {name} has {np.size(parameter.default)}. "
            "Add a column named age, or give a column for each age."
        )
    rows: dict[int, list[int]] = {}
    for row, year in enumerate(labels.year_labels(table, horizon.first_year, [column]) or []):
        rows.setdefault(year, []).append(row)
    start = _start(rows, horizon)
    values = {}
    wanted = parameter.ages or sorted(set(whole_numbers(ages) or []))
    for year, own in rows.items():
        if start <= year < start + horizon.years or len(own) == len(wanted):
            order = age_order(f"{table.path}, year {year},", [ages[row] for row in own], wanted)
            values[year] = numbers[own][order]
    if start in rows:
        _order(table, [ages[row] for row in rows[start]], name, parameter)
    return _whole_horizon(table, values, parameter, horizon)


def _whole_horizon(table: Table, values: dict[int, Floats], parameter: Parameter, horizon: Horizon) -> ByYear:
    start = _start(values, horizon)
    size = np.size(parameter.default)
    for year in range(start, start + horizon.years):
        if year not in values:
            raise _no_year(table, year, start, horizon)
        if (count := np.isfinite(values[year]).sum()) != size or len(values[year]) != size:
            raise InputError(f"{table.path} has {count} values for year {year}. Give all {size}.")
    return ByYear(start, {y: values[y] for y in sorted(values) if not np.isnan(values[y]).any()})


def _refuse_ages(table: Table, column: str, name: str, parameter: Parameter) -> None:
    """Rows by age would otherwise become years."""
    remedy = "Give values by age in the stock's own table." if parameter.ages else "Give it by year."
    if "age" in table and len(set(table.texts("age"))) > 1:
        one_value = f"{name} has one value for all ages" if parameter.ages else f"{name} does not vary by age"
        raise InputError(f"{table.path} has a row for each age, but {one_value}. {remedy}")
    first = table.texts(table.columns[0]) if table.columns[:1] != [column.lower()] else []
    found = whole_numbers(table.row_names or first) or []
    if "year" not in table and len(found) == len(parameter.ages) > 1 and max(found) <= OLDEST_AGE:
        raise InputError(
            f"{table.path}: the labels {brief(found)} could be ages or years. Name them year. {remedy}"
        )


def _start(years: Mapping[int, object], horizon: Horizon) -> int:
    """A table may count its years from 1 whatever the calendar says."""
    return 1 if horizon.first_year not in years and min(years, default=0) == 1 else horizon.first_year


def _no_year(table: Table, year: int, start: int, horizon: Horizon) -> InputError:
    return InputError(
        f"{table.path} has no row for year {year}, and the scenario runs from {start} "
        f"to {start + horizon.years - 1}. Add rows, or change `first_year` or `years`."
    )
