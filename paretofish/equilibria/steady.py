"""The equilibrium that constant controls lead to, for any model that has one."""

import functools
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, unknown
from paretofish.language.model import extras, outputs
from paretofish.language.quantities import as_numbers, check_range
from paretofish.scenarios.controls import Plan, hard_limits
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.measuring import Output
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.schema import ScenarioKeys
from paretofish.scenarios.simulator import Simulator, futures_of
from paretofish.scenarios.spec import Spec

YEARS = 200
_WATCHED_YEARS = 20
_TOLERANCE = 1e-3  # how far a settled series moves in the watched years, relative to its largest size


def steady_state(scenario: Scenario | str | Path, controls: pd.DataFrame) -> pd.DataFrame:
    """Every series after `YEARS` years of constant controls, without trends, noise or constraints.

    Parameters
    ----------
    scenario
        Gives the model and its parameters. Repeated calls with one `Scenario` share their set-up.
    controls
        A column for each control and a row for each policy. The scenario's bounds do not apply, and
        controls that it fixes at one value may be left out.

    Returns
    -------
    DataFrame
        With the index of `controls`: each control, each series, and `settled`, which is false where some
        series still drifts or cycles, or is not finite.
    """
    spec = load(scenario)._spec
    simulator = _simulator(spec)
    for name in controls.columns.difference(list(spec.model.controls)):
        raise unknown("control", name, spec.model.controls)
    policies = np.column_stack([_values(spec, plan, controls) for plan in spec.decisions.plans])
    values = simulator.evaluate(policies).reshape(len(policies), 5, len(simulator.rows))
    final, lowest, highest, lately_lowest, lately_highest = values.swapaxes(0, 1)
    with np.errstate(invalid="ignore"):
        still = lately_highest - lately_lowest <= _TOLERANCE * np.maximum(-lowest, highest)
    columns = dict(zip(simulator.rows, final.T, strict=True))
    return pd.DataFrame(columns | {"settled": (still & np.isfinite(final)).all(axis=1)}, index=controls.index)


def _values(spec: Spec, plan: Plan, controls: pd.DataFrame) -> Floats:
    if plan.name not in controls:
        if plan.lower < plan.upper:
            raise InputError(f"the policy has no value for {plan.name}. Give one.")
        return np.full(len(controls), plan.lower)
    values = as_numbers(plan.name, controls[plan.name].tolist())
    check_range(plan.name, values.squeeze(), *hard_limits(spec.model.controls[plan.name]))
    return values


@functools.lru_cache(maxsize=8)
def _simulator(spec: Spec) -> Simulator:
    tables = {key: value for key, value in spec.document.items() if key not in ScenarioKeys.model_fields}
    long_run = Spec(
        {**tables, "model": spec.document["model"], "years": YEARS, "parameters": _lasting_parameters(spec)}
        | {"controls": {name: {"hold": "all"} for name in spec.model.controls}}
    )
    unbounded = (-math.inf, math.inf)
    plans = [replace(plan, columns={plan.name: unbounded}) for plan in long_run.decisions.plans]
    spans = [("final", YEARS - 1), ("min", 0), ("max", 0)]
    spans += [("min", YEARS - _WATCHED_YEARS), ("max", YEARS - _WATCHED_YEARS)]
    wanted = [
        Output(replace(long_run.metrics[f"{series}_{statistic}"], start=start))
        for statistic, start in spans
        for series in outputs(spec.model)
    ]
    if not spec.model.state:
        raise InputError(
            f"{spec.model.name} has no steady state: it carries no stock from one year to the next. "
            "Simulate it instead."
        )
    return Simulator(long_run, Decisions(plans), futures_of(long_run), wanted)


def _lasting_parameters(spec: Spec) -> dict[str, Any]:
    without_trends = extras(spec.model).without_trends
    parameters = dict(spec.document["parameters"])
    for name, path in spec.inputs.yearly.items():
        if (path != path[0]).any() and name not in ("discount_rate", *without_trends):
            raise InputError(
                f"{spec.keys.name} has no steady state, because {name} varies by year. Give it one value."
            )
        parameters[name] = {"first": path[:1].tolist(), "then": path[0].tolist()}
    return parameters | dict(without_trends)
