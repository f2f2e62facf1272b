"""Each NSGA-II, driven through its batch interface by the same simulator, from the same first generation.

All work in the unit box with 200 members. Each peer has the best of the few settings that we tried.
"""

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np

import paretofish as pf
from paretofish.arrays import Floats

POPULATION = 200

Evaluate = Callable[[Floats], Floats]


def _with_pymoo(algorithm: Any, evaluate: Evaluate, start: Floats, generations: int, seed: int) -> None:
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Batch(Problem):
        def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"] = evaluate(x)

    minimize(Batch(n_var=start.shape[1], n_obj=2, xl=0, xu=1), algorithm, ("n_gen", generations), seed=seed)


def paretofish(evaluate: Evaluate, start: Floats, generations: int, seed: int) -> None:
    _with_pymoo(pf.NSGA2(POPULATION, sampling=start), evaluate, start, generations, seed)


def pymoo(evaluate: Evaluate, start: Floats, generations: int, seed: int) -> None:
    """Wide mutation, and no time spent on looking for duplicates."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.mutation.pm import PM

    mutation = PM(eta=5, prob_var=2 / start.shape[1])
    algorithm = NSGA2(POPULATION, sampling=start, mutation=mutation, eliminate_duplicates=False)
    _with_pymoo(algorithm, evaluate, start, generations, seed)


def pygmo(evaluate: Evaluate, start: Floats, generations: int, seed: int) -> None:
    """Wide mutation of two variables a child, which converges faster here than its default."""
    import pygmo as pg

    class Batch:
        def fitness(self, x: Floats) -> Floats:
            return evaluate(x[None])[0]

        def batch_fitness(self, flat: Floats) -> Floats:
            return evaluate(flat.reshape(-1, start.shape[1])).ravel()

        def get_bounds(self) -> Floats:
            return np.zeros(start.shape[1]), np.ones(start.shape[1])

        def get_nobj(self) -> int:
            return 2

    population = pg.population(pg.problem(Batch()))
    for x, costs in zip(start, evaluate(start), strict=True):
        population.push_back(x, costs)
    algorithm = pg.nsga2(gen=generations, m=2 / start.shape[1], eta_m=1, seed=seed)
    algorithm.set_bfe(pg.bfe(pg.member_bfe()))
    pg.algorithm(algorithm).evolve(population)


def pymoors(evaluate: Evaluate, start: Floats, generations: int, seed: int) -> None:
    """Wide crossover, and Gaussian mutation with clipping, which reaches the bounds."""
    import pymoors as pm

    class Given:
        def operate(self) -> Floats:
            return start

    pm.Nsga2(
        sampler=Given(),
        crossover=pm.SimulatedBinaryCrossover(distribution_index=2),
        mutation=pm.GaussianMutation(gene_mutation_rate=2 / start.shape[1], sigma=0.2),
        fitness_fn=evaluate,
        constraints_fn=pm.Constraints(lower_bound=0.0, upper_bound=1.0),
        num_vars=start.shape[1],
        population_size=POPULATION,
        num_offsprings=POPULATION,
        num_iterations=generations,
        mutation_rate=0.9,
        crossover_rate=0.9,
        verbose=False,
        seed=seed,
    ).run()


def installed() -> dict[str, Callable[[Evaluate, Floats, int, int], None]]:
    contestants = (paretofish, pymoo, pygmo, pymoors)
    return {each.__name__: each for each in contestants if importlib.util.find_spec(each.__name__)}
