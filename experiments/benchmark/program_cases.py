"""The problems of the part `programs`: traced models, whose true fronts are known."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import paretofish as pf
from paretofish.arrays import Floats
from paretofish.results.indicators import hypervolume, shared_scale


def _sprat_and_cod(state: Any, control: Any, p: Any, out: Any) -> None:
    sprat = state.sprat * np.exp(-control.sprat_f)
    cod = state.cod * np.exp(-control.cod_f)
    out.sprat_profit = 200 * (state.sprat - sprat) - 4e7 * control.sprat_f
    out.cod_profit = 1400 * (state.cod - cod) - 8e7 * control.cod_f
    out.cod_biomass = state.cod
    state.sprat = sprat * np.exp(0.7 * (1 - sprat / 2e6) - p.predation * cod)
    state.cod = cod * np.exp(0.4 * (1 - cod / (1e5 + 0.3 * sprat)))


def two_species(years: int = 30, hold: int = 10) -> pf.Scenario:
    """The model of the manual's R example."""
    model = pf.Model(
        _sprat_and_cod,
        state={"sprat": 1e6, "cod": 2e5},
        parameters={"predation": 1e-6, "discount_rate": 0.05},
        controls={"sprat_f": (0, 0.6), "cod_f": (0, 0.5)},
        series={"sprat_profit": "EUR", "cod_profit": "EUR", "cod_biomass": "t"},
    )
    controls = {name: {"hold": hold} for name in model.controls}
    return pf.Scenario(model, years=years, maximise=["sprat_npv", "cod_npv"], controls=controls)


def held(name: str, hold: int) -> pf.Scenario:
    """A bundled scenario, in which each control keeps its value for `hold` years."""
    return pf.load(name, controls={control: {"hold": hold} for control in pf.load(name).model.controls})


CASES: dict[str, Callable[[], pf.Scenario]] = {
    "two-species": two_species,
    "food-web": functools.partial(held, "food-web/mey-mey", 10),
    "central-baltic": functools.partial(held, "central-baltic/cod-pelagic", 5),
}


def share_of_true_front(scenario: pf.Scenario) -> Callable[[Floats], float]:
    """A function of feasible costs: their hypervolume, over that of the front which gradients find."""
    with warnings.catch_warnings(action="ignore", category=pf.ParetofishWarning):
        front = pf.solve(scenario, workers=1).front
    true = front[list(scenario.objectives)].to_numpy() * scenario.spec.signs
    scale = shared_scale([true], [1.0] * true.shape[1])
    return lambda costs: hypervolume(scale(costs)) / hypervolume(scale(true))
