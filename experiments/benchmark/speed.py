"""The simulator against a plain loop, and the search against pymoo's, on one core."""

import argparse
import time

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

import paretofish as pf
from experiments.benchmark.best_known import FRONTS, JOINT, quality
from experiments.benchmark.measuring import against, best_times, in_own_process, print_table
from experiments.benchmark.plain_loop import plain_simulator
from paretofish.engine.running.machine_code import processor
from paretofish.results.front import objective_values


def has_avx512() -> bool:
    """Whether numba compiles for it. NUMBA_CPU_NAME=x86-64-v3 with NUMBA_CPU_FEATURES= turns it off."""
    return "+avx512f" in processor()[1]


def run(options: argparse.Namespace) -> None:
    print_table("Speed", ["Measure", "Ours", "Theirs", "Ratio", "Target"], in_own_process(_ratios)[0])
    header = ["Default solve", "Quality", "Worst end", "Policies", "CPU s"]
    print_table("Convergence", header, in_own_process(_convergence)[0])


def _ratios() -> list[list[str]]:
    scenario = pf.load("food-web/mey-mey")
    problem, plain = scenario.problem(), plain_simulator(scenario)
    x = np.random.default_rng(1).random((200, problem.n_var)) * problem.xu
    np.testing.assert_allclose(-plain(x), problem.evaluate(x), rtol=1e-9)
    simulators = best_times(lambda: problem._simulator.evaluate(x), lambda: plain(x), repeats=300)

    def generations(algorithm: type, count: int) -> None:
        minimize(problem, algorithm(200), ("n_gen", count), seed=1)

    ours, theirs = best_times(lambda: generations(pf.NSGA2, 500), lambda: generations(NSGA2, 50), repeats=3)
    return [
        _row(
            "µs a policy; a plain numba loop",
            *(1e6 * each / len(x) for each in simulators),
            5 if has_avx512() else 3,
        ),
        _row("ms a generation of 200; pymoo's NSGA-II", 1e3 * ours / 500, 1e3 * theirs / 50, 25),
    ]


def _row(measure: str, ours: float, theirs: float, least: float) -> list[str]:
    return [measure, f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.1f}", against(theirs / ours, least)]


def _convergence() -> list[list[str]]:
    rows = []
    for name in (*FRONTS, "joint"):
        pf.solve(f"food-web/{name}", seed=2)  # loads its machine code
        start = time.process_time()
        values = objective_values(pf.solve(f"food-web/{name}"))
        spent, known = time.process_time() - start, FRONTS[name][:2] if name in FRONTS else JOINT
        miss = np.abs(np.array([values.min(axis=0), values.max(axis=0)]) / known - 1).max()
        score = f"{quality(values, name):.5f}" if name in FRONTS else ""
        rows.append([name, score, f"{miss:.4%}", f"{len(values):,}", f"{spent:.1f}"])
    return rows
