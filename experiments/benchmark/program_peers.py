"""Other searches for a costly simulator. Each gets the unit box, and is judged by all that it simulated."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import paretofish as pf
from paretofish.arrays import Floats

BATCH = 10


class Logged:
    """A scenario's objectives and its constraints' worst shortfalls, with a log of each simulation."""

    def __init__(self, scenario: pf.Scenario) -> None:
        self._problem = scenario.problem()
        self.variables = self._problem.n_var
        self.objectives = self._problem.n_obj
        self.constraints = self._problem.n_ieq_constr
        self._log: list[Floats] = []

    def __call__(self, positions: Floats) -> Floats:
        values = self.uncounted(positions)
        self._log += list(values)
        return values

    def uncounted(self, positions: Floats) -> Floats:
        lower, upper = self._problem.bounds()
        x = np.clip(lower + positions * (upper - lower), lower, upper)
        return np.hstack(self._problem.evaluate(x, return_values_of=["F", "G"]))

    def feasible_costs(self, simulations: int) -> Floats:
        values = np.array(self._log[:simulations])
        return values[(values[:, self.objectives :] <= 0).all(axis=1), : self.objectives]


def pymoo(simulate: Logged, simulations: int, seed: int, population: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Box(Problem):
        def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"], out["G"] = np.hsplit(simulate(x), [simulate.objectives])

    box = Box(simulate.variables, simulate.objectives, n_ieq_constr=simulate.constraints, xl=0, xu=1)
    minimize(box, NSGA2(population), ("n_eval", simulations), seed=seed)


def optuna(simulate: Logged, simulations: int, seed: int) -> None:
    """Its Gaussian-process sampler. It sees each result before its next choice, which favours it."""
    import optuna

    def costs(trial: Any) -> list[float]:
        positions = [trial.suggest_float(f"x{number}", 0, 1) for number in range(simulate.variables)]
        (values,) = simulate(np.array([positions]))
        for number, shortfall in enumerate(values[simulate.objectives :]):
            trial.set_constraint(f"g{number}", shortfall)
        return values[: simulate.objectives].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    study = optuna.create_study(directions=["minimize"] * simulate.objectives, sampler=sampler)
    study.optimize(costs, simulations)


def parmoo(simulate: Logged, simulations: int, seed: int) -> None:
    """Gaussian radial functions in trust regions, which did better than its global search in one trial.

    Each batch has a search for each end of the front, and the rest at random places between them.
    """
    import jax
    from parmoo import MOOP, acquisitions, optimizers, searches, surrogates

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_disable_most_optimizations", True)  # it compiles anew for each search
    names = [f"x{number}" for number in range(simulate.variables)]
    outputs = simulate.objectives + simulate.constraints
    # It does not scale the objectives. It is given their sizes, from trials that it is not charged for.
    trials = simulate.uncounted(np.random.default_rng(0).random((100, simulate.variables)))
    sizes = trials.std(axis=0)

    def scaled(x: Any) -> Floats:
        return simulate(np.array([[float(x[name]) for name in names]]))[0] / sizes

    def output(column: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
        slopes = (dict.fromkeys(names, 0.0), {"model": jax.numpy.eye(outputs)[column]})
        return (lambda x, results: results["model"][column]), (lambda x, results: slopes)

    search = MOOP(optimizers.LocalSurrogate_BFGS, hyperparams={"np_random_gen": seed})
    for name in names:
        search.addDesign({"name": name, "des_type": "continuous", "lb": 0.0, "ub": 1.0})
    parts = {"search": searches.LatinHypercube, "surrogate": surrogates.GaussRBF}
    search.addSimulation(
        {"name": "model", "m": outputs, "sim_func": scaled, "hyperparams": {"search_budget": 100}, **parts}
    )
    for column in range(outputs):
        value, slopes = output(column)
        if column < simulate.objectives:
            search.addObjective({"name": f"f{column}", "obj_func": value, "obj_grad": slopes})
        else:
            search.addConstraint({"name": f"g{column}", "con_func": value, "con_grad": slopes})
    for weights in 0.999 * np.eye(simulate.objectives) + 0.001 / simulate.objectives:
        search.addAcquisition({"acquisition": acquisitions.FixedWeights, "hyperparams": {"weights": weights}})
    for _ in range(BATCH - simulate.objectives):
        search.addAcquisition({"acquisition": acquisitions.RandomConstraint})
    search.solve(sim_max=simulations)
