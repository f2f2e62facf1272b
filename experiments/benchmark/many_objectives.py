"""DTLZ and WFG problems with five objectives, beside pymoo's searches for many, at equal evaluations."""

import argparse
import functools
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import paretofish as pf
from experiments.benchmark.measuring import print_table

OBJECTIVES, POPULATION, GENERATIONS = 5, 126, 200  # 126 reference directions fill five objectives evenly
REFERENCE = 1.1
PROBLEMS = ("dtlz1", "dtlz2", "dtlz3", "dtlz4", "wfg1", "wfg2", "wfg4", "wfg6", "wfg9")
SEARCHES = {
    "pf.NSGA2": lambda: pf.NSGA2(POPULATION),
    "NSGA-III": lambda: NSGA3(get_reference_directions("das-dennis", OBJECTIVES, n_partitions=5), POPULATION),
    "SMS-EMOA": lambda: SMSEMOA(POPULATION),
}


def run(options: argparse.Namespace) -> None:
    seeds = range(1, options.seeds + 1)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = {
            (problem, search): pool.map(functools.partial(quality, problem, search), seeds)
            for problem in PROBLEMS
            for search in SEARCHES
        }
        medians = {key: np.median([*runs], axis=0) for key, runs in found.items()}
    rows = [[name.upper(), *(f"{medians[name, search][0]:.3f}" for search in SEARCHES)] for name in PROBLEMS]
    times = [np.median([medians[name, search][1] for name in PROBLEMS]) for search in SEARCHES]
    print_table(
        f"Hypervolume with {OBJECTIVES} objectives, after {POPULATION * GENERATIONS:,} evaluations",
        ["Problem", *SEARCHES],
        [*rows, ["CPU s a run", *(f"{seconds:.1f}" for seconds in times)]],
    )


def quality(name: str, search: str, seed: int) -> tuple[float, float]:
    """The final population's share of the box up to 1.1 times the true front's worst, and the CPU seconds."""
    if name.startswith("wfg"):
        problem, worst = get_problem(name, n_var=28, n_obj=OBJECTIVES, k=8), 2 * np.arange(1, OBJECTIVES + 1)
    else:
        distances, worst = (5, 0.5) if name == "dtlz1" else (10, 1.0)
        problem = get_problem(name, n_var=OBJECTIVES - 1 + distances, n_obj=OBJECTIVES)
    minimize(problem, SEARCHES[search](), ("n_gen", 2), seed=seed)  # loads what the search needs
    start = time.process_time()
    costs = minimize(problem, SEARCHES[search](), ("n_gen", GENERATIONS), seed=seed).pop.get("F")
    seconds = time.process_time() - start
    return moocore.hypervolume(costs / worst, ref=REFERENCE) / REFERENCE**OBJECTIVES, seconds
