"""How a scenario sets each control: by a schedule of years or by a harvest rule."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief, unknown, warn
from paretofish.files.keys import validate
from paretofish.language.model import Model, outputs
from paretofish.language.quantities import Control, as_numbers, check_range
from paretofish.scenarios.comparisons import parse_number
from paretofish.scenarios.schema import ControlKeys, Range

Bounds = tuple[float, float]  # equal for a value that is fixed
Point = str | float  # a column of the policy table, or a constant

_FOR_EVER = 1_000_000  # years
_FREE = {"min", "max", "hold", "integer", "max_change", "previous", "lapse"}
_KEYS = {
    "fixed": {"fixed"},
    "free": _FREE,
    "hockey-stick": _FREE | {"rule", "observes", "target", "trigger", "limit"},
    "piecewise": _FREE | {"rule", "observes", "points"},
}


@dataclass(frozen=True)
class Plan:
    """One control in a scenario.

    Attributes
    ----------
    columns
        Its columns in a table of policies, with the bounds of each.
    hold
        The number of years for which each value is kept.
    reopens, lapses_below
        The limit on change does not apply after a closure; nor while a rule observes less than this.
    observes, knots
        For a rule: the series it reacts to, and its (observation, value) points.
    """

    name: str
    lower: float
    upper: float
    columns: dict[str, Bounds]
    hold: int = 1
    integer: bool = False
    absolute_change: float = math.inf
    relative_change: float = 0.0
    previous: float = math.nan
    reopens: bool = False
    lapses_below: Point | None = None
    observes: str | None = None
    knots: list[tuple[Point, Point]] = field(default_factory=list)


def year_columns(control: str, years: int) -> list[str]:
    return [f"{control}_{year}" for year in range(1, years + 1)]


def shut_for_good(control: str) -> str:
    return (
        f"{control} stays at 0 once it is there, since its max_change is a share of the last value. "
        'To let it reopen, add lapse = "closure" to the control.'
    )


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
    common = _change_limit(field, keys, (low, high)) | _lapse(name, keys)
    common |= {"hold": _hold(field, keys.hold), "integer": keys.integer}
    if keys.rule is None:
        columns = dict.fromkeys(year_columns(name, years), (low, high))
        return Plan(name, low, high, columns, **common)
    if keys.observes not in outputs(model):
        raise InputError(f"{field}.observes: {unknown('series', keys.observes, outputs(model))}")
    columns, knots = (_piecewise if keys.rule == "piecewise" else _hockey_stick)(name, keys, (low, high))
    return Plan(name, low, high, columns, observes=keys.observes, knots=knots, **common)


def schedule(field: str, given: Any, control: Control, years: int) -> np.ndarray:
    """One value, or one for each year, as a value for each year."""
    values = as_numbers(field, given)
    if values.shape not in ((), (years,)):
        raise InputError(f"{field} has {values.size} values. Give one, or one for each of the {years} years.")
    check_range(field, values, *hard_limits(control))
    return np.broadcast_to(values, years)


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


def _change_limit(field: str, keys: ControlKeys, bounds: Bounds) -> dict[str, Any]:
    limit = {} if keys.previous is None else {"previous": keys.previous}
    if keys.max_change is None:
        return limit
    change = parse_number(str(keys.max_change))
    if change is None or change < 0:
        raise InputError(
            f"{field}.max_change = {brief(keys.max_change)} cannot be used. "
            "Give an amount in the control's unit, or a share of last year's value such as \"15%\"."
        )
    relative = "%" in str(keys.max_change)
    if keys.previous is not None and (keys.previous or keys.lapse is None):
        gap = max(bounds[0] - keys.previous, keys.previous - bounds[1])
        if gap > change * (abs(keys.previous) if relative else 1) * (1 + 1e-9):
            raise InputError(
                f"{field}: max_change = {brief(keys.max_change)} cannot take previous = {keys.previous:g} to "
                f"within {bounds[0]:g} to {bounds[1]:g} in year 1. Widen the bounds, or allow more change."
            )
        if relative and change and keys.previous == 0 and bounds[1] > 0:
            warn(shut_for_good(field.removeprefix("controls.")))
        elif keys.integer and 0 < change * (abs(keys.previous) if relative else 1) < 1:
            warn(
                f"{field}: max_change = {brief(keys.max_change)} is less than one whole unit, so it cannot "
                f"move from previous = {keys.previous:g}. Allow more change, or leave out `integer`."
            )
    return limit | {"absolute_change": 0.0 if relative else change, "relative_change": change * relative}


def _lapse(name: str, keys: ControlKeys) -> dict[str, Any]:
    if keys.lapse is None:
        return {}
    field = f"controls.{name}.lapse = {brief(keys.lapse)}"
    if keys.max_change is None:
        raise InputError(f"{field} says when max_change does not apply. Give max_change too.")
    if keys.lapse == "closure":
        return {"reopens": True}
    if keys.lapse == "trigger" and keys.rule == "hockey-stick":
        return {"reopens": True, "lapses_below": f"{name}.trigger"}
    if keys.rule and type(keys.lapse) in (int, float) and math.isfinite(keys.lapse):
        return {"reopens": True, "lapses_below": float(keys.lapse)}
    others = ' or "trigger"' * (keys.rule == "hockey-stick") + f", or a level of {keys.observes}" * bool(
        keys.rule
    )
    raise InputError(f'{field} cannot be used. Give "closure"{others}.')
