"""A user's tables of the past, and the scenario that replays their years, controls and parameters."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, error_context, warn
from paretofish.model.model import Model
from paretofish.model.quantities import Parameter, check_range
from paretofish.notices import Notice
from paretofish.scenario.data_files import ParameterTable
from paretofish.scenario.rules import hard_limits
from paretofish.scenario.spec import GOAL_KEYS, Spec
from paretofish.tables.gap_codes import refuse_gap_codes
from paretofish.tables.labels import CALENDAR, array_columns, element_numbers, row_years, whole_numbers
from paretofish.tables.lining_up import ABSENT, ByYear, Horizon, LongForm, columns_in_long_form
from paretofish.tables.table import Table, as_table, read_table

Data: TypeAlias = pd.DataFrame | pd.Series | str | Path

_SUSPECT_RATIO = 100


class History(NamedTuple):
    """A table, the year of each of its rows, and the columns of each control and parameter that it gives."""

    table: Table
    years: Integers
    inputs: dict[str, list[str]]


def read_dated(data: Data, sheet: str | None) -> Table:
    """A table in which each row has a year."""
    if isinstance(data, pd.DataFrame | pd.Series):
        table = as_table(pd.DataFrame(data))
    elif isinstance(data, str | Path):
        table = read_table(Path(data), sheet=sheet)
    else:
        raise InputError(
            f"{brief(data)} is not a table. Give a DataFrame, or the path of a CSV or xlsx file."
        )
    row_numbers = whole_numbers(table.row_names or []) or [0]
    if "year" not in table and min(row_numbers) < CALENDAR:
        raise InputError(f"{table.path} has no column 'year', only {brief(table.columns)}. Add one.")
    if not len(table):
        raise InputError(f"{table.path} has no rows. Add one for each year.")
    return table


def read_history(model: Model, data: Data, sheet: str | None) -> History:
    table = read_dated(data, sheet)
    years = np.array(row_years(table))
    inputs = {name: [name] for name in model.controls if name in table}
    for name, parameter in model.parameters.items():
        columns = _parameter_columns(table, name, parameter) if parameter.yearly else []
        if columns:
            inputs.setdefault(name, columns)
    return History(table, years, inputs)


def rows_of(table: Table, years: Sequence[int]) -> Integers:
    """The row of each of `years`, in a table that must have a row a year."""
    rows = LongForm(np.zeros(len(table)), {"year": row_years(table)}, lambda row: table.cell(row, "year"))
    return rows.locate(year=years)


def replayed_years(spec: Spec, histories: Sequence[History], last_year: Any = None) -> range:
    """From the year to which the scenario's initial state belongs."""
    earliest = min(int(history.years.min()) for history in histories)
    latest = max(int(history.years.max()) for history in histories)
    first = spec.keys.first_year if "first_year" in spec.keys.model_fields_set else earliest
    if latest < first:
        raise InputError(
            f"{histories[0].table.path} has no row for year {first}, to which the scenario's initial state "
            f"belongs: it ends in {latest}. Set first_year = {earliest}, and give or estimate its state."
        )
    last = latest if last_year is None else last_year
    if not isinstance(last, int | np.integer) or last < first:
        raise InputError(f"last_year = {brief(last)} cannot be used. Give a year from {first} on.")
    years = range(first, last + 1)
    for history in histories:
        if history.inputs:
            check_years(history, years)
    if earliest < first:
        warn(f"The years before {first} are left out: the scenario's initial state belongs to {first}.")
    return years


def check_years(history: History, years: range) -> None:
    """That the table has a row for each."""
    present = set(history.years.tolist())
    path = history.table.path
    if years[0] not in present:
        raise InputError(
            f"{path} has no row for year {years[0]}, to which the scenario's initial state belongs. "
            "Add it, or set `first_year` and that year's initial state."
        )
    for year in years:
        if year not in present:
            raise InputError(f"{path} has no row for year {year}. Add it, or end the replay before it.")


def replay_spec(spec: Spec, histories: Sequence[History], years: range) -> Spec:
    """With every control fixed, and nothing random."""
    model = spec.model
    history_of: dict[str, History] = {}
    for history in histories:
        for name in history.inputs:
            if name in history_of:
                other = history_of[name].table.path
                raise InputError(f"{other} and {history.table.path} both give {name}. Keep one.")
            history_of[name] = history

    parameters = {name: stated_by_year(spec, name, values) for name, values in spec.stated_parameters.items()}
    for name, history in history_of.items():
        if name not in model.controls:
            parameters[name] = _parameter_values(history, years, name, model.parameters[name])

    controls = {}
    for name, control in model.controls.items():
        if name in history_of:
            schedule = _input_column(history_of[name], years, name, control.unit, *hard_limits(control))
            controls[name] = {"fixed": schedule.tolist()}
        elif (fixed := spec.stated_controls.get(name, {}).get("fixed")) is not None:
            controls[name] = {"fixed": fixed[: len(years)] if isinstance(fixed, list) else fixed}
        else:
            path = histories[0].table.path
            raise InputError(f"{path} has no column {name!r}. Add it, or fix that control in the scenario.")
    dropped = dict.fromkeys([*GOAL_KEYS, "tail_years", "endless", "uncertainty"])
    return spec.with_keys(
        years=len(years), first_year=years[0], parameters=parameters, controls=controls, **dropped
    )


def stated_by_year(spec: Spec, name: str, values: Any) -> Any:
    """A parameter's values, in a form that suits any horizon. A plain list by year suits only its own."""
    return {"first": values} if name in spec.inputs.yearly and isinstance(values, list) else values


def unit_notices(series: str, unit: str, modelled: float, observed: float) -> list[Notice]:
    """Assessments often count in thousands, which nothing else would reveal."""
    small, large = sorted([modelled, observed])
    if not 0 < _SUSPECT_RATIO * small < large:
        return []
    text = f"Modelled and observed {series} differ {large / small:,.0f}-fold. Check its unit: {unit}."
    return [Notice.warning("suspect_unit", text, series=series, modelled=modelled, observed=observed)]


def _parameter_columns(table: Table, name: str, parameter: Parameter) -> list[str]:
    dimensions = np.ndim(parameter.default)
    size = np.size(parameter.default)
    has_row_for_each_age = dimensions == 1 and "age" in table
    if name in table and dimensions and not has_row_for_each_age:
        numbers = element_numbers(size, parameter.ages)
        raise InputError(
            f"{table.path}: {name} has {size} values a year. "
            f"Give columns {name}_{numbers[0]} to {name}_{numbers[-1]}."
        )
    columns = array_columns(table, name, size, parameter.ages) if dimensions else []
    return [name] if name in table and not columns else columns


def _parameter_values(history: History, years: range, name: str, parameter: Parameter) -> Any:
    columns = history.inputs[name]
    if len(columns) < np.size(parameter.default):  # a row for each year and age
        values = ParameterTable(history.table, name, name, parameter, Horizon(years[0], len(years))).values()
        return values.onwards()[: len(years)].tolist() if isinstance(values, ByYear) else values.tolist()
    limits = (parameter.min, parameter.max, parameter.positive)
    by_column = [_input_column(history, years, column, parameter.unit, *limits) for column in columns]
    return np.column_stack(by_column).reshape(-1, *np.shape(parameter.default)).tolist()


def _input_column(
    history: History, years: range, column: str, unit: str, low: float, high: float, positive: bool = False
) -> Floats:
    """A year with several rows may have its value in any of them, or in all."""
    table = history.table
    labels = history.years.tolist()
    filled = columns_in_long_form(table, {column: unit}, labels).distinct()
    filled = replace(filled, if_repeated=f"Its rows differ, but {column} has one value a year. Give one.")
    numbers = filled.locate(year=years)
    for year, number in zip(years, numbers.tolist(), strict=True):
        if number == ABSENT:
            raise InputError(
                f"{table.cell(labels.index(year), column)}: the value for year {year} is missing, and only "
                "observations may have gaps. Give a number, or end the replay before it."
            )
        with error_context(filled.place(number)):
            check_range(f"{column} in {year}", np.array(filled.values[number]), low, high, positive)
    if low == -math.inf:
        refuse_gap_codes(f"{table.path}: {column}", filled.values[numbers])
    return filled.values[numbers]
