"""The equilibrium that constant controls lead to, for any model that has one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.equilibria.dynamics import Dynamics
from paretofish.equilibria.settling import steady_series
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.language.model import extras, outputs
from paretofish.language.quantities import as_numbers, check_range
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.rules.shape import hard_limits
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.spec import Spec

_RUN_YEARS = 240  # most short cycles fit into it a whole number of times, and so are found at once


def steady_state(scenario: Scenario | str | Path, controls: pd.DataFrame) -> pd.DataFrame:
    """The level at which every series ends under constant controls, without trends, noise or constraints.

    Parameters
    ----------
    scenario
        Gives the model, its parameters and the start, which matters if there are several steady states.
    controls
        A column for each control and a row for each policy. The scenario's bounds do not apply, and
        controls that it fixes at one value may be left out.

    Returns
    -------
    DataFrame
        With the index of `controls`: each control, each series, and `settled`. That is false, and the series
        are NaN, where the stocks cycle, are chaotic or grow without end. A stock that dies out is 0.
    """
    spec = load(scenario).spec
    states = SteadyStates(spec)
    for name in controls.columns.difference(list(spec.model.controls)):
        raise unknown("control", name, spec.model.controls)
    policies = np.column_stack([_values(spec, plan, controls) for plan in spec.decisions.plans])
    return states(policies).set_axis(controls.index)


class SteadyStates:
    """`steady_state` for many calls with one scenario, from arrays (policies, controls) that are in range."""

    def __init__(self, spec: Spec) -> None:
        dynamics = Dynamics(spec, changed=_lasting_parameters(spec))
        if not dynamics.start.size:
            raise InputError(
                f"{spec.model.name} has no steady state: it carries no stock from one year to the next. "
                "Simulate it instead."
            )
        self._dynamics = dynamics
        self._run = dynamics.runner(_RUN_YEARS)
        self._names = list(outputs(spec.model))

    def __call__(self, policies: Floats) -> pd.DataFrame:
        series = steady_series(self._run, self._year, self._dynamics.start, policies)
        settled = np.isfinite(series).all(axis=1)
        series[~settled, : policies.shape[1]] = policies[~settled]
        return pd.DataFrame(series, columns=self._names).assign(settled=settled)

    def _year(self, states: Floats, controls: Floats) -> tuple[Floats, Floats]:
        following, series = self._dynamics.advance(states, controls, np.empty((len(states), 0)))
        return following, np.column_stack(list(series.values()))


def _values(spec: Spec, plan: Plan, controls: pd.DataFrame) -> Floats:
    if plan.name not in controls:
        if plan.lower < plan.upper:
            raise InputError(f"the policy has no value for {plan.name}. Give one.")
        return np.full(len(controls), plan.lower)
    values = as_numbers(plan.name, controls[plan.name].tolist())
    check_range(plan.name, values.squeeze(), *hard_limits(spec.model.controls[plan.name]))
    return values


def _lasting_parameters(spec: Spec) -> dict[str, Any]:
    """Those that differ from year 1's. Only `then` says what a value by year will be in the long run."""
    lasting = dict(extras(spec.model).without_trends)
    for name, path in spec.inputs.yearly.items():
        given = spec.stated_parameters.get(name)
        if name in ("discount_rate", *lasting):
            continue
        if isinstance(given, Mapping) and "then" in given:
            lasting[name] = as_numbers(name, given["then"])
            parameter = spec.model.parameters[name]
            check_range(name, lasting[name], parameter.min, parameter.max, parameter.positive)
            if (path != lasting[name]).any():
                warn(f"{name} varies by year. Steady states use its long-run value, {brief(lasting[name])}.")
        elif (path != path[0]).any():
            raise InputError(
                f"{spec.keys.name} has no steady state, because {name} varies by year. Give it one value, "
                "or one for the long run as in { first = [...], then = ... }."
            )
    return lasting
