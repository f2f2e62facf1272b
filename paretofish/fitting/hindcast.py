"""Replaying the past, and setting the model's series beside the observed ones."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, blaming, brief, unknown, warn
from paretofish.files.numerals import is_gap_code
from paretofish.files.tables import Table
from paretofish.fitting.yearly_data import Data, read_yearly, warn_of_other_unit, without_codes
from paretofish.language.model import BundledModel, Model, outputs
from paretofish.language.quantities import check_range
from paretofish.printing.findings import Printed, percent
from paretofish.printing.tables import Column, table_text
from paretofish.scenarios.controls import hard_limits
from paretofish.scenarios.lining_up import array_columns
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.simulation import simulate
from paretofish.scenarios.spec import Spec
from paretofish.units import quantity

_PLANNING_KEYS = {
    "tail_years",
    "steady_years",
    "maximise",
    "minimise",
    "require",
    "report",
    "risks",
    "uncertainty",
}


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Printed):
    """What `hindcast` gives. Printing it shows the errors.

    Attributes
    ----------
    scenario
        The replay: the table's years and parameters, with every control fixed.
    paths
        One row a `year`: each control and series, and `<series>_observed` where the table has it.
    errors
        A row for each observed `series`: the number of `years` observed, `mean_absolute_error` and `bias`
        (modelled minus observed) as shares of the observations, `rmse` in the series' `unit`, and
        `correlation`. The shares leave out years in which 0 was observed.
    """

    scenario: Scenario
    paths: pd.DataFrame
    errors: pd.DataFrame

    def __repr__(self) -> str:
        errors, years = self.errors, self.paths["year"]
        columns = {
            "Years observed": [*map(str, errors["years"])],
            "Mean absolute error": [percent(error).lstrip("+") for error in errors["mean_absolute_error"]],
            "Bias": [*map(percent, errors["bias"])],
            "RMSE": [*map(quantity, errors["rmse"], errors["unit"])],
            "Correlation": ["n/a" if math.isnan(r) else f"{r:z.2f}" for r in errors["correlation"]],
        }
        table = [Column(heading, cells, align=">") for heading, cells in columns.items()]
        title = f"Modelled against observed, {years.min()}-{years.max()}"
        return f"{title}\n{table_text([Column('Series', errors['series'].tolist()), *table])}"


def hindcast(
    scenario: Scenario | str | Path, data: Data, *, last_year: int | None = None, sheet: str | None = None
) -> Hindcast:
    """Replay observed controls and inputs from the scenario's initial state, and measure the errors.

    Parameters
    ----------
    scenario
        It gives the model, its parameters, and the state in its `first_year`, where the replay starts.
    data
        A table or its file, with a `year` column. Other columns are named after controls, parameters
        (`name_1`, `name_2`, ... for one by age) and observed series, in the model's units. A control that the
        scenario fixes may be left out. Only observations may have gaps, or codes for them such as -999.
    last_year
        Where to stop. By default, at the table's last year.
    sheet
        The sheet to read, in a workbook with several.
    """
    spec, (table, rows) = load(scenario)._spec, read_yearly(data, sheet)
    model, rows = spec.model, _replayed_rows(spec, table, rows, last_year)
    given = _parameter_columns(model, table)
    observed = [name for name in model.series if name in table and name not in given]
    _check_columns(model, table, given, observed)

    parameters = {
        name: {"first": values} if name in spec.inputs.yearly and isinstance(values, list) else values
        for name, values in spec.document["parameters"].items()
    }
    for name, columns in given.items():
        about = model.parameters[name]
        values = [_input(table, rows, c, about.unit, about.min, about.max, about.positive) for c in columns]
        parameters[name] = np.column_stack(values).reshape(-1, *np.shape(about.default)).tolist()
    controls = {name: {"fixed": _control(spec, table, rows, name)} for name in model.controls}
    kept = {key: value for key, value in spec.document.items() if key not in _PLANNING_KEYS}
    keys = {"years": len(rows), "first_year": min(rows), "parameters": parameters, "controls": controls}
    replay = Scenario._from_spec(Spec(kept | keys))

    paths = simulate(replay)
    for name in observed:
        paths[f"{name}_observed"] = _observations(model, table, rows, name, paths[name])
    errors = [_errors(model, paths, name) for name in observed if paths[f"{name}_observed"].notna().any()]
    if not errors:
        raise InputError(f"{table.path} has no observation from {min(rows)} to {max(rows)}. Add some.")
    return Hindcast(replay, paths, pd.DataFrame(errors))


def _replayed_rows(spec: Spec, table: Table, rows: dict[int, int], last_year: Any) -> dict[int, int]:
    first = spec.keys.first_year if "first_year" in spec.keys.model_fields_set else min(rows)
    last = max(first, *rows) if last_year is None else last_year
    if not isinstance(last, int | np.integer) or last < first:
        raise InputError(f"last_year = {brief(last)} cannot be used. Give a year from {first} on.")
    if first not in rows:
        raise InputError(
            f"{table.path} has no row for year {first}, to which the scenario's initial state belongs. "
            "Add it, or set `first_year` and that year's initial state."
        )
    for year in range(first, last + 1):
        if year not in rows:
            raise InputError(f"{table.path} has no row for year {year}. Add it, or end the replay before it.")
    if min(rows) < first:
        warn(f"The years before {first} are left out: the scenario's initial state belongs to {first}.")
    return {year: rows[year] for year in range(first, last + 1)}


def _parameter_columns(model: Model, table: Table) -> dict[str, list[str]]:
    """The columns of each parameter that the table gives."""
    columns = {
        name: array_columns(table, name, name, about) if np.ndim(about.default) else [name] * (name in table)
        for name, about in model.parameters.items()
        if about.yearly
    }
    return {name: found for name, found in columns.items() if found}


def _check_columns(model: Model, table: Table, given: dict[str, list[str]], observed: list[str]) -> None:
    yearly = {name.lower(): about for name, about in model.parameters.items() if about.yearly}
    used = {c.lower() for c in ("year", *outputs(model), *(c for cs in given.values() for c in cs))}
    for column in (column for column in table.columns if column not in used):
        if column in yearly:
            size = np.size(yearly[column].default)
            raise InputError(
                f"{table.path}: {column} has {size} values a year. "
                f"Give columns {column}_1 to {column}_{size}."
            )
        warn(f"{table.path}: left out the {unknown('column', column, sorted({*used, *yearly}))}")
    if not observed:
        raise InputError(
            f"{table.path} has no column of observations. Name one after a series: {', '.join(model.series)}."
        )


def _control(spec: Spec, table: Table, rows: dict[int, int], name: str) -> Any:
    if name in table:
        control = spec.model.controls[name]
        return _input(table, rows, name, control.unit, *hard_limits(control)).tolist()
    fixed = spec.document.get("controls", {}).get(name, {}).get("fixed")
    if fixed is None:
        raise InputError(f"{table.path} has no column {name!r}. Add it, or fix that control in the scenario.")
    return fixed[: len(rows)] if isinstance(fixed, list) else fixed


def _input(
    table: Table,
    rows: dict[int, int],
    column: str,
    unit: str,
    low: float,
    high: float,
    positive: bool = False,
) -> Floats:
    values = table.numbers(column, gaps=True, unit=unit)
    for year, row in rows.items():
        with blaming(table.cell(row, column)):
            if math.isnan(values[row]):
                raise InputError(
                    f"the value for year {year} is missing, and only observations may have gaps. "
                    "Give a number, or end the replay before it."
                )
            check_range(f"{column} in {year}", np.array(values[row]), low, high, positive)
    return values[list(rows.values())]


def _observations(model: Model, table: Table, rows: dict[int, int], name: str, modelled: pd.Series) -> Floats:
    """Money can be negative, and so can whatever the model makes negative."""
    values = table.numbers(name, gaps=True, unit=model.series[name].unit)
    if not re.search("profit|benefit", name) and not (modelled < 0).any():
        # A model of a user's own may have series that only happen to stay above zero.
        coded = values < 0 if isinstance(model, BundledModel) else [*map(is_gap_code, values)]
        values = without_codes(table, rows, name, values, coded)
        if years := [str(year) for year, row in rows.items() if values[row] < 0]:
            warn(
                f"{table.path}: {name} is negative in {', '.join(years)}, though never in the model. "
                "If those are gaps, leave their cells empty."
            )
    return values[list(rows.values())]


def _errors(model: Model, paths: pd.DataFrame, name: str) -> dict[str, Any]:
    observed = paths[f"{name}_observed"].dropna()
    modelled = paths[name][observed.index]
    relative, unit = (modelled - observed) / observed.abs().where(observed != 0), model.series[name].unit
    warn_of_other_unit(name, unit, modelled.abs().mean(), observed.abs().mean())
    varies = len(observed) > 2 and min(modelled.nunique(), observed.nunique()) > 1
    return {
        "series": name,
        "unit": unit,
        "years": len(observed),
        "mean_absolute_error": relative.abs().mean(),
        "bias": relative.mean(),
        "rmse": math.sqrt(((modelled - observed) ** 2).mean()),
        "correlation": modelled.corr(observed) if varies else math.nan,
    }
