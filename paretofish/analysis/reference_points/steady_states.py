"""The level at which every series ends under constant controls, without trends, noise or constraints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from paretofish.analysis.reference_points.dynamics import Dynamics
from paretofish.analysis.reference_points.extrapolation import steady_series
from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, warn
from paretofish.model.model import extras, outputs
from paretofish.model.quantities import as_numbers
from paretofish.model.roles import Kind
from paretofish.scenario.cases import check_values
from paretofish.scenario.spec import Spec

_RUN_YEARS = 240  # most short cycles fit into it a whole number of times, and so are found at once
_GOALS = ("maximise", "minimise", "require", "report", "risks", "conditions")


class SteadyStates:
    """Those of one scenario. It gives the start, which matters if there are several steady states."""

    def __init__(self, spec: Spec) -> None:
        self._dynamics = Dynamics(spec, changed=_lasting_parameters(spec))
        if not self._dynamics.start.size:
            raise InputError(
                f"{spec.model.name} has no steady state: it carries no stock from one year to the next. "
                "Simulate it instead."
            )
        self._run = self._dynamics.runner(_RUN_YEARS)
        self._names = list(outputs(spec.model))

    def __call__(self, policies: Floats) -> pd.DataFrame:
        """For each row of (policies, controls): each control, each series, and `settled`.

        That is false, and the series are NaN, where the stocks cycle, are chaotic or grow without end.
        A stock that dies out is 0. The scenario's bounds do not apply.
        """
        series = steady_series(self._run, self._year, self._dynamics.start, policies)
        settled = np.isfinite(series).all(axis=1)
        series[~settled, : policies.shape[1]] = policies[~settled]
        return pd.DataFrame(series, columns=self._names).assign(settled=settled)

    def _year(self, states: Floats, controls: Floats) -> tuple[Floats, Floats]:
        following, series = self._dynamics.advance(states, controls, np.empty((len(states), 0)))
        return following, np.column_stack(list(series.values()))


def _lasting_parameters(spec: Spec) -> dict[str, Any]:
    """Those that differ from year 1's. Only `then` says what a value by year will be in the long run."""
    lasting = dict(extras(spec.model).without_trends)
    for name, path in spec.inputs.yearly.items():
        if name == "discount_rate" or name in lasting:
            continue
        stated = spec.stated_parameters.get(name)
        if isinstance(stated, Mapping) and "then" in stated:
            lasting[name] = as_numbers(name, stated["then"])
            check_values(spec.model, name, lasting[name])
            if (path != lasting[name]).any():
                warn(f"{name} varies by year. Steady states use its long-run value, {brief(lasting[name])}.")
        elif (path != path[0]).any():
            raise InputError(
                f"{spec.keys.name} has no steady state, because {name} varies by year. Give it one value, "
                "or one for the long run as in { first = [...], then = ... }."
            )
    return lasting


def by_effort(spec: Spec) -> Spec:
    """With effort as the control of each fleet, since no stock rests at the top of a constant catch limit."""
    restate = extras(spec.model).by_effort
    if restate is None:
        return spec
    efforts = {
        name: keys
        for name, keys in spec.stated_controls.items()
        if spec.model.roles.of(name).kind is Kind.EFFORT and "rule" not in keys
    }
    changes = restate(spec.model_tables, spec.stated_parameters)
    bare = spec.with_keys(**changes, controls=efforts, uncertainty=None, **dict.fromkeys(_GOALS))

    # Figures score the steady efforts, so they need the risks and the noise that still apply.
    risks = {}
    for name, risk in spec.keys.risks.items():
        metric = spec.metrics[name]
        if metric.series in bare.model.series and not metric.is_against_series:
            risks[name] = risk.model_dump(exclude_unset=True)
    noise = None
    if spec.keys.uncertainty:
        errors = {"observation_error", "implementation_error"}
        noise = spec.keys.uncertainty.model_dump(exclude_unset=True, exclude=errors)
    return bare.with_keys(risks=risks, uncertainty=noise)
