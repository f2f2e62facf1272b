"""The shapes of harvest rules: lines between points, radial basis functions, and a user's own function.

Each has settings, which a search may choose, and a value that follows from what is seen.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from paretofish.engine.graph import Value, apply, needed, where
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward
from paretofish.errors import InputError, brief, unknown
from paretofish.model.fields import Values, flattened, shaped
from paretofish.model.model import Model, outputs
from paretofish.model.quantities import Control, Inputs, check_range
from paretofish.model.rule import Rule
from paretofish.model.steps.calls import Calls
from paretofish.model.steps.stepper import Stepper, apply_rule, carried, check_rule, hand_on, rule_calls
from paretofish.scenario.schema import ControlKeys, Range
from paretofish.tables.keys import validate
from paretofish.units import quantity

Bounds = tuple[float, float]  # equal for a value that is fixed

ANYTHING: Bounds = (-math.inf, math.inf)
_NOT_NEGATIVE = (0.0, math.inf)
_NARROWEST = 1e-6  # of the widest radius that is searched
_LEVELS = np.array([0.0, 0.05, 0.2, 0.5, 1.0])  # places in a control's range
_MIXTURES = 27
_ROOM = 0.2  # for what noise and changing controls add


class Setting(NamedTuple):
    """One number of a rule. It is searched within `bounds`, and makes sense within `limits`."""

    bounds: Bounds
    label: str
    unit: str = ""
    limits: Bounds = ANYTHING
    is_telling: bool = True  # whether ending on a bound is worth a word
    place: str = ""  # for the height of a point, the observed level at which that lies

    def in_words(self, value: float) -> str:
        amount = quantity(value, self.unit)
        return f"{amount} at {self.place}" if self.place else f"{self.label} {amount}"


class Knowledge(NamedTuple):
    """What a manager has, beside the observations."""

    loop: Loop
    parameters: Mapping[str, Any]  # the scenario's values, and none of the draws
    first_year: int


class Shape(Protocol):
    @property
    def observes(self) -> tuple[str, ...]: ...

    @property
    def settings(self) -> dict[str, Setting]: ...

    def value(self, settings: Mapping[str, Value], seen: Mapping[str, Value], known: Knowledge) -> Value:
        """What the rule wants this year, before any bound or limit on change."""


def hard_limits(control: Control) -> Bounds:
    """The values that make sense at all: not negative, unless the model's own bounds are."""
    return (0.0 if control.min >= 0 else -math.inf), control.ceiling


def checked_bounds(field: str, stated: Any, limits: Bounds = ANYTHING) -> Bounds:
    """Of a number, or of `{ min, max }`."""
    ends = validate(Range, stated if isinstance(stated, dict) else {"min": stated, "max": stated}, field)
    if ends.min > ends.max:
        raise InputError(f"{field}: min = {ends.min:g} is above max = {ends.max:g}. Lower min or raise max.")
    for key, value in ends:
        check_range(f"{field}.{key}" if isinstance(stated, dict) else field, np.array(value), *limits)
    return ends.min, ends.max


def observed_series(field: str, model: Model, stated: list[str] | None) -> tuple[str, ...]:
    if not stated:
        raise InputError(f"{field}: `observes` is missing. Name the series that the rule follows.")
    for name in stated:
        if name not in outputs(model):
            raise InputError(f"{field}.observes: {unknown('series', name, outputs(model))}")
        if stated.count(name) > 1:
            raise InputError(f"{field}.observes = {brief(stated)} has {name} twice. Keep it once.")
    return tuple(stated)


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
            centre = _radial_key("centre", number, series, self.observes)
            radius = _radial_key("radius", number, series, self.observes)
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
                low, high = self.settings[_radial_key(kind, 1, series, self.observes)].bounds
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
            settings[_radial_key("centre", number, series, observes)] = centre
            settings[_radial_key("radius", number, series, observes)] = radius
        if keys.functions > 1:
            weight = Setting((0.0, 1.0), f"weight {number}", limits=_NOT_NEGATIVE, is_telling=False)
            settings[f"weight_{number}"] = weight
    span = (keys.span[0], keys.span[1]) if keys.span else bounds
    return Radial(observes, settings, keys.functions, keys.basis, span)


def _radial_key(kind: str, number: int, series: str, observes: tuple[str, ...]) -> str:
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


def series_range(model: Model, inputs: Inputs, controls: Mapping[str, Bounds], series: str) -> Bounds:
    """In round numbers, from 0 to a little beyond what it reaches under constant policies.

    So a rule on the series needs no scale from the user.
    """
    lower, upper = np.array([*controls.values()]).T
    mixed = np.random.default_rng(0).choice(_LEVELS, (_MIXTURES, len(controls)))
    places = np.vstack([np.repeat(_LEVELS[:, None], len(controls), axis=1), mixed])
    values = (
        forward(_constant_policy_loop(model, inputs, series)).run(lower + places * (upper - lower)).samples
    )
    values = values[np.isfinite(values)]
    if not values.any():
        raise InputError(
            f"{series} is 0, or not a number, under every constant policy that was tried, so it gives a rule "
            "no scale. Give `centre` and `radius`, each as { min, max }."
        )
    low = (1 + _ROOM) * values.min(initial=0)
    high = (1 + _ROOM) * values.max(initial=0)
    decimals = 1 - math.floor(math.log10(high - low))
    return round(float(low), decimals) + 0.0, round(float(high), decimals)


def _constant_policy_loop(model: Model, inputs: Inputs, series: str) -> Loop:
    loop = Loop(inputs.years)
    stepper = Stepper.of_inputs(model, loop, inputs)
    state = carried(loop, stepper.initial_state())
    controls = {name: loop.read("variables", loop.extend("variables", 1)) for name in model.controls}
    following, all_series = stepper.advance(state, controls)
    hand_on(loop, state, following)
    loop.put(all_series[series], "samples", loop.extend("samples", inputs.years))
    return loop


class Own(NamedTuple):
    """`unseen` are the series that the rule may name, but on which nothing depends."""

    observes: tuple[str, ...]
    settings: dict[str, Setting]
    rule: Rule
    unseen: tuple[str, ...]
    model: Model
    inputs: Inputs

    def calls(self, first_year: int) -> Calls:
        return rule_calls(self.rule, self.model, self.inputs, first_year)

    def value(self, settings: Mapping[str, Value], seen: Mapping[str, Value], known: Knowledge) -> Value:
        check_rule(self.rule, self.calls(known.first_year))
        loop = known.loop
        state = carried(known.loop, self.rule.state)
        year = loop.data(known.first_year + np.arange(loop.years))
        unseen = {name: loop.data(0.0) for name in self.unseen}
        seen = {**unseen, **seen, "year": year}
        value, following = apply_rule(self.rule, loop.graph, seen, {**known.parameters, **settings}, state)
        if missed := _used(unseen, value, following):
            raise InputError(
                f"the rule has come to depend on {missed[0]}, since a value that it reads was changed after "
                "the scenario was made. Make the scenario again."
            )
        hand_on(loop, state, following)
        return value


def own(field: str, model: Model, inputs: Inputs, rule: Rule) -> Own:
    if rule._observes is not None:  # it is stored, and opening a result runs no rule
        observes = observed_series(field, model, list(rule._observes)) if rule._observes else ()
    else:
        check_rule(rule, rule_calls(rule, model, inputs))
        observes = _read_by(rule, model, inputs)
    settings = {name: Setting(bounds, name) for name, bounds in rule.parameters.items()}
    unseen = tuple(name for name in outputs(model) if name not in observes)
    return Own(observes, settings, rule, unseen, model, inputs)


def _read_by(rule: Rule, model: Model, inputs: Inputs) -> tuple[str, ...]:
    """The series on which its value or its state can depend, whatever the parameters."""
    graph = Loop().graph

    def leaves(like: Mapping[str, object]) -> Values:
        return shaped((graph.leaf() for _ in itertools.count()), like)

    seen = {name: graph.leaf() for name in [*outputs(model), "year"]}
    p = leaves({name: inputs.first(name) for name in model.parameters})
    p |= {name: graph.leaf() for name in rule.parameters}
    value, following = apply_rule(rule, graph, seen, p, leaves(rule.state))
    return _used({name: seen[name] for name in outputs(model)}, value, following)


def _used(seen: Values, value: Value, following: Values) -> tuple[str, ...]:
    used = {node.index for node in needed([value, *flattened(following.values())])}
    return tuple(name for name, leaf in seen.items() if leaf.index in used)
