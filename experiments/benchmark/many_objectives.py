"""Many objectives: two published studies; and DTLZ and WFG problems, beside pymoo at equal evaluations."""

import argparse
import functools
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import paretofish as pf
from experiments.benchmark.measuring import print_table
from experiments.published_fronts import STUDIES, contest

OBJECTIVES, EVALUATIONS = 5, 25_200
REFERENCE = 1.1
PROBLEMS = ("dtlz1", "dtlz2", "dtlz3", "dtlz4", "wfg1", "wfg2", "wfg4", "wfg6", "wfg9")
PARTITIONS = {35: 3, 126: 5}  # the populations that reference directions fill evenly
SEARCHES = {
    "pf.NSGA2": pf.NSGA2,
    "NSGA-III": lambda size: NSGA3(
        get_reference_directions("das-dennis", OBJECTIVES, n_partitions=PARTITIONS[size]), size
    ),
    "SMS-EMOA": SMSEMOA,
}
# With 126 members, SMS-EMOA takes about three seconds a generation.
ENTRIES = [
    (search, size) for size in PARTITIONS for search in SEARCHES if (search, size) != ("SMS-EMOA", 126)
]


def run(options: argparse.Namespace) -> None:
    seeds = range(1, options.seeds + 1)
    _studies(seeds, options.classics)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = [
            [pool.map(functools.partial(quality, name, *entry), seeds) for entry in ENTRIES]
            for name in PROBLEMS
        ]
        volumes, times = np.median([[[*runs] for runs in row] for row in found], axis=2).transpose(2, 0, 1)
    rows = [[name.upper(), *(f"{v:.3f}" for v in row)] for name, row in zip(PROBLEMS, volumes, strict=True)]
    print_table(
        f"Hypervolume with {OBJECTIVES} objectives, after {EVALUATIONS:,} evaluations",
        ["Problem", *(f"{search}, {size} members" for search, size in ENTRIES)],
        [*rows, ["CPU s a run", *(f"{seconds:.1f}" for seconds in np.median(times, axis=0))]],
    )


def _studies(seeds: range, folder: Path | None) -> None:
    rows = []
    for study in STUDIES:
        pf.solve(study.scenario, runs=1, generations=2, refine=False)  # loads the compiled code
        found = np.array([contest(study, folder, seed) for seed in seeds])
        seconds, ours, theirs = found[:, 0], found[:, 1], found[:, 4]
        published = f"{theirs.min():.4f} to {theirs.max():.4f}" if folder else f"{study.published} as printed"
        beaten = f"{(ours > (theirs if folder else study.published)).sum()} of {len(seeds)}"
        infeasible = f"{(found[:, 3] / found[:, 2]).max():.1%}"
        volumes = f"{ours.min():.4f} to {ours.max():.4f}"
        rows.append([study.scenario, volumes, published, beaten, infeasible, f"{seconds.max():.1f}"])
    header = [
        "Default solve",
        "Hypervolume",
        "Published set",
        "Seeds ahead",
        "Infeasible, at most",
        "s, at most",
    ]
    print_table("The published studies, on fresh draws", header, rows)


def quality(name: str, search: str, size: int, seed: int) -> tuple[float, float]:
    """The final population's share of the box up to 1.1 times the true front's worst, and the CPU seconds."""
    if name.startswith("wfg"):
        problem, worst = get_problem(name, n_var=28, n_obj=OBJECTIVES, k=8), 2 * np.arange(1, OBJECTIVES + 1)
    else:
        distances, worst = (5, 0.5) if name == "dtlz1" else (10, 1.0)
        problem = get_problem(name, n_var=OBJECTIVES - 1 + distances, n_obj=OBJECTIVES)
    minimize(problem, SEARCHES[search](size), ("n_gen", 2), seed=seed)  # loads what the search needs
    start = time.process_time()
    costs = minimize(problem, SEARCHES[search](size), ("n_gen", EVALUATIONS // size), seed=seed).pop.get("F")
    seconds = time.process_time() - start
    return moocore.hypervolume(costs / worst, ref=REFERENCE) / REFERENCE**OBJECTIVES, seconds
