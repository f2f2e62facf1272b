"""The levels against which a yearly series is judged, for figures and the report to draw."""

import math
from collections.abc import Iterator, Mapping
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from paretofish.model.model import outputs
from paretofish.model.roles import Kind
from paretofish.scenario.rules import Knots
from paretofish.scenario.spec import Spec


class LevelKind(StrEnum):
    LIMIT = "limit"
    TRIGGER = "trigger"
    TARGET = "target"


class LevelRole(Enum):
    """Where a level comes from, if it is no reference point."""

    FLOOR = auto()
    CEILING = auto()
    RISK = auto()
    CONDITION = auto()
    RULE_TRIGGER = auto()
    RULE_CLOSURE = auto()


class Level(NamedTuple):
    series: str
    label: str
    kind: LevelKind
    value: float
    role: Kind | LevelRole
    years: tuple[int, int] | None = None  # the first and the last in the calendar, if it is not for all


_REFERENCE_POINTS = {
    Kind.BLIM: ("Blim", LevelKind.LIMIT),
    Kind.BPA: ("Bpa", LevelKind.TRIGGER),
    Kind.MSY_BTRIGGER: ("MSY Btrigger", LevelKind.TRIGGER),
    Kind.FLIM: ("Flim", LevelKind.LIMIT),
    Kind.FMSY: ("Fmsy", LevelKind.TARGET),
}
_RULE_LEVELS = {  # by the name of the rule's setting
    "trigger": ("Rule's trigger", LevelKind.TRIGGER, LevelRole.RULE_TRIGGER),
    "limit": ("Rule's closure level", LevelKind.LIMIT, LevelRole.RULE_CLOSURE),
}


def reference_levels(spec: Spec, policy: Mapping[str, float] | None = None) -> dict[str, list[Level]]:
    """By series: its reference points, the levels of its constraints and risks, and a policy's triggers.

    Of two at one value, the first stands, unless they are for different years.
    """
    candidates = [*_reference_points(spec), *_limits(spec)]
    if policy is not None:
        candidates += _triggers(spec, policy)
    levels: dict[str, list[Level]] = {}
    for level in candidates:
        earlier = [other for other in levels.get(level.series, ()) if other.years == level.years]
        is_taken = any(math.isclose(level.value, other.value) for other in earlier)
        if level.value and not is_taken:
            levels.setdefault(level.series, []).append(level)
    return levels


def _reference_points(spec: Spec) -> Iterator[Level]:
    for series in outputs(spec.model):
        for point, parameter in spec.model.roles.levels(series).items():
            yield Level(series, *_REFERENCE_POINTS[point], _constant(spec, parameter), point)


def _limits(spec: Spec) -> Iterator[Level]:
    for requirement in spec.requirements:
        metric = requirement.metric
        if metric.statistic.extreme and not metric.is_risk:
            is_floor = requirement.comparison.sign < 0
            label, role = ("Floor", LevelRole.FLOOR) if is_floor else ("Ceiling", LevelRole.CEILING)
            value = _constant(spec, requirement.comparison.level)
            years = None
            if metric.stop - metric.start < spec.inputs.years:
                years = (spec.keys.first_year + metric.start, spec.keys.first_year + metric.stop - 1)
                label += f" {spec.metrics.span_in_words(metric.start, metric.stop)}"
            yield Level(metric.series, label, LevelKind.LIMIT, value, role, years)
    for name in [*spec.keys.risks, *(f"{condition}_run" for condition in spec.keys.conditions)]:
        metric = spec.metrics[name]
        if metric.comparison and not metric.is_against_series:
            label = "Risk level" if metric.is_risk else "Threshold"
            role = LevelRole.RISK if metric.is_risk else LevelRole.CONDITION
            yield Level(metric.series, label, LevelKind.LIMIT, _constant(spec, metric.comparison.level), role)


def _triggers(spec: Spec, policy: Mapping[str, float]) -> Iterator[Level]:
    for plan in spec.decisions.plans:
        for setting, (label, kind, role) in _RULE_LEVELS.items():
            column = f"{plan.name}.{setting}"
            if isinstance(plan.rule, Knots) and column in plan.columns and column in policy:
                yield Level(plan.observes[0], label, kind, float(policy[column]), role)


def _constant(spec: Spec, level: str | float) -> float:
    """0, which is not drawn, for what is not one number."""
    if not isinstance(level, str):
        return level
    value = spec.inputs.constant.get(level)
    return 0.0 if value is None or value.shape else float(value)
