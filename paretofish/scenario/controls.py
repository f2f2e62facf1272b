"""How a scenario sets each control: by a schedule of years or by a harvest rule, within limits on change."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.errors import InputError, brief, unknown, warn
from paretofish.model.model import Forecast, Model, extras
from paretofish.model.program import refuse_program
from paretofish.model.quantities import Control, Inputs, as_numbers, check_range
from paretofish.model.rule import Rule
from paretofish.scenario import rules
from paretofish.scenario.comparisons import parse_number
from paretofish.scenario.rules import Bounds, Setting, Shape, checked_bounds, hard_limits
from paretofish.scenario.schema import ControlKeys

Point = str | float  # a column of the policy table, or a constant

_FOR_EVER = 1_000_000  # years
_FREE = {"min", "max", "hold", "integer", "max_change", "previous", "lapse"}
_RULE_KEYS = {
    "hockey-stick": _FREE | {"rule", "observes", "lag", "target", "trigger", "limit"},
    "piecewise": _FREE | {"rule", "observes", "lag", "points"},
    "ices": _FREE | {"rule", "target", "trigger", "limit"},
    "radial": _FREE | {"rule", "observes", "lag", "functions", "basis", "centre", "radius", "span"},
}
_KEYS = _RULE_KEYS | {
    "fixed": {"fixed", "cycle"},
    "free": _FREE | {"cycle"},
    "self-written": _FREE | {"rule", "lag"},
}
_ICES_CHANGE = {"down": "20%", "up": "25%"}


class ChangeLimit(NamedTuple):
    """A value may rise, or fall, by an amount plus a share of the last. By default there is no limit."""

    absolute_rise: float = math.inf
    relative_rise: float = 0.0
    absolute_fall: float = math.inf
    relative_fall: float = 0.0
    previous: float = math.nan  # the value before year 1
    reopens: bool = False  # whether the limit lapses after a closure
    lapses_below: str | float | None = None  # or while a rule observes less than this column, or number

    @property
    def is_set(self) -> bool:
        return math.isfinite(self.absolute_rise)

    def rise_from(self, last: Any) -> Any:
        return self.absolute_rise + self.relative_rise * abs(last)

    def fall_from(self, last: Any) -> Any:
        return self.absolute_fall + self.relative_fall * abs(last)


_NO_LIMIT = ChangeLimit()


def change_limit(name: str, keys: ControlKeys, bounds: Bounds, observes: tuple[str, ...]) -> ChangeLimit:
    limit = ChangeLimit(previous=math.nan if keys.previous is None else keys.previous)
    if keys.max_change is not None:
        limit = ChangeLimit(*_one_way(name, keys, "up"), *_one_way(name, keys, "down"), limit.previous)
        lapses_in_year_1 = keys.previous == 0 and keys.lapse is not None
        if keys.previous is not None and not lapses_in_year_1:
            _check_year_1(name, keys, limit, bounds)
    if keys.lapse is not None:
        limit = limit._replace(reopens=True, lapses_below=_lapse_level(name, keys, observes))
    return limit


def shut_for_good(control: str) -> str:
    return (
        f"{control} stays at 0 once it is there, since its max_change is a share of the last value. "
        'To let it reopen, add lapse = "closure" to the control.'
    )


def _one_way(name: str, keys: ControlKeys, way: str) -> tuple[float, float]:
    """The amount and the share, of which one is 0."""
    stated = keys.max_change
    text = str(stated[way] if isinstance(stated, dict) and set(stated) == {"down", "up"} else stated)
    change = parse_number(text)
    if change is None or change < 0:
        raise InputError(
            f"controls.{name}.max_change = {brief(stated)} cannot be used. Give an amount in the control's "
            'unit, a share of last year\'s value such as "15%", or one each way: '
            '{ down = "20%", up = "25%" }.'
        )
    return (0.0, change) if "%" in text else (change, 0.0)


def _check_year_1(name: str, keys: ControlKeys, limit: ChangeLimit, bounds: Bounds) -> None:
    stated = f"controls.{name}: max_change = {brief(keys.max_change)}"
    low, high = bounds
    previous = limit.previous
    rise = limit.rise_from(previous)
    fall = limit.fall_from(previous)
    if low - previous > rise * (1 + 1e-9) or previous - high > fall * (1 + 1e-9):
        raise InputError(
            f"{stated} cannot take previous = {previous:g} to within {low:g} to {high:g} in year 1. "
            "Widen the bounds, or allow more change."
        )
    if limit.relative_rise and previous == 0 and high > 0:
        warn(shut_for_good(name))
    elif keys.integer and 0 < max(fall, rise) < 1:
        warn(
            f"{stated} is less than one whole unit, so it cannot move from previous = {previous:g}. "
            "Allow more change, or leave out `integer`."
        )


def _lapse_level(name: str, keys: ControlKeys, observes: tuple[str, ...]) -> str | float | None:
    stated = f"controls.{name}.lapse = {brief(keys.lapse)}"
    if keys.max_change is None:
        raise InputError(f"{stated} says when max_change does not apply. Give max_change too.")
    if keys.lapse == "closure":
        return None
    if keys.lapse == "trigger" and keys.trigger is not None:
        return f"{name}.trigger"
    level = None if isinstance(keys.lapse, str) else parse_number(str(keys.lapse))
    if len(observes) == 1 and level is not None:
        return level
    choices = '"closure"' if keys.trigger is None else '"closure" or "trigger"'
    if len(observes) == 1:
        choices += f", or a level of {observes[0]}"
    raise InputError(f"{stated} cannot be used. Give {choices}.")


@dataclass(frozen=True)
class Plan:
    """One control in a scenario.

    Attributes
    ----------
    columns
        Its columns in a table of policies, with the bounds of each.
    hold
        The number of years for which each value is kept.
    rule, lag
        Its shape, if it follows a rule, and how many years late that sees its series.
    forecast
        For the ICES rule, whose shape gives an F: what turns that into the control.
    cycle
        For a schedule that goes on: how many of its last years repeat, at least and at most.
    stated
        If it was opened to take any values, the plan that says how those go on.
    """

    name: str
    lower: float
    upper: float
    columns: dict[str, Bounds]
    hold: int = 1
    integer: bool = False
    change: ChangeLimit = _NO_LIMIT
    rule: Shape | None = None
    lag: int = 1
    forecast: Forecast | None = None
    cycle: tuple[int, int] | None = None
    stated: "Plan | None" = None

    @property
    def as_stated(self) -> "Plan":
        return self.stated or self

    @property
    def cycle_column(self) -> str:
        return f"{self.name}.cycle"

    @property
    def shortest_cycle(self) -> int:
        return self.cycle[0] if self.cycle else 1

    @property
    def observes(self) -> tuple[str, ...]:
        return self.rule.observes if self.rule else ()

    @property
    def settings(self) -> dict[str, Setting]:
        """Those of its rule, by their columns."""
        return _by_column(self.name, self.rule) if self.rule else {}

    @property
    def seen(self) -> str:
        """For a rule, which value of its series it follows."""
        if self.forecast:
            return "a forecast of"
        return "last year's" if self.lag else "this year's"

    def following(self, labels: Mapping[str, str]) -> str:
        """For example "last year's herring SSB"."""
        names = " and ".join(labels.get(name, name) for name in self.observes)
        return f"{self.seen} {names}" if names else "the year"

    def going_on(self, policy: Mapping[str, float]) -> str:
        """A sentence on what a schedule does after its last year; or nothing, if it has no cycle."""
        if not self.cycle or self.cycle_column not in policy:
            return ""
        cycle = int(policy[self.cycle_column])
        return f"The last {cycle} years then repeat." if cycle > 1 else "The last value is then kept."

    def in_words(self, policy: Mapping[str, float]) -> list[str]:
        """Each setting of its rule."""
        return [setting.in_words(policy[column]) for column, setting in self.settings.items()]


def year_columns(control: str, years: int) -> list[str]:
    return [f"{control}_{year}" for year in range(1, years + 1)]


def schedule(field: str, values: Any, control: Control, years: int) -> np.ndarray:
    """One value, or one for each year, as a value for each year."""
    values = as_numbers(field, values)
    if values.shape not in ((), (years,)):
        raise InputError(f"{field} has {values.size} values. Give one, or one for each of the {years} years.")
    check_range(field, values, *hard_limits(control))
    return np.broadcast_to(values, years)


def plan_controls(model: Model, stated: Mapping[str, ControlKeys], inputs: Inputs, years: int) -> list[Plan]:
    if strangers := [name for name in stated if name not in model.controls]:
        raise unknown("control", strangers[0], model.controls)
    keys = {name: stated.get(name, ControlKeys()) for name in model.controls}
    for name in (name for name in keys if keys[name].rule is not None):
        remedy = 'Write the rule in the program, and give its settings as controls with hold = "all".'
        refuse_program(model, f"controls.{name}: a rule, which acts on each year as it comes,", remedy)
    bounds = {name: _bounds(name, model.controls[name], keys[name], years) for name in keys}
    range_of = functools.cache(functools.partial(rules.series_range, model, inputs, bounds))
    return [_plan(model, name, keys[name], bounds[name], inputs, years, range_of) for name in keys]


def with_cycle(plan: Plan, cycle: int | None, is_endless: bool) -> Plan:
    """Unless a `cycle` is given, an endless schedule keeps its last value."""
    if plan.rule or not (cycle or is_endless):
        return plan
    cycle = cycle or 1
    if cycle > len(plan.columns):
        raise InputError(
            f"controls.{plan.name}.cycle = {cycle} is longer than the schedule. "
            f"Give at most years = {len(plan.columns)}."
        )
    return replace(plan, cycle=(cycle, cycle))


def _bounds(name: str, control: Control, keys: ControlKeys, years: int) -> Bounds:
    """The lowest and the highest value that the keys allow."""
    field = f"controls.{name}"
    kind = _kind(name, keys)
    if misfits := sorted(keys.model_fields_set - _KEYS[kind]):
        allowed = ", ".join(sorted(_KEYS[kind]))
        raise InputError(f"{field}: `{misfits[0]}` does not go with a {kind} control. Use {allowed}.")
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
    columns = year_columns(name, years)
    if isinstance(keys.rule, Rule):
        return _ruled(name, keys, bounds, rules.own(field, model, inputs, keys.rule))
    match _kind(name, keys):
        case "fixed":
            values = schedule(f"{field}.fixed", keys.fixed, control, years).tolist()
            return Plan(name, *bounds, dict(zip(columns, zip(values, values, strict=True), strict=True)))
        case "ices":
            return _ices(model, name, keys, (bounds[0], math.inf if keys.max is None else bounds[1]))
        case "hockey-stick":
            return _ruled(name, keys, bounds, rules.hockey_stick(field, model, keys, control, bounds))
        case "piecewise":
            return _ruled(name, keys, bounds, rules.piecewise(field, model, keys, control, bounds))
        case "radial":
            return _ruled(name, keys, bounds, rules.radial(field, model, keys, bounds, range_of))
    hold = _hold(name, keys)
    change = change_limit(name, keys, bounds, observes=())
    return Plan(name, *bounds, dict.fromkeys(columns, bounds), hold, keys.integer, change)


def _ruled(name: str, keys: ControlKeys, bounds: Bounds, rule: Shape) -> Plan:
    columns = {column: setting.bounds for column, setting in _by_column(name, rule).items()}
    hold = _hold(name, keys)
    change = change_limit(name, keys, bounds, rule.observes)
    return Plan(name, *bounds, columns, hold, keys.integer, change, rule, keys.lag)


def _by_column(control: str, rule: Shape) -> dict[str, Setting]:
    return {f"{control}.{key}": setting for key, setting in rule.settings.items()}


def _ices(model: Model, name: str, keys: ControlKeys, bounds: Bounds) -> Plan:
    """A hockey stick for F, which a forecast turns into a TAC."""
    if name not in extras(model).forecasts:
        raise InputError(
            f'controls.{name}: the rule "ices" sets a TAC, but this control is not one. In the stocks model, '
            'give the fleet control = "catch", and put the rule on FLEET_tac; or "quotas", and STOCK_tac.'
        )
    forecast = extras(model).forecasts[name]()
    usual: dict[str, Any] = {"observes": [forecast.observes], "max_change": None}
    if keys.max_change != "none":
        usual["max_change"] = _ICES_CHANGE if keys.max_change is None else keys.max_change
        usual["lapse"] = "trigger" if keys.lapse is None else keys.lapse
    keys = keys.model_copy(update=usual)
    rate = forecast.model.controls[forecast.rate]
    rule = rules.hockey_stick(f"controls.{name}", model, keys, rate, (rate.min, rate.max), "target F")
    return replace(_ruled(name, keys, bounds, rule), forecast=forecast)


def _hold(name: str, keys: ControlKeys) -> int:
    if keys.hold == "all":
        return _FOR_EVER
    if type(keys.hold) is not int or keys.hold < 1:
        raise InputError(
            f"controls.{name}.hold = {brief(keys.hold)} cannot be used. "
            'Give a whole number of years, or "all".'
        )
    return min(keys.hold, _FOR_EVER)
