"""The three scenarios of `risk.py`, each under a 5% limit on risk, and their targets."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import paretofish as pf


def _advice() -> pf.Scenario:
    with tempfile.TemporaryDirectory() as folder:
        stock = Path(folder) / "whiting.toml"
        pf.import_stocks("examples/whiting", stock, recent=10, recruitment="ricker,hockey-stick")
        return pf.load(
            stock,
            years=20,
            maximise=["whiting_landings_mean"],
            minimise=["whiting_risk", "whiting_fleet_tac_variability"],
            require=["whiting_risk <= 5%"],
            stocks={"whiting": {"blim": 80_000}},
            fleets={"whiting_fleet": {"control": "catch"}},
            controls={
                "whiting_fleet_tac": {
                    "rule": "ices",
                    "target": {"min": 0.1, "max": 1.0},
                    "trigger": {"min": 80_000, "max": 300_000},
                    "previous": 64_000,
                }
            },
            risks={"whiting_risk": {"when": "whiting_ssb < whiting_blim", "years": [6, 20]}},
            uncertainty={
                "resample": ["whiting_recruitment", "whiting_biology", "whiting_selectivity"],
                "observation_error": {"whiting_ssb": {"sd": 0.2, "autocorrelation": 0.5}},
            },
        )


def _rules() -> pf.Scenario:
    return pf.load("food-web/rules-uncertain", minimise=[], require=["herring_risk <= 5%"])


def _schedule() -> pf.Scenario:
    return pf.load(
        "food-web/mey-mey",
        years=30,
        require=["herring_risk <= 5%"],
        risks={"herring_risk": "herring_ssb < 500000"},
        uncertainty={"shocks": {"herring_recruitment_factor": {"sd": 0.6, "autocorrelation": 0.6}}},
    )


class Case(NamedTuple):
    load: Callable[[], pf.Scenario]
    best: Sequence[float]  # with `worst`, the box in which costs are scaled for the hypervolume
    worst: Sequence[float]
    most_screens: float
    least_hypervolume: float


CASES = {
    "advice": Case(_advice, (-54_000, 0, 0.15), (-37_000, 0.05, 0.51), 5, 1.24),
    "rules": Case(_rules, (-14.8e6, -445e6), (-13.4e6, 0), 8, 0.818),
    "schedule": Case(_schedule, (-13.5e6, -400e6), (-12.6e6, 0), 50, 0.745),
}
