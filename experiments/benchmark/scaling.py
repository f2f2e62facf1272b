"""How time and memory grow with the size of the job, and what a second core and a cluster bring."""

import argparse
import functools
import importlib.util
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import paretofish as pf
from experiments.benchmark.measuring import against, best_times, in_own_process, print_table, seconds
from experiments.invented_sea import invented_sea
from paretofish.scenario.catalogue import bundled_scenarios
from paretofish.search.evolution.run import advance_run
from paretofish.search.execution.workers import open_workers
from paretofish.search.problem import SearchProblem
from paretofish.search.settings import Settings

FRONT, UNCERTAIN = "food-web/mey-mey", "food-web/rules-uncertain"


def run(options: argparse.Namespace) -> None:
    print_table("Cost at ten times the size", ["Ten times the", "Cost"], in_own_process(_growth)[0])
    print_table("Cores, rules and clusters", ["Measure", "Value", "Target"], _others())
    print_table("Memory", ["Job", "Peak MB"], _memory())
    print_table("Wall time of a default solve, on all cores", ["Scenario", "Seconds"], _wall_times())


def _generations(scenario: pf.Scenario, count: int, population: int = 192) -> Callable[[], Any]:
    problem = SearchProblem(scenario.spec, 1)
    settings = Settings(generations=count, population=population)
    return lambda: advance_run(problem, settings, 1, np.empty((0, len(problem.decisions))), 1e6)


def _evaluations(scenario: pf.Scenario, count: int) -> Callable[[], Any]:
    problem = scenario.problem()
    x = problem.xl + np.random.default_rng(1).random((count, problem.n_var)) * (problem.xu - problem.xl)
    return lambda: problem.evaluate(x)


def _growth() -> list[list[str]]:
    runs = functools.partial(pf.solve, FRONT, generations=200, refine=False, workers=1)
    pairs = {
        "horizon (50 years), a generation": [_generations(pf.load(FRONT, years=n), 100) for n in (50, 500)],
        "population (192), a generation": [_generations(pf.load(FRONT), 100, n) for n in (192, 1920)],
        "seeds (2), runs and merge": [functools.partial(runs, runs=n) for n in (2, 20)],
        "replicates (100), an evaluation": [
            _evaluations(pf.load(UNCERTAIN, uncertainty={"replicates": n}), 48) for n in (100, 1000)
        ],
        "stocks x ages (4 x 10 to 20 x 20), a generation": [
            _generations(invented_sea(*n), 25) for n in ((4, 10), (20, 20))
        ],
    }
    return [
        [name, f"{np.divide(*best_times(*tasks, repeats=3)[::-1]):.1f} times"]
        for name, tasks in pairs.items()
    ]


def _others() -> Iterator[list[str]]:
    for name, repeats in ((FRONT, 7), (UNCERTAIN, 2)):
        solves = (functools.partial(_solve, name, {}, {"workers": n}) for n in (1, 2))
        gain = np.divide(*best_times(*solves, repeats=repeats))
        yield [f"Speed of solving {name}, two cores over one", f"{gain:.2f}", against(gain, 1.7)]
    uncertain = pf.load(UNCERTAIN)
    plain, ruled = best_times(_evaluations(pf.load(FRONT), 4800), _evaluations(uncertain, 48))
    ratio = ruled / (48 * uncertain.spec.uncertainty.replicates) / (plain / 4800)
    yield [
        "One replicate under rules, over a deterministic evaluation",
        f"{ratio:.2f}",
        against(ratio, most=2),
    ]
    if importlib.util.find_spec("distributed"):
        yield [
            "Overhead of a Dask task that carries a run there and back",
            f"{1e3 * _dask_overhead():.0f} ms",
            "",
        ]


def _dask_overhead() -> float:
    from distributed import Client, LocalCluster

    problem = SearchProblem(pf.load(FRONT).spec, 1)
    settings = Settings(generations=100, population=192)
    no_starts = np.empty((0, len(problem.decisions)))
    finished = advance_run(problem, settings, 1, no_starts, 1e6)  # so the task itself has nothing to do
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, open_workers(None, client) as workers:
        times = [
            seconds(lambda: workers.submit(advance_run, problem, settings, 1, finished, 1).result())
            for _ in range(30)
        ]
    return float(np.median(times))


def _solve(name: str, keys: dict[str, Any], options: dict[str, Any]) -> None:
    warnings.simplefilter("ignore", pf.ParetofishWarning)
    pf.solve(pf.load(name, **keys), **options)


def _memory() -> Iterator[list[str]]:
    brief = {"runs": 1, "refine": False}
    jobs = {
        "mey-mey, default solve": (FRONT, {}, {}),
        "one run of 200 generations": (FRONT, {}, brief | {"generations": 200}),
        "one run of 20,000 generations": (FRONT, {}, brief | {"generations": 20_000}),
        "500 replicates, population 48": (UNCERTAIN, {}, brief | {"generations": 2}),
        "500 replicates, population 4,800": (UNCERTAIN, {}, brief | {"generations": 2, "population": 4800}),
    }
    for label, job in jobs.items():
        yield [label, f"{in_own_process(_solve, *job, one_core=False)[1]:.0f}"]


def _solve_time(name: str) -> float:
    warnings.simplefilter("ignore", pf.ParetofishWarning)
    scenario = pf.load(name) if name in bundled_scenarios() else invented_sea()
    return seconds(lambda: pf.solve(scenario))


def _wall_times() -> Iterator[list[str]]:
    """Each in a new process, so the times include loading the compiled code."""
    names = [*bundled_scenarios(), "invented: 10 stocks x 20 ages x 5 fleets, 30 years"]
    for name in names:
        in_own_process(_solve_time, name, one_core=False)  # compiles what it needs
    outcomes = {name: in_own_process(_solve_time, name, one_core=False) for name in names}
    slow = {
        name: spent
        for name, (spent, _) in outcomes.items()
        if spent > 5 or name in (FRONT, UNCERTAIN, names[-1])
    }
    yield from ([name, f"{spent:.1f}"] for name, spent in slow.items())
    rest = [spent for name, (spent, _) in outcomes.items() if name not in slow]
    yield [f"the other {len(rest)} bundled scenarios", f"{min(rest):.1f} to {max(rest):.1f}"]
    peak, name = max((peak, name) for name, (_, peak) in outcomes.items() if name in bundled_scenarios())
    yield [f"(the most memory, {peak:.0f} MB, goes to {name}; {against(peak, most=500)})", ""]
