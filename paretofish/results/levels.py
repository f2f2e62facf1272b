"""The levels against which a yearly series is judged, for figures and the report to draw."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from paretofish.language.model import outputs
from paretofish.language.roles import Kind
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.rules.knots import Knots
from paretofish.scenarios.spec import Spec

LIMIT = "limit"
TRIGGER = "trigger"
TARGET = "target"

_POINTS = {
    Kind.BLIM: ("Blim", LIMIT),
    Kind.BPA: ("Bpa", TRIGGER),
    Kind.MSY_BTRIGGER: ("MSY Btrigger", TRIGGER),
    Kind.FLIM: ("Flim", LIMIT),
    Kind.FMSY: ("Fmsy", TARGET),
}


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


def _reference_points(spec: Spec) -> list[tuple[str, Level]]:
    points = []
    for series in outputs(spec.model):
        for point, parameter in spec.model.roles.levels(series).items():
            label, kind = _POINTS[point]
            points.append((series, Level(label, _constant(spec, parameter), kind)))
    return points


def _limits(spec: Spec) -> list[tuple[str, Level]]:
    def at(metric: Metric, level: str | float, label: str) -> tuple[str, Level]:
        return metric.series, Level(label, _constant(spec, level), LIMIT)

    required = [
        each for each in spec.requirements if each.metric.statistic.extreme and not each.metric.is_risk
    ]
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
