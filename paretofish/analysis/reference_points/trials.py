"""Policies that are simulated against the golden rule: small changes, which check it, and pulses."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paretofish.analysis.reference_points.steady_equations import Rest, SteadyEquations, effort_units
from paretofish.arrays import Floats
from paretofish.notices import Notice
from paretofish.units import percent

_PERIODS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20)
_STRENGTHS = (0.7, 1.0, 1.5)  # the mean effort over a cycle, relative to the steady one
_FORGOTTEN = 1e-7  # the discount factor at which later years are left out
_MOST_YEARS = 1000
_NUDGE = 1e-3  # of an effort
_STEEP = 5e-3  # the relative gain for a relative change of effort that shows a point to be wrong
_GAIN = 1e-5  # of the NPV: less may be the error of the steady state


class _Cycle(NamedTuple):
    """The controls are `high` for `open_years` of every `period`, from year `delay` on, and else `low`."""

    period: int
    open_years: int
    delay: int
    high: Floats
    low: Floats


@dataclass(frozen=True)
class Trials:
    """They start from a steady state, and keep the controls between `lower` and `upper`."""

    equations: SteadyEquations
    profits: Sequence[str]
    rate: float
    lower: Floats
    upper: Floats

    def small_change_gains(self, rest: Rest) -> bool:
        """Whether a lasting change of one control raises the NPV, which the golden rule rules out.

        Never at a rate so low that the years after the last simulated one matter.
        """
        if (1 + self.rate) ** -_MOST_YEARS > _NUDGE:
            return False
        ranges = np.where(self.upper > 0, self.upper, 1.0)
        nudges = _NUDGE * np.diag(effort_units(rest.controls, ranges))
        efforts = np.vstack([rest.controls, rest.controls + nudges, rest.controls - nudges])
        cycles = [_Cycle(1, 1, 0, row, row) for row in np.clip(efforts, self.lower, self.upper)]
        steady, *others = self._annuities(rest.state, cycles)
        return bool(np.isfinite(steady) and max(others) - steady > _STEEP * _NUDGE * abs(steady))

    def pulse_notices(self, rest: Rest) -> list[Notice]:
        """Only simple cycles are tried. So a gain is certain, but one may be missed."""
        cycles = self._cycles(rest.controls)
        annuities = self._annuities(rest.state, cycles)
        steady = self.equations.row(rest)[list(self.profits)].sum()
        best = int(annuities.argmax())
        gain = (annuities[best] - steady) / abs(steady) if steady else 0.0
        if gain <= _GAIN:
            return []
        period, open_years, *_ = cycles[best]
        opening = f"Pulses do better than the optimal steady state. From it, a pulse every {period} years"
        if period == 1:
            opening = "The optimal steady state is not the best end. From it, the most effort that is allowed"
        text = f"{opening} raises the NPV by {percent(gain, 2)}. Solve with endless = true for the optimum."
        return [Notice.warning("pulses_do_better", text, period=period, open_years=open_years, gain=gain)]

    def _cycles(self, efforts: Floats) -> list[_Cycle]:
        """All fleets that fish pulse together, or one of them alone. The first cycle is a raid."""
        fishes = efforts > self.lower
        groups = np.unique([fishes, *np.diag(fishes)[fishes]], axis=0)
        cycles = [_Cycle(1, 1, 0, self.upper, self.upper)]
        for pulsing, period, strength in itertools.product(groups, _PERIODS, _STRENGTHS):
            for open_years in sorted({1, period // 2, period - 1}):
                pulse = np.clip(strength * efforts * period / open_years, self.lower, self.upper)
                high = np.where(pulsing, pulse, efforts)
                # What a bound cuts off the pulse is fished in the other years.
                between = (strength * efforts * period - pulse * open_years) / (period - open_years)
                low = np.where(pulsing, np.clip(between, self.lower, self.upper), efforts)
                for delay in sorted({0, (period - open_years) // 2}):
                    cycles.append(_Cycle(period, open_years, delay, high, low))
        return cycles

    def _annuities(self, state: Floats, cycles: list[_Cycle]) -> Floats:
        """The yearly profit with the same NPV as each cycle. Its last turn stands for all later ones."""
        periods, open_years, delays, high, low = map(np.array, zip(*cycles, strict=True))
        years = _MOST_YEARS
        if self.rate > 0:
            years = int(np.clip(-math.log(_FORGOTTEN) / math.log1p(self.rate), max(_PERIODS), _MOST_YEARS))
        discount = 1 / (1 + self.rate)
        states = np.tile(state, (len(cycles), 1))
        total = np.zeros(len(cycles))
        last_turn = np.zeros(len(cycles))
        last_weights = np.zeros(len(cycles))
        is_possible = np.ones(len(cycles), bool)
        with np.errstate(all="ignore"):
            for year in range(years):
                is_open = (year - delays) % periods < open_years
                following, series = self.equations.year(states, np.where(is_open[:, None], high, low))
                profit = sum(series[name] for name in self.profits)
                is_possible &= np.isfinite(profit) & (following[:, self.equations.is_amount] >= 0).all(axis=1)
                states = np.where(is_possible[:, None], following, state)
                total += discount**year * profit
                weights = np.where(year >= years - periods, discount**year, 0.0)
                last_turn += weights * profit
                last_weights += weights
            annuities = (1 - discount) * total + discount**years * last_turn / last_weights
        return np.where(is_possible, annuities, -np.inf)
