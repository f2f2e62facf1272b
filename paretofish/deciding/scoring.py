"""Scoring a result's policies, or a user's own, on any metric."""

from collections.abc import Mapping, Sequence

import pandas as pd

from paretofish.errors import InputError, blaming, brief
from paretofish.language.quantities import as_numbers
from paretofish.results.result import Result, policy_rows, seed_of
from paretofish.scenarios.policies import Policy, policy_table
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.simulation import score


def has_metrics(result: Result, names: Sequence[str]) -> bool:
    return all(name in result.scenario._spec.metrics for name in names)


def metric_values(result: Result, names: Sequence[str], ids: Sequence[int] | None = None) -> pd.DataFrame:
    """These metrics for each policy, by id. Those that the front does not hold are simulated."""
    spec, front = result.scenario._spec, result.front.set_index("policy")
    front = front if ids is None else front.loc[list(ids)]
    missing = [metric for metric in map(spec.metrics.__getitem__, names) if metric.name not in front]
    if missing:
        scores = score(spec, policy_rows(result, front.index), missing, seed_of(result))
        front = front.join(scores[scores.columns.difference(front.columns)])
    return front[list(dict.fromkeys(names))]


def status_quo_values(result: Result, status_quo: Policy, names: Sequence[str] = ()) -> pd.Series:
    """The objectives, or these metrics, of a user's policy in a result's scenario; or as stated outright."""
    spec, names = result.scenario._spec, list(names or result.scenario.objectives)
    checked = check_status_quo(result.scenario, status_quo, names)
    if isinstance(checked, pd.Series):
        return checked
    metrics = [spec.metrics[name] for name in names]
    return score(spec, checked, metrics, seed_of(result)).iloc[0][names].astype(float)


def check_status_quo(
    scenario: Scenario, status_quo: Policy, names: Sequence[str] = ()
) -> pd.DataFrame | pd.Series:
    """A one-row table of policies, or the stated objectives."""
    names = list(names or scenario.objectives)
    with blaming("status quo"):
        if isinstance(status_quo, Mapping) and any(str(key) in scenario._spec.metrics for key in status_quo):
            strays = [key for key in status_quo if str(key) not in scenario._spec.metrics]
            if strays or not set(status_quo) >= set(names):
                problem = f"{brief(strays[0])} is not a metric. Give" if strays else "give"
                raise InputError(f"{problem} either controls, or a value for each of {', '.join(names)}.")
            return pd.Series(as_numbers("its objectives", [status_quo[name] for name in names]), index=names)
        table = policy_table(scenario._spec, status_quo)
        if len(table) > 1:
            raise InputError(f"{len(table)} policies were given. Give one.")
        return table
