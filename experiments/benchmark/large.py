"""Large models on one core: the time to build them, a value and a gradient, and a front."""

import argparse
import functools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import paretofish as pf
from experiments.benchmark.measuring import against, in_own_process, print_table, seconds
from paretofish.model.fields import Fields
from paretofish.results.indicators import hypervolume

LANES = (8, 16, 32)
FEW_STATES = 50
MANY_STATES = 500
ROUNDS = 5
SEEDS = range(1, 12)  # many, because about half need a second audit, which takes seconds
EFFORTS = {"industrial_effort": 1, "pelagic_effort": 0.5, "beam_effort": 0.2, "otter_effort": 0.9}

# The ends of the North Sea's front, in harvest and in cod, and its hypervolume from long gradient searches.
BEST = np.array([70_197_179, 1_625_372])
WORST = np.array([0, 158_936])
BEST_KNOWN = 0.96613

cpu_seconds = functools.partial(seconds, clock=time.process_time)


def run(options: argparse.Namespace) -> None:
    (few, many), _ = in_own_process(_dense_building_times)
    name = f"CPU s to build a dense model of {MANY_STATES} states; one of {FEW_STATES}"
    rows = [[name, f"{many:.2f}", f"{few:.3f}", f"{many / few:.1f}", against(many / few, most=15)]]
    if options.north_sea:
        with tempfile.TemporaryDirectory() as folder:
            rows += _north_sea_rows(north_sea(options.north_sea, Path(folder)))
    else:
        print("\nThe North Sea is not timed: it needs --north-sea NS_params.rda.")
    print_table("Large models", ["Measure", "This", "That", "Ratio", "Target"], rows)


def north_sea(params: Path, folder: Path) -> Path:
    """The scenario file that importing mizer's model writes."""
    path = folder / "north-sea.toml"
    with warnings.catch_warnings(action="ignore"):
        pf.import_stocks(params, path)
    return path


def _north_sea_rows(path: Path) -> list[list[str]]:
    (building, by_lanes), _ = in_own_process(_north_sea_times, path)
    name = "CPU s to the North Sea's first answer in a new process"
    rows = [[name, f"{building:.1f}", "", "", against(building, most=10)]]
    for lanes, (both, value) in by_lanes.items():
        name = f"ms a policy for a value and its gradient, {lanes} at a time; for the value"
        rows.append(
            [name, f"{both:.2f}", f"{value:.2f}", f"{both / value:.2f}", against(both / value, most=5)]
        )
    return rows + _front_rows(path)


def _front_rows(path: Path) -> list[list[str]]:
    solves = [in_own_process(_solve, path, seed) for seed in SEEDS]
    times, qualities = np.transpose([figures for figures, _ in solves])
    peak = max(peak for _, peak in solves)
    (peer_time, peer_quality), peer_peak = in_own_process(_solve_with_jax, path)
    ratio = np.median(times) / peer_time
    timing = [
        f"{np.median(times):.1f} ({min(times):.1f} to {max(times):.1f})",
        f"{peer_time:.1f}",
        f"{ratio:.2f}",
    ]
    quality = [f"{min(qualities):.4f} to {max(qualities):.4f}", f"{peer_quality:.4f}", ""]
    return [
        ["CPU s of its default solve; of the JAX script", *timing, against(ratio, most=1)],
        ["Hypervolume over the best known; the script's", *quality, against(min(qualities), least=0.995)],
        ["Peak MB; the script's", f"{peak:.0f}", f"{peer_peak:.0f}", "", against(peak, most=2000)],
    ]


def _north_sea_times(path: Path) -> tuple[float, dict[int, tuple[float, float]]]:
    building = cpu_seconds(lambda: pf.simulate(pf.load(path), EFFORTS))
    problem = pf.load(path).problem()
    simulator = problem._simulator
    by_lanes = {}
    for lanes in LANES:
        policies = np.random.default_rng(1).random((lanes, problem.n_var)) * problem.xu
        both = functools.partial(simulator.gradient, policies, lambda values, rows: np.ones(values.shape))
        value = functools.partial(simulator.evaluate, policies)
        rounds = [(cpu_seconds(both), cpu_seconds(value)) for _ in range(ROUNDS)]
        by_lanes[lanes] = tuple(1000 * np.min(rounds, axis=0) / lanes)
    return building, by_lanes


def _solve(path: Path, seed: int) -> tuple[float, float]:
    """As for the script, the clock starts once the code is imported and the tables are read."""
    solve = pf.solve
    scenario = pf.load(path)
    start = time.process_time()
    result = solve(scenario, seed=seed, workers=1, progress=False)
    return time.process_time() - start, _quality(result.front[list(result.scenario.objectives)].to_numpy())


def _solve_with_jax(path: Path) -> tuple[float, float]:
    from experiments.benchmark import jax_spectrum

    sea = jax_spectrum.sea_of(pf.load(path).spec.model_tables, "cod")
    start = time.process_time()
    _, values = jax_spectrum.solve(sea)
    return time.process_time() - start, _quality(values)


def _quality(values: np.ndarray) -> float:
    return hypervolume((BEST - values) / (BEST - WORST)) / BEST_KNOWN


def _dense_building_times() -> tuple[float, float]:
    """Each round has other matrices, so that nothing is known of them. The first also loads the kernel."""
    times = {FEW_STATES: [], MANY_STATES: []}
    for seed in range(ROUNDS):
        for states, taken in times.items():
            taken.append(cpu_seconds(functools.partial(_build_dense, states, seed)))
    few, many = map(min, times.values())
    return few, many


def _build_dense(states: int, seed: int) -> None:
    """From declaring a model to its first answer."""
    model = pf.Model(
        _competing_stocks,
        state={"fish": np.ones(states)},
        parameters={"competition": np.random.default_rng(seed).random((states, states)) / states},
        controls={"share": (0, 0.5)},
        series={"harvest": "t", "biomass": "t"},
    )
    pf.simulate(pf.Scenario(model, years=20, maximise=["harvest_total", "biomass_mean"]), {"share": 0.1})


def _competing_stocks(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    out.biomass = state.fish.sum()
    out.harvest = control.share * out.biomass
    left = (1 - control.share) * state.fish
    state.fish = left * np.exp(0.5 * (1 - p.competition @ left))
