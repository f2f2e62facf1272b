"""How a scenario sets each control: by a schedule of years or by a harvest rule."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief, unknown
from paretofish.language.inputs import Inputs
from paretofish.language.model import Forecast, Model, extras
from paretofish.language.quantities import Control, as_numbers, check_range
from paretofish.language.rule import Rule
from paretofish.scenarios.change_limits import change_limit, lapse
from paretofish.scenarios.rules.knots import hockey_stick, piecewise
from paretofish.scenarios.rules.own import own
from paretofish.scenarios.rules.radial import radial
from paretofish.scenarios.rules.ranges import series_range
from paretofish.scenarios.rules.shape import Bounds, Setting, Shape, checked_bounds, hard_limits
from paretofish.scenarios.schema import ControlKeys
from paretofish.units import quantity

Point = str | float  # a column of the policy table, or a constant

_FOR_EVER = 1_000_000  # years
_FREE = {"min", "max", "hold", "integer", "max_change", "previous", "lapse"}
_RULE_KEYS = {
    "hockey-stick": _FREE | {"rule", "observes", "lag", "target", "trigger", "limit"},
    "piecewise": _FREE | {"rule", "observes", "lag", "points"},
    "ices": _FREE | {"rule", "target", "trigger", "limit"},
    "radial": _FREE | {"rule", "observes", "lag", "functions", "basis", "centre", "radius", "span"},
}
_KEYS = _RULE_KEYS | {"fixed": {"fixed"}, "free": _FREE, "self-written": _FREE | {"rule", "lag"}}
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
    rule, lag
        Its shape, if it follows a rule, and how many years late that sees its series.
    forecast
        For the ICES rule, whose shape gives an F: what turns that into the control.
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
    rule: Shape | None = None
    lag: int = 1
    forecast: Forecast | None = None

    @property
    def changes(self) -> tuple[float, float, float, float]:
        return self.absolute_change, self.relative_change, self.absolute_fall, self.relative_fall

    @property
    def seen(self) -> str:
        """For a rule, which value of its series it follows."""
        return "a forecast of" if self.forecast else "last year's" if self.lag else "this year's"

    @property
    def observes(self) -> tuple[str, ...]:
        return self.rule.observes if self.rule else ()

    @property
    def settings(self) -> dict[str, Setting]:
        """Those of its rule, by their columns."""
        return {f"{self.name}.{key}": each for key, each in self.rule.settings.items()} if self.rule else {}

    def following(self, labels: Mapping[str, str]) -> str:
        """For example "last year's herring SSB"."""
        names = " and ".join(labels.get(name, name) for name in self.observes)
        return f"{self.seen} {names}" if names else "the year"

    def in_words(self, policy: Mapping[str, float]) -> list[str]:
        """Each setting of its rule."""
        return [
            each.wording.replace("{}", quantity(policy[column], each.unit), 1)
            for column, each in self.settings.items()
        ]


def year_columns(control: str, years: int) -> list[str]:
    return [f"{control}_{year}" for year in range(1, years + 1)]


def plan_controls(model: Model, given: Mapping[str, ControlKeys], inputs: Inputs, years: int) -> list[Plan]:
    for name in given.keys() - model.controls.keys():
        raise unknown("control", name, model.controls)
    keys = {name: given.get(name, ControlKeys()) for name in model.controls}
    spans = {name: _span(name, model.controls[name], each, years) for name, each in keys.items()}
    range_of = functools.cache(functools.partial(series_range, model, inputs, spans))
    return [_plan(model, name, keys[name], spans[name], inputs, years, range_of) for name in keys]


def _span(name: str, control: Control, keys: ControlKeys, years: int) -> Bounds:
    """The lowest and the highest value that the keys allow."""
    field = f"controls.{name}"
    kind = _kind(name, keys)
    for key in sorted(keys.model_fields_set - _KEYS[kind]):
        raise InputError(
            f"{field}: `{key}` does not go with a {kind} control. Use {', '.join(sorted(_KEYS[kind]))}."
        )
    if kind == "fixed":
        values = schedule(f"{field}.fixed", keys.fixed, control, years)
        return float(values.min()), float(values.max())
    low = control.min if keys.min is None else keys.min
    high = control.max if keys.max is None else keys.max
    low, high = checked_bounds(field, {"min": low, "max": high}, hard_limits(control))
    if keys.integer and math.ceil(low) > high:
        raise InputError(f"{field}: no whole number lies between {low:g} and {high:g}. Widen the bounds.")
    return low, high


def _kind(name: str, keys: ControlKeys) -> str:
    if keys.rule is None:
        return "free" if keys.fixed is None else "fixed"
    if isinstance(keys.rule, Rule):
        return "self-written"
    if not isinstance(keys.rule, str) or keys.rule not in _RULE_KEYS:
        error = unknown("rule", keys.rule, _RULE_KEYS)
        raise InputError(f"controls.{name}.rule: {error} One of your own is a pf.Rule, or its .py file.")
    return keys.rule


def _plan(
    model: Model,
    name: str,
    keys: ControlKeys,
    bounds: Bounds,
    inputs: Inputs,
    years: int,
    range_of: Callable[[str], Bounds],
) -> Plan:
    field = f"controls.{name}"
    control = model.controls[name]
    match _kind(name, keys):
        case "fixed":
            values = schedule(f"{field}.fixed", keys.fixed, control, years).tolist()
            return Plan(
                name, *bounds, {c: (v, v) for c, v in zip(year_columns(name, years), values, strict=True)}
            )
        case "free":
            columns = dict.fromkeys(year_columns(name, years), bounds)
            return Plan(name, *bounds, columns, **_timing(name, keys, bounds))
        case "ices":
            return _ices(model, name, keys, (bounds[0], math.inf if keys.max is None else bounds[1]))
        case "hockey-stick":
            return _ruled(name, keys, bounds, hockey_stick(field, model, keys, control, bounds))
        case "piecewise":
            return _ruled(name, keys, bounds, piecewise(field, model, keys, control, bounds))
        case "radial":
            return _ruled(name, keys, bounds, radial(field, model, keys, bounds, range_of))
    return _ruled(name, keys, bounds, own(field, model, inputs, keys.rule))


def _ruled(
    name: str, keys: ControlKeys, bounds: Bounds, rule: Shape, forecast: Forecast | None = None
) -> Plan:
    columns = {f"{name}.{key}": setting.bounds for key, setting in rule.settings.items()}
    timing = _timing(name, keys, bounds, rule.observes)
    return Plan(name, *bounds, columns, rule=rule, lag=keys.lag, forecast=forecast, **timing)


def schedule(field: str, given: Any, control: Control, years: int) -> np.ndarray:
    """One value, or one for each year, as a value for each year."""
    values = as_numbers(field, given)
    if values.shape not in ((), (years,)):
        raise InputError(f"{field} has {values.size} values. Give one, or one for each of the {years} years.")
    check_range(field, values, *hard_limits(control))
    return np.broadcast_to(values, years)


def _timing(name: str, keys: ControlKeys, bounds: Bounds, observes: tuple[str, ...] = ()) -> dict[str, Any]:
    """The fields of a plan that say when its value may change, and by how much."""
    hold = _hold(f"controls.{name}", keys.hold)
    return (
        change_limit(name, keys, bounds)
        | lapse(name, keys, observes)
        | {"hold": hold, "integer": keys.integer}
    )


def _ices(model: Model, name: str, keys: ControlKeys, bounds: Bounds) -> Plan:
    """A hockey stick for F, which a forecast turns into a catch limit."""
    if name not in extras(model).forecasts:
        raise InputError(
            f'controls.{name}: the rule "ices" sets a catch limit, which this is not. In the stocks model, '
            'give the fleet control = "catch", and put the rule on FLEET_tac.'
        )
    forecast = extras(model).forecasts[name]()
    usual: dict[str, Any] = {"observes": [forecast.observes]}
    if keys.max_change != "none":
        usual |= {"max_change": _ICES_CHANGE if keys.max_change is None else keys.max_change}
        usual |= {"lapse": "trigger" if keys.lapse is None else keys.lapse}
    keys = keys.model_copy(update={"max_change": None} | usual)
    rate = forecast.model.controls[forecast.rate]
    rule = hockey_stick(f"controls.{name}", model, keys, rate, (rate.min, rate.max), "target F")
    return _ruled(name, keys, bounds, rule, forecast)


def _hold(field: str, hold: Any) -> int:
    if hold != "all" and (type(hold) is not int or hold < 1):
        raise InputError(
            f'{field}.hold = {brief(hold)} cannot be used. Give a whole number of years, or "all".'
        )
    return _FOR_EVER if hold == "all" else min(hold, _FOR_EVER)
