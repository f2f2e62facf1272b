"""Constraints on formulas of a lowest or a highest value."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import paretofish as pf
from paretofish.simulation.scoring import score
from tests import clark


@pytest.mark.parametrize(
    ("formula", "sign", "parts"),
    [
        ("min(biomass_min, 2 * biomass_final)", ">=", 6),
        ("sqrt(biomass_min) / 2 - harvest_max", ">=", 25),
        ("harvest_mean + -3 * biomass_min", "<=", 5),
        ("biomass_min + harvest_mean", "<=", 1),
        ("biomass_min * fleet_npv", ">=", 1),
        ("biomass_min - 30 * sqrt(biomass_min)", ">=", 1),
    ],
)
def test_the_worst_side_of_a_formula_is_the_formula(formula, sign, parts):
    scenario = clark.scenario(years=5, metrics={"own": formula}, require=[f"own {sign} 1"])
    (requirement,) = scenario.spec.requirements
    assert len(requirement.parts) == parts
    table = pd.DataFrame(
        np.random.default_rng(0).uniform(0, 0.9, (40, 5)), columns=scenario.spec.decisions.columns
    )
    whole = score(scenario.spec, table, [requirement.metric])["own"]
    sides = np.array([score(scenario.spec, table, [part])["own"] for part in requirement.parts])
    assert (sides.min(axis=0) if sign == ">=" else sides.max(axis=0)) == approx(whole.to_numpy())


@pytest.mark.slow
def test_a_floor_under_a_formula_has_ipopts_optimum_and_price():
    scenario = clark.scenario(metrics={"low": "min(biomass_min, 2 * biomass_final)"})
    table = pf.sweep(scenario, {"low >=": [700, 750]}, **clark.QUICK).table
    assert table.fleet_npv[1] == approx(1416.69468, rel=1e-7)
    prices = pf.shadow_prices(pf.solve(scenario.replace(require=["low >= 750"]), **clark.QUICK))
    assert prices.constraints["low >= 750"] == approx(-1.462857, rel=1e-6)
