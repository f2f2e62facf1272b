"""Replaying the past, and setting the model's series beside the observed ones."""

import difflib
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.analysis.fit.replay import (
    Data,
    History,
    check_years,
    read_history,
    replay_spec,
    replayed_years,
    rows_of,
    unit_notices,
)
from paretofish.arrays import Floats
from paretofish.errors import InputError, unknown, warn
from paretofish.model.model import BundledModel, Model, outputs
from paretofish.model.program import refuse_program
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.stored import fixed_scenario
from paretofish.simulation.paths import simulate
from paretofish.tables.gap_codes import observed_values, with_gaps
from paretofish.tables.sets import Files
from paretofish.tables.writing import table_bytes

_MISSPELT = 0.88  # a likeness of names, which one wrong letter in nine leaves


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Outcome):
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
    notices: list[Notice]
    _words = "fits"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"errors": self.errors, "paths": self.paths}

    def plot(self, **options: Any) -> Any:
        """Each observed series beside the modelled one. The options are those of `plot_hindcast`."""
        import paretofish

        return paretofish.plot_hindcast(self, **options)

    def _files(self) -> Files:
        tables = {"hindcast.csv": table_bytes(self.paths), "errors.csv": table_bytes(self.errors)}
        return {**tables, "hindcast.png": None}  # an earlier figure would be of other tables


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
    model = spec.model
    refuse_program(model, "a hindcast")
    history = read_history(model, data, sheet)
    table = history.table
    years = replayed_years(spec, [history], last_year)
    check_years(history, years)
    rows = rows_of(table, years)
    observed_series = [name for name in model.series if name in table and name not in history.inputs]
    _check_other_columns(model, history)
    if not observed_series:
        raise InputError(
            f"{table.path} has no column of observations. Name one after a series: {', '.join(model.series)}."
        )

    replayed = Scenario.from_spec(replay_spec(spec, [history], years))
    paths = simulate(replayed)
    simulation_notices = [Notice.from_dict(notice) for notice in paths.attrs.get("notices", [])]
    errors = []
    doubts = []
    for name in observed_series:
        paths[f"{name}_observed"] = _observations(model, history, name, paths[name])[rows]
        observed = paths[f"{name}_observed"].dropna()
        if len(observed):
            modelled = paths[name][observed.index]
            unit = model.series[name].unit
            errors.append({"series": name, "unit": unit, **_errors(modelled, observed)})
            doubts += unit_notices(name, unit, modelled.abs().mean(), observed.abs().mean())
    if not errors:
        raise InputError(f"{table.path} has no observation from {years[0]} to {years[-1]}. Add some.")
    announce(doubts)
    return Hindcast(replayed, paths, pd.DataFrame(errors), simulation_notices + doubts)


def _check_other_columns(model: Model, history: History) -> None:
    """They are left out. But without a misspelt input, the replay would be that of another past."""
    table = history.table
    used = {name.lower() for name in itertools.chain(["year"], outputs(model), *history.inputs.values())}
    yearly = [name for name, parameter in model.parameters.items() if parameter.yearly]
    known = used | {name.lower() for name in yearly}
    absent_inputs = {name.lower() for name in (*yearly, *model.controls) if name not in history.inputs}
    for column in table.columns:
        if column in used:
            continue
        nearest = difflib.get_close_matches(column, known, n=1, cutoff=_MISSPELT)
        if absent_inputs.intersection(nearest):
            raise InputError(
                f"{table.path}: the model has no {column!r}. Did you mean {nearest[0]!r}? "
                "Rename the column, or delete it."
            )
        warn(f"{table.path}: left out the {unknown('column', column, sorted(known))}")


def _observations(model: Model, history: History, name: str, modelled: pd.Series) -> Floats:
    """For each row of the table."""
    table = history.table
    values = table.numbers(name, gaps=True, unit=model.series[name].unit)
    can_be_negative = model.roles.of(name).is_money or bool((modelled < 0).any())
    # A model of a user's own may have series that only happen to stay above zero.
    if isinstance(model, BundledModel) and not can_be_negative:
        return with_gaps(table, name, history.years, values, values < 0)
    values = observed_values(table, name, history.years, values, can_be_negative)
    if not can_be_negative and (values < 0).any():
        warn(
            f"{table.path}: {name} is negative in {', '.join(map(str, history.years[values < 0]))}, though "
            "never in the model. If those are gaps, leave their cells empty."
        )
    return values


def _errors(modelled: pd.Series, observed: pd.Series) -> dict[str, float]:
    relative = (modelled - observed) / observed.abs().where(observed != 0)
    both_vary = len(observed) > 2 and min(modelled.nunique(), observed.nunique()) > 1
    return {
        "years": len(observed),
        "mean_absolute_error": relative.abs().mean(),
        "bias": relative.mean(),
        "rmse": math.sqrt(((modelled - observed) ** 2).mean()),
        "correlation": modelled.corr(observed) if both_vary else math.nan,
    }
