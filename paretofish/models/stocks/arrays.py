"""The named parameters of a sea, gathered into the arrays that its step reads."""

from collections.abc import Sequence

import numpy as np

from paretofish.errors import InputError
from paretofish.models.inputs import Inputs
from paretofish.models.stocks.definitions import Sea, Stock
from paretofish.models.stocks.recruitment import CURVES
from paretofish.numerics.program import Floats

_AT_AGE = ("weight", "catch_weight", "maturity", "mortality", "price", "spawning_time", "f_before_spawning")
_SINGLE = ("max_recruits", "recruits_per_tonne", "recruitment_factor")
# What stands in for a key that is left out. Constant recruitment never reads its slope.
_STAND_INS = {
    "catch_weight": "weight",
    "f_before_spawning": "spawning_time",
    "recruits_per_tonne": "max_recruits",
}


class Arrays:
    """Every sea gives arrays of the same names, so one compiled step serves them all.

    Rows at age are as long as the longest, and the step stops at each stock's own last age.
    """

    def __init__(self, sea: Sea) -> None:
        self._stocks = stocks = sea.stocks
        self._width = width = max(len(stock.ages) for stock in stocks)
        fleets, names = [fleet.name for fleet in sea.fleets], [stock.name for stock in stocks]
        gears = [(stock, *gear) for stock in stocks for gear in stock.selectivities.items()]
        meals = [(stock, *meal) for stock in stocks for meal in stock.predations.items()]
        self._single = {
            **{key: [_name(stock, key) for stock in stocks] for key in _SINGLE},
            "cost": [f"{fleet}_cost" for fleet in fleets],
            "catchability": [f"{fleet}_catchability_{stock.name}" for stock, fleet, _ in gears],
        }
        self._at_age = {
            **{key: [_name(stock, key) for stock in stocks] for key in _AT_AGE},
            "selectivity": [_name(stock, key) for stock, _, key in gears],
            "predation": [_name(stock, key) for stock, _, key in meals],
        }
        structure = {
            "ages": [len(stock.ages) for stock in stocks],
            "first_age": [stock.ages[0] for stock in stocks],
            "plus_group": [stock.plus_group for stock in stocks],
            "curve": [CURVES.index(stock.curve) for stock in stocks],
            "share_in_mean_f": [
                np.isin(stock.ages[0] + np.arange(width), stock.f_ages) / len(stock.f_ages)
                for stock in stocks
            ],
            "first_gear": np.cumsum([0, *(len(stock.selectivities) for stock in stocks)]),
            "fleet": [fleets.index(fleet) for _, fleet, _ in gears],
            "first_meal": np.cumsum([0, *(len(stock.predations) for stock in stocks)]),
            "predator": [names.index(predator) for _, predator, _ in meals],
        }
        self._structure = {name: np.array(values, dtype=np.float64) for name, values in structure.items()}

    def prepare(self, inputs: Inputs) -> Inputs:
        constant = dict(self._structure)
        yearly: dict[str, Floats] = {}
        for arrays, shape in ((self._single, ()), (self._at_age, (self._width,))):
            for key, names in arrays.items():
                varies = not inputs.yearly.keys().isdisjoint(names)
                values = _stacked(inputs, names, inputs.years if varies else 1, self._width if shape else 1)
                values = values.reshape(len(values), len(names), *shape)
                (yearly if varies else constant)[key] = values if varies else values[0]
        return Inputs(inputs.years, constant, yearly, self._initial_state(inputs))

    def _initial_state(self, inputs: Inputs) -> dict[str, Floats]:
        (numbers,) = _stacked(inputs, [f"{stock.name}_initial" for stock in self._stocks], 1, self._width)
        coming = np.zeros((len(numbers), 1 + max(stock.ages[0] for stock in self._stocks)))
        for row, stock in enumerate(self._stocks):
            if stock.ages[0] == 0:
                _check_immature(stock, inputs)
                numbers[row, 0] = 0.0  # they are spawned during the year
            coming[row, 1 : stock.ages[0]] = inputs.constant.get(
                f"{stock.name}_coming_recruits", numbers[row, 0]
            )
        scratch = dict.fromkeys(("fishing", "natural", "exposed"), np.zeros(self._width))
        return {"numbers": numbers, "coming": coming, **scratch}


def _name(stock: Stock, key: str) -> str:
    return f"{stock.name}_{key if key in stock.parameters else _STAND_INS[key]}"


def _stacked(inputs: Inputs, names: Sequence[str], years: int, width: int) -> Floats:
    """An array (years, names, width). One number fills its row; a short list is padded with zeros."""
    array = np.zeros((years, len(names), width))
    for row, name in enumerate(names):
        values = inputs.yearly[name] if name in inputs.yearly else inputs.constant[name][None]
        if values.ndim == 1:
            array[:, row] = values[:, None]
        else:
            array[:, row, : values.shape[1]] = values
    return array


def _check_immature(stock: Stock, inputs: Inputs) -> None:
    maturity = inputs.by_year(f"{stock.name}_maturity").reshape(inputs.years, -1)[:, 0].max()
    if maturity > 0:
        raise InputError(
            f"{stock.name}_maturity is {maturity:g} at age 0, but those fish come from the same year's "
            "spawning. Make it 0 at that age."
        )
