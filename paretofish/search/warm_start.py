"""Starting a search from policies that are already known."""

from pathlib import Path

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, blaming
from paretofish.results.reading import as_result
from paretofish.results.result import Result, policy_rows
from paretofish.scenarios.controls import year_columns
from paretofish.scenarios.policies import Policy, policy_table, warn_outside_bounds
from paretofish.scenarios.spec import Spec


def starting_policies(spec: Spec, start: Result | Policy | None) -> Floats:
    """The variables of each policy, within the bounds. A result of another horizon is cut, or carried on."""
    if start is None:
        return np.empty((0, len(spec.decisions)))
    with blaming("warm start"):
        if isinstance(start, Result) or (isinstance(start, str | Path) and Path(start).is_dir()):
            result = as_result(start)
            table = policy_rows(result)
            for control in result.scenario.model.controls:
                if (last := f"{control}_{result.scenario.years}") in table:
                    later = year_columns(control, spec.years)[result.scenario.years :]
                    table = table.join(table[[last] * len(later)].set_axis(later, axis=1))
        else:
            table = policy_table(spec, start)
        free = [c for plan in spec.decisions.plans for c, (low, high) in plan.columns.items() if low < high]
        for column in free:
            if column not in table:
                raise InputError(
                    f"its policies have no {column}. Start from policies of this scenario's kind."
                )
    table = table.reindex(columns=spec.decisions.columns)
    warn_outside_bounds(spec, table)
    return spec.decisions.contract(table.to_numpy(np.float64))
