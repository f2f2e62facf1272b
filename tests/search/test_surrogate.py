"""The search of a program: few simulations, a hard limit, and the same way whatever interrupts it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import paretofish as pf
from paretofish.results.indicators import hypervolume
from paretofish.search.surrogate.space import Space

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Fishery:
    """Two fleets, for which all is known in closed form. It notes each run that it is asked for."""

    def __init__(self, fails=lambda plans: False):
        runs = self.runs = []

        def simulate(plans):
            for _, run in plans.groupby("run"):
                runs.append((run["seed"].iloc[0], *run["a"], *run["b"]))
            north = plans["a"] * (2 - plans["a"])
            return plans.assign(
                north_profit=north.mask(pd.Series(fails(plans), plans.index)),
                south_profit=plans["b"] * (1 - plans["b"]) + 1 - plans["a"],
                stock=plans["growth"] * (2 - plans["a"] - plans["b"]),
                shortage=(plans["a"] - 0.6).clip(lower=0),
            )

        series = {"north_profit": "EUR", "south_profit": "EUR", "stock": "t", "shortage": "t"}
        controls = {"a": (0, 2), "b": (0, 2)}
        self.program = pf.Program(simulate, controls=controls, series=series, parameters={"growth": 1.0})

    def scenario(self, **keys):
        usual = {"years": 2, "maximise": ["north_profit_mean", "south_profit_mean"]}
        return pf.Scenario(self.program, **(usual | keys))

    def solve(self, simulations, options=None, **keys):
        return pf.solve(self.scenario(**keys), simulations=simulations, **({"workers": 1} | (options or {})))


def share_of_true_front(result):
    """On it, a runs from 0 to 1 and b is 0.5. Its hypervolume is 1.21 less the area under a parabola."""
    values = result.front[["north_profit_mean", "south_profit_mean"]].to_numpy()
    return hypervolume([1, 1.25] - values) / (1.21 - 1 / 3)


ONE = {"maximise": ["north_profit_mean"]}
RISKY = {
    "uncertainty": {"replicates": 8, "fresh_replicates": 60, "shocks": {"growth": {"sd": 0.2}}},
    "risks": {"low_risk": {"when": "stock < 0.8"}},
    "require": ["low_risk <= 10%"],
    "controls": {"a": {"hold": "all"}, "b": {"hold": "all"}},
}


@pytest.mark.slow
def test_a_hundred_simulations_find_the_front_and_every_row_is_one_of_them():
    fishery = Fishery()
    result = fishery.solve(100)
    assert share_of_true_front(result) > 0.98
    assert len(fishery.runs) == len(set(fishery.runs)) == result.record["simulations"]["used"] == 100
    policies = result.policies.drop(columns="policy").to_numpy()
    assert {(1, *policy) for policy in policies} <= set(fishery.runs)
    a = policies[:, :2]
    np.testing.assert_allclose(result.front["north_profit_mean"], (a * (2 - a)).mean(axis=1))
    assert result.convergence["evaluations"].iloc[-1] == 100
    assert result.convergence["hypervolume"].is_monotonic_increasing


@pytest.mark.parametrize("limit", [1, 5, 19])
def test_a_small_budget_is_kept_and_the_verdict_is_doubtful(limit, capsys):
    fishery = Fishery()
    result = fishery.solve(limit, {"progress": True})
    assert len(fishery.runs) == limit
    assert f"at most {limit} simulation" in capsys.readouterr().err
    assert result.status == "doubtful"
    assert "not audited" in result.verdict
    assert np.isnan(result.gap)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_larger_budget_goes_on_to_the_same_front_on_any_workers(tmp_path):
    unbroken = Fishery().solve(45, {"workers": 3})
    fishery = Fishery()
    for limit in (5, 27, 45, 45):
        result = fishery.solve(limit, {"output": tmp_path})
        assert len(fishery.runs) == limit
    pd.testing.assert_frame_equal(result.front, unbroken.front, check_exact=True)
    with pytest.raises(pf.InputError, match=r"simulations \(45, not 30\)"):
        fishery.solve(30, {"output": tmp_path})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
@pytest.mark.parametrize("keys", [{}, RISKY], ids=["certain", "uncertain"])
def test_a_search_that_lost_its_last_simulations_ends_as_if_it_had_not(tmp_path, keys):
    fishery = Fishery()
    unbroken = fishery.solve(50, {"output": tmp_path}, **keys)
    asked = set(fishery.runs)
    for lost in (1, 6):
        files = sorted((tmp_path / "simulations").glob("*.npz"), key=lambda path: path.stat().st_mtime_ns)
        for path in [*files[-lost:], *tmp_path.glob("*.*")]:
            if path.is_file():
                path.unlink()
        resumed = fishery.solve(50, {"output": tmp_path}, **keys)
        pd.testing.assert_frame_equal(resumed.front, unbroken.front, check_exact=True)
        assert set(fishery.runs) == asked


@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_another_question_uses_the_simulations_that_fit_it(tmp_path):
    fishery = Fishery()
    fishery.solve(12, {"output": tmp_path})
    with pytest.raises(pf.InputError, match="Add --resume"):
        fishery.solve(12, {"output": tmp_path}, **ONE)
    fishery.solve(14, {"output": tmp_path, "resume": True}, **ONE)
    assert len(fishery.runs) == 14
    result = fishery.solve(5, {"output": tmp_path, "resume": True}, parameters={"growth": 2})
    assert len(fishery.runs) == 19
    assert result.record["simulations"]["used"] == 5


@pytest.mark.slow
@pytest.mark.parametrize("constraint", ["stock >= 1.4", "shortage <= 0"])
def test_an_optimum_on_a_yearly_constraint(constraint):
    result = Fishery().solve(72, require=[constraint], **ONE)
    assert 0.83 < result.front["north_profit_mean"][0] <= 0.6 * 1.4 + 1e-8


@pytest.mark.slow
def test_the_search_learns_where_the_program_fails():
    fishery = Fishery(fails=lambda plans: plans["b"] > 1.2)
    with pytest.warns(pf.ParetofishWarning, match="failed for"):
        result = fishery.solve(72)
    assert share_of_true_front(result) > 0.95
    assert sum(max(run[3:]) > 1.2 for run in fishery.runs[16:]) < 6


def test_few_policies_in_whole_numbers_are_all_tried_and_no_more():
    fishery = Fishery()
    whole = {"integer": True, "max_change": 1}
    result = fishery.solve(100, controls={"a": whole, "b": {"integer": True, "hold": "all"}})
    assert len(fishery.runs) == 7 * 3
    assert result.status == "converged"
    assert result.front["north_profit_mean"].tolist() == [1, 0.5, 0]


def test_a_warm_start_is_simulated_first():
    fishery = Fishery()
    result = fishery.solve(3, {"warm_start": {"a": 1.0, "b": 0.5}}, **ONE)
    assert fishery.runs[0] == (1, 1, 1, 0.5, 0.5)
    assert result.front["found_by"].tolist() == ["warm start"]


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, ONE], ids=["front", "optimum"])
def test_a_risk_is_met_on_fresh_replicates_within_the_budget(keys):
    fishery = Fishery()
    result = fishery.solve(66, {"seed": 3}, **(RISKY | keys))
    counts = result.record["simulations"]
    assert counts["used"] <= 66
    assert len(fishery.runs) == 8 * (counts["used"] - counts["fresh"]) + 60 * counts["fresh"]
    assert result.front["meets_constraints"].all()
    assert (result.front["low_risk"] <= 0.1 + 1e-9).all()
    left = 2 - result.policies["a_1"] - result.policies["b_1"]
    true_risk = norm.cdf((np.log(0.8 / left) + 0.02) / 0.2)
    assert true_risk.max() < 0.1 + 2 * np.sqrt(0.09 / 60)
    assert result.front["north_profit_mean"].max() > 0.93


def test_no_feasible_policy_points_to_a_longer_search():
    fishery = Fishery()
    with pytest.raises(pf.InfeasibleError, match="--simulations 40"):
        fishery.solve(20, require=["stock >= 3"])
    assert len(fishery.runs) == 20


def test_what_cannot_be_honoured_is_refused_before_anything_runs():
    fishery = Fishery()
    with pytest.raises(pf.InputError, match="only the search of a program"):
        pf.solve("food-web/joint", simulations=50)
    with pytest.raises(pf.InputError, match="cannot meet the equality"):
        fishery.solve(50, require=["stock_final == 1"])
    with pytest.raises(pf.InputError, match="too few under uncertainty"):
        fishery.solve(1, **RISKY)
    with pytest.raises(pf.InputError, match="whole number of 1 or more"):
        fishery.solve(0)
    assert not fishery.runs
    with pytest.warns(pf.ParetofishWarning, match="no use for runs"):
        fishery.solve(2, {"runs": 3})


@settings(max_examples=10, deadline=None, derandomize=True)
@given(years=st.integers(1, 60), size=st.integers(2, 30), more=st.integers(0, 30))
def test_a_policy_keeps_its_place_when_the_schedules_gain_knots(years, size, more):
    decisions = Fishery().scenario(years=years).spec.decisions
    no_start = np.empty((0, len(decisions)))
    policies = Space(decisions, size, no_start).spread(6, np.random.default_rng(0))
    larger = Space(decisions, size + more, no_start)
    np.testing.assert_allclose(larger.policies(larger.points(policies)), policies, atol=1e-9)
