"""A policy's harvest rules as curves: the value that each sets, against what it sees."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward
from paretofish.model.model import outputs
from paretofish.model.quantities import Control, Series
from paretofish.scenario.controls import Plan
from paretofish.scenario.rules import Knots, Knowledge, Own
from paretofish.scenario.spec import Spec

_POINTS = 61
_FINE_POINTS = 301
_ROOM = 1.15


class Curve(NamedTuple):
    """Before any limit on change. `held` are the other series that the rule sees, with their mean values."""

    control: str
    series: str
    across: Control | Series  # what `x` and `y` are
    up: Control
    x: Floats
    y: Floats
    held: dict[str, float]


def rule_curves(spec: Spec, policy: Mapping[str, float], paths: pd.DataFrame) -> list[Curve]:
    """One for each rule and each series that it sees, over the range of the policy's `paths`.

    A rule with a memory has no such curve.
    """
    curves = []
    for plan in spec.decisions.plans:
        has_memory = isinstance(plan.rule, Own) and plan.rule.rule.state
        if not has_memory and all(column in policy for column in plan.columns):
            curves += [_curve(spec, plan, series, policy, paths) for series in plan.observes]
    return curves


def curve_between(
    spec: Spec, curve: Curve, policy: Mapping[str, float], paths: pd.DataFrame, ends: tuple[float, float]
) -> Curve:
    """The same rule against the same series, between other ends."""
    plan = next(plan for plan in spec.decisions.plans if plan.name == curve.control)
    return _curve(spec, plan, curve.series, policy, paths, ends)


def _curve(
    spec: Spec,
    plan: Plan,
    series: str,
    policy: Mapping[str, float],
    paths: pd.DataFrame,
    ends: tuple[float, float] | None = None,
) -> Curve:
    assert plan.rule
    settings = {key: np.float64(policy[f"{plan.name}.{key}"]) for key in plan.rule.settings}
    knots = plan.rule.points if isinstance(plan.rule, Knots) else []
    corners = np.array([settings[x] if isinstance(x, str) else x for x, _ in knots])
    x = _grid(paths.filter([series, f"{series}_q5", f"{series}_q95"]), corners)
    if ends:
        x = np.union1d(np.linspace(*ends, _FINE_POINTS), x.clip(*ends))
    held = {name: float(paths[name].mean()) for name in plan.observes if name != series}

    loop = Loop()
    observed = {name: loop.data(value) for name, value in held.items()}
    observed[series] = loop.read("variables", loop.extend("variables", 1))
    parameters = {name: spec.inputs.first(name) for name in spec.model.parameters}
    traced_settings = {key: loop.data(setting) for key, setting in settings.items()}
    value = plan.rule.value(traced_settings, observed, Knowledge(loop, parameters, spec.keys.first_year))
    loop.put(value, "samples", loop.extend("samples", 1))
    y = forward(loop).run(x[:, None].copy()).samples.ravel()
    if plan.forecast:
        up = plan.forecast.model.controls[plan.forecast.rate]
    else:
        up = spec.model.controls[plan.name]
        y = y.clip(plan.lower, plan.upper)
    return Curve(plan.name, series, outputs(spec.model)[series], up, x, y, held)


def _grid(seen: pd.DataFrame, corners: Floats) -> Floats:
    """From 0 to beyond all that was seen. A rule that has corners is straight between them."""
    values = np.append(seen, corners)
    low = _ROOM * values.min(initial=0, where=np.isfinite(values))
    high = _ROOM * values.max(initial=0, where=np.isfinite(values))
    even = np.linspace(low, high or 1.0, 2 if len(corners) else _POINTS)
    just_before = (corners - 1e-9 * (high - low)).clip(low)  # a corner may be a step
    return np.unique([*even, *corners, *just_before])
