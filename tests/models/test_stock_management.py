"""Fleets that are managed by F or by a catch limit, discards, and a stock's resampled past."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, least_squares

import paretofish as pf
from paretofish.models.stocks.recruitment import fit_medians, recruits_from, usual_form
from paretofish.simulation.replicates import cases_of
from tests.invented_stock import (
    EVERYTHING,
    INITIAL,
    MORTALITY,
    SELECTIVITY,
    WEIGHT,
    past,
    scenario,
    stock,
)

LANDED, KEPT_WEIGHT = np.array([0, 0.4, 0.9, 1, 1, 1]), WEIGHT * [1, 1.3, 1.05, 1, 1, 1]
DISCARDING = {"landed_share": LANDED, "landings_weight": KEPT_WEIGHT, "price": 2.0}


def baranov(f, weight=WEIGHT):
    total = f * SELECTIVITY + MORTALITY
    return INITIAL * f * SELECTIVITY / total * (1 - np.exp(-total)) @ weight


def test_f_as_the_control_is_the_mean_over_the_stocks_ages():
    by_f = pf.simulate(scenario("f", {"selectivity": 3 * SELECTIVITY}), {"trawl_f": 0.4})
    by_effort = pf.simulate(scenario(), {"trawl_effort": 0.8})
    assert by_f["ling_f"].to_numpy() == pytest.approx(0.4)
    assert by_f["trawl_effort"].to_numpy() == pytest.approx(0.8 / 3)
    assert by_f["ling_ssb"].to_numpy() == pytest.approx(by_effort["ling_ssb"], rel=1e-12)


@pytest.mark.parametrize("tac", [0, 1e-3, 5e3, 4e4, 8e4])
def test_a_catch_limit_is_taken_at_the_f_that_solves_the_catch_equation(tac):
    (year,) = pf.simulate(scenario("catch", years=1), {"trawl_tac": tac}).itertuples()
    assert year.ling_harvest == pytest.approx(tac, rel=1e-12)
    assert year.ling_f == pytest.approx(brentq(lambda f: baranov(f) - tac, 0, 2, xtol=1e-20), rel=1e-10)
    assert not year.trawl_capped


@pytest.mark.filterwarnings("ignore:.*outside the scenario's bounds")
@pytest.mark.parametrize("ling", [{}, {"initial": 0, "max_recruits": 1e-9}])
def test_f_is_capped_when_the_fish_are_not_there(ling):
    with pytest.warns(pf.ParetofishWarning, match="trawl cannot take its whole TAC"):
        paths = pf.simulate(scenario("catch", ling, {"max_f": 0.9}), {"trawl_tac": 2e5})
    assert paths["ling_f"].to_numpy() == pytest.approx(0.9)
    assert paths["ling_harvest"][0] == pytest.approx(0 if ling else baranov(0.9))
    assert np.isfinite(paths.to_numpy()).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_fleets_that_share_stocks_each_take_their_limit_or_reach_their_cap(seed):
    random = np.random.default_rng(seed)
    names = ["trawl", "net", "line"][: random.integers(1, 4)]
    stocks = {
        name: stock(
            first_age=int(random.integers(3)),
            spawning_time=random.choice([0, 0.5]),
            mortality=random.uniform(0, 0.6),
            **{f"selectivity_{fleet}": random.uniform(0.05, 1, 6) for fleet in names},
        )
        for name in ("ling", "tusk")
    }
    stocks["tusk"]["predation_by_ling"] = 1e-6
    targets = {name: str(random.choice(list(stocks))) for name in names}
    fleets = {
        name: {"catchability": {"ling": 0.5, "tusk": 0.2}, "control": "catch", "target": target, "max_f": 1.5}
        for name, target in targets.items()
    }
    sea = pf.Scenario("stocks", years=4, stocks=stocks, fleets=fleets)
    limits = {name: random.uniform(0, 5e4, 4) for name in names}
    paths = pf.simulate(sea, {f"{name}_tac": limit for name, limit in limits.items()})
    for name, limit in limits.items():
        taken, capped = paths[f"{name}_taken"].to_numpy(), paths[f"{name}_capped"].to_numpy() > 0
        assert taken[~capped] == pytest.approx(limit[~capped], rel=1e-6)
        assert (taken[capped] < limit[capped]).all()


def test_gradients_pass_through_the_catch_equation():
    problem = scenario("catch", years=6, maximise=["ling_ssb_mean", "ling_f_mean"]).problem()
    x, simulator = np.random.default_rng(1).uniform(1e4, 4e4, (1, 6)), problem._simulator
    weights = np.array([[1.0, 1e5]])
    ahead, behind = (simulator.evaluate(x + step * np.eye(6)) @ weights[0] for step in (1, -1))
    assert simulator.gradient(x, lambda *_: weights)[0] == pytest.approx((ahead - behind) / 2, rel=1e-6)


def test_only_landings_earn_and_the_rest_is_discarded():
    (year,) = pf.simulate(scenario("f", DISCARDING, years=1), {"trawl_f": 0.4}).itertuples()
    landings = baranov(0.4, LANDED * KEPT_WEIGHT)
    assert (year.ling_landings, year.total_landings) == pytest.approx((landings, landings))
    assert year.ling_discards == pytest.approx(baranov(0.4) - landings)
    assert year.trawl_profit == pytest.approx(2000 * landings)


@pytest.mark.parametrize("control", ["catch", "landings"])
def test_without_discards_the_whole_limit_is_landed(control):
    paths = pf.simulate(scenario(control), {"trawl_tac": 2e4})
    assert paths[["ling_landings", "total_landings"]].to_numpy() == pytest.approx(2e4)
    assert (paths["ling_discards"] == 0).all()


@pytest.mark.parametrize(("control", "series"), [("catch", "ling_harvest"), ("landings", "ling_landings")])
def test_a_limit_counts_the_catch_or_the_landings(control, series):
    assert pf.simulate(scenario(control, DISCARDING), {"trawl_tac": 2e4})[series].to_numpy() == pytest.approx(
        2e4
    )


def test_a_fleet_that_is_managed_anew_drops_its_inherited_control():
    by_effort = scenario(controls={"trawl_effort": {"max": 1, "hold": "all"}})
    assert list(by_effort.replace(fleets={"trawl": {"control": "catch"}}).model.controls) == ["trawl_tac"]


def test_steady_reference_points_do_not_depend_on_how_a_fleet_is_managed():
    expected = pf.reference_points(scenario(ling={"recruitment": "ricker"}))
    rule = {"rule": "ices", "trigger": "ling_msy_btrigger"}
    managed = scenario("catch", {"recruitment": "ricker"}, controls={"trawl_tac": rule})
    assert pf.reference_points(managed)["ling_harvest"].to_numpy() == pytest.approx(expected["ling_harvest"])


def test_the_parameter_curve_chooses_among_several():
    mixed, policy = scenario(ling={"recruitment": ["hockey-stick", "ricker"]}), {"trawl_effort": 0.6}
    for place, curve in enumerate(["hockey-stick", "ricker"], 1):
        alone = pf.simulate(scenario(ling={"recruitment": curve}), policy)
        assert pf.simulate(mixed.replace(parameters={"ling_curve": place}), policy).equals(alone)
    drawn = mixed.replace(uncertainty={"draws": {"ling_curve": [1, 2]}, "fresh_replicates": 2})
    ends = [pf.simulate(mixed.replace(parameters={"ling_curve": k}), policy)["ling_ssb"][11] for k in (1, 2)]
    assert pf.simulate(drawn, policy)["ling_ssb"][11] == pytest.approx(np.mean(ends))


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt", "hockey-stick"])
def test_fits_to_samples_are_as_good_as_scipys(curve):
    history, random = past(), np.random.default_rng(2)
    ssb, recruits = history["ssb"], history["recruits"]
    counts = random.multinomial(len(ssb), np.full(len(ssb), 1 / len(ssb)), size=5)
    fits = fit_medians(curve, ssb, recruits, np.array(history["spawned"]), counts)
    for sample, slope, most, sd in zip(counts, *fits[:3], strict=True):
        s, r = np.repeat(ssb, sample), np.repeat(recruits, sample)

        def residuals(x, s=s, r=r):
            return np.log(r / recruits_from(s, curve, *np.exp(x)))

        costs = [
            least_squares(residuals, np.log([1e5 / bend, 1e5])).cost for bend in np.geomspace(2e4, 2e5, 15)
        ]
        assert sd == pytest.approx(np.sqrt(np.mean(residuals(np.log([slope, most])) ** 2)))
        assert sd < np.sqrt(2 * min(costs) / len(s)) + 2e-4


def test_rickers_usual_form_is_a_straight_line_in_the_logarithms():
    history = past()
    slope, intercept = np.polyfit(history["ssb"], np.log(history["recruits"] / history["ssb"]), 1)
    fit = fit_medians("ricker", history["ssb"], history["recruits"], np.array(history["spawned"]))
    found = usual_form("ricker", fit.recruits_per_tonne[0], fit.max_recruits[0])
    assert found == pytest.approx((np.exp(intercept), -slope), rel=1e-6)


def test_resampling_takes_whole_past_years_and_keeps_a_curve_for_each_replicate():
    history = past()
    ling = {"past": history, "recruitment": ["hockey-stick", "ricker"], "recruitment_factor": 0.5}
    noise = {"resample": EVERYTHING, "replicates": 400}
    inputs = cases_of(scenario(ling=ling, years=40, uncertainty=noise).spec)
    years = {
        key: np.array([each.yearly[f"ling_{key}"] for each in inputs])[..., None, :] == history[key]
        for key in ("weight", "catch_weight", "selectivity")
    }
    weight, in_catch, selectivity = (matches.all(axis=-1) for matches in years.values())
    assert (weight.sum(axis=-1) == 1).all()
    assert (weight == in_catch).all()
    assert weight.mean(axis=(0, 1)) == pytest.approx(0.2, abs=0.02)
    assert (weight & selectivity).any(axis=-1).mean() == pytest.approx(0.2, abs=0.02)
    assert {float(each.constant["ling_curve"]) for each in inputs} == {1, 2}
    factors = np.log([each.yearly["ling_recruitment_factor"] for each in inputs])
    sigma = fit_medians("hockey-stick", history["ssb"], history["recruits"], np.arange(35)).sd[0]
    assert (np.median(factors), factors.std()) == pytest.approx((np.log(0.5), sigma), abs=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"control": "quota"}, r"fleets\.trawl\.control = 'quota' cannot be used"),
        ({"trawl": {"max_f": 1}}, 'Add control = "catch"'),
        ({"control": "f", "trawl": {"target": "cod"}}, r"fleets\.trawl\.target: .*'cod'"),
        ({"control": "f", "ling": {"selectivity": [1, 0, 0, 0, 1, 1]}}, "ling_selectivity is 0"),
        ({"control": "catch", "parameters": {"trawl_catchability_ling": 0}}, "trawl_catchability_ling is 0"),
        ({"ling": {"landings_weight": 1}}, "no landed_share"),
        ({"ling": {"landed_share": 40}}, r"landed_share = 40 is out of range"),
        ({"ling": {"recruitment": ["ricker", "hokey-stick"]}}, "hockey-stick"),
        (
            {"ling": {"recruitment": ["ricker", "constant"]}, "parameters": {"ling_curve": 1.5}},
            "whole number",
        ),
        ({"ling": {"past": past() | {"ssb": [1.0]}}}, "have 35, 1 and 35 values"),
        ({"ling": {"past": past() | {"years": [1, 2]}}}, "each of the 2 `years`"),
        ({"ling": {"past": past() | {"years": [5, 4, 3, 2, 1]}}}, "List rising years"),
        ({"ling": {"past": past() | {"wieght": []}}}, "weight"),
        ({"ling": {"past": past() | {"maturity": np.full((5, 6), 80)}}}, r"past\.maturity\[1, age \d\] = 80"),
        ({"uncertainty": {"resample": ["ling_biology"]}}, r"\[stocks\.NAME\.past\]"),
        ({"ling": {"past": past()}, "uncertainty": {"resample": ["ling_biolgy"]}}, "ling_biology"),
        (
            {
                "ling": {"past": past()},
                "uncertainty": {"resample": EVERYTHING, "shocks": {"ling_recruitment_factor": {"sd": 0.3}}},
            },
            "already makes ling_recruitment_factor random",
        ),
        (
            {
                "ling": {"past": past()},
                "uncertainty": {"resample": EVERYTHING},
                "parameters": {"ling_max_recruits": 5},
            },
            "ling_max_recruits has been changed",
        ),
    ],
)
def test_mistakes_get_one_message(keys, message):
    with pytest.raises(pf.InputError, match=message):
        scenario(**keys)


def test_a_mixed_fleet_must_say_which_stock_its_limit_is_for():
    fleets = {"trawl": {"catchability": {"ling": 1, "tusk": 1}, "control": "catch"}}
    with pytest.raises(pf.InputError, match='as in target = "ling"'):
        pf.Scenario("stocks", years=2, stocks={"ling": stock(), "tusk": stock()}, fleets=fleets)


def test_a_tac_that_cannot_be_taken_is_told_wherever_the_policy_is_shown():
    too_high = scenario("catch", {}, {"max_f": 0.9}).replace(controls={"trawl_tac": {"fixed": 2e5}})
    result = pf.solve(too_high)
    for outcome in (result, pf.pick(result), pf.compare([result])):
        assert [notice.figures.get("flag") for notice in outcome.notices].count("trawl_capped") == 1
        assert "cannot take its whole TAC" in " ".join(str(outcome).split())
