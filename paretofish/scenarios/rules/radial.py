"""A rule of any shape: a weighted mean of radial basis functions (Giuliani et al. 2016)."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from paretofish.engine.graph import Value, apply, where
from paretofish.errors import InputError, unknown
from paretofish.language.model import Model, outputs
from paretofish.scenarios.rules.shape import (
    ANYTHING,
    Bounds,
    Knowledge,
    Setting,
    checked_bounds,
    observed_series,
)
from paretofish.scenarios.schema import ControlKeys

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
            centre, radius = (_key(kind, number, series, self.observes) for kind in ("centre", "radius"))
            narrowest = _NARROWEST * self.settings[radius].bounds[1]
            distance = (seen[series] - settings[centre]) / apply("max", settings[radius], narrowest)
            distances.append(where(settings[radius] > 0, distance, 0.0) if self.is_cubic else distance)
        square = sum(each * each for each in distances)
        if not self.is_cubic:
            return apply("exp", -square)
        return square * (abs(distances[0]) if len(distances) == 1 else apply("sqrt", square))

    @property
    def is_cubic(self) -> bool:
        return self.basis == "cubic"

    def ranges(self) -> dict[str, Any]:
        """The keys `centre` and `radius` that give this very rule."""
        return {
            kind: {
                series: dict(zip(("min", "max"), setting.bounds, strict=True))
                for series in self.observes
                for setting in [self.settings[_key(kind, 1, series, self.observes)]]
            }
            for kind in ("centre", "radius")
        }


def radial(
    field: str, model: Model, keys: ControlKeys, bounds: Bounds, range_of: Callable[[str], Bounds]
) -> Radial:
    """Centres and radii are in the units of the series, so a policy means the same whatever was searched."""
    observes = observed_series(field, model, keys.observes)
    settings = {}
    given = functools.partial(_by_series, field, observes)
    centres = given("centre", keys.centre, ANYTHING)
    radii = given("radius", keys.radius, (0.0, math.inf))
    for series in observes:
        low, high = centres[series] = centres.get(series) or range_of(series)
        if series not in radii:
            low, high = (low, high) if low < high else range_of(series)
            radii[series] = 0.0, 2 * (high - low)
        if not radii[series][1]:
            raise InputError(f"{field}.radius is 0 for {series}, which leaves no rule. Give it room.")
    for number in range(1, keys.functions + 1):
        for series in observes:
            about = outputs(model)[series]
            of = f" for {about.label}" * (len(observes) > 1)
            settings[_key("centre", number, series, observes)] = Setting(
                centres[series], f"centre {number}{of}", about.unit
            )
            settings[_key("radius", number, series, observes)] = Setting(
                radii[series], f"radius {number}{of}", about.unit, (0.0, math.inf), is_telling=False
            )
        if keys.functions > 1:
            settings[f"weight_{number}"] = Setting(
                (0.0, 1.0), f"weight {number}", limits=(0.0, math.inf), is_telling=False
            )
    span = (keys.span[0], keys.span[1]) if keys.span else bounds
    return Radial(observes, settings, keys.functions, keys.basis, span)


def _key(kind: str, number: int, series: str, observes: tuple[str, ...]) -> str:
    return f"{kind}_{number}" + f"_{series}" * (len(observes) > 1)


def _by_series(
    field: str, observes: tuple[str, ...], key: str, given: Any, limits: Bounds
) -> dict[str, Bounds]:
    """From one number or range for all series, or from a table with one for some of them."""
    if given is None:
        return {}
    if not isinstance(given, dict) or (set(given) <= {"min", "max"} and set(given).isdisjoint(observes)):
        return dict.fromkeys(observes, checked_bounds(f"{field}.{key}", given, limits))
    for series in given.keys() - set(observes):
        raise InputError(f"{field}.{key}: {unknown('observed series', series, observes)}")
    return {series: checked_bounds(f"{field}.{key}.{series}", each, limits) for series, each in given.items()}
