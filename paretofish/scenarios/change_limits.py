"""The keys `max_change`, `previous` and `lapse` of a control, as the fields of its plan."""

import math
from typing import Any

from paretofish.errors import InputError, brief, warn
from paretofish.scenarios.comparisons import parse_number
from paretofish.scenarios.schema import ControlKeys


def change_limit(name: str, keys: ControlKeys, bounds: tuple[float, float]) -> dict[str, Any]:
    field = f"controls.{name}"
    given = keys.max_change
    previous = keys.previous
    limit = {} if previous is None else {"previous": previous}
    if given is None:
        return limit
    sides = (
        given if isinstance(given, dict) and set(given) == {"down", "up"} else {"down": given, "up": given}
    )
    fall, rise = (_amount_and_share(field, given, sides[side]) for side in ("down", "up"))
    if previous is not None and (previous or keys.lapse is None):
        down, up = (amount + share * abs(previous) for amount, share in (fall, rise))
        if bounds[0] - previous > up * (1 + 1e-9) or previous - bounds[1] > down * (1 + 1e-9):
            raise InputError(
                f"{field}: max_change = {brief(given)} cannot take previous = {previous:g} to "
                f"within {bounds[0]:g} to {bounds[1]:g} in year 1. Widen the bounds, or allow more change."
            )
        if rise[1] and previous == 0 and bounds[1] > 0:
            warn(shut_for_good(name))
        elif keys.integer and 0 < max(down, up) < 1:
            warn(
                f"{field}: max_change = {brief(given)} is less than one whole unit, so it cannot "
                f"move from previous = {previous:g}. Allow more change, or leave out `integer`."
            )
    names = ("absolute_change", "relative_change", "absolute_fall", "relative_fall")
    return limit | dict(zip(names, (*rise, *fall), strict=True))


def lapse(name: str, keys: ControlKeys, observes: tuple[str, ...]) -> dict[str, Any]:
    if keys.lapse is None:
        return {}
    field = f"controls.{name}.lapse = {brief(keys.lapse)}"
    if keys.max_change is None:
        raise InputError(f"{field} says when max_change does not apply. Give max_change too.")
    if keys.lapse == "closure":
        return {"reopens": True}
    if keys.lapse == "trigger" and keys.trigger is not None:
        return {"reopens": True, "lapses_below": f"{name}.trigger"}
    if len(observes) == 1 and type(keys.lapse) in (int, float) and math.isfinite(keys.lapse):
        return {"reopens": True, "lapses_below": float(keys.lapse)}
    others = ' or "trigger"' * (keys.trigger is not None)
    others += f", or a level of {observes[0]}" if len(observes) == 1 else ""
    raise InputError(f'{field} cannot be used. Give "closure"{others}.')


def shut_for_good(control: str) -> str:
    return (
        f"{control} stays at 0 once it is there, since its max_change is a share of the last value. "
        'To let it reopen, add lapse = "closure" to the control.'
    )


def _amount_and_share(field: str, given: Any, side: Any) -> tuple[float, float]:
    change = parse_number(str(side))
    if change is None or change < 0:
        raise InputError(
            f"{field}.max_change = {brief(given)} cannot be used. Give an amount in the control's unit, "
            'a share of last year\'s value such as "15%", or one each way: { down = "20%", up = "25%" }.'
        )
    return (0.0, change) if "%" in str(side) else (change, 0.0)
