"""What tracing and exact gradients buy on food-web/mey-mey, on one core."""

import argparse
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

import paretofish as pf
from experiments.benchmark import casadi_script
from experiments.benchmark.best_known import quality
from experiments.benchmark.measuring import against, best_times, in_own_process, print_table, seconds
from experiments.benchmark.plain_loop import parameters_of
from paretofish.results.front import objective_values

FRONT = "food-web/mey-mey"
SEEDS = range(1, 8)

_TIMED = """import runpy, time
import paretofish as pf
start = time.perf_counter()
{}
print(time.perf_counter() - start)"""
_FIRST_ANSWER = 'pf.simulate(runpy.run_path({!r})["scenario"], {{"salmon_effort": 4e4, "herring_f": 0.15}})'


def run(options: argparse.Namespace) -> None:
    header = ["Measure", "This", "That", "Ratio", "Target"]
    print_table("The engine", header, in_own_process(_rows, options.own)[0])


def _rows(own_file: Path) -> list[list[str]]:
    bundled, own = pf.load(FRONT), runpy.run_path(str(own_file))["scenario"]
    p, long = parameters_of(bundled), bundled.replace(years=200)
    script, ours, users, longer = _median_times(
        lambda seed: casadi_script.solve(p),
        *(lambda seed, each=each: pf.solve(each, seed=seed) for each in (bundled, own, long)),
    )
    qualities = [quality(objective_values(pf.solve(bundled, seed=seed))) for seed in SEEDS]
    answer = min(_in_new_process(_FIRST_ANSWER.format(str(own_file))) for _ in range(3))

    problem = bundled.problem()
    simulator, x = problem._simulator, np.random.default_rng(1).random((192, problem.n_var)) * problem.xu
    both, value = best_times(
        lambda: simulator.gradient(x, lambda values, rows: np.ones(values.shape)),
        lambda: simulator.evaluate(x),
        repeats=500,
    )
    with tempfile.TemporaryDirectory() as empty:
        first = _in_new_process(f"pf.solve({FRONT!r})", NUMBA_CACHE_DIR=empty)
    pymoo = seconds(lambda: minimize(problem, NSGA2(200), ("n_gen", 1000), seed=1))
    return [
        _row("CPU s of a default solve; of the CasADi script", ours, script, 1),
        [
            f"Its quality, the lowest of {len(SEEDS)} seeds; the script's",
            *(f"{each:.5f}" for each in (min(qualities), quality(casadi_script.solve(p)))),
            "",
            against(min(qualities), 0.9997),
        ],
        _row("CPU s to solve a user's food web; the bundled one", users, ours, 1.3),
        [
            "s to that model's first answer in a new process",
            f"{answer:.2f}",
            "",
            "",
            against(answer, most=1.5),
        ],
        _row("µs for a value with its gradient; for a value", 1e6 * both / len(x), 1e6 * value / len(x), 5),
        _row("CPU s of a solve over 200 years; over 50", longer, ours, 6),
        _row("s of the first solve on a machine; of 1,000 generations of pymoo's NSGA-II", first, pymoo, 1),
    ]


def _median_times(*tasks: Callable[[int], Any]) -> list[float]:
    """Each task's CPU time over the seeds. They take turns, after a first round that loads their code."""
    times = [
        [seconds(lambda t=task, s=seed: t(s), time.process_time) for task in tasks] for seed in (0, *SEEDS)
    ]
    return list(np.median(times[1:], axis=0))


def _in_new_process(statement: str, **variables: str) -> float:
    """Its seconds, which include loading whatever `import paretofish` puts off."""
    command = [sys.executable, "-c", _TIMED.format(statement)]
    return float(subprocess.run(command, env=os.environ | variables, capture_output=True, check=True).stdout)


def _row(measure: str, this: float, that: float, most: float) -> list[str]:
    return [measure, f"{this:.3g}", f"{that:.3g}", f"{this / that:.2f}", against(this / that, most=most)]
