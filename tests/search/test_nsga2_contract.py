"""Every option of pymoo is honoured or refused, and every kind of variable and constraint."""

import copy
import inspect
import pickle

import numpy as np
import pytest
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.core.variable import Integer, Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.archive import MultiObjectiveArchive
from scipy.optimize import LinearConstraint, milp

import paretofish as pf


class Given(Problem):
    """Its outputs are the functions that it is given."""

    def __init__(self, outputs, **options):
        super().__init__(**options)
        self.outputs = outputs

    def _evaluate(self, x, out, *args, **kwargs):
        out |= {name: output(x) for name, output in self.outputs.items()}


def run(problem="tnk", generations=10, size=20, at_start=None, **options):
    problem = get_problem(problem) if isinstance(problem, str) else problem
    return minimize(problem, pf.NSGA2(size, **at_start or {}), ("n_gen", generations), seed=1, **options)


def test_every_option_of_pymoo_is_known():
    names = {name for kind in (Algorithm, GeneticAlgorithm) for name in inspect.signature(kind).parameters}
    for name in names - {"kwargs", "pop_size"}:
        try:
            algorithm = pf.NSGA2(**{name: None})
        except pf.InputError as error:
            assert f"{name} cannot be changed" in str(error)
        else:
            assert hasattr(algorithm, name)


class Counting(Evaluator):
    sizes = ()

    def _eval(self, problem, pop, *args, **kwargs):
        self.sizes += (len(pop),)
        super()._eval(problem, pop, *args, **kwargs)


@pytest.mark.parametrize("name", ["tnk", "g13"])
def test_an_evaluator_sees_every_generation_and_changes_nothing(name):
    seen, plain = [], run(name)
    watched = run(name, evaluator=Evaluator(callback=lambda population: seen.append(len(population))))
    counted = run(name, at_start={"evaluator": Counting()})
    assert seen == list(counted.algorithm.evaluator.sizes) == [20] * 10
    for result in (watched, counted):
        assert result.algorithm.evaluator.n_eval == 200
        np.testing.assert_array_equal(result.pop.get("X"), plain.pop.get("X"))


def test_extra_outputs_stay_with_their_individuals():
    outputs = {"F": lambda x: np.column_stack([x[:, 0], x[:, 1] - x[:, 0]]), "catch": lambda x: x.sum(axis=1)}
    result = run(Given(outputs, n_var=2, n_obj=2, xl=0, xu=1), save_history=True)
    for population in (result.pop, result.opt, result.history[3].pop):
        np.testing.assert_array_equal(population.get("catch"), population.get("X").sum(axis=1))


def test_an_archive_keeps_more_than_the_population():
    result = run("bnh", at_start={"archive": MultiObjectiveArchive()})
    assert len(result.archive) > len(result.pop)


class Shares(Repair):
    def _do(self, problem, x, **options):
        return x / x.sum(axis=1, keepdims=True)


def test_a_repair_acts_on_every_individual():
    np.testing.assert_allclose(run("zdt1", at_start={"repair": Shares()}).pop.get("X").sum(axis=1), 1)
    with pytest.raises(pf.InputError, match="Give a pymoo Repair"):
        pf.NSGA2(repair=Shares)


def test_a_sampling_operator_makes_the_first_generation():
    x = run("zdt1", 1, at_start={"sampling": LHS()}).pop.get("X")
    assert (np.sort(np.floor(x * 20), axis=0) == np.arange(20)[:, None]).all()


def test_starting_points_are_not_moved_in_silence():
    with pytest.warns(pf.ParetofishWarning, match="1 of the 2 rows of sampling were moved"):
        run("tnk", 1, at_start={"sampling": [[1, 1], [1, 99]]})


def test_a_callback_sees_the_offspring_and_the_ranks():
    born, ranks, problem = [], [], get_problem("zdt1")
    problem.callback = lambda x, out: born.append(x)

    def look(algorithm):
        np.testing.assert_array_equal(algorithm.off.get("X"), born[-1])
        ranks.append((algorithm.pop.get("rank") == 0).sum() - len(algorithm.opt))

    run(problem, callback=look)
    assert ranks == [0] * 10


def test_options_of_the_constructor_count_too(capsys):
    result = minimize(get_problem("zdt1"), pf.NSGA2(10, verbose=True, termination=("n_gen", 3), seed=2))
    assert result.algorithm.evaluator.n_eval == 30
    assert "n_nds" in capsys.readouterr().out


def test_the_least_infeasible_is_given_only_on_request():
    problem = Given({"F": lambda x: x, "G": lambda x: 2 - x}, n_var=1, n_ieq_constr=1, xl=0, xu=1)
    assert run(problem).X is None
    assert run(problem, return_least_infeasible=True).X.tolist() == [1]


@pytest.mark.parametrize("name", ["tnk", "g13"])
def test_a_pickled_run_goes_on_as_if_unbroken_even_by_ask_and_tell(name):
    algorithm = pf.NSGA2(20).setup(get_problem(name), termination=("n_gen", 10), seed=1)
    for _ in range(4):
        algorithm.next()
    algorithm = copy.deepcopy(pickle.loads(pickle.dumps(algorithm)))
    algorithm.tell(infills=algorithm.evaluator.eval(algorithm.problem, algorithm.ask()))
    np.testing.assert_array_equal(algorithm.run().pop.get("X"), run(name).pop.get("X"))


def test_what_cannot_be_honoured_is_refused():
    def meddle(algorithm):
        algorithm.pop[0].X = np.ones(2)

    problem = get_problem("tnk")
    with pytest.raises(pf.InputError, match="changed `pop`"):
        run(callback=meddle)
    with pytest.raises(pf.InputError, match="own rule for constraint violation"):
        minimize(problem, AdaptiveEpsilonConstraintHandling(pf.NSGA2(20)), ("n_gen", 3))
    with pytest.raises(pf.InputError, match="another problem"):
        run().algorithm.setup(get_problem("zdt1"))
    algorithm = pf.NSGA2(20).setup(problem)
    with pytest.raises(pf.InputError, match="needs F of length 2"):
        algorithm.tell(infills=algorithm.ask())
    for told in (None, Population.empty(3)):
        with pytest.raises(pf.InputError, match="Tell all 20"):
            algorithm.tell(infills=told)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vars": {"boats": Integer(bounds=(0, 9)), "f": Real(bounds=(0, 1))}}, "MixedVariableGA"),
        ({"n_var": 1, "xl": 0, "xu": 1, "vtype": object}, "Give float, int or bool"),
        ({"n_var": 1, "xl": 0.2, "xu": 0.8, "vtype": int}, r"no whole number lies between xl\[0\] = 0.2"),
        ({"n_var": 1, "xl": 2, "xu": 1}, "no number lies between"),
        ({"n_var": 1, "xl": 0, "xu": np.inf}, "finite bounds"),
    ],
)
def test_variables_that_cannot_be_searched(options, message):
    with pytest.raises(pf.InputError, match=message):
        run(Problem(**options))


@pytest.mark.parametrize(("vtype", "most"), [(bool, 1), (int, 6), (np.int32, 3)])
def test_a_knapsack_is_packed_as_well_as_by_integer_programming(vtype, most):
    worth, weight = np.random.default_rng(most).uniform(1, 10, (2, 20))
    room, bounds = 0.4 * most * weight.sum(), {} if vtype is bool else {"xl": -0.5, "xu": most + 0.5}
    outputs = {"F": lambda x: x @ -worth, "G": lambda x: x @ weight - room}
    result = run(Given(outputs, n_var=20, n_ieq_constr=1, vtype=vtype, **bounds), 200, 60)
    best = milp(-worth, constraints=LinearConstraint(weight, ub=room), integrality=1, bounds=(0, most))
    assert result.X.dtype == (bool if vtype is bool else int)
    assert result.F[0] == pytest.approx(best.fun, rel=5e-3)


class Boats(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=12, vtype=int)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["H"] = [-np.arange(13)[x[0]], -x[1]], x.sum() - 12


def test_whole_numbers_that_must_add_up_give_every_split():
    result = minimize(Boats(), pf.NSGA2(20), seed=1)
    assert sorted(result.X.tolist()) == [[boats, 12 - boats] for boats in range(13)]


@pytest.mark.parametrize("name", ["g3", "g5", "g13", "g14", "g15"])
def test_equalities_are_solved_to_the_published_optimum(name):
    problem = get_problem(name)
    result = run(problem, 300, 100)
    assert abs(problem.evaluate(result.X, return_values_of=["H"])).max() <= 1e-4
    assert result.F[0] == pytest.approx(problem.pareto_front().item(), rel=1e-3)


def test_a_front_spreads_along_a_curved_equality_with_holes_in_it():
    def miss(x):
        return np.where(x[:, 0] > 1, np.nan, (x**2).sum(axis=1) - 1)

    problem = Given({"F": lambda x: x[:, :2], "H": miss}, n_var=3, n_obj=2, n_eq_constr=1, xl=-2, xu=2)
    with pytest.warns(pf.ParetofishWarning, match="not finite"):
        front = run(problem, 150, 60).F
    assert np.hypot(*front.T).min() > 0.99
    assert np.diff(np.sort([0, *np.arctan2(*-front.T), np.pi / 2])).max() < 0.1
