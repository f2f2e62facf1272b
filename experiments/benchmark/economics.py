"""What the economics of an optimum costs, beside the solve of it, on one core."""

import argparse
import time
from typing import Any

import paretofish as pf
from experiments.benchmark.measuring import against, in_own_process, print_table, seconds

ROUNDS = 2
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
    "food-web/mey-mey, at 0.5%": {"parameters": {"discount_rate": 0.005}},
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
        return seconds(lambda: pf.solve(pf.load(name, endless=endless, **keys), workers=1), time.process_time)

    return [min(solving(endless) for _ in range(ROUNDS)) for endless in (False, True)]


def _print_prices() -> None:
    rows = []
    for name, keys in PRICED.items():
        (solving, pricing), _ = in_own_process(_timed_prices, name.partition(",")[0], keys)
        ratio = pricing / solving
        rows.append([name, f"{solving:.2f}", f"{pricing:.3f}", f"{ratio:.3f}", against(ratio, most=0.2)])
    header = ["Scenario", "Solve, CPU s", "Prices, CPU s", "Ratio", "Target"]
    print_table("Shadow prices over the solve that they explain", header, rows)


def _timed_prices(name: str, keys: dict[str, list[str]]) -> tuple[float, float]:
    """The least of some rounds, so that neither pays for loading its code. Each round starts afresh."""
    rounds = []
    for _ in range(ROUNDS):
        start = time.process_time()
        result = pf.solve(pf.load(name, **keys), workers=1)
        solved = time.process_time()
        pf.shadow_prices(result)
        rounds.append((solved - start, time.process_time() - solved))
    solves, prices = zip(*rounds, strict=True)
    return min(solves), min(prices)
