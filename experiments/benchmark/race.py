"""Quality against time on food-web/mey-mey, on one core."""

import argparse
import math
import time
from typing import NamedTuple

import moocore
import numpy as np

import paretofish as pf
from experiments.benchmark import peers
from experiments.benchmark.best_known import quality
from experiments.benchmark.measuring import against, in_own_process, print_table
from paretofish.arrays import Floats
from paretofish.results.front import objective_values
from paretofish.views.plots.style import COLOURS, LINES, new_axes, tidy

LEVELS = (0.95, 0.98, 0.999)
OURS = "pf.NSGA2"


class Lap(NamedTuple):
    curve: list[tuple[float, float]]  # seconds, quality
    generation: float  # seconds

    def time_to(self, level: float) -> float:
        return next((seconds for seconds, reached in self.curve if reached >= level), math.inf)


class Stopwatch:
    """Credits a contestant with every point it has evaluated. The clock stops while they are scored."""

    def __init__(self) -> None:
        self.problem = pf.load("food-web/mey-mey").problem()
        self.curve: list[tuple[float, float]] = []
        self._costs, self._start = [np.empty((0, 2))], time.perf_counter()

    def __call__(self, x: Floats) -> Floats:
        costs = self.problem._simulator.evaluate(x * self.problem.xu)
        paused = time.perf_counter()
        self.elapsed = paused - self._start
        self._costs.append(costs)
        if not self.curve or self.elapsed > 1.03 * self.curve[-1][0]:
            self._costs = [moocore.filter_dominated(np.vstack(self._costs))]
            self.curve.append((self.elapsed, quality(-self._costs[0])))
        self._start += time.perf_counter() - paused
        return costs


def evolve(name: str, seed: int, budget: float) -> Lap:
    random, contestant = np.random.default_rng(seed), peers.installed()[name]
    start = random.random((peers.POPULATION, 100))
    start[100:] = np.repeat(random.random((100, 2)), 50, axis=1)  # half are constant, as in `solve`
    for generations in (2, 40):  # the first loads the code, and the second gives the pace
        contestant(watch := Stopwatch(), start, generations, seed)
    generations = round(budget / (watch.elapsed / generations))
    contestant(watch := Stopwatch(), start, generations, seed)
    return Lap(watch.curve, watch.elapsed / generations)


def solve(runs: int, seed: int) -> Lap:
    scenario = pf.load("food-web/mey-mey")
    pf.solve(scenario, seed=0)  # loads the machine code
    start = time.perf_counter()
    result = pf.solve(scenario, runs=runs, seed=seed, workers=1)
    return Lap([(time.perf_counter() - start, quality(objective_values(result)))], math.nan)


def run(options: argparse.Namespace) -> None:
    entries = {"pf.solve": (solve, 10), "pf.solve(runs=1)": (solve, 1), OURS: (evolve, "paretofish")}
    entries |= {name: (evolve, name) for name in peers.installed() if name != "paretofish"}
    laps, memory = {}, {}
    for name, (function, setting) in entries.items():
        budget = [] if function is solve else [min(5, options.seconds) if name == OURS else options.seconds]
        outcomes = [in_own_process(function, setting, seed + 1, *budget) for seed in range(options.seeds)]
        laps[name], memory[name] = [lap for lap, _ in outcomes], max(peak for _, peak in outcomes)
    header = ["Search", "ms a generation", *(f"s to {level}" for level in LEVELS), "Final quality", "Peak MB"]
    rows = ([name, *_cells(each), f"{memory[name]:.0f}"] for name, each in laps.items())
    print_table(f"Against the peers (medians of {options.seeds} seeds)", header, rows)

    # A peer that ran out of time took at least that long.
    times = {
        name: np.median([min(lap.time_to(0.98), lap.curve[-1][0]) for lap in each])
        for name, each in laps.items()
    }
    ratios = {name: times[name] / times[OURS] for name in peers.installed() if name != "paretofish"}
    rows = (
        [
            name,
            f"{'over ' * math.isinf(_median_time(laps[name], 0.98))}{ratio:.0f}",
            against(ratio, 100 if name == "pymoo" else 10),
        ]
        for name, ratio in ratios.items()
    )
    print_table(f"Time to quality 0.98, as a multiple of {OURS}'s", ["Peer", "Ratio", "Target"], rows)
    _draw(laps, options)


def _median_time(laps: list[Lap], level: float) -> float:
    return float(np.median([lap.time_to(level) for lap in laps]))


def _cells(laps: list[Lap]) -> list[str]:
    generation = 1e3 * np.median([lap.generation for lap in laps])
    ended, reached = np.median([lap.curve[-1] for lap in laps], axis=0)
    times = (_median_time(laps, level) for level in LEVELS)
    cells = [f"{seconds:.3g}" if math.isfinite(seconds) else f"over {ended:.0f}" for seconds in times]
    return ["" if math.isnan(generation) else f"{generation:.2f}", *cells, f"{reached:.4f}"]


def _draw(laps: dict[str, list[Lap]], options: argparse.Namespace) -> None:
    (ax,) = new_axes()
    for style, (name, each) in enumerate(laps.items()):
        for number, lap in enumerate(each):
            seconds, reached = np.transpose(lap.curve)
            line = LINES[style % len(LINES)] if len(seconds) > 1 else "os"[style]
            ax.loglog(
                seconds, 1 - reached, line, color=COLOURS[style], linewidth=1.2, label="" if number else name
            )
    ticks = (0.5, 0.9, *LEVELS, 0.9999)
    ax.set_yticks([1 - level for level in ticks], map(str, ticks))
    ax.set(xlabel="Seconds on one core", ylabel="Quality", xlim=(0.01, None), ylim=(1, 7e-5))
    ax.tick_params(axis="y", which="minor", left=False)
    ax.legend(frameon=False, loc="upper left")
    tidy(ax)
    pf.save_figure(ax, options.output / "quality.png")
