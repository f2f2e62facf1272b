"""The audit measures what a front could still gain, and the search goes on until that is small."""

import itertools
import json

import numpy as np
import pytest
from scipy.optimize import minimize

import paretofish as pf
from paretofish.results.front import objective_values
from paretofish.search.fronts import stragglers


def circle(state, control, p, out):
    """The front is the unit circle, reached where `waste` is 0.3."""
    radius = 1 - (control.waste - 0.3) ** 2
    out.a, out.b = radius * np.cos(control.angle), radius * np.sin(control.angle)


MODEL = pf.Model(
    circle, state={}, controls={"angle": (0, np.pi / 2), "waste": (0, 1)}, series={"a": "t", "b": "t"}
)
CIRCLE = pf.Scenario(MODEL, years=1, maximise=["a_total", "b_total"])


def test_the_gains_of_a_rough_front_are_the_true_ones():
    result = pf.solve(CIRCLE, runs=1, generations=1, population=24, refine=False)
    audit, front = result.record["audit"], result.front.set_index("policy")
    true = [
        np.sqrt(1 - front.loc[policy, "b_total" if name == "a_total" else "a_total"] ** 2)
        - front.loc[policy, name]
        for policy, name in zip(audit["policies"], audit["objectives"], strict=True)
    ]
    assert audit["gains"] == pytest.approx(true, rel=0.05, abs=1e-4)
    assert result.gap == pytest.approx(max(true), rel=0.06)
    assert result.status == "doubtful"
    (doubt,) = result.notices
    assert (doubt.kind, doubt.figures["cause"], doubt.figures["gap"]) == ("doubtful", "audit", result.gap)
    assert doubt.figures["gain"] == audit["gains"][audit["policies"].index(doubt.figures["policy"])]
    assert result.verdict == doubt.text


def test_a_refined_front_has_converged_and_leaves_no_doubt(tmp_path):
    result = pf.solve(CIRCLE, runs=1, output=tmp_path)
    assert result.gap < 1e-4
    assert len(result.record["audit"]["policies"]) == 32
    assert result.notices == []
    stored = pf.read(tmp_path)
    assert (stored.status, stored.gap) == ("converged", result.gap)


def test_the_audit_agrees_with_slsqp_on_the_food_web():
    scenario = pf.load("food-web/mey-mey", years=10)
    result, problem = pf.solve(scenario, runs=1, generations=60, refine=False), scenario.problem()
    audit, sizes = result.record["audit"], objective_values(result).max(axis=0)
    for check in np.argsort(audit["shares"])[-3:]:
        sought = scenario.objectives.index(audit["objectives"][check])
        start = result.policies.iloc[audit["policies"][check] - 1, 1:].to_numpy() / problem.xu

        def changes(z, start=start):
            return np.subtract(*problem.evaluate(np.clip([z, start], 0, 1) * problem.xu)) / sizes

        held = {"type": "ineq", "fun": lambda z, other=1 - sought: -changes(z)[other]}
        found = minimize(
            lambda z, j=sought: 100 * changes(z)[j],
            start,
            method="SLSQP",
            bounds=[(0, 1)] * 20,
            constraints=held,
        )
        assert audit["shares"][check] == pytest.approx(-found.fun / 100, rel=0.1)


def test_the_search_goes_on_after_an_audit_that_finds_a_gain(monkeypatch):
    monkeypatch.setattr("paretofish.search.hybrid.HybridSearch._refine", lambda self, state: state)
    result = pf.solve(CIRCLE, runs=1, generations=1, population=24)
    assert result.record["audit"]["earlier_gaps"][0] > 0.01
    assert result.status == "converged"
    assert np.linalg.norm(objective_values(result), axis=1) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("verdict", "status"),
    [
        ("By these checks the search has settled.", "converged"),
        ("The search may not have settled.", "doubtful"),
    ],
)
def test_a_result_without_an_audit_keeps_its_verdict(tmp_path, verdict, status):
    pf.solve(CIRCLE, runs=1, generations=2, refine=False, output=tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    added_later = ("status", "gap", "audit", "notes", "notices")
    earlier = {key: value for key, value in record.items() if key not in added_later}
    (tmp_path / "run.json").write_text(json.dumps(earlier | {"verdict": verdict}))
    result = pf.read(tmp_path)
    assert (result.verdict, result.status) == (verdict, status)
    assert np.isnan(result.gap)
    result.save(tmp_path / "again")


def season(fish, boats):
    harvest = fish * (1 - np.exp(-0.25 * boats))
    left = fish - harvest
    return harvest - 60 * boats, left + 0.6 * left * (1 - left / 1000)


def fleet(state, control, p, out):
    out.profit, state.fish = season(state.fish, control.boats)
    out.biomass = state.fish


BOATS = pf.Model(
    fleet, state={"fish": 900.0}, controls={"boats": (0, 4)}, series={"profit": "EUR", "biomass": "t"}
)


def test_whole_numbers_reach_the_front_that_trying_them_all_gives():
    plans = np.array(list(itertools.product(range(5), repeat=8)), dtype=float)
    fish, profit = np.full(len(plans), 900.0), 0
    for boats in plans.T:
        earned, fish = season(fish, boats)
        profit = profit + earned
    keys = {"years": 8, "controls": {"boats": {"integer": True}}}
    few = {"runs": 1, "generations": 2, "population": 8}
    one = pf.solve(pf.Scenario(BOATS, maximise=["profit_total"], **keys), **few)
    assert one.front["profit_total"][0] == pytest.approx(profit.max(), rel=1e-9)
    assert one.record["audit"]["methods"] == ["neighbours"]
    two = pf.solve(pf.Scenario(BOATS, maximise=["profit_total", "biomass_final"], **keys), runs=2)
    assert (two.policies % 1 == 0).all(axis=None)
    for found, left in objective_values(two):
        assert found >= profit[fish >= left - 1e-9].max() - 0.005 * profit.max()


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, pytest.param(4, marks=pytest.mark.slow)])
def test_no_row_lies_inside_a_surface_whose_slopes_are_infinite_at_the_bounds(count):
    """Fleets share a catch, and each values the root of its own. So the front is a sphere."""
    names = "abcd"[:count]

    def shared(state, control, p, out):
        efforts = np.array([getattr(control, name) for name in names])
        total = efforts.sum() + 1e-9
        catch = total * np.exp(1 - total)
        for name, effort in zip(names, efforts, strict=True):
            setattr(out, f"{name}_value", np.sqrt(catch * effort / total + 1e-12))

    model = pf.Model(
        shared,
        state={},
        controls=dict.fromkeys(names, (0, 1)),
        series={f"{name}_value": "" for name in names},
    )
    result = pf.solve(pf.Scenario(model, years=5, maximise=[f"{name}_value_mean" for name in names]), runs=2)
    assert np.linalg.norm(objective_values(result), axis=1).min() > 0.997


def test_a_straggler_is_told_from_the_curve_of_its_surface():
    points = abs(np.random.default_rng(1).normal(size=(1500, 3)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points[7] *= 1.01
    behind, around = stragglers(points)
    assert 7 in behind
    assert len(behind) < 150
    assert (around != behind[:, None]).all()
