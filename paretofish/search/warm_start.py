"""Starting a search from policies that are already known."""

from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, error_context
from paretofish.results.front import policy_rows
from paretofish.results.reading import as_result
from paretofish.results.result import Result
from paretofish.scenario.controls import year_columns
from paretofish.scenario.policies import Policy, policy_table, warn_outside_bounds
from paretofish.scenario.spec import Spec


def starting_policies(spec: Spec, start: Result | Policy | None) -> Floats:
    """The variables of each policy, within the bounds. A result of another horizon is cut, or carried on."""
    if start is None:
        return np.empty((0, len(spec.decisions)))
    with error_context("warm start"):
        if isinstance(start, Result) or (isinstance(start, str | Path) and Path(start).is_dir()):
            table = _in_years_of(spec, as_result(start))
        else:
            table = policy_table(spec, start)
        for plan in spec.decisions.plans:
            for column, (low, high) in plan.columns.items():
                if low < high and column not in table:
                    raise InputError(
                        f"its policies have no {column}. Start from policies of this scenario's kind."
                    )
    table = table.reindex(columns=spec.decisions.columns)
    warn_outside_bounds(spec, table)
    return spec.decisions.contract(table.to_numpy(np.float64))


def _in_years_of(spec: Spec, result: Result) -> pd.DataFrame:
    """Each year takes the result's value for that year of the calendar, or for the nearest that it has.

    Horizons that share no year are matched from their first.
    """
    table = policy_rows(result)
    old = result.scenario.spec
    shift = spec.keys.first_year - old.keys.first_year
    if not -spec.years < shift < old.years:
        shift = 0
    sources = np.clip(np.arange(spec.years) + shift, 0, old.years - 1)
    for control in old.model.controls:
        columns = year_columns(control, old.years)
        if columns[-1] in table:
            moved = table[columns].iloc[:, sources].set_axis(year_columns(control, spec.years), axis=1)
            table = table.drop(columns=columns).join(moved)
    return table
