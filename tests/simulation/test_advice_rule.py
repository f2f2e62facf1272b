"""The ICES advice rule, against a loop that follows its description."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import paretofish as pf
from paretofish.analysis.status_quo import official_rule
from paretofish.cli.main import app
from paretofish.scenario.policies import policy_table
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import table_simulator
from tests.invented_stock import (
    EVERYTHING,
    INITIAL,
    MATURITY,
    MORTALITY,
    MOST,
    SELECTIVITY,
    SLOPE,
    WEIGHT,
    past,
    scenario,
    stock,
)

OFFICIAL = {"rule": "ices", "target": "ling_fmsy", "trigger": "ling_msy_btrigger"}
SEARCHED = {"rule": "ices", "target": {"min": 0.1, "max": 0.8}, "trigger": {"min": "ling_blim", "max": 2e5}}


def catch(numbers, f):
    total = f * SELECTIVITY + MORTALITY
    return numbers * f * SELECTIVITY / total * (1 - np.exp(-total)) @ WEIGHT


def next_year(numbers, tac, luck=1.0):
    f = 2.0 if catch(numbers, 2.0) < tac else brentq(lambda f: catch(numbers, f) - tac, 0, 2, xtol=1e-14)
    survivors = numbers * np.exp(-f * SELECTIVITY - MORTALITY)
    recruits = luck * min(MOST, SLOPE * numbers @ (WEIGHT * MATURITY))
    return np.array([recruits, *survivors[:-2], survivors[-2:].sum()]), f


def by_hand(target, trigger, previous, errors, slips, luck):
    numbers, forecast, tac, rows = INITIAL, INITIAL * errors[0], previous, []
    for year in range(len(luck)):
        ssb = forecast @ (WEIGHT * MATURITY)
        advised = catch(forecast, target * min(1, ssb / trigger))
        tac = advised if ssb < trigger else np.clip(advised, 0.8 * tac, 1.25 * tac)
        forecast, _ = next_year(numbers * errors[(year + 1) % len(luck)], tac)
        numbers, f = next_year(numbers, tac * slips[year], luck[year])
        rows.append((tac * slips[year], f))
    return rows


@pytest.mark.parametrize(("target", "trigger"), [(0.3, 6e4), (0.7, 1.1e5)])
def test_each_replicate_follows_the_rule_as_ices_describes_it(target, trigger):
    noise = {
        "replicates": 8,
        "shocks": {"ling_recruitment_factor": {"sd": 0.7}},
        "observation_error": {"ling_ssb": {"sd": 0.3, "autocorrelation": 0.5}},
        "implementation_error": {"trawl_tac": 0.05},
    }
    rule = SEARCHED | {"previous": 2e4}
    spec = scenario("catch", years=20, controls={"trawl_tac": rule}, uncertainty=noise).spec
    futures, policy = cases_of(spec), {"trawl_tac": {"target": target, "trigger": trigger}}
    simulator, policies = table_simulator(spec, policy_table(spec, policy), futures)
    paths = simulator.paths(policies, ["trawl_tac", "ling_f"])[:, 0]
    errors = zip(
        futures.observation_errors["ling_ssb"], futures.implementation_errors["trawl_tac"], strict=True
    )
    for found, inputs, (seen, done) in zip(paths, futures, errors, strict=True):
        expected = by_hand(target, trigger, 2e4, seen, done, inputs.yearly["ling_recruitment_factor"])
        assert found == pytest.approx(np.array(expected), rel=1e-9)


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_with_perfect_knowledge_and_no_limit_the_target_f_is_met(first_age):
    rule = {"rule": "ices", "target": 0.35, "trigger": 1.0, "max_change": "none"}
    paths = pf.simulate(
        scenario("catch", {"first_age": first_age, "spawning_time": 0.3}, controls={"trawl_tac": rule})
    )
    assert paths["ling_f"].to_numpy() == pytest.approx(0.35, rel=1e-7)


def test_the_limit_on_change_holds_above_the_trigger_and_lapses_below_it():
    def first_tac(**keys):
        return pf.simulate(scenario("catch", controls={"trawl_tac": OFFICIAL | keys}))["trawl_tac"][0]

    assert (first_tac(previous=1e4), first_tac(previous=5e4)) == pytest.approx((1.25e4, 4e4))
    assert first_tac(previous=5e4, max_change="10%") == pytest.approx(4.5e4)
    ssb = INITIAL @ (WEIGHT * MATURITY)
    assert first_tac(previous=5e4, trigger=2 * ssb) == pytest.approx(catch(INITIAL, 0.15))


def test_the_forecast_knows_no_recruits_that_no_survey_has_seen():
    """Fish that enter at age 3 are spawned years before the advice, but their luck shows only then."""
    noise = {"shocks": {"ling_recruitment_factor": {"sd": 0.7}}, "fresh_replicates": 20}
    paths = pf.simulate(
        scenario("catch", {"first_age": 3}, controls={"trawl_tac": OFFICIAL}, uncertainty=noise)
    )
    varies = {
        name: (paths[f"{name}_q95"] > paths[f"{name}_q5"]).idxmax() for name in ("ling_recruits", "trawl_tac")
    }
    assert varies == {"ling_recruits": 3, "trawl_tac": 4}


def test_the_step_can_be_debugged_under_the_rule():
    managed = scenario("catch", years=3, controls={"trawl_tac": OFFICIAL})
    pd.testing.assert_frame_equal(pf.simulate(managed, debug=True), pf.simulate(managed))


@pytest.mark.parametrize(
    ("control", "rule", "message"),
    [
        ("effort", OFFICIAL, 'give the fleet control = "catch"'),
        ("catch", OFFICIAL | {"observes": "ling_f"}, "`observes` does not go with"),
        ("catch", {"rule": "ices"}, "`trigger` is missing"),
        ("catch", OFFICIAL | {"trigger": "ling_btrigger"}, r"trawl_tac\.trigger: .*ling_msy_btrigger"),
        ("catch", OFFICIAL | {"target": 30000}, "target = 30000 is out of range"),
        ("catch", OFFICIAL | {"max_change": {"down": "20%"}}, "one each way"),
    ],
)
def test_mistakes_get_one_message(control, rule, message):
    with pytest.raises(pf.InputError, match=message):
        scenario(control, controls={"trawl_effort" if control == "effort" else "trawl_tac": rule})


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    managed = scenario(
        "catch",
        {"past": past(), "recruitment": ["hockey-stick", "ricker"]},
        years=8,
        maximise=["ling_harvest_mean"],
        minimise=["ling_risk", "trawl_tac_variability"],
        require=["ling_risk <= 5%"],
        risks={"ling_risk": {"when": "ling_ssb < ling_blim", "years": [3, 8]}},
        controls={"trawl_tac": SEARCHED},
        uncertainty={
            "replicates": 40,
            "fresh_replicates": 100,
            "resample": EVERYTHING,
            "observation_error": {"ling_ssb": 0.2},
        },
    )
    folder = tmp_path_factory.mktemp("advice")
    return pf.solve(managed, runs=1, generations=4, population=16, refine=False, output=folder), folder


def test_a_stored_front_of_rules_simulates_as_it_did(front):
    result, folder = front
    assert list(result.policies) == ["policy", "trawl_tac.target", "trawl_tac.trigger"]
    harvest = pf.read(folder).simulate(1)["ling_harvest"].mean()
    assert harvest == pytest.approx(result.front["ling_harvest_mean"][0])
    assert "follows a forecast of ling SSB: target F" in str(pf.pick(result))


@pytest.mark.slow
def test_the_official_rule_is_marked_compared_and_reported(front, tmp_path):
    result, folder = front
    policy = {"trawl_tac.target": 0.3, "trawl_tac.trigger": 6e4}
    harvest = pf.simulate(result.scenario, policy)["ling_harvest"].mean()
    (mark,) = (line for line in pf.plot_fronts(result)[0].lines if line.get_label() == "Official rule")
    assert mark.get_xdata()[0] == pytest.approx(harvest)
    comparison = pf.compare([result])
    assert comparison.gains["status_quo"][0] == pytest.approx(harvest)
    assert "Against the official rule" in str(comparison)
    pf.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The official rule puts" in page
    assert "The limit on change is 20% down and 25% up" in page.partition("<dt>Official rule</dt>")[2]
    named = ["--control", "trawl_tac.target=ling_fmsy", "--control", "trawl_tac.trigger=ling_msy_btrigger"]
    outcome = CliRunner().invoke(app, ["simulate", str(folder), *named, "--json"])
    assert json.loads(outcome.stdout)["metrics"]["ling_harvest_mean"] == pytest.approx(harvest)


def shared(north, south, south_control="catch", **keys):
    fleets = {
        name: {"catchability": {"ling": 0.5}, "control": control}
        for name, control in {"north": "catch", "south": south_control}.items()
    }
    controls = {"north_tac": north, "south_tac" if south_control == "catch" else "south_effort": south}
    return pf.Scenario("stocks", years=40, stocks={"ling": stock()}, fleets=fleets, controls=controls, **keys)


@pytest.mark.parametrize(
    ("south", "control", "targets"),
    [(SEARCHED | {"previous": 1e4}, "catch", [0.2, 0.1]), ({"fixed": 0.1}, "effort", [0.25])],
)
def test_fleets_share_the_fmsy_of_the_official_rule(south, control, targets):
    managed = shared(SEARCHED | {"previous": 2e4}, south, control)
    policy = official_rule(managed)
    assert [value for name, value in policy.items() if name.endswith("target")] == pytest.approx(targets)
    assert pf.simulate(managed, policy)["ling_f"].iloc[-1] == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize(
    ("south", "control"),
    [(SEARCHED, "catch"), (OFFICIAL, "catch"), ({"fixed": 5e3}, "catch"), ({"fixed": 0.7}, "effort")],
)
def test_there_is_no_official_rule_where_a_fleets_part_is_unknown_or_none(south, control):
    assert official_rule(shared(SEARCHED | {"previous": 2e4}, south, control)) is None
