"""Large models on one core: the time to build them, and what a value and a gradient take."""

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

LANES = (8, 16, 32)
FEW_STATES = 50
MANY_STATES = 500
ROUNDS = 5
EFFORTS = {"industrial_effort": 1, "pelagic_effort": 0.5, "beam_effort": 0.2, "otter_effort": 0.9}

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
    solving, peak = in_own_process(_solving_time, path)
    rows.append(["CPU s of its default solve", f"{solving:.1f}", "", "", ""])
    rows.append(["Its peak memory in MB", f"{peak:.0f}", "", "", against(peak, most=2000)])
    return rows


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


def _solving_time(path: Path) -> float:
    return cpu_seconds(lambda: pf.solve(pf.load(path), workers=1, progress=False))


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
