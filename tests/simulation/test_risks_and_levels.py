"""Kinds and spans of risk, errors with a memory, named levels, and rules that see the same year."""

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.scenario.policies import policy_table
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import score
from paretofish.simulation.simulator import table_simulator
from tests.invented_stock import scenario

NOISE = {"shocks": {"ling_recruitment_factor": {"sd": 0.8}}, "fresh_replicates": 300}
RULE = {"rule": "hockey-stick", "observes": "ling_ssb", "target": 0.5, "trigger": 1.2e5}


@pytest.mark.parametrize(
    ("years", "span"), [(None, slice(None)), ([4, 9], slice(3, 9)), ([2031, 2031], slice(11, 12))]
)
def test_the_three_kinds_of_risk_are_those_of_the_paths(years, span):
    keys = {"when": "ling_ssb < ling_msy_btrigger"} | ({"years": years} if years else {})
    risks = {f"{kind}_risk": keys | {"kind": kind} for kind in ("prob1", "prob2", "prob3")}
    spec = scenario("f", first_year=2020, risks=risks, report=list(risks), uncertainty=NOISE).spec
    table = policy_table(spec, {"trawl_f": 0.45})
    simulator, policies = table_simulator(spec, table, cases_of(spec, fresh=True))
    below = simulator.paths(policies, ["ling_ssb"])[:, 0, span, 0] < 6e4
    found = score(spec, table).iloc[0]
    assert 0.02 < below.mean() < 0.9
    assert found[list(risks)].tolist() == pytest.approx(
        [below.mean(), below.any(axis=1).mean(), below.mean(axis=0).max()]
    )
    assert found["prob1_risk_se"] == pytest.approx(below.mean(axis=1).std(ddof=1) / np.sqrt(300))


def test_a_search_meets_a_limit_on_the_risk_of_ever_falling_below():
    risks = {"ling_risk": {"when": "ling_ssb < ling_blim", "kind": "prob2"}}
    keys = {
        "maximise": ["ling_f_mean"],
        "require": ["ling_risk <= 10%"],
        "controls": {"trawl_f": {"hold": "all"}},
    }
    managed = scenario("f", risks=risks, uncertainty=NOISE | {"fresh_replicates": 3000}, **keys)
    best = pf.solve(managed, runs=1, generations=25).policies["trawl_f_1"][0]
    table = pd.DataFrame(
        [[best], [1.02 * best]] * np.ones(managed.years), columns=managed.spec.decisions.columns
    )
    at, beyond = score(managed.spec, table)["ling_risk"]
    assert at <= 0.1 < beyond


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        ({"when": "ling_ssb < 5", "years": [10, 20]}, r"years = \[10, 20\] is not a span .* 1 and 12"),
        ({"when": "ling_ssb < 5", "kind": "prob4"}, "'prob1', 'prob2' or 'prob3'"),
        ({"when": "ling_ssb < 5", "yeras": [1, 2]}, "years"),
        ({"kind": "prob1"}, "`when` is missing"),
    ],
)
def test_a_mistake_in_a_risk_gets_one_message(risk, message):
    with pytest.raises(pf.InputError, match=message):
        scenario(risks={"ling_risk": risk})


def test_errors_have_mean_one_and_their_autocorrelation():
    errors = {
        "observation_error": {"ling_ssb": {"sd": 0.3, "autocorrelation": 0.7}},
        "implementation_error": {"trawl_f": {"sd": 0.2, "autocorrelation": -0.4}},
    }
    cases = cases_of(scenario("f", years=40, controls={"trawl_f": RULE}, uncertainty=errors).spec)
    seen, done = cases.observation_errors["ling_ssb"], cases.implementation_errors["trawl_f"]
    for factors, sd, memory in [(seen, 0.3, 0.7), (done, 0.2, -0.4)]:
        logs = np.log(factors)
        lagged = np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1]
        assert (np.exp(logs).mean(), logs.std(), lagged) == pytest.approx((1, sd, memory), abs=0.02)


def test_a_rule_without_a_lag_sees_the_same_year():
    paths = pf.simulate(scenario("f", controls={"trawl_f": RULE | {"lag": 0}}))
    assert paths["trawl_f"].to_numpy() == pytest.approx(0.5 * np.minimum(1, paths["ling_ssb"] / 1.2e5))
    assert paths["trawl_f"].nunique() > 5


def test_a_named_level_follows_its_parameter():
    named = RULE | {"target": "ling_fmsy", "trigger": "ling_msy_btrigger", "limit": "ling_blim"}
    moved = scenario("f", controls={"trawl_f": named}).replace(parameters={"ling_msy_btrigger": 1.5e5})
    numbers = RULE | {"target": 0.3, "trigger": 1.5e5, "limit": 4e4}
    assert pf.simulate(moved).equals(pf.simulate(scenario("f", controls={"trawl_f": numbers})))
    fixed = scenario("f", controls={"trawl_f": {"fixed": "ling_fmsy"}}).replace(parameters={"ling_fmsy": 0.2})
    assert set(pf.simulate(fixed)["trawl_f"]) == {0.2}


def test_a_level_that_varies_by_year_is_refused():
    with pytest.raises(pf.InputError, match=r"controls\.trawl_f\.trigger: ling_blim varies by year"):
        scenario(
            "f", controls={"trawl_f": RULE | {"trigger": "ling_blim"}}, parameters={"ling_blim": [1] * 12}
        )


def test_a_schedule_may_fall_and_rise_at_different_rates():
    limit = {"max": 1, "previous": 0.5, "max_change": {"down": 0.2, "up": "10%"}}
    problem = scenario("f", years=4, maximise=["ling_ssb_mean"], controls={"trawl_f": limit}).problem()
    assert (problem.xl[0], problem.xu[0]) == pytest.approx((0.3, 0.55))
    assert problem._simulator.repair(np.array([[0.5, 1, 0, 1]]))[0] == pytest.approx([0.5, 0.55, 0.35, 0.385])
