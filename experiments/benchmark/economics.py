"""What the economics of an optimum costs, beside the solve of it, on one core."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import paretofish as pf
from experiments.benchmark.measuring import against, in_own_process, print_table, seconds

ROUNDS = 3
ENOUGH = 6.0  # CPU seconds: once the rounds have taken so long, loading code is a small part of them
PRICED = {
    "food-web/joint": {},
    "food-web/joint, with a floor": {"require": ["herring_ssb >= 5e5"]},
    "food-web/mey-mey": {},
    "food-web/endless": {},
    "stocks/mixed-fishery": {},
    "food-web/rules-uncertain": {},
}

ENDLESS: dict[str, dict[str, Any]] = {
    "food-web/mey-mey": {},
    "food-web/joint": {},
    "food-web/steady": {},
    "food-web/rules": {},
    "stocks/mixed-fishery": {},
    "food-web/rules-uncertain": {},
    "food-web/joint, at 3%": {"parameters": {"discount_rate": 0.03}},
    "food-web/joint, at 2%": {"parameters": {"discount_rate": 0.02}},
    "food-web/joint, at 1%": {"parameters": {"discount_rate": 0.01}},
    "food-web/mey-mey, at 3%": {"parameters": {"discount_rate": 0.03}},
    "food-web/mey-mey, at 2%": {"parameters": {"discount_rate": 0.02}},
    "food-web/mey-mey, at 1%": {"parameters": {"discount_rate": 0.01}},
    "food-web/mey-mey, at 0.5%": {"parameters": {"discount_rate": 0.005}},
    "food-web/joint, in whole gear-days": {"controls": {"salmon_effort": {"integer": True}}},
}


def run(options: argparse.Namespace) -> None:
    _print_prices()
    _print_endless()


def _print_endless() -> None:
    rows = []
    for name, keys in ENDLESS.items():
        (finite, endless), _ = in_own_process(_timed_horizons, name.partition(",")[0], keys)
        ratio = endless / finite
        rows.append([name, f"{finite:.2f}", f"{endless:.2f}", f"{ratio:.1f}", against(ratio, most=3)])
    header = ["Scenario", "Finite, CPU s", "Endless, CPU s", "Ratio", "Target"]
    print_table("An endless solve over the finite one", header, rows)


def _timed_horizons(name: str, keys: dict[str, Any]) -> list[float]:
    def solving(endless: bool) -> float:
        return _least_time(lambda: pf.solve(pf.load(name, endless=endless, **keys), workers=1))

    return [solving(False), solving(True)]


def _print_prices() -> None:
    rows = []
    for name, keys in PRICED.items():
        (solving, pricing), _ = in_own_process(_timed_prices, name.partition(",")[0], keys)
        ratio = pricing / solving
        rows.append([name, f"{solving:.2f}", f"{pricing:.3f}", f"{ratio:.3f}", against(ratio, most=0.2)])
    header = ["Scenario", "Solve, CPU s", "Prices, CPU s", "Ratio", "Target"]
    print_table("Shadow prices over the solve that they explain", header, rows)


def _timed_prices(name: str, keys: dict[str, list[str]]) -> tuple[float, float]:
    results = []
    solving = _least_time(lambda: results.append(pf.solve(pf.load(name, **keys), workers=1)))
    return solving, _least_time(lambda: pf.shadow_prices(results[-1]))


def _least_time(work: Callable[[], object]) -> float:
    """Of some rounds, so that it does not pay for loading its code. No round uses anything of the last."""
    times = [seconds(work, time.process_time)]
    while len(times) < ROUNDS and sum(times) < ENOUGH:
        times.append(seconds(work, time.process_time))
    return min(times)
