"""The endless horizon: which scenarios can have one, and how many later years stand in for it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from paretofish.errors import InputError
from paretofish.model.model import Model
from paretofish.model.program import Program
from paretofish.model.quantities import Inputs, check_inputs
from paretofish.scenario.schema import ScenarioKeys

RATE = "discount_rate"

CHECKED_YEARS = 2000
_NEGLIGIBLE = 1e-9  # a discount factor
_VALUED_YEARS = (100, 5000)  # the fewest and the most
# Replicates are dear, and their sampling error is far larger than what these leave out.
_NEGLIGIBLE_IF_UNCERTAIN = 1e-3
_UNCERTAIN_YEARS = (100, 500)


class Tail(NamedTuple):
    """The later years, which are simulated after those that a scenario shows. By default there are none.

    Attributes
    ----------
    valued
        How many of them an NPV adds up. The last of these then repeat for ever, as a geometric sum.
    checked
        In how many of them a constraint on a series is checked.
    is_by_year
        Whether each of those is a part of the constraint, as a search needs, or only the worst.
    trend
        For how many more years the constraint must hold, if the series goes on changing as it did at the end.
    """

    valued: int = 0
    checked: int = 0
    is_by_year: bool = True
    trend: float = 0.0


def full_tail(keys: ScenarioKeys, inputs: Inputs) -> Tail:
    """The one from which all reported figures come. The `inputs` must reach the later years."""
    if not keys.endless:
        return Tail()
    rate = float(inputs.by_year(RATE)[-1])
    check_rate(rate)
    if keys.uncertainty:
        years = _years_until(_NEGLIGIBLE_IF_UNCERTAIN, rate, *_UNCERTAIN_YEARS)
        return Tail(years, years)
    return Tail(_years_until(_NEGLIGIBLE, rate, *_VALUED_YEARS), CHECKED_YEARS, is_by_year=False)


def _years_until(factor: float, rate: float, fewest: int, most: int) -> int:
    return math.ceil(np.clip(-math.log(factor) / math.log1p(rate), fewest, most))


def endless_inputs(model: Model, values: Mapping[str, Any], keys: ScenarioKeys) -> Inputs:
    """The parameters in all years that are ever simulated."""
    if isinstance(model, Program):
        raise InputError(
            "endless = true takes hundreds of years of each policy, which is too much to ask of a program. "
            "Leave it out. To stop a raid, add tail_years, or a constraint on the stock in the last year."
        )
    shown = keys.years + keys.tail_years
    inputs = check_inputs(model.parameters, values, keys.years, keys.tail_years + _VALUED_YEARS[1])
    for name in inputs.yearly:
        if not (isinstance(values[name], Mapping) and "then" in values[name]):
            _refuse_last_year_term(name, inputs, shown)
    tail = full_tail(keys, inputs)
    return inputs.in_years(shown + max(tail.valued, tail.checked))


def check_rate(lowest: float) -> None:
    """Of the discount rates in the later years."""
    if lowest <= 0:
        raise InputError(
            f"endless = true needs a positive discount rate, but {RATE} = {lowest:g} in the later years. "
            "The sum over all years would have no end. Give a rate above 0, or leave out `endless`."
        )


def _refuse_last_year_term(name: str, inputs: Inputs, shown: int) -> None:
    """A model can tell its last year only by such a parameter. Kept at its last value, it would mislead."""
    values = inputs.yearly[name]
    is_last_only = not values[: shown - 1].any() and values[shown - 1].any()
    if shown > 2 and is_last_only and (values[shown:] == values[shown - 1]).all():
        raise InputError(
            f"{name} is 0 until the last year, like a scrap value, but with endless = true no year is the "
            f"last. Set {name} = 0, or give its later values too, as {{ first = [...], then = ... }}."
        )
