"""How far a control may move from one value to the next: the keys `max_change`, `previous` and `lapse`."""

import math
from typing import Any, NamedTuple

from paretofish.errors import InputError, brief, warn
from paretofish.scenario.comparisons import parse_number
from paretofish.scenario.rules.shape import Bounds
from paretofish.scenario.schema import ControlKeys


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
