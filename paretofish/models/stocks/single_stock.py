"""One stock of a scenario on its own, as ICES reference points need it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.limits import LIMITS
from paretofish.model.quantities import Inputs
from paretofish.models.stocks.definitions import FROM_YEAR_TWO, Stock
from paretofish.models.stocks.past import GROUPS, resamplings

_STARTS = ("initial", FROM_YEAR_TWO)


class SingleStock:
    """A stock of the scenario that has these `tables` and `inputs`.

    Attributes
    ----------
    parameters
        The values that hold in the long run, by their names in the model.
    keys, control
        The keys of a scenario in which one fleet fishes the stock, and the name of that fleet's F.
    resamplings, resampled
        What can be drawn from its past, by name; and the same in a word each, such as "biology".
    """

    def __init__(self, stock: Stock, tables: Mapping[str, Any], inputs: Inputs) -> None:
        _check_alone(stock, inputs)
        self.stock = stock
        self._inputs = inputs
        names = [stock.name_of(key) for key in stock.parameters if key not in _STARTS]
        self.parameters = {name: inputs.first(name).tolist() for name in names}
        fleet = next(iter(stock.selectivities))
        table = {key: value for key, value in tables["stocks"][stock.name].items() if key not in _STARTS}
        self.control = f"{fleet}_f"
        self.keys = {
            "model": "stocks",
            "stocks": {stock.name: table | {"initial": stock.at_age("initial").tolist()}},
            "fleets": {fleet: {"catchability": {stock.name: 1.0}, "control": "f"}},
            "parameters": self.parameters,
        }
        self.resamplings = resamplings(stock.history)
        self.resampled = [key for key in ("recruitment", *GROUPS) if stock.name_of(key) in self.resamplings]

    @property
    def unfished_ssb(self) -> float:
        """Under the usual recruitment."""
        return float(self._usual_recruits() * self._spawning_per_recruit().sum())

    def years_to_fade(self, e_folds: int) -> float:
        """The years in which it forgets its start: many, if it lives long or barely replaces itself.

        If a spawner can leave r spawners, then at MSY a generation shrinks the log of a gap by (ln r) / 2.
        """
        spawning = self._spawning_per_recruit()
        if not spawning.any():
            return 0.0
        generation = np.average(self.stock.ages[0] + np.arange(len(spawning)), weights=spawning)
        closing = 1.0
        if self.stock.curves != ("constant",):
            replacement = self._inputs.first(self.stock.name_of("recruits_per_tonne")) * spawning.sum()
            closing = np.clip(math.log(max(replacement, 1)) / 2, 0.01, 1)
        return float(e_folds * generation / closing)

    def steady_numbers(self, f: Floats, years: int) -> Floats:
        """Numbers (f, ages) at rest under the usual recruitment. A plus group fills for `years` at most."""
        stock = self.stock
        selectivity = self._at_age(next(iter(stock.selectivities.values())))
        pattern = selectivity / selectivity[np.isin(stock.ages, stock.f_ages)].mean()
        survival = np.exp(-self._at_age("mortality") - np.outer(f, pattern))
        alive = np.cumprod(np.column_stack([np.ones(len(f)), survival[:, :-1]]), axis=1)
        numbers = self._usual_recruits() * alive
        if stock.plus_group:
            numbers[:, -1] /= np.maximum(1 - survival[:, -1], 1 / years)
        return np.asarray(numbers)

    def _at_age(self, key: str) -> Floats:
        return np.broadcast_to(self._inputs.first(self.stock.name_of(key)), len(self.stock.ages))

    def _usual_recruits(self) -> float:
        """The mean of the past, or else the top of the curve."""
        past = self.stock.past.recruits
        return float(past.mean() if len(past) else self.stock.at_age("max_recruits")[0])

    def _spawning_per_recruit(self) -> Floats:
        """The SSB of an unfished recruit in each year of its life, also through the plus group."""
        oldest = len(self.stock.ages) - 1
        lifetime = LIMITS["years"] if self.stock.plus_group else oldest + 1
        ages = np.minimum(np.arange(lifetime), oldest)
        mortality = self._at_age("mortality")[ages]
        alive = np.exp(mortality - np.cumsum(mortality))
        return np.asarray(alive * self._at_age("weight")[ages] * self._at_age("maturity")[ages])


def _check_alone(stock: Stock, inputs: Inputs) -> None:
    if len(set(stock.selectivities.values())) != 1:
        problem = "has fleets with selectivities of their own" if stock.selectivities else "is not fished"
        raise InputError(
            f"stocks.{stock.name} {problem}, so one F does not say how it is fished. "
            "Give it one `selectivity`, and a fleet."
        )
    for predator, key in stock.predations.items():
        if predator != stock.name:
            raise InputError(
                f"stocks.{stock.name} has {key}, but ICES reference points are for a stock on its own. "
                "Add the predation to its `mortality` instead."
            )
    for name in map(stock.name_of, stock.parameters):
        if name in inputs.yearly:
            raise InputError(
                f"{name} varies by year, but reference points are for the long run. Give it one value."
            )
