"""Replaying the past, and setting the model's series beside the observed ones."""

import difflib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, unknown, warn
from paretofish.files.gap_codes import observed_values, with_gaps
from paretofish.fitting.data.replay import Record, check_years, record_of, replay, replayed_years
from paretofish.fitting.data.yearly_data import Data, read_yearly, warn_of_other_unit
from paretofish.language.model import BundledModel, Model, outputs
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.simulation import simulate
from paretofish.scenarios.stored import fixed_scenario
from paretofish.units import percent_change, quantity
from paretofish.views.words.findings import (
    Printed,
)
from paretofish.views.words.tables import Column, table_text

_MISSPELT = 0.88  # a likeness of names, which one wrong letter in nine leaves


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
        errors = self.errors
        years = self.paths["year"]
        columns = {
            "Years observed": [*map(str, errors["years"])],
            "Mean absolute error": [
                percent_change(error, signed=False) for error in errors["mean_absolute_error"]
            ],
            "Bias": [*map(percent_change, errors["bias"])],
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
        (`name_3` for one at age 3) and observed series, in the model's units. A control that the scenario
        fixes may be left out. Only observations may have gaps, or codes for them such as -999.
    last_year
        Where to stop. By default, at the table's last year.
    sheet
        The sheet to read, in a workbook with several.
    """
    spec = fixed_scenario(load(scenario)).spec
    table, rows = read_yearly(data, sheet)
    model = spec.model
    record = record_of(spec.model, table, sorted(rows, key=rows.__getitem__))
    years = replayed_years(spec, [record], last_year)
    check_years(record, years)
    observed = [name for name in model.series if name in table and name not in record.inputs]
    _check_columns(model, record, observed)

    replayed = Scenario.from_spec(replay(spec, [record], years))
    rows = {year: rows[year] for year in years}
    paths = simulate(replayed)
    for name in observed:
        paths[f"{name}_observed"] = _observations(model, record, name, paths[name])[list(rows.values())]
    errors = [_errors(model, paths, name) for name in observed if paths[f"{name}_observed"].notna().any()]
    if not errors:
        raise InputError(f"{table.path} has no observation from {min(rows)} to {max(rows)}. Add some.")
    return Hindcast(replayed, paths, pd.DataFrame(errors))


def _check_columns(model: Model, record: Record, observed: list[str]) -> None:
    table = record.table
    used = {c.lower() for c in ("year", *outputs(model), *(c for cs in record.inputs.values() for c in cs))}
    yearly = {name.lower() for name, about in model.parameters.items() if about.yearly}
    missing = (yearly | {*map(str.lower, model.controls)}) - {*map(str.lower, record.inputs)}
    for column in table.columns:
        if column in used:
            continue
        # Without a misspelt input, the replay would be that of another past.
        nearest = difflib.get_close_matches(column, used | yearly, n=1, cutoff=_MISSPELT)
        if missing.intersection(nearest):
            raise InputError(
                f"{table.path}: the model has no {column!r}. Did you mean {nearest[0]!r}? "
                "Rename the column, or delete it."
            )
        warn(f"{table.path}: left out the {unknown('column', column, sorted(used | yearly))}")
    if not observed:
        raise InputError(
            f"{table.path} has no column of observations. Name one after a series: {', '.join(model.series)}."
        )


def _observations(model: Model, record: Record, name: str, modelled: pd.Series) -> Floats:
    """For each row of the table."""
    table = record.table
    values = table.numbers(name, gaps=True, unit=model.series[name].unit)
    can_be_negative = model.roles.of(name).is_money or bool((modelled < 0).any())
    # A model of a user's own may have series that only happen to stay above zero.
    if isinstance(model, BundledModel) and not can_be_negative:
        return with_gaps(table, name, record.years, values, values < 0)
    values = observed_values(table, name, record.years, values, can_be_negative)
    if not can_be_negative and (values < 0).any():
        warn(
            f"{table.path}: {name} is negative in {', '.join(map(str, record.years[values < 0]))}, though "
            "never in the model. If those are gaps, leave their cells empty."
        )
    return values


def _errors(model: Model, paths: pd.DataFrame, name: str) -> dict[str, Any]:
    observed = paths[f"{name}_observed"].dropna()
    modelled = paths[name][observed.index]
    relative = (modelled - observed) / observed.abs().where(observed != 0)
    unit = model.series[name].unit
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
