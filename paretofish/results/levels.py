"""The levels against which a yearly series is judged, for figures and the report to draw."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from paretofish.language.model import Model, outputs
from paretofish.scenarios.metrics import Metric, Summary
from paretofish.scenarios.rules.knots import Knots
from paretofish.scenarios.spec import Spec

LIMIT = "limit"
TRIGGER = "trigger"
TARGET = "target"

# By a series' ending: the endings of the parameters that are its reference points, as ICES names them.
_POINTS = {
    "ssb": {"blim": ("Blim", LIMIT), "bpa": ("Bpa", TRIGGER), "msy_btrigger": ("MSY Btrigger", TRIGGER)},
    "f": {"flim": ("Flim", LIMIT), "fmsy": ("Fmsy", TARGET)},
}
_OF_EVERY_YEAR = (Summary.MIN, Summary.MAX, Summary.MIN_OF_MEAN, Summary.MAX_OF_MEAN)


class Level(NamedTuple):
    label: str
    value: float
    kind: str  # LIMIT, TRIGGER or TARGET


def reference_levels(spec: Spec, policy: Mapping[str, float] | None = None) -> dict[str, list[Level]]:
    """By series: its reference points, the levels of its constraints and risks, and a policy's triggers.

    Of two at one value, the first stands.
    """
    found = [
        *_reference_points(spec),
        *_limits(spec),
        *(_triggers(spec, policy) if policy is not None else ()),
    ]
    levels: dict[str, list[Level]] = {}
    for series, level in found:
        if level.value and not any(math.isclose(level.value, each.value) for each in levels.get(series, ())):
            levels.setdefault(series, []).append(level)
    return levels


def is_level_of(model: Model, parameter: str, series: str) -> bool:
    """Whether the model has this parameter, and does not give it another unit than the series has."""
    if parameter not in model.parameters:
        return False
    units = {model.parameters[parameter].unit, outputs(model)[series].unit}
    return len(units - {""}) <= 1


def _reference_points(spec: Spec) -> list[tuple[str, Level]]:
    found = []
    for series in outputs(spec.model):
        ending = series.rpartition("_")[2]
        for key, (label, kind) in _POINTS.get(ending, {}).items():
            parameter = series.removesuffix(ending) + key
            if is_level_of(spec.model, parameter, series):
                found.append((series, Level(label, _constant(spec, parameter), kind)))
    return found


def _limits(spec: Spec) -> list[tuple[str, Level]]:
    def at(metric: Metric, level: str | float, label: str) -> tuple[str, Level]:
        return metric.series, Level(label, _constant(spec, level), LIMIT)

    required = [each for each in spec.requirements if each.metric.summary in _OF_EVERY_YEAR]
    counts = [spec.metrics[name] for name in [*spec.keys.risks, *(f"{c}_run" for c in spec.keys.conditions)]]
    return [
        *(
            at(r.metric, r.comparison.level, "Floor" if r.comparison.sign < 0 else "Ceiling")
            for r in required
        ),
        *(
            at(metric, metric.comparison.level, "Risk level" if metric.is_risk else "Threshold")
            for metric in counts
            if metric.comparison and not metric.is_against_series
        ),
    ]


def _triggers(spec: Spec, policy: Mapping[str, float]) -> list[tuple[str, Level]]:
    return [
        (plan.observes[0], Level(label, float(policy[column]), kind))
        for plan in spec.decisions.plans
        if isinstance(plan.rule, Knots)
        for key, label, kind in (("trigger", "Rule's trigger", TRIGGER), ("limit", "Rule's limit", LIMIT))
        if (column := f"{plan.name}.{key}") in plan.columns and column in policy
    ]


def _constant(spec: Spec, level: str | float) -> float:
    """0, which is not drawn, for what is not one number."""
    if not isinstance(level, str):
        return level
    value = spec.inputs.constant.get(level)
    return 0.0 if value is None or value.shape else float(value)
