"""Scoring a result's policies, or a user's own, on any metric."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, warn
from paretofish.language.quantities import as_numbers
from paretofish.results.front import (
    is_equilibrium,
    metrics_of,
    objective_sizes,
    objective_values,
    policy_rows,
    seed_of,
)
from paretofish.results.meanings import described, meaning
from paretofish.results.points import NASH
from paretofish.results.reading import as_result
from paretofish.results.result import Result
from paretofish.results.rounding import differences
from paretofish.scenarios.policies import Policy, policy_table
from paretofish.scenarios.requirements import misses_in_words
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.scoring import score, simulate_misses
from paretofish.scenarios.stored import store_spec
from paretofish.views.words.findings import STATUS_QUO

_AIMS = ("name", "description", "maximise", "minimise", "report")  # these change no policy's outcome


def metric_values(result: Result, names: Sequence[str], ids: Sequence[int] | None = None) -> pd.DataFrame:
    """These metrics for each policy, by id. Those that the front does not hold are simulated."""
    spec = result.scenario.spec
    front = result.front.set_index("policy")
    front = front if ids is None else front.loc[list(ids)]
    missing = [metric for metric in map(metrics_of(result).__getitem__, names) if metric.name not in front]
    if missing:
        scores = score(spec, policy_rows(result, front.index), missing, seed_of(result))
        front = front.join(scores[scores.columns.difference(front.columns)])
    return front[list(dict.fromkeys(names))]


def status_quo_values(result: Result, status_quo: Policy, names: Sequence[str] = ()) -> pd.Series:
    """The objectives, or these metrics, of a user's policy in a result's scenario; or as stated outright."""
    spec = result.scenario.spec
    names = list(names or result.scenario.objectives)
    checked = check_status_quo(result.scenario, status_quo, names)
    if isinstance(checked, pd.Series):
        return checked
    metrics = [spec.metrics[name] for name in names]
    return score(spec, checked, metrics, seed_of(result)).iloc[0][names].astype(float)


def status_quo_name(status_quo: Any) -> str:
    source = result_in(status_quo)
    return NASH if source and is_equilibrium(source) else STATUS_QUO


def _differences(one: Scenario, other: Scenario) -> str:
    ours = store_spec(one.spec)
    theirs = store_spec(other.spec)
    return ", ".join(
        key for key in {**ours, **theirs} if key not in _AIMS and ours.get(key) != theirs.get(key)
    )


def _check_controls(source: Scenario, scenario: Scenario) -> None:
    """A policy's numbers carry over only to controls in the same units."""
    for name in source.model.controls:
        if name in scenario.model.controls:
            theirs, ours = (
                replace(each.spec.metrics[f"{name}_mean"], name=name) for each in (source, scenario)
            )
            if meaning(theirs) != meaning(ours):
                raise InputError(
                    f"{source.name} has {described(theirs)}, but {scenario.name} has {described(ours)}. "
                    "Find it again for this scenario."
                )


def result_in(given: Any) -> Result | None:
    is_result = isinstance(given, Result) or (isinstance(given, str | Path) and Path(given).is_dir())
    return as_result(given) if is_result else None


def advantages(result: Result, own: pd.Series) -> Floats:
    """By how much each row of the front beats these objectives, as (rows, objectives). Rounding is 0."""
    found = differences(objective_values(result), own.to_numpy(float), objective_sizes(result))
    return np.asarray(0.0 - found * result.scenario.spec.signs)


def broken_by_status_quo(result: Result, status_quo: Policy, names: Sequence[str] = ()) -> list[str]:
    """In words, the constraints that it breaks. Of stated objectives, that is not known."""
    spec = result.scenario.spec
    given = check_status_quo(result.scenario, status_quo, names)
    is_checked = spec.requirements and isinstance(given, pd.DataFrame)
    misses = simulate_misses(spec, given, seed_of(result)) if is_checked else []
    return [misses_in_words([miss]) for miss in misses]


def check_one_meaning(scenarios: Sequence[Scenario], status_quo: Policy | None) -> None:
    """Refuse a status quo whose numbers would be in one unit in one scenario, and in another in the next."""
    seen: dict[str, tuple[str, object, str]] = {}
    for scenario in scenarios if status_quo is not None else ():
        spec = scenario.spec
        keys = map(str, status_quo) if isinstance(status_quo, Mapping) else ()
        stated = {key: spec.metrics[key] for key in keys if key in spec.metrics}
        controls = {n: replace(spec.metrics[f"{n}_mean"], name=n) for n in spec.model.controls}
        for name, metric in (stated or controls).items():
            first, sense, words = seen.setdefault(name, (scenario.name, meaning(metric), described(metric)))
            if sense != meaning(metric):
                raise InputError(
                    f"status quo: {first} has {words}, but {scenario.name} has {described(metric)}, so one "
                    "value cannot stand for both. Give it to one scenario at a time."
                )


def check_status_quo(
    scenario: Scenario, status_quo: Policy, names: Sequence[str] = ()
) -> pd.DataFrame | pd.Series:
    """A one-row table of policies, or the stated objectives."""
    names = list(names or scenario.objectives)
    with error_context("status quo"):
        if source := result_in(status_quo):
            if len(source.front) > 1:
                raise InputError(f"{source.scenario.name} has {len(source.front):,} policies. Give one.")
            _check_controls(source.scenario, scenario)
            if differing := _differences(source.scenario, scenario):
                message = f"it was found with other {differing} than those of {scenario.name}"
                if source.scenario.years != scenario.years:
                    raise InputError(f"{message}. Find it again for this scenario.")
                warn(f"The {status_quo_name(source)} is only a given policy here: {message}.")
            is_stated = not (differing or scenario.spec.can_run) and set(names) <= set(source.front)
            status_quo = source.front.iloc[0][names].to_dict() if is_stated else source.policies
        if isinstance(status_quo, Mapping) and any(str(key) in scenario.spec.metrics for key in status_quo):
            strays = [key for key in status_quo if str(key) not in scenario.spec.metrics]
            if strays or not set(status_quo) >= set(names):
                problem = f"{brief(strays[0])} is not a metric. Give" if strays else "give"
                raise InputError(f"{problem} either controls, or a value for each of {', '.join(names)}.")
            return pd.Series(as_numbers("its objectives", [status_quo[name] for name in names]), index=names)
        table = policy_table(scenario.spec, status_quo)
        if len(table) > 1:
            raise InputError(f"{len(table)} policies were given. Give one.")
        return table
