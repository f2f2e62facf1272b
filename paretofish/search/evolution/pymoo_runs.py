"""Runs of pymoo's own NSGA-II and NSGA-III, for comparison.

Their state cannot be stored without pickle, so each run is one task, and an unfinished one starts again.
"""

import contextlib
import math
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3, get_extreme_points_c
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.util.ref_dirs.das_dennis import DasDennis

from paretofish.arrays import Floats
from paretofish.limits import WORST
from paretofish.search.evolution.run import Run, first_generation, start_run
from paretofish.search.fronts import Members
from paretofish.search.problem import SearchProblem
from paretofish.search.settings import Settings

_NARROWEST = 1e-6  # range of an objective; pymoo's


def pymoo_run(problem: SearchProblem, settings: Settings, number: int, starts: Floats, seconds: float) -> Run:
    """A task, which cannot pause after `seconds`."""
    random = settings.random_stream(number)
    wrapped = _PymooProblem(problem)
    x = first_generation(problem, settings.population or 0, random, starts)
    if settings.algorithm == "pymoo-nsga2":
        algorithm = NSGA2(len(x), sampling=x)
    else:
        selection = TournamentSelection(func_comp=_least_violation)
        algorithm = NSGA3(_directions(wrapped.n_obj, len(x)), len(x), sampling=x, selection=selection)
        algorithm.survival.norm = _Normalisation(wrapped.n_obj)
    algorithm.setup(wrapped, termination=NoTermination(), seed=int(random.integers(2**63)))

    def next_generation() -> Members:
        with np.errstate(all="ignore"):
            algorithm.next()
        return problem.assess(algorithm.pop.get("X"))

    run = start_run(next_generation(), random)
    while not run.is_finished(settings):
        wrapped.failures = 0
        run.population = run.population._replace(members=next_generation())
        run.end_generation(wrapped.failures)
    return run


class _PymooProblem(Problem):
    def __init__(self, problem: SearchProblem) -> None:
        variables = len(problem.decisions)
        super().__init__(variables, problem.objectives, n_ieq_constr=1, xl=problem.lower, xu=problem.upper)
        self.problem = problem
        self.failures = 0

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        members = self.problem.assess(x)
        failed = np.isinf(members.violation)
        self.failures += int(failed.sum())
        out["F"] = np.where(failed[:, None], WORST, members.costs)
        out["G"] = np.minimum(members.violation, WORST)


class _Normalisation:
    """NSGA-III's scale (Deb and Jain 2014), as pymoo finds it. Its own code switches all warnings off."""

    def __init__(self, objectives: int) -> None:
        self.ideal_point = np.full(objectives, np.inf)
        self._worst = np.full(objectives, -np.inf)
        self._extremes: Floats | None = None

    def update(self, costs: Floats, nds: np.ndarray) -> None:
        """`nds` holds the rows of the front."""
        ideal = np.minimum(self.ideal_point, costs.min(axis=0))
        self.ideal_point = ideal
        self._worst = np.maximum(self._worst, costs.max(axis=0))
        self._extremes = get_extreme_points_c(costs[nds], ideal, self._extremes)
        corners = self._extremes - ideal
        nadir = costs[nds].max(axis=0)
        with contextlib.suppress(np.linalg.LinAlgError):
            plane = np.linalg.solve(corners, np.ones(len(ideal)))
            if np.allclose(corners @ plane, 1) and (1 / plane > _NARROWEST).all():
                nadir = np.minimum(ideal + 1 / plane, self._worst)
        self.nadir_point = np.where(nadir - ideal > _NARROWEST, nadir, costs.max(axis=0))


def _directions(objectives: int, size: int) -> Floats:
    """As many evenly spread reference directions as the population can fill."""
    divisions = 1
    while objectives > 1 and math.comb(divisions + objectives, objectives - 1) <= size:
        divisions += 1
    return np.asarray(DasDennis(divisions, objectives).next())[:size]


def _least_violation(population: Any, pairs: np.ndarray, **options: Any) -> np.ndarray:
    """pymoo 0.6.2 breaks ties here with an unseeded generator. The pairs are random, so the first will do."""
    violations = population.get("CV")[pairs, 0]
    return np.take_along_axis(pairs, violations.argmin(axis=1)[:, None], axis=1)
