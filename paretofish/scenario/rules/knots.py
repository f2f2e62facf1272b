"""Rules that are straight lines between points: the hockey stick, and the piecewise rule."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from paretofish.engine.graph import Value, apply, where
from paretofish.errors import InputError, brief
from paretofish.model.model import Model, outputs
from paretofish.model.quantities import Control
from paretofish.scenario.rules.shape import (
    Bounds,
    Knowledge,
    Setting,
    checked_bounds,
    hard_limits,
    observed_series,
)
from paretofish.scenario.schema import ControlKeys
from paretofish.units import quantity


class Knots(NamedTuple):
    """`points` are (observation, value), each a number or a setting. Beyond them the rule is flat."""

    observes: tuple[str, ...]
    settings: dict[str, Setting]
    points: list[tuple[str | float, str | float]]

    def value(self, settings: Mapping[str, Value], seen: Mapping[str, Value], known: Knowledge) -> Value:
        def coordinate(stated: str | float) -> Value:
            return settings[stated] if isinstance(stated, str) else known.loop.data(stated)

        (x0, y0), *later_points = [(coordinate(x), coordinate(y)) for x, y in self.points]
        observed = seen[self.observes[0]]
        value = y0
        for x, y1 in later_points:
            x1 = apply("max", x, x0)  # a search may put a trigger below the limit
            on_line = y0 + (y1 - y0) * (observed - x0) / (x1 - x0)
            value = where(observed >= x1, y1, where(observed > x0, on_line, value))
            x0 = x1
            y0 = y1
        return value


def hockey_stick(
    field: str, model: Model, keys: ControlKeys, ruled: Control, bounds: Bounds, target: str = "target"
) -> Knots:
    series, unit = _one_series(field, model, keys)
    if keys.trigger is None:
        raise InputError(f"{field}: `trigger` is missing. Give a level of {series}, or its min and max.")
    heights = bounds if keys.target is None else checked_bounds(f"{field}.target", keys.target, bounds)
    settings = {
        "target": Setting(heights, target, ruled.unit, hard_limits(ruled)),
        "trigger": Setting(checked_bounds(f"{field}.trigger", keys.trigger), "trigger", unit),
    }
    if keys.limit is not None:
        settings["limit"] = Setting(checked_bounds(f"{field}.limit", keys.limit), "limit", unit)
        if settings["limit"].bounds[0] > settings["trigger"].bounds[1]:
            raise InputError(f"{field}: the limit {brief(keys.limit)} is above the trigger. Lower it.")
    closure = 0.0 if keys.limit is None else "limit"
    return Knots((series,), settings, [(closure, bounds[0]), ("trigger", "target")])


def piecewise(field: str, model: Model, keys: ControlKeys, ruled: Control, bounds: Bounds) -> Knots:
    series, unit = _one_series(field, model, keys)
    if keys.points is None or (np.diff(keys.points) <= 0).any():
        raise InputError(f"{field}.points = {brief(keys.points)}: list rising levels of {series}.")
    limits = hard_limits(ruled)
    settings = {
        f"value_{number}": Setting(bounds, f"value {number}", ruled.unit, limits, place=quantity(level, unit))
        for number, level in enumerate(keys.points, 1)
    }
    return Knots((series,), settings, list(zip(keys.points, settings, strict=True)))


def _one_series(field: str, model: Model, keys: ControlKeys) -> tuple[str, str]:
    """What is observed, and its unit."""
    series, *others = observed_series(field, model, keys.observes)
    if others:
        raise InputError(
            f"{field}.observes = {brief(keys.observes)}, but a {keys.rule} rule follows one series. "
            'Keep one, or use rule = "radial".'
        )
    return series, outputs(model)[series].unit
