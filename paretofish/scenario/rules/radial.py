"""A rule of any shape: a weighted mean of radial basis functions (Giuliani et al. 2016)."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from paretofish.engine.graph import Value, apply, where
from paretofish.errors import InputError, unknown
from paretofish.model.model import Model, outputs
from paretofish.scenario.rules.shape import (
    ANYTHING,
    Bounds,
    Knowledge,
    Setting,
    checked_bounds,
    observed_series,
)
from paretofish.scenario.schema import ControlKeys

_NOT_NEGATIVE = (0.0, math.inf)
_NARROWEST = 1e-6  # of the widest radius that is searched


class Radial(NamedTuple):
    """`span` is the control's value where the mean of the functions is 0, and where it is 1."""

    observes: tuple[str, ...]
    settings: dict[str, Setting]
    functions: int
    basis: str
    span: Bounds

    def value(self, settings: Mapping[str, Value], seen: Mapping[str, Value], known: Knowledge) -> Value:
        numbers = range(1, self.functions + 1)
        weights = [settings.get(f"weight_{number}", 1.0) for number in numbers]
        total = sum(weights)
        mean = 0.0
        for number, weight in zip(numbers, weights, strict=True):
            share = where(total > 0, apply("div", weight, total), 1 / self.functions)
            mean = mean + share * self._function(number, settings, seen)
        return self.span[0] + (self.span[1] - self.span[0]) * mean

    def _function(self, number: int, settings: Mapping[str, Value], seen: Mapping[str, Value]) -> Value:
        distances = []
        for series in self.observes:
            centre = _key("centre", number, series, self.observes)
            radius = _key("radius", number, series, self.observes)
            narrowest = _NARROWEST * self.settings[radius].bounds[1]
            distance = (seen[series] - settings[centre]) / apply("max", settings[radius], narrowest)
            distances.append(where(settings[radius] > 0, distance, 0.0) if self.is_cubic else distance)
        square = sum(distance * distance for distance in distances)
        if not self.is_cubic:
            return apply("exp", -square)
        return square * (abs(distances[0]) if len(distances) == 1 else apply("sqrt", square))

    @property
    def is_cubic(self) -> bool:
        return self.basis == "cubic"

    def ranges(self) -> dict[str, Any]:
        """The keys `centre` and `radius` that give this very rule."""
        ranges: dict[str, Any] = {"centre": {}, "radius": {}}
        for kind, by_series in ranges.items():
            for series in self.observes:
                low, high = self.settings[_key(kind, 1, series, self.observes)].bounds
                by_series[series] = {"min": low, "max": high}
        return ranges


def radial(
    field: str, model: Model, keys: ControlKeys, bounds: Bounds, range_of: Callable[[str], Bounds]
) -> Radial:
    """Centres and radii are in the units of the series, so a policy means the same whatever was searched."""
    observes = observed_series(field, model, keys.observes)
    centres = _by_series(f"{field}.centre", observes, keys.centre, ANYTHING)
    radii = _by_series(f"{field}.radius", observes, keys.radius, _NOT_NEGATIVE)
    for series in observes:
        if series not in centres:
            centres[series] = range_of(series)
        if series not in radii:
            low, high = centres[series]
            if low == high:
                low, high = range_of(series)
            radii[series] = 0.0, 2 * (high - low)
        if max(radii[series]) == 0:
            raise InputError(f"{field}.radius is 0 for {series}, which leaves no rule. Give it room.")

    settings = {}
    for number in range(1, keys.functions + 1):
        for series in observes:
            observed = outputs(model)[series]
            which = f"{number} for {observed.label}" if len(observes) > 1 else number
            centre = Setting(centres[series], f"centre {which}", observed.unit)
            radius = Setting(radii[series], f"radius {which}", observed.unit, _NOT_NEGATIVE, is_telling=False)
            settings[_key("centre", number, series, observes)] = centre
            settings[_key("radius", number, series, observes)] = radius
        if keys.functions > 1:
            weight = Setting((0.0, 1.0), f"weight {number}", limits=_NOT_NEGATIVE, is_telling=False)
            settings[f"weight_{number}"] = weight
    span = (keys.span[0], keys.span[1]) if keys.span else bounds
    return Radial(observes, settings, keys.functions, keys.basis, span)


def _key(kind: str, number: int, series: str, observes: tuple[str, ...]) -> str:
    return f"{kind}_{number}_{series}" if len(observes) > 1 else f"{kind}_{number}"


def _by_series(field: str, observes: tuple[str, ...], stated: Any, limits: Bounds) -> dict[str, Bounds]:
    """From one number or range for all series, or from a table with one for some of them."""
    if stated is None:
        return {}
    if not isinstance(stated, dict) or (set(stated) <= {"min", "max"} and set(stated).isdisjoint(observes)):
        return dict.fromkeys(observes, checked_bounds(field, stated, limits))
    if unobserved := [series for series in stated if series not in observes]:
        raise InputError(f"{field}: {unknown('observed series', unobserved[0], observes)}")
    return {series: checked_bounds(f"{field}.{series}", stated[series], limits) for series in stated}
