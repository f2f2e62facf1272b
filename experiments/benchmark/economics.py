"""What the economics of an optimum costs, beside the solve of it, on one core."""

import argparse
import gc
import time
from collections.abc import Callable
from typing import Any

import paretofish as pf
from experiments.benchmark.measuring import against, in_own_process, print_table, seconds

Keys = dict[str, Any]

ROUNDS = 3
ENOUGH = 10.0  # CPU seconds: work that has taken so long is not repeated. A first round may have to compile
PRICED: dict[str, Keys] = {
    "food-web/joint": {},
    "food-web/joint, with a floor": {"require": ["herring_ssb >= 5e5"]},
    "food-web/mey-mey": {},
    "food-web/endless": {},
    "stocks/mixed-fishery": {},
    "food-web/rules-uncertain": {},
}

ENDLESS: dict[str, Keys] = {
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
    in_own_process(_print_tables)


def _print_tables() -> None:
    pf.shadow_prices(
        pf.solve(pf.load("food-web/endless"), workers=1)
    )  # so that no case pays for loading code
    _print_prices()
    _print_endless()


def _print_prices() -> None:
    rows = []
    for name, keys in PRICED.items():
        solving, pricing = _least_times(_timed_prices, name, keys)
        ratio = pricing / solving
        rows.append([name, f"{solving:.2f}", f"{pricing:.3f}", f"{ratio:.3f}", against(ratio, most=0.2)])
    header = ["Scenario", "Solve, CPU s", "Prices, CPU s", "Ratio", "Target"]
    print_table("Shadow prices over the solve that they explain", header, rows)


def _print_endless() -> None:
    rows = []
    for name, keys in ENDLESS.items():
        (finite,) = _least_times(_timed_solve, name, keys | {"endless": False})
        (endless,) = _least_times(_timed_solve, name, keys | {"endless": True})
        ratio = endless / finite
        rows.append([name, f"{finite:.2f}", f"{endless:.2f}", f"{ratio:.1f}", against(ratio, most=3)])
    header = ["Scenario", "Finite, CPU s", "Endless, CPU s", "Ratio", "Target"]
    print_table("An endless solve over the finite one", header, rows)


def _timed_solve(name: str, keys: Keys) -> list[float]:
    return [seconds(lambda: pf.solve(pf.load(name, **keys), workers=1), time.process_time)]


def _timed_prices(name: str, keys: Keys) -> list[float]:
    start = time.process_time()
    result = pf.solve(pf.load(name, **keys), workers=1)
    solving = time.process_time() - start
    return [solving, seconds(lambda: pf.shadow_prices(result), time.process_time)]


def _least_times(timed: Callable[[str, Keys], list[float]], case: str, keys: Keys) -> list[float]:
    """Of some rounds, each of which starts afresh."""
    rounds: list[list[float]] = []
    while len(rounds) < ROUNDS and sum(map(sum, rounds)) < ENOUGH:
        gc.collect()  # or this round would pay for the garbage of the last
        rounds.append(timed(case.partition(",")[0], keys))
    return [min(times) for times in zip(*rounds, strict=True)]
