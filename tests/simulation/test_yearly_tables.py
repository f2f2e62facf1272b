"""Medians, yearly risks and replicates; and what the first year or a TAC keeps a policy from."""

import numpy as np
import pytest

import paretofish as pf
from paretofish.simulation.scoring import score

QUICK = {"runs": 1, "generations": 5, "population": 16, "refine": False}


def lake(state, control, p, out):
    out.biomass = state.fish
    out.harvest = control.rate * state.fish
    state.fish = (state.fish - out.harvest) * p.growth


MODEL = pf.Model(
    lake,
    state={"fish": 100.0},
    parameters={"growth": 1.3},
    controls={"rate": (0, 0.5)},
    series={"biomass": "t", "harvest": "t"},
)


def test_medians_and_yearly_risks_are_those_of_the_replicates():
    scenario = pf.Scenario(
        MODEL,
        years=5,
        maximise=["harvest_total"],
        report=["low_risk"],
        risks={"low_risk": {"when": "biomass < 90", "kind": "prob3"}},
        uncertainty={"replicates": 5, "fresh_replicates": 200, "shocks": {"growth": {"sd": 0.2}}},
    )
    paths = pf.simulate(scenario, {"rate": 0.25})
    replicates = pf.simulate(scenario, {"rate": 0.25}, by_replicate=True)
    biomass = replicates.pivot(index="replicate", columns="year", values="biomass")
    assert biomass.shape == (200, 5)
    np.testing.assert_allclose(paths["biomass_q50"], biomass.median())
    np.testing.assert_allclose(paths["low_risk"], (biomass < 90).mean())
    table = replicates[:1].assign(**{f"rate_{year}": 0.25 for year in range(1, 6)}).filter(like="rate_")
    assert 0 < paths["low_risk"].max() == score(scenario.spec, table)["low_risk"][0]


def test_an_objective_that_the_first_year_caps_gets_a_notice():
    result = pf.solve(pf.Scenario(MODEL, years=3, maximise=["biomass_min", "harvest_total"]), **QUICK)
    (notice,) = [notice for notice in result.notices if notice.kind == "capped_by_first_year"]
    assert (notice.figures["objective"], notice.figures["cap"]) == ("biomass_min", 100)
    assert notice.figures["policies"] == (result.front["biomass_min"] >= 99.9).sum()
    assert notice in pf.pick(result, maximise="biomass_min").notices
    assert notice not in pf.pick(result, maximise="harvest_total").notices


def test_a_first_year_that_the_policy_sets_caps_nothing():
    result = pf.solve(pf.Scenario(MODEL, years=3, maximise=["harvest_min"]), **QUICK)
    assert "capped_by_first_year" not in [notice.kind for notice in result.notices]


def test_only_money_has_an_npv():
    with pytest.raises(pf.InputError, match=r"ends in profit or benefit.*Use harvest_total"):
        pf.Scenario(MODEL, years=3, maximise=["harvest_npv"])
