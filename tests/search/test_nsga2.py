import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNSGA2
from pymoo.core.problem import Problem
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import paretofish as pf
from paretofish.engine.jit import kernel
from paretofish.search.evolution import ranking

standings = kernel(ranking.standings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz2", "bnh", "tnk", "osy"])
def test_hypervolume_matches_pymoos_at_equal_evaluations(name):
    problem = get_problem(name)
    ours, theirs = (
        [minimize(problem, algorithm(pop_size=100), ("n_eval", 25_000), seed=seed).F for seed in range(5)]
        for algorithm in (pf.NSGA2, PymooNSGA2)
    )
    best = moocore.filter_dominated(np.vstack(ours + theirs))

    def median(fronts):
        return np.median(
            [moocore.hypervolume((f - best.min(0)) / np.ptp(best, axis=0), ref=1.1) for f in fronts]
        )

    print(f"{name}: {median(ours) / median(theirs):.4f}")
    assert median(ours) >= 0.99 * median(theirs)


@pytest.mark.parametrize("operators", ["adaptive", "classic"])
def test_reaches_a_known_front(operators):
    front = minimize(get_problem("zdt1"), pf.NSGA2(100, operators=operators), ("n_gen", 300), seed=1).F
    assert np.abs(front[:, 1] - (1 - np.sqrt(front[:, 0]))).max() < 0.02
    assert np.ptp(front[:, 0]) > 0.99


def test_one_objective_with_constraints():
    result = minimize(get_problem("g1"), pf.NSGA2(100), ("n_gen", 500), seed=1)
    assert pytest.approx([-15], abs=1e-3) == result.F
    assert result.X.shape == (13,)
    assert (result.G <= 0).all()
    np.testing.assert_array_equal(result.pop.get("G"), get_problem("g1").evaluate(result.pop.get("X"))[1])


def test_equality_constraints():
    result = minimize(get_problem("g11"), pf.NSGA2(100), ("n_gen", 300), seed=1)
    assert result.F is not None
    assert (result.CV == 0).all()


def test_callbacks_terminations_history_and_display(capsys):
    seen, problem = [], get_problem("zdt1")
    result = minimize(
        problem, pf.NSGA2(40), ("n_gen", 20), seed=1, verbose=True, save_history=True,
        callback=lambda algorithm: seen.append((algorithm.n_gen, len(algorithm.pop), len(algorithm.opt))),
    )  # fmt: skip
    assert [entry[:2] for entry in seen] == [(generation, 40) for generation in range(1, 21)]
    assert (result.algorithm.evaluator.n_eval, result.algorithm.n_gen) == (800, 21)
    assert [len(entry.opt) for entry in result.history] == [entry[2] for entry in seen]
    assert "n_nds" in capsys.readouterr().out
    assert minimize(problem, pf.NSGA2(40), ("n_eval", 400), seed=1).algorithm.evaluator.n_eval == 400
    assert minimize(get_problem("bnh"), pf.NSGA2(20), seed=1).algorithm.n_gen <= 1001


def test_ask_and_tell_give_the_same_as_minimize():
    problem, algorithm = get_problem("tnk"), pf.NSGA2(30)
    algorithm.setup(problem, termination=("n_gen", 15), seed=3)
    while algorithm.has_next():
        children = algorithm.ask()
        algorithm.evaluator.eval(problem, children)
        algorithm.tell(infills=children)
    np.testing.assert_array_equal(
        algorithm.result().F, minimize(problem, pf.NSGA2(30), ("n_gen", 15), seed=3).F
    )


class Patchy(Problem):
    """Not finite in 30% of the space, and with one flat objective."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=3, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out):
        out["F"] = np.column_stack(
            [np.where(x[:, 1] > 0.7, np.nan, x[:, 0]), 1 - x[:, 0] + x[:, 1], 0 * x[:, 0]]
        )
        out["G"] = np.where(x[:, 0] > 0.9, np.nan, -1.0)


def test_values_that_are_not_finite_lose_and_are_counted():
    with pytest.warns(pf.ParetofishWarning, match="evaluations were not finite"):
        result = minimize(Patchy(), pf.NSGA2(40), ("n_gen", 40), seed=1)
    assert len(result.F) == 40
    assert np.isfinite(result.F).all()
    assert 0.85 < result.X[:, 0].max() <= 0.9


def test_starting_points_are_used_and_topped_up():
    start = np.zeros((5, 30))
    start[:, 0] = np.linspace(0, 1, 5)
    result = minimize(get_problem("zdt1"), pf.NSGA2(50, sampling=start), ("n_gen", 1), seed=1)
    assert len(result.pop) == 50
    assert sorted(result.X[:, 0]) == start[:, 0].tolist()


def test_unknown_options_are_refused():
    with pytest.raises(pf.InputError, match="Did you mean 'pop_size'"):
        pf.NSGA2(popsize=10)
    with pytest.raises(pf.InputError, match="option of NSGA2"):
        minimize(get_problem("zdt1"), pf.NSGA2(), ("n_gen", 2), sampling=np.zeros((1, 30)))
    with pytest.raises(pf.InputError, match="finite bounds"):
        minimize(Problem(n_var=2), pf.NSGA2(), ("n_gen", 2))


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("levels", [1, 2, 4, 7, 1000])
def test_standings_follow_violation_then_moocores_ranks(objectives, levels):
    random = np.random.default_rng([objectives, levels])
    costs = random.integers(levels, size=(150, objectives)).astype(float)
    violation = random.choice([0, 0, 0, 0.5, 2.0], len(costs))
    keys = np.unique(np.column_stack([violation, costs]), axis=0)
    order = np.argsort(standings(np.vstack([keys, keys[:3]]).T.copy()))
    assert sorted(order[len(keys) :]) == list(
        range(len(keys), len(keys) + len(keys[:3]))
    )  # repeats come last
    ordered = keys[order[: len(keys)]]
    assert (np.diff(ordered[:, 0]) >= 0).all()
    feasible = np.pad(ordered[ordered[:, 0] == 0, 1:], ((0, 0), (0, 1)))
    assert len(feasible) < 2 or (np.diff(moocore.pareto_rank(feasible)) >= 0).all()


@pytest.mark.parametrize("objectives", [2, 3])
def test_within_a_front_standings_follow_pymoos_crowding(objectives):
    costs = np.random.default_rng(1).dirichlet(np.ones(objectives), 50)
    order = np.argsort(standings(np.vstack([np.zeros(50), costs.T]).copy()))
    crowding = calc_crowding_distance(costs)[order]
    assert (crowding[:-1] >= crowding[1:]).all()
