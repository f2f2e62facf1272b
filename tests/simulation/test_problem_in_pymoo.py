"""A scenario's Problem is safe in pymoo's algorithms and wrappers."""

import copy
import pickle

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.optimize import minimize

import paretofish as pf


def step(state, control, p, out):
    out.catch = control.boats
    out.stock = np.sqrt(9 - control.boats)  # not a number above 9


MODEL = pf.Model(
    step, state={"unused": 1.0}, controls={"boats": (0, 12)}, series={"catch": "t", "stock": "t"}
)
BOTH = ["catch_total", "stock_total"]


def problem(maximise=BOTH, most=9, years=1, control=None, **keys):
    controls = {"boats": {"max": most} | (control or {})}
    return pf.Scenario(MODEL, years=years, maximise=maximise, controls=controls, **keys).problem()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_copy_keeps_edits_and_is_edited_alone(duplicate):
    original = problem(require=["stock_min >= 2"])
    original.xu = np.array([7.0])
    twin = duplicate(original)
    assert twin.xu.tolist() == [7]
    np.testing.assert_array_equal(*(np.hstack(each.evaluate(np.array([5.0]))) for each in (twin, original)))
    twin.n_ieq_constr = 0
    assert original.n_ieq_constr == 1


@pytest.mark.parametrize("algorithm", [NSGA2, pf.NSGA2])
@pytest.mark.parametrize(
    "wrap", [lambda p: ConstraintsAsPenalty(p, penalty=1e3), ConstraintsAsObjective, ConstraintsFromBounds]
)
def test_a_wrapper_enforces_the_constraint_and_leaves_the_original(wrap, algorithm):
    original = problem("catch_total", require=["stock_min >= 2"])
    found = minimize(wrap(original), algorithm(20), ("n_gen", 30), seed=1, save_history=True)
    assert (original.n_obj, original.n_ieq_constr) == (1, 1)
    assert found.X.min() == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("require", [[], ["stock_min >= 0.01"]])
@pytest.mark.parametrize("algorithm", [NSGA2, SMSEMOA, SPEA2, pf.NSGA2])
def test_values_that_are_not_finite_never_reach_a_front(algorithm, require):
    with pytest.warns(pf.ParetofishWarning, match="not finite"):
        found = minimize(problem(most=12, require=require), algorithm(20), ("n_gen", 10), seed=1)
    assert len(found.X) > 10
    assert 8 < found.X.max() <= 9


@pytest.mark.parametrize("algorithm", [GA, DE, PSO])
def test_nor_are_they_an_optimum(algorithm):
    with pytest.warns(pf.ParetofishWarning, match="not finite"):
        found = minimize(problem([], 12, minimise="stock_total"), algorithm(20), ("n_gen", 20), seed=1)
    assert 8.9 < found.X[0] <= 9


@pytest.mark.parametrize("algorithm", [NSGA2, pf.NSGA2])
def test_the_policies_returned_are_those_that_were_scored(algorithm):
    limited = problem(years=3, control={"integer": True, "max_change": 2})
    found = minimize(limited, algorithm(20), ("n_gen", 10), seed=1)
    assert (found.X % 1 == 0).all()
    assert abs(np.diff(found.X)).max() <= 2
    np.testing.assert_allclose(found.F, -np.column_stack([found.X.sum(1), np.sqrt(9 - found.X).sum(1)]))


def test_a_policy_outside_the_bounds_is_scored_as_it_stands_with_a_warning():
    with pytest.warns(pf.ParetofishWarning, match="outside the scenario's bounds"):
        assert problem(most=4).evaluate(np.array([5])).tolist() == [-5, -2]
    with pytest.warns(pf.ParetofishWarning):
        assert problem().evaluate(np.array([np.nan])).tolist() == [1e100, 1e100]


def test_an_equality_has_a_column_a_year_and_is_solved():
    yearly = problem(years=2, require=["stock == 2", "catch_total <= 20"])
    _, inequalities, equalities = yearly.evaluate(np.array([0.0, 8.0]))
    assert (inequalities.tolist(), equalities.tolist()) == (pytest.approx([-0.6]), pytest.approx([0.5, -0.5]))
    total = problem("stock_total", years=4, require=["catch_total == 20"])
    assert pytest.approx([5] * 4, abs=0.01) == minimize(total, pf.NSGA2(40), ("n_gen", 100), seed=1).X


def test_derivatives_are_refused_rather_than_given_as_infinite():
    with pytest.raises(pf.InputError, match="no derivatives"):
        problem().evaluate(np.array([1.0]), return_values_of=["F", "dF"])
