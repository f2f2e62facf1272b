"""Whether fishing in pulses earns more than staying in the steady state of the golden rule."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretofish.analysis.reference_points.steady_equations import Rest, SteadyEquations
from paretofish.arrays import Floats
from paretofish.notices import Notice
from paretofish.units import percent

_PERIODS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20)
_STRENGTHS = (0.7, 1.0, 1.5)  # the mean effort over a cycle, relative to the steady one
_FORGOTTEN = 1e-7  # the discount factor at which later years are left out
_MOST_YEARS = 840  # a whole number of each period
_GAIN = 1e-4  # of the NPV: less may be the error of the steady state


class _Cycle(NamedTuple):
    """The controls are `high` for `open_years` of every `period`, from year `delay` on, and else `low`."""

    period: int
    open_years: int
    delay: int
    high: Floats
    low: Floats


def pulse_notices(
    equations: SteadyEquations, profits: Sequence[str], rate: float, rest: Rest, lower: Floats, upper: Floats
) -> list[Notice]:
    """Simple cycles are simulated from the steady state. So a gain is certain, but one may be missed."""
    cycles = _cycles(rest.controls, lower, upper)
    annuities = _annuities(equations, profits, rate, rest.state, cycles)
    steady = equations.row(rest)[list(profits)].sum()
    best = int(annuities.argmax())
    gain = (annuities[best] - steady) / abs(steady) if steady else 0.0
    if gain <= _GAIN:
        return []
    period, open_years, *_ = cycles[best]
    opening = f"Pulses do better than the optimal steady state. From that state, a pulse every {period} years"
    if period == 1:
        opening = "The optimal steady state is not the best end. From it, the most effort that is allowed"
    text = f"{opening} raises the NPV by {percent(gain, 2)}. Solve with endless = true for the best policy."
    return [Notice.warning("pulses_do_better", text, period=period, open_years=open_years, gain=gain)]


def _cycles(efforts: Floats, lower: Floats, upper: Floats) -> list[_Cycle]:
    """All fleets that fish pulse together, or one of them alone. The first cycle fishes the stocks out."""
    fishes = efforts > lower
    groups = np.unique([fishes, *np.diag(fishes)[fishes]], axis=0)
    cycles = [_Cycle(1, 1, 0, upper, upper)]
    for pulsing, period, strength in itertools.product(groups, _PERIODS, _STRENGTHS):
        for open_years in sorted({1, period // 2, period - 1}):
            high = np.where(pulsing, np.clip(strength * efforts * period / open_years, lower, upper), efforts)
            low = np.where(pulsing, lower, efforts)
            for delay in sorted({0, (period - open_years) // 2}):
                cycles.append(_Cycle(period, open_years, delay, high, low))
    return cycles


def _annuities(
    equations: SteadyEquations, profits: Sequence[str], rate: float, state: Floats, cycles: list[_Cycle]
) -> Floats:
    """The constant yearly profit with the same NPV as each cycle. The last cycle stands for all later ones."""
    periods, open_years, delays, high, low = map(np.array, zip(*cycles, strict=True))
    years = _MOST_YEARS
    if rate > 0:
        years = int(np.clip(-math.log(_FORGOTTEN) / math.log1p(rate), max(_PERIODS), _MOST_YEARS))
    discount = 1 / (1 + rate)
    states = np.tile(state, (len(cycles), 1))
    total = np.zeros(len(cycles))
    last_cycle = np.zeros(len(cycles))
    last_weights = np.zeros(len(cycles))
    is_possible = np.ones(len(cycles), bool)
    with np.errstate(all="ignore"):
        for year in range(years):
            is_open = (year - delays) % periods < open_years
            following, series = equations.year(states, np.where(is_open[:, None], high, low))
            profit = sum(series[name] for name in profits)
            is_possible &= np.isfinite(profit) & (following[:, equations.is_amount] >= 0).all(axis=1)
            states = np.where(is_possible[:, None], following, state)
            total += discount**year * profit
            weights = np.where(year >= years - periods, discount**year, 0.0)
            last_cycle += weights * profit
            last_weights += weights
        annuities = (1 - discount) * total + discount**years * last_cycle / last_weights
    return np.where(is_possible, annuities, -np.inf)
