"""A constraint is met as well at any level, sign and unit, and an equality too."""

import numpy as np
import pytest
from scipy.optimize import minimize

import paretofish as pf
from paretofish.results.front import objective_values


def logistic(state, control, p, out):
    grown = state.stock * (1 + 0.4 * (1 - state.stock / 1e5))
    out.harvest = control.share * grown
    out.left = state.stock = grown - out.harvest
    out.gauge = p.unit * (out.left - p.zero)
    out.profit = out.harvest - 5e4 * control.share**2


MODEL = pf.Model(
    logistic,
    state={"stock": 5e4},
    parameters={"unit": 1.0, "zero": 0.0},
    controls={"share": (0, 0.6)},
    series={"harvest": "t", "left": "t", "gauge": "", "profit": "EUR"},
)


def best(require, years=12, objective="harvest_total", **parameters):
    scenario = pf.Scenario(MODEL, years=years, maximise=[objective], require=require, parameters=parameters)
    return pf.solve(scenario, runs=1, population=32).front.iloc[0]


@pytest.mark.parametrize("symbol", [">=", ">", "=="])
@pytest.mark.parametrize(
    ("unit", "zero"), [(1, 0), (1e9, 5e4), (1e-12, 5e4), (-1e4, 5e4), (1, 5e4 - 1), (-3, 1e5)]
)
def test_leaving_the_stock_as_found_gives_the_steady_yield(symbol, unit, zero):
    symbol = symbol if unit > 0 else symbol.replace(">", "<")
    row = best([f"gauge_final {symbol} {unit * (5e4 - zero)}"], unit=unit, zero=zero)
    assert row["harvest_total"] == pytest.approx(12 * 0.4 * 1e5 / 4, rel=2e-6)


def test_a_binding_limit_is_kept_to_the_letter():
    assert best(["left_final >= 6e4"])["left_final"] >= 6e4
    assert best(["left > 55000"], objective="npv")["left_min"] > 55000


def test_an_equality_binds_from_the_other_side_too():
    assert best(["harvest_total == 40000"], objective="npv")["harvest_total"] == pytest.approx(4e4, rel=1e-6)


def test_an_equality_on_a_series_holds_in_every_year():
    scenario = pf.Scenario(MODEL, years=20, maximise=["left_final"], require=["harvest == 9000"])
    assert pf.solve(scenario, runs=2).simulate()["harvest"].to_numpy() == pytest.approx(9000, rel=1e-6)


@pytest.mark.slow
def test_an_equality_out_of_reach_is_named():
    with pytest.raises(pf.InfeasibleError, match="'left_final == 2e5' is missed by"):
        best(["left_final == 2e5"])


@pytest.mark.slow
def test_a_front_under_an_equality_is_full_and_as_good_as_slsqps():
    keys = {"years": 10, "maximise": ["npv", "left_mean"], "require": ["harvest_total == 70000"]}
    result = pf.solve(pf.Scenario(MODEL, **keys), runs=2)
    values, problem = objective_values(result), result.scenario.problem()
    assert result.front["harvest_total"].to_numpy() == pytest.approx(7e4, rel=1.01e-6)
    assert np.linalg.norm(np.diff(values / np.ptp(values, axis=0), axis=0), axis=1).max() < 0.04
    for share in (0.1, 0.5, 0.9):
        weights = np.array([share, 1 - share]) / np.ptp(values, axis=0)
        found = minimize(
            lambda x, weights=weights: problem.evaluate(x)[0] @ weights,
            np.full(10, 0.1),
            method="SLSQP",
            bounds=[(0, 0.6)] * 10,
            constraints={"type": "eq", "fun": lambda x: problem.evaluate(x)[1]},
            options={"ftol": 1e-10},
        )
        assert (values @ weights).max() > -found.fun - 1e-4


@pytest.mark.slow
def test_an_objective_that_an_equality_holds_is_not_traded():
    held = ["left_final == 6e4"]
    scenario = pf.Scenario(MODEL, years=3, maximise=["left_final", "npv"], require=held)
    (npv,) = pf.solve(scenario, runs=2).front["npv"]
    assert npv == pytest.approx(best(held, years=3, objective="npv")["npv"], rel=1e-5)
    three = pf.solve(scenario.replace(maximise=["npv", "left_final", "left_mean"]), runs=1)
    assert list(pf.pick(three).exchange_rates) == ["left_mean"]


def under_quota(state, control, p, out):
    out.harvest = state.stock * (1 - np.exp(np.log(1 - p.quota / state.stock)))
    out.overshoot, out.discards = out.harvest - p.quota, control.share * out.harvest
    state.stock = (state.stock - out.harvest) * (1 + 0.5 * (1 - state.stock / 1e6))


QUOTA = pf.Model(
    under_quota,
    state={"stock": 7e5},
    parameters={"quota": 41234.5},
    controls={"share": (0, 0.2)},
    series=dict.fromkeys(["harvest", "overshoot", "discards"], "t"),
)


@pytest.mark.parametrize(
    "limit",
    ["harvest <= quota", "harvest >= quota", "harvest == quota", "overshoot <= 0", "overshoot_total == 0"],
)
def test_rounding_breaks_no_limit(limit):
    scenario = pf.Scenario(QUOTA, years=20, maximise=["discards_total"], require=[limit])
    assert pf.solve(scenario, runs=1, population=32).front["discards_total"][0] == pytest.approx(
        20 * 0.2 * 41234.5
    )
    found = scenario.problem().evaluate(
        np.full(20, 0.1), return_values_of=["G", "H"], return_as_dictionary=True
    )
    assert (found["G"] <= 0).all()
    assert found["H"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("limit", ["harvest < quota", "overshoot > 0", "harvest <= 41234.499"])
def test_rounding_meets_no_strict_limit_and_hides_no_real_miss(limit):
    with pytest.raises(pf.InfeasibleError, match=limit):
        pf.solve(
            pf.Scenario(QUOTA, years=5, maximise=["discards_total"], require=[limit]), runs=1, population=32
        )


@pytest.mark.parametrize("series_and_level", ["harvest {} quota", "overshoot {} 0", "share {} 0"])
@pytest.mark.parametrize(("symbol", "risk"), [("<=", 1), (">=", 1), ("==", 1), ("<", 0), (">", 0)])
def test_a_risk_counts_equality_as_a_constraint_does(series_and_level, symbol, risk):
    scenario = pf.Scenario(
        QUOTA,
        years=10,
        controls={"share": {"fixed": 0}},
        risks={"risk": series_and_level.format(symbol)},
        report=["risk"],
    )
    assert pf.solve(scenario).front["risk"][0] == risk
