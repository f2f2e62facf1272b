"""A scenario that replays the past: its years, controls and parameters come from tables."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, warn
from paretofish.files.gap_codes import refuse_gap_codes
from paretofish.files.labels import array_columns, element_numbers
from paretofish.files.lining_up import ByYear, Horizon
from paretofish.files.tables import Table
from paretofish.language.model import Model
from paretofish.language.quantities import check_range
from paretofish.scenarios.parameter_tables import ParameterTable
from paretofish.scenarios.rules.shape import hard_limits
from paretofish.scenarios.spec import GOAL_KEYS, Spec


class Record(NamedTuple):
    """A table, the year of each of its rows, and the columns of each control and parameter that it gives."""

    table: Table
    years: np.ndarray
    inputs: dict[str, list[str]]


def record_of(model: Model, table: Table, years: Sequence[int]) -> Record:
    inputs = {name: [name] for name in model.controls if name in table}
    for name, about in model.parameters.items():
        if not about.yearly or name in inputs:
            continue
        columns = (
            array_columns(table, name, np.size(about.default), about.ages) if np.ndim(about.default) else []
        )
        if name in table and np.ndim(about.default) and not (np.ndim(about.default) == 1 and "age" in table):
            numbers = element_numbers(np.size(about.default), about.ages)
            raise InputError(
                f"{table.path}: {name} has {len(numbers)} values a year. "
                f"Give columns {name}_{numbers[0]} to {name}_{numbers[-1]}."
            )
        if columns or name in table:
            inputs[name] = columns or [name]
    return Record(table, np.array(years), inputs)


def replayed_years(spec: Spec, records: Sequence[Record], last_year: Any) -> range:
    """From the year to which the scenario's initial state belongs."""
    earliest, latest = (int(end(end(record.years) for record in records)) for end in (min, max))
    first = spec.keys.first_year if "first_year" in spec.keys.model_fields_set else earliest
    if latest < first:
        raise InputError(
            f"{records[0].table.path} has no row for year {first}, to which the scenario's initial state "
            f"belongs: it ends in {latest}. Set first_year = {earliest}, and give or estimate its state."
        )
    last = latest if last_year is None else last_year
    if not isinstance(last, int | np.integer) or last < first:
        raise InputError(f"last_year = {brief(last)} cannot be used. Give a year from {first} on.")
    for record in (record for record in records if record.inputs):
        check_years(record, range(first, last + 1))
    if earliest < first:
        warn(f"The years before {first} are left out: the scenario's initial state belongs to {first}.")
    return range(first, last + 1)


def check_years(record: Record, years: range) -> None:
    """That the table has a row for each."""
    present = set(record.years.tolist())
    path = record.table.path
    if years[0] not in present:
        raise InputError(
            f"{path} has no row for year {years[0]}, to which the scenario's initial state belongs. "
            "Add it, or set `first_year` and that year's initial state."
        )
    for year in (year for year in years if year not in present):
        raise InputError(f"{path} has no row for year {year}. Add it, or end the replay before it.")


def replay(spec: Spec, records: Sequence[Record], years: range) -> Spec:
    """With every control fixed, and nothing random."""
    model = spec.model
    given = dict[str, Record]()
    for record in records:
        for name in record.inputs:
            if given.setdefault(name, record) is not record:
                raise InputError(
                    f"{given[name].table.path} and {record.table.path} both give {name}. Keep one."
                )
    parameters = {
        name: {"first": values} if name in spec.inputs.yearly and isinstance(values, list) else values
        for name, values in spec.stated_parameters.items()
    }
    parameters |= {
        name: _parameter(model, name, given[name], years) for name in given.keys() - model.controls
    }
    controls = {
        name: {
            "fixed": _control(model, name, given[name], years)
            if name in given
            else _fixed(spec, name, records[0], years)
        }
        for name in model.controls
    }
    no_plans = dict.fromkeys([*GOAL_KEYS, "tail_years", "uncertainty"])
    return spec.with_keys(
        years=len(years), first_year=years[0], parameters=parameters, controls=controls, **no_plans
    )


def _parameter(model: Model, name: str, record: Record, years: range) -> Any:
    about = model.parameters[name]
    columns = record.inputs[name]
    if len(columns) < np.size(about.default):  # a row for each year and age
        found = ParameterTable(record.table, name, name, about, Horizon(years[0], len(years))).values()
        return found.onwards()[: len(years)].tolist() if isinstance(found, ByYear) else found.tolist()
    values = [_input(record, years, c, about.unit, about.min, about.max, about.positive) for c in columns]
    return np.column_stack(values).reshape(-1, *np.shape(about.default)).tolist()


def _control(model: Model, name: str, record: Record, years: range) -> Any:
    control = model.controls[name]
    return _input(record, years, name, control.unit, *hard_limits(control)).tolist()


def _fixed(spec: Spec, name: str, record: Record, years: range) -> Any:
    fixed = spec.stated_controls.get(name, {}).get("fixed")
    if fixed is None:
        raise InputError(
            f"{record.table.path} has no column {name!r}. Add it, or fix that control in the scenario."
        )
    return fixed[: len(years)] if isinstance(fixed, list) else fixed


def _input(
    record: Record, years: range, column: str, unit: str, low: float, high: float, positive: bool = False
) -> Floats:
    """A year with several rows may have its value in any of them, or in all."""
    table = record.table
    chosen = []
    values = table.numbers(column, gaps=True, unit=unit)
    for year in years:
        rows = np.flatnonzero(record.years == year).tolist()
        row, *others = [row for row in rows if not math.isnan(values[row])] or rows
        with error_context(table.cell(row, column)):
            if math.isnan(values[row]):
                raise InputError(
                    f"the value for year {year} is missing, and only observations may have gaps. "
                    "Give a number, or end the replay before it."
                )
            if (values[others] != values[row]).any():
                raise InputError(
                    f"the rows of year {year} differ, but {column} has one value a year. Give one."
                )
            check_range(f"{column} in {year}", np.array(values[row]), low, high, positive)
        chosen.append(row)
    if low == -math.inf:
        refuse_gap_codes(f"{table.path}: {column}", values[chosen])
    return values[chosen]
