import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import paretofish as pf
from paretofish.scenario.catalogue import bundled_scenarios


def test_variables_are_controls_by_year_and_signs_flip_only_here():
    problem = pf.load("food-web/mey-mey", minimise=["salmon_spawners_mean"]).problem()
    assert isinstance(problem, Problem)
    costs = problem.evaluate(np.repeat([40000, 0.15], 50))
    assert costs == pytest.approx([-12598406.45, -426061655.8, 60613.51130], rel=1e-9)


@given(st.integers(1, 70), st.integers(0, 100))
def test_a_policys_value_does_not_depend_on_its_lane(count, seed):
    problem = pf.load("food-web/mey-mey", years=8).problem()
    x = np.random.default_rng(seed).random((count, 16)) * problem.xu
    before = x.copy()
    np.testing.assert_array_equal(problem.evaluate(x), problem.evaluate(x[::-1])[::-1])
    np.testing.assert_array_equal(problem.evaluate(x)[-1], problem.evaluate(x[-1]))
    np.testing.assert_array_equal(x, before)


def test_every_statistic_follows_its_definition():
    names = [
        f"herring_harvest_{s}" for s in ("total", "mean", "min", "max", "final", "steady", "variability")
    ]
    keys = {"maximise": [], "minimise": [*names, "herring_npv", "salmon_effort_variability"]}
    rates = np.linspace(0.01, 0.1, 10)
    scenario = pf.load(
        "food-web/mey-mey", years=10, steady_years=[3, 5], parameters={"discount_rate": rates}, **keys
    )
    f = np.random.default_rng(1).uniform(0, 0.29, 10)
    paths = pf.simulate(scenario, {"salmon_effort": 0, "herring_f": f})
    y = paths["herring_harvest"].to_numpy()
    npv = paths["herring_profit"] @ (1 / np.cumprod(np.r_[1, 1 + rates[:-1]]))
    expected = [
        y.sum(),
        y.mean(),
        y.min(),
        y.max(),
        y[-1],
        y[2:5].mean(),
        abs(np.diff(y)).mean() / y.mean(),
        npv,
        0,
    ]
    assert scenario.problem().evaluate(np.r_[np.zeros(10), f]) == pytest.approx(expected, rel=1e-12)


def test_constraints_give_one_column_each_with_the_worst_year():
    levels = [3e4, 1e4, 5e4]
    scenario = pf.load(
        "food-web/mey-mey", years=3, parameters={"seal_capacity": levels},
        require=["herring_ssb_min >= 6e5", "salmon_effort <= seal_capacity", "salmon_npv >= 0"],
    )  # fmt: skip
    paths = pf.simulate(scenario, {"salmon_effort": 2e4, "herring_f": 0.1})
    costs, shortfalls = scenario.problem().evaluate(np.repeat([2e4, 0.1], 3))
    assert shortfalls == pytest.approx([1 - paths["herring_ssb"].min() / 6e5, 1e4 / 5e4, costs[0]])


def test_hold_and_tail_years():
    controls = {"salmon_effort": {"hold": "all"}, "herring_f": {"hold": 5}}
    short = pf.load("food-web/mey-mey", years=12, tail_years=8, controls=controls).problem()
    spelled_out = np.r_[[4e4] * 20, [0.1] * 5, [0.2] * 5, [0.05] * 10]
    assert short.n_var == 4
    np.testing.assert_array_equal(
        short.evaluate(np.array([4e4, 0.1, 0.2, 0.05])),
        pf.load("food-web/mey-mey", years=20).problem().evaluate(spelled_out),
    )


def test_a_scenario_of_every_bundled_model_can_be_pickled():
    one_of_each = {scenario.model.name: scenario for scenario in map(pf.load, bundled_scenarios())}
    for scenario in one_of_each.values():
        assert pickle.loads(pickle.dumps(scenario)).objectives == scenario.objectives


def test_pymoos_own_algorithms_solve_it_unchanged():
    scenario = pf.load("food-web/mey-mey", years=10, require=["herring_ssb_final >= 6e5"])
    front = minimize(scenario.problem(), NSGA2(40), ("n_gen", 15), seed=1, save_history=True)
    assert (front.G <= 0).all()
    assert (front.F < 0).all()
    problem = pickle.loads(pickle.dumps(pf.load("food-web/joint", years=3).problem()))
    best = pf.solve(pf.load("food-web/joint", years=3), runs=1).front["total_npv"][0]
    assert -minimize(problem, DE(30), ("n_gen", 80), seed=1).F[0] == pytest.approx(best, rel=1e-4)
