"""The search of a program, against NSGA-II with three times the simulations and against two specialists."""

import argparse
import importlib.util
import shutil
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import paretofish as pf
from experiments.benchmark import program_peers
from experiments.benchmark.measuring import against, in_own_process, print_table
from experiments.benchmark.program_cases import CASES, LARGER, as_program, share_of_true_front
from paretofish.arrays import Floats

SIMULATIONS = 300
SEEDS = (1, 2, 3, 4, 5)
_LARGER_SEEDS = (1, 2, 3)
_POPULATIONS = (10, 20, 30, 50, 100)
_SPECIALISTS = {"parmoo": ["parmoo"], "optuna": ["optuna", "torch"]}  # and the packages that each needs


def run(options: argparse.Namespace) -> None:
    specialists = []
    for peer, packages in _SPECIALISTS.items():
        if all(map(importlib.util.find_spec, packages)):
            specialists.append(peer)
        else:
            print(f"{peer} is left out. To compare with it: pip install {' '.join(packages)}")
    header = ["Model", "Variables", "Search", "Simulations", "Seeds", "Share of the true front", "CPU s each"]
    with warnings.catch_warnings(action="ignore", category=pf.ParetofishWarning):
        rows = (row for case in CASES for row in _compared(case, specialists, options))
        print_table("Programs: the median of the seeds, and their range", [*header, "Target"], rows)
        print_table("Programs with more variables", header, map(_larger, LARGER))


def _compared(case: str, specialists: list[str], options: argparse.Namespace) -> Iterator[list[str]]:
    scenario = CASES[case]()
    share = share_of_true_front(scenario)
    model = [case, str(len(scenario.spec.decisions))]
    fronts, seconds = zip(*(_ours(scenario, as_program(scenario), seed) for seed in SEEDS), strict=True)
    ours = list(map(share, fronts))
    yield [*model, "paretofish", *_figures(SIMULATIONS, ours, seconds), _time_target(seconds)]

    if case == "two-species" and shutil.which("Rscript"):
        command = ["Rscript", str(Path(__file__).with_name("two_species.R"))]
        front, own_seconds = _ours(scenario, as_program(scenario, command), SEEDS[0])
        yield [*model, "paretofish, in R", *_figures(SIMULATIONS, [share(front)], [own_seconds]), ""]

    by_population = {size: [share(_pymoo(scenario, seed, size)) for seed in SEEDS] for size in _POPULATIONS}
    size = max(by_population, key=lambda size: np.median(by_population[size]))
    figures = _figures(3 * SIMULATIONS, by_population[size], [])
    yield [*model, f"pymoo's NSGA-II, population {size}", *figures, _target(ours, by_population[size])]

    for peer in specialists:
        runs = _specialist_runs(peer, case, options.peer_seeds, options.output / "programs")
        if runs:
            shares = [share(costs) for costs, _ in runs]
            figures = _figures(SIMULATIONS, shares, [taken for _, taken in runs])
            yield [*model, peer, *figures, _target(ours, shares)]


def _larger(case: str) -> list[str]:
    scenario = LARGER[case]()
    share = share_of_true_front(scenario)
    fronts, seconds = zip(
        *(_ours(scenario, as_program(scenario), seed) for seed in _LARGER_SEEDS), strict=True
    )
    figures = _figures(SIMULATIONS, list(map(share, fronts)), seconds)
    return [case, str(len(scenario.spec.decisions)), "paretofish", *figures]


def _ours(traced: pf.Scenario, program: pf.Scenario, seed: int) -> tuple[Floats, float]:
    """The costs of the front, as the traced model confirms them, and the CPU seconds of this process."""
    start = time.process_time()
    result = pf.solve(program, simulations=SIMULATIONS, seed=seed, workers=1)
    seconds = time.process_time() - start
    decisions = traced.spec.decisions
    x = decisions.contract(result.policies[decisions.columns].to_numpy())
    costs, shortfalls = traced.problem().evaluate(x, return_values_of=["F", "G"])
    reported = result.front[list(traced.objectives)].to_numpy() * traced.spec.signs
    np.testing.assert_allclose(reported, costs, atol=1e-9 * abs(costs).max())
    assert (shortfalls <= 0).all()
    return costs, seconds


def _pymoo(scenario: pf.Scenario, seed: int, population: int) -> Floats:
    simulate = program_peers.Logged(scenario)
    program_peers.pymoo(simulate, 3 * SIMULATIONS, seed, population)
    return simulate.feasible_costs(3 * SIMULATIONS)


def _specialist_runs(peer: str, case: str, seeds: int, folder: Path) -> list[tuple[Floats, float]]:
    """A run takes minutes, so each is kept in a file. Those of further seeds are used if they are there."""
    folder.mkdir(parents=True, exist_ok=True)
    runs = []
    for seed in SEEDS:
        path = folder / f"{peer}-{case}-{seed}.npz"
        if seed <= seeds and not path.exists():
            (costs, seconds), _ = in_own_process(_specialist, peer, case, seed)
            np.savez(path, costs=costs, seconds=seconds)
        if path.exists():
            with np.load(path) as stored:
                runs.append((stored["costs"], float(stored["seconds"])))
    return runs


def _specialist(peer: str, case: str, seed: int) -> tuple[Floats, float]:
    simulate = program_peers.Logged(CASES[case]())
    start = time.process_time()
    getattr(program_peers, peer)(simulate, SIMULATIONS, seed)
    return simulate.feasible_costs(SIMULATIONS), time.process_time() - start


def _figures(simulations: int, shares: Sequence[float], seconds: Sequence[float]) -> list[str]:
    share = f"{np.median(shares):.2%}"
    if len(shares) > 1:
        share += f" ({min(shares):.2%} to {max(shares):.2%})"
    each = f"{np.median(seconds) / simulations:.3f}" if seconds else ""
    return [str(simulations), str(len(shares)), share, each]


def _target(ours: list[float], theirs: list[float]) -> str:
    ratio = float(np.median(ours) / np.median(theirs))
    return f"ours is {ratio:.4f} of this, {against(ratio, least=1)}"


def _time_target(seconds: Sequence[float]) -> str:
    return f"seconds {against(float(np.median(seconds)) / SIMULATIONS, most=0.2)}"
