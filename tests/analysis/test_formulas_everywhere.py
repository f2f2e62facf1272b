"""Formulas in stored results, and in each analysis that takes a series or a metric."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import paretofish as pf
from paretofish.simulation.pairing import estimates, fresh_draws_of
from paretofish.simulation.scoring import score
from tests import clark

pytestmark = pytest.mark.slow

ONE_RUN = {"runs": 1, "workers": 1}


def scenario(**keys):
    formulas = {
        "own_parameters": {"worth": 0.13},
        "series": {"nature_benefit": "worth * biomass"},
        "metrics": {"welfare": "fleet_npv + nature_npv", "poorest": "min(fleet_npv, nature_npv)"},
    }
    return clark.scenario(**{"years": 6, "maximise": ["welfare", "poorest"]} | formulas | keys)


def test_a_stored_result_is_picked_from_without_trust_and_simulated_with_it(tmp_path):
    pf.solve(scenario(), **ONE_RUN).save(tmp_path)
    choice = pf.pick(pf.read(tmp_path), maximise="welfare", require=["poorest >= 560"])
    assert choice.metrics["poorest"] == approx(560, rel=1e-3)
    paths = pf.simulate(pf.read(tmp_path, trust_code=True).scenario, {"rate": 0.1})
    assert paths.nature_benefit.to_numpy() == approx(0.13 * paths.biomass.to_numpy())


def test_the_price_of_an_own_parameter_on_a_corner_is_that_of_solving_again():
    worst_off = scenario(maximise=["poorest"])
    swept = pf.sweep(worst_off, "worth", [0.1299, 0.1301], **ONE_RUN).table.poorest
    price = pf.shadow_prices(pf.solve(worst_off, **ONE_RUN)).parameters["worth"]
    assert price == approx((swept[1] - swept[0]) / 0.0002, rel=1e-4)


def test_worlds_reach_an_own_parameter():
    result = pf.solve(scenario(maximise=["poorest"]), **ONE_RUN)
    worlds = pd.DataFrame({"worth": [0.01, 0.05, 0.13, 0.5]})
    assert pf.robustness(result, worlds, ["poorest >= 400"], workers=1).table.robust_all[0] == 0.5


def test_a_fit_observes_a_formula_and_estimates_an_own_parameter():
    rates = np.linspace(0.1, 0.3, 6)
    paths = pf.simulate(scenario(parameters={"worth": 0.2}), {"rate": rates})
    data = paths[["year", "rate"]].assign(nature_benefit=paths.nature_benefit + [0.01, -0.01] * 3)
    fitted = pf.fit(scenario(), data, estimate="worth")
    assert fitted.scenario.parameters["worth"] == approx(0.2, rel=1e-3)
    assert "poorest" in fitted.scenario.objectives


def test_paired_estimates_agree_with_the_scores():
    noise = {"shocks": {"growth": {"sd": 0.4}}, "fresh_replicates": 500}
    spec = scenario(uncertainty=noise, report=["welfare_q10"]).spec
    table = pd.DataFrame([[0.2] * 6], columns=spec.decisions.columns)
    scores = score(spec, table).iloc[0]
    (row,) = estimates(spec, table, spec.columns, fresh_draws_of(spec, 1))
    for name, estimate in row.items():
        assert estimate.value == approx(scores[name])
        assert estimate.error == approx(scores[f"{name}_se"], rel=1e-6 if name == "welfare" else 0.3)


def test_a_program_is_not_asked_for_what_formulas_add():
    def simulate(plans):
        assert "share" not in plans
        return plans.assign(profit=plans.effort * (8 - plans.effort))

    program = pf.Program(simulate, controls={"effort": (0, 9)}, series={"profit": "EUR"})
    added = {"own_parameters": {"share": 0.25}, "series": {"north_profit": "share * profit"}}
    game = pf.Scenario(program, years=1, metrics={"rest": "npv - north_npv"}, maximise="rest", **added)
    result = pf.solve(game, simulations=16, workers=1)
    effort = result.policies.effort_1[0]
    assert result.front.rest[0] == approx(0.75 * effort * (8 - effort))


def test_a_formula_that_is_not_finite_is_named():
    with pytest.warns(pf.ParetofishWarning, match=r"x = log\(harvest\) is not a finite number in year 2"):
        pf.simulate(clark.scenario(years=3, series={"x": "log(harvest)"}), {"rate": [0.1, 0, 0]})
    never = {"years": 3, "metrics": {"x": "log(-1 - harvest_total)"}}
    with pytest.raises(pf.ParetofishError, match=r"not finite.*x = log\(-1 - harvest_total\)"):
        pf.solve(clark.scenario(maximise="x", **never), **ONE_RUN)
    with pytest.warns(pf.ParetofishWarning, match="x is not a finite number"):
        pf.solve(clark.scenario(report="x", **never), **ONE_RUN)


def test_reference_points_keep_the_formulas_that_do_not_need_a_quota():
    at_age = {"age": [1, 2], "initial": [5000, 3000], "weight": [0.5, 1], "maturity": [0, 1]}
    stock = {"at_age": at_age, "mortality": 0.2, "price": 2, "recruitment": "constant", "max_recruits": 5000}
    fleet = {"catchability": {"cod": 1e-3}, "cost": 1000, "control": "quotas", "shares": {"cod": 1}}
    series = {"unused": "cod_tac - cod_harvest", "north_profit": "trawl_profit / 4"}
    keys = {"stocks": {"cod": stock}, "fleets": {"trawl": fleet}, "years": 5}
    added = pf.reference_points(
        pf.Scenario("stocks", series=series, metrics={"waste": "unused_total"}, **keys)
    )
    plain = pf.reference_points(pf.Scenario("stocks", **keys))
    assert added.north_profit.to_numpy() == approx(plain.trawl_profit.to_numpy() / 4)
