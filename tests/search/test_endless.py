"""Optima under an endless horizon."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import paretofish as pf
from paretofish.analysis.compare.comparison import unlikeness_notices
from paretofish.results.front import policy_rows
from paretofish.scenario.endless import Tail
from paretofish.scenario.stored import packed, unpacked
from paretofish.simulation.scoring import score
from tests import clark, pulses
from tests.clark import QUICK, by_hand, golden_rule_npv, present_value, repeated

slow = pytest.mark.slow


def schedule(result, control, years, row=0):
    policy = result.policies.iloc[row]
    chosen = policy.filter(like=f"{control}_").to_numpy(float)
    return repeated(chosen, int(policy[f"{control}.cycle"]), years)


@slow
def test_clarks_fishery_comes_to_rest_without_a_raid():
    result = pf.solve(clark.scenario(endless=True), **QUICK)
    assert result.front.fleet_npv[0] == approx(1838.29828, rel=1e-8)
    assert schedule(result, "rate", 60)[1:] == approx(0.183735, rel=1e-4)
    assert "raid" not in str(pf.pick(result).notices)


@slow
@pytest.mark.parametrize(("rate", "growth"), [(0.005, 0.5), (0.005, 0.03), (0.05, 0.04)])
def test_small_rates_and_slow_stocks_reach_the_golden_rule(rate, growth):
    scenario = clark.scenario(endless=True, parameters={"discount_rate": rate, "growth": growth})
    result = pf.solve(scenario, **QUICK)
    profits = by_hand(schedule(result, "rate", 6000), growth=growth).fleet_profit
    assert result.front.fleet_npv[0] == approx(present_value(profits, rate), rel=1e-9)
    assert result.front.fleet_npv[0] == approx(golden_rule_npv(rate, growth), rel=1e-7)


@slow
def test_pulses_go_on_and_a_stored_result_gives_its_values_again(tmp_path):
    pf.solve(pulses.scenario(endless=True), output=tmp_path, **QUICK)
    result = pf.read(tmp_path, trust_code=True)
    assert result.front.fleet_npv[0] >= 9369.7
    assert result.policies["effort.cycle"][0] == 7
    assert score(result.scenario.spec, policy_rows(result)).fleet_npv.iloc[0] == result.front.fleet_npv[0]
    assert "The last 7 years then repeat." in " ".join(str(pf.pick(result)).split())


@slow
def test_a_cycle_of_another_length_is_as_good_as_a_very_long_horizon():
    parameters = {"mortality": 0.3}
    result = pf.solve(pulses.scenario(endless=True, parameters=parameters), **QUICK)
    long = pf.solve(pulses.scenario(years=200, parameters=parameters), **QUICK)
    assert result.policies["effort.cycle"][0] not in (1, 7)
    assert result.front.fleet_npv[0] > 0.999 * long.front.fleet_npv[0]


@slow
def test_a_floor_holds_in_every_year_though_the_stock_is_slow():
    scenario = clark.scenario(years=10, endless=True, parameters={"growth": 0.03}, require=["biomass >= 600"])
    result = pf.solve(scenario, **QUICK)
    assert by_hand(schedule(result, "rate", 20_000), growth=0.03).biomass.min() >= 600 - 1e-6
    escapement = brentq(lambda s: s + 0.03 * s * (1 - s / 1000) - 600, 0, 600)
    best = by_hand([1 - escapement / 800, *[1 - escapement / 600] * 999], growth=0.03).fleet_profit
    assert result.front.fleet_npv[0] == approx(present_value(best, 0.05), rel=1e-5)


@slow
def test_a_catch_just_above_msy_does_not_pass_for_one_that_lasts():
    def step(state, control, p, out):
        out.biomass = state.fish
        out.profit = min(control.catch, state.fish)
        state.fish += 0.5 * state.fish * (1 - state.fish / 1000) - out.profit

    model = pf.Model(
        step, state={"fish": 800}, controls={"catch": (0, 200)}, series={"biomass": "t", "profit": ""}
    )
    keys = {"years": 10, "endless": True, "maximise": ["npv"], "controls": {"catch": {"hold": "all"}}}
    catch = pf.solve(pf.Scenario(model, require=["biomass >= 100"], **keys), **QUICK).policies.catch_1[0]
    assert 124.9 < catch <= 125 + 1e-6
    with pytest.warns(pf.ParetofishWarning, match="collapses after the years that are shown"):
        pf.solve(pf.Scenario(model, **keys), **QUICK)


@slow
def test_a_floor_that_fails_only_in_later_years_is_said_to():
    scenario = clark.scenario(endless=True, controls={"rate": {"min": 0.34}}, require=["biomass >= 5"])
    with pytest.raises(pf.InfeasibleError, match="only after the 30 years that are shown"):
        pf.solve(scenario, **QUICK)


@slow
def test_a_floor_on_a_quantile_holds_after_the_years_that_are_shown():
    uncertainty = {"shocks": {"growth": {"sd": 0.3}}, "fresh_replicates": 300}
    keys = {"years": 5, "endless": True, "require": ["biomass_q10 >= 700"], "uncertainty": uncertainty}
    result = pf.solve(clark.scenario(**keys), **QUICK)
    paths = pf.simulate(clark.scenario(**keys, tail_years=100), result.policies)
    assert result.front.meets_constraints.all()
    assert 690 < paths.biomass_q5.iloc[50:].mean() < 710


@slow
def test_a_front_at_a_small_rate_ends_at_the_golden_rule():
    keys = {"maximise": ["fleet_npv", "biomass_mean"], "parameters": {"discount_rate": 0.01, "growth": 0.03}}
    front = pf.solve(clark.scenario(endless=True, **keys), **QUICK).front
    assert len(front) > 200
    assert front.fleet_npv.max() == approx(golden_rule_npv(0.01, 0.03), rel=1e-6)


@slow
def test_the_endless_food_web_has_the_values_of_a_long_run():
    result = pf.solve("food-web/endless", **QUICK)
    rows = [0, len(result.front) // 2, len(result.front) - 1]
    long = pf.load("food-web/mey-mey", years=600)
    for row in rows:
        policy = {control: schedule(result, control, 600, row) for control in long.model.controls}
        paths = pf.simulate(long, policy)
        expected = [present_value(paths[f"{fleet}_profit"], 0.05) for fleet in ("salmon", "herring")]
        assert result.front.loc[row, ["salmon_npv", "herring_npv"]].tolist() == approx(expected, rel=1e-9)


@slow
def test_the_caution_about_a_raid_points_to_the_endless_horizon():
    (notice,) = [n for n in pf.pick(pf.solve(clark.scenario(), **QUICK)).notices if n.kind == "hard_to_adopt"]
    assert "set endless = true, as food-web/endless does" in notice.text


def test_a_worker_gets_the_tail_and_the_cycles_of_the_search():
    spec = pf.load("food-web/endless").spec.continued(Tail(60, 70, trend=100), {"herring_f": 3})
    received = unpacked(packed(spec))
    assert received.tail == spec.tail
    assert [plan.cycle for plan in received.decisions.plans] == [(1, 1), (3, 3)]


@slow
def test_a_warm_start_keeps_its_cycle(monkeypatch):
    monkeypatch.setattr("paretofish.search.endless.search.better_cycles", lambda *arguments: {})
    known = {"effort": [2, 0, 0, 0, 0, 0, 0, 2], "effort.cycle": 7}
    scenario = pulses.scenario(years=8, endless=True)
    result = pf.solve(scenario, warm_start=known, runs=1, workers=1)
    assert result.policies["effort.cycle"][0] == 7
    long = pf.simulate(pulses.scenario(years=500), {"effort": np.resize(known["effort"][:7], 500)})
    assert result.front.fleet_npv[0] >= present_value(long.fleet_profit, 0.05) * (1 - 1e-6)


def test_endless_npvs_of_unlike_years_can_be_compared():
    def caution(*horizons):
        fixed = {"rate": {"fixed": 0.2}}
        results = [pf.solve(clark.scenario(controls=fixed, **keys), **QUICK) for keys in horizons]
        (notice,) = [notice for notice in unlikeness_notices(results) if notice.kind == "unlike_horizons"]
        return notice.text

    assert "NPV" not in caution({"years": 5, "endless": True}, {"years": 8, "endless": True})
    assert "Only some" in caution({"years": 5, "endless": True}, {"years": 8})
