"""Replacing the files and pandas objects in a scenario by their values, so that a result stands alone.

Values by calendar year keep their years, as `{ year = [...], value = [...] }`, so that they stay in place
if `first_year` changes.
"""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.model.model import Model
from paretofish.model.quantities import Control, Parameter
from paretofish.models.stocks.definitions import FROM_YEAR_TWO, unit_of
from paretofish.scenario.cases import parameter_columns, with_named_starts
from paretofish.scenario.parameter_tables import ParameterTable
from paretofish.tables import labels
from paretofish.tables.frames import VALUE, as_table, in_step, is_labelled, is_pandas, joined
from paretofish.tables.lining_up import ByYear, Horizon, yearly_columns
from paretofish.tables.table import Table, read_table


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
