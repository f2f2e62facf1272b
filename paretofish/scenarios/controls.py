"""How a scenario sets each control: by a schedule of years or by a harvest rule."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief, unknown
from paretofish.files.keys import validate
from paretofish.language.model import Forecast, Model, extras, outputs
from paretofish.language.quantities import Control, as_numbers, check_range
from paretofish.scenarios.change_limits import change_limit, lapse
from paretofish.scenarios.schema import ControlKeys, Range

Bounds = tuple[float, float]  # equal for a value that is fixed
Point = str | float  # a column of the policy table, or a constant

_FOR_EVER = 1_000_000  # years
_FREE = {"min", "max", "hold", "integer", "max_change", "previous", "lapse"}
_KEYS = {
    "fixed": {"fixed"},
    "free": _FREE,
    "hockey-stick": _FREE | {"rule", "observes", "lag", "target", "trigger", "limit"},
    "piecewise": _FREE | {"rule", "observes", "lag", "points"},
    "ices": _FREE | {"rule", "target", "trigger", "limit"},
}
_ICES_CHANGE = {"down": "20%", "up": "25%"}


@dataclass(frozen=True)
class Plan:
    """One control in a scenario.

    Attributes
    ----------
    columns
        Its columns in a table of policies, with the bounds of each.
    hold
        The number of years for which each value is kept.
    absolute_change, relative_change, absolute_fall, relative_fall
        How far it may rise from one value to the next, and how far it may fall.
    reopens, lapses_below
        The limit on change does not apply after a closure; nor while a rule observes less than this.
    observes, lag, knots
        For a rule: the series it reacts to, how many years late, and its (observation, value) points.
    forecast
        For the ICES rule, whose knots give an F: what turns that into the control.
    """

    name: str
    lower: float
    upper: float
    columns: dict[str, Bounds]
    hold: int = 1
    integer: bool = False
    absolute_change: float = math.inf
    relative_change: float = 0.0
    absolute_fall: float = math.inf
    relative_fall: float = 0.0
    previous: float = math.nan
    reopens: bool = False
    lapses_below: Point | None = None
    observes: str | None = None
    lag: int = 1
    knots: list[tuple[Point, Point]] = field(default_factory=list)
    forecast: Forecast | None = None

    @property
    def changes(self) -> tuple[float, float, float, float]:
        return self.absolute_change, self.relative_change, self.absolute_fall, self.relative_fall

    @property
    def seen(self) -> str:
        """For a rule, which value of its series it follows."""
        return "a forecast of" if self.forecast else "last year's" if self.lag else "this year's"

    def setting(self, column: str) -> str:
        """A rule's column in words."""
        key = column.partition(".")[2]
        return "target F" if key == "target" and self.forecast else key

    def ruled(self, model: Model) -> Control:
        """What the values of a rule's knots are."""
        return (
            self.forecast.model.controls[self.forecast.rate] if self.forecast else model.controls[self.name]
        )


def year_columns(control: str, years: int) -> list[str]:
    return [f"{control}_{year}" for year in range(1, years + 1)]


def hard_limits(control: Control) -> Bounds:
    """The values that make sense at all: not negative, unless the model's own bounds are."""
    return (0.0 if control.min >= 0 else -math.inf), control.ceiling


def plan_control(model: Model, name: str, keys: ControlKeys, years: int) -> Plan:
    field, control = f"controls.{name}", model.controls[name]
    kind = keys.rule or ("free" if keys.fixed is None else "fixed")
    for key in sorted(keys.model_fields_set - _KEYS[kind]):
        raise InputError(
            f"{field}: `{key}` does not go with a {kind} control. Use {', '.join(sorted(_KEYS[kind]))}."
        )
    if kind == "fixed":
        values = schedule(f"{field}.fixed", keys.fixed, control, years).tolist()
        columns = {column: (v, v) for column, v in zip(year_columns(name, years), values, strict=True)}
        return Plan(name, min(values), max(values), columns)

    low, high = control.min if keys.min is None else keys.min, control.max if keys.max is None else keys.max
    low, high = _bounds(field, {"min": low, "max": high}, hard_limits(control))
    if keys.integer and math.ceil(low) > high:
        raise InputError(f"{field}: no whole number lies between {low:g} and {high:g}. Widen the bounds.")
    if keys.rule == "ices":
        return _ices(model, name, keys, (low, math.inf if keys.max is None else high))
    common = _timing(name, keys, (low, high))
    if keys.rule is None:
        columns = dict.fromkeys(year_columns(name, years), (low, high))
        return Plan(name, low, high, columns, **common)
    if keys.observes not in outputs(model):
        raise InputError(f"{field}.observes: {unknown('series', keys.observes, outputs(model))}")
    columns, knots = (_piecewise if keys.rule == "piecewise" else _hockey_stick)(name, keys, (low, high))
    return Plan(name, low, high, columns, observes=keys.observes, lag=keys.lag, knots=knots, **common)


def schedule(field: str, given: Any, control: Control, years: int) -> np.ndarray:
    """One value, or one for each year, as a value for each year."""
    values = as_numbers(field, given)
    if values.shape not in ((), (years,)):
        raise InputError(f"{field} has {values.size} values. Give one, or one for each of the {years} years.")
    check_range(field, values, *hard_limits(control))
    return np.broadcast_to(values, years)


def _timing(name: str, keys: ControlKeys, bounds: Bounds) -> dict[str, Any]:
    """The fields of a plan that say when its value may change, and by how much."""
    hold = _hold(f"controls.{name}", keys.hold)
    return change_limit(name, keys, bounds) | lapse(name, keys) | {"hold": hold, "integer": keys.integer}


def _ices(model: Model, name: str, keys: ControlKeys, bounds: Bounds) -> Plan:
    """A hockey stick for F, which a forecast turns into a catch limit."""
    if name not in extras(model).forecasts:
        raise InputError(
            f'controls.{name}: the rule "ices" sets a catch limit, which this is not. In the stocks model, '
            'give the fleet control = "catch", and put the rule on FLEET_tac.'
        )
    forecast = extras(model).forecasts[name]()
    usual: dict[str, Any] = {"observes": forecast.observes}
    if keys.max_change != "none":
        usual |= {"max_change": _ICES_CHANGE if keys.max_change is None else keys.max_change}
        usual |= {"lapse": "trigger" if keys.lapse is None else keys.lapse}
    keys, rate = keys.model_copy(update={"max_change": None} | usual), forecast.model.controls[forecast.rate]
    columns, knots = _hockey_stick(name, keys, (rate.min, rate.max))
    timing = _timing(name, keys, bounds)
    return Plan(name, *bounds, columns, observes=forecast.observes, knots=knots, forecast=forecast, **timing)


def _hockey_stick(name: str, keys: ControlKeys, bounds: Bounds) -> tuple[dict[str, Bounds], list[Any]]:
    field, anything = f"controls.{name}", (-math.inf, math.inf)
    if keys.trigger is None:
        raise InputError(
            f"{field}: `trigger` is missing. Give a level of {keys.observes}, or its min and max."
        )
    columns = {
        f"{name}.target": bounds if keys.target is None else _bounds(f"{field}.target", keys.target, bounds),
        f"{name}.trigger": _bounds(f"{field}.trigger", keys.trigger, anything),
    }
    if keys.limit is not None:
        columns[f"{name}.limit"] = _bounds(f"{field}.limit", keys.limit, anything)
        if columns[f"{name}.limit"][0] > columns[f"{name}.trigger"][1]:
            raise InputError(f"{field}: the limit {brief(keys.limit)} is above the trigger. Lower it.")
    closure = 0.0 if keys.limit is None else f"{name}.limit"
    return columns, [(closure, bounds[0]), (f"{name}.trigger", f"{name}.target")]


def _piecewise(name: str, keys: ControlKeys, bounds: Bounds) -> tuple[dict[str, Bounds], list[Any]]:
    if keys.points is None or (np.diff(keys.points) <= 0).any():
        raise InputError(
            f"controls.{name}.points = {brief(keys.points)}: list rising levels of {keys.observes}."
        )
    columns = {f"{name}.value_{number}": bounds for number in range(1, len(keys.points) + 1)}
    return columns, list(zip(keys.points, columns, strict=True))


def _bounds(field: str, given: Any, limits: Bounds) -> Bounds:
    ends = validate(Range, given if isinstance(given, dict) else {"min": given, "max": given}, field)
    if ends.min > ends.max:
        raise InputError(f"{field}: min = {ends.min:g} is above max = {ends.max:g}. Lower min or raise max.")
    for key, value in ends:
        check_range(f"{field}.{key}" if isinstance(given, dict) else field, np.array(value), *limits)
    return ends.min, ends.max


def _hold(field: str, hold: Any) -> int:
    if hold != "all" and (type(hold) is not int or hold < 1):
        raise InputError(
            f'{field}.hold = {brief(hold)} cannot be used. Give a whole number of years, or "all".'
        )
    return _FOR_EVER if hold == "all" else min(hold, _FOR_EVER)
