import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import paretofish as pf
from paretofish.search.evolution.ranking import reorder_by_shifted_density, standings


@given(st.integers(0, 10**6), st.integers(2, 40), st.booleans())
def test_better_ranks_and_feasible_points_stand_first(seed, count, is_flat):
    random = np.random.default_rng(seed)
    costs, violations = random.integers(0, 6, (count, 4)) * 1.0, random.choice([0, 0, 0, 1, np.inf], count)
    costs[:, 0] *= not is_flat
    keys = np.vstack([violations, costs.T])
    standing = standings(keys)
    reorder_by_shifted_density(keys, standing)
    assert sorted(standing) == list(range(count))
    order = np.argsort(standing)
    leaders = np.unique(moocore.filter_dominated(costs[violations == 0]), axis=0) if 0 in violations else []
    assert {*map(tuple, costs[order[: len(leaders)]])} == {*map(tuple, leaders)}
    assert not violations[order[: len(leaders)]].any()


def test_five_objectives_reach_the_sphere():
    found = minimize(get_problem("dtlz2", n_var=14, n_obj=5), pf.NSGA2(126), ("n_gen", 200), seed=1).F
    assert np.median(np.linalg.norm(found, axis=1)) < 1.02
    assert moocore.hypervolume(found, ref=1.1) / 1.1**5 > 0.78  # 126 evenly spread points on it have 0.795


def sphere(state, control, p, out):
    radius, angles = 1 + (control.d - 0.3) ** 2, np.pi / 2 * np.array([control.a, control.b, control.c])
    out.f = radius * np.append(np.sin(angles), 1) * np.append(1, np.cumprod(np.cos(angles)))


@pytest.mark.slow
def test_gradients_refine_a_front_of_four_objectives():
    series = {"f": pf.Series(by={"axis": range(1, 5)})}
    model = pf.Model(sphere, state={}, controls=dict.fromkeys("abcd", (0, 1)), series=series)
    names = [f"f_{axis}_total" for axis in range(1, 5)]
    front = pf.solve(pf.Scenario(model, years=1, minimise=names), runs=2).front[names]
    assert np.median(np.linalg.norm(front, axis=1)) == pytest.approx(1, abs=1e-6)
    assert moocore.hypervolume(front, ref=1.1) > 0.96 * (1.1**4 - np.pi**2 / 32)
