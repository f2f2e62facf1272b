"""The fronts of the fish game and the lake as their authors published them, and ours on the same draws."""

import time
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

import paretofish as pf
from paretofish.results.record import RunRecord
from paretofish.simulation.scoring import score

REFERENCE = 1.1
JUDGING_SEED = 1000  # no search here has seen its draws


class Study(NamedTuple):
    """`objectives` has, for each of the authors' columns: our metric, its best and its worst."""

    scenario: str
    file: str
    objectives: dict[str, tuple[str, float, float]]
    published: float  # the hypervolume, on the authors' own draws


class Contest(NamedTuple):
    """Each hypervolume counts only the policies that meet the constraint."""

    seconds: float
    ours: float
    policies: int
    infeasible: int
    theirs: float = np.nan
    their_policies: int = 0
    their_infeasible: int = 0


_FISH = {
    "npv": ("npv", 5600, 0),
    "deficit": ("deficit_mean", 0.04, 0.6),
    "low_run": ("low_run", 0, 101),
    "worst_harvest": ("harvest_p1", 235, 0),
    "variance": ("harvest_variance", 0, 32_000),
}
_LAKE = {
    "benefit": ("npv", 0.6, 0.15),
    "max_p": ("phosphorus_max_of_mean", 0.1, 2.3),
    "inertia": ("steady_share", 1, 0.95),
    "reliability": ("clear_share", 1, 0.85),
}
FISH_GAME = Study("fish-game/rules", "fish_game_front.csv", _FISH, 1.0186)
LAKE_RULES = Study("lake/rules", "lake_dps_front.csv", _LAKE, 0.9712)
LAKE_SCHEDULE = Study("lake/schedule", "lake_intertemporal_front.csv", _LAKE, 0.7678)
STUDIES = (FISH_GAME, LAKE_RULES, LAKE_SCHEDULE)


def as_policies(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """The authors' rows, under our names."""
    (control,) = (scenario := pf.load(study.scenario)).model.controls
    names = {f"{k[0]}{i}": f"{control}.{k}_{i}" for k in ("centre", "radius", "weight") for i in (1, 2)}
    names |= {f"a_{year}": f"{control}_{year}" for year in range(1, scenario.years + 1)}
    return rows.rename(columns=names)[scenario.spec.decisions.columns]


def scores(study: Study, policies: pd.DataFrame, **changes: object) -> pd.DataFrame:
    """Under the authors' names."""
    found = score(pf.load(study.scenario, **changes).spec, policies, seed=JUDGING_SEED)
    return found.rename(columns={ours: theirs for theirs, (ours, *_) in study.objectives.items()})


def as_result(study: Study, policies: pd.DataFrame) -> pf.Result:
    """Given policies, in the form that `robustness` takes."""
    scenario, ids = pf.load(study.scenario), np.arange(1, len(policies) + 1)
    front, table = (each.copy().assign(policy=ids) for each in (score(scenario.spec, policies), policies))
    record = RunRecord(settings={"seed": JUDGING_SEED}, verdict="These are the authors' policies.")
    return pf.Result(scenario, front, table, pd.DataFrame(), pd.DataFrame(), record)


def hypervolume(study: Study, found: pd.DataFrame) -> float:
    scaled = [(found[name] - best) / (worst - best) for name, (_, best, worst) in study.objectives.items()]
    return moocore.hypervolume(np.column_stack(scaled), ref=REFERENCE)


def contest(study: Study, folder: Path | None, seed: int = 1) -> Contest:
    def judged(policies: pd.DataFrame) -> tuple[float, int, int]:
        found = scores(study, policies)
        met = found["meets_constraints"]
        return hypervolume(study, found[met]), len(found), int((~met).sum())

    start = time.perf_counter()
    result = pf.solve(study.scenario, seed=seed)
    seconds = time.perf_counter() - start
    theirs = judged(as_policies(study, pd.read_csv(folder / study.file))) if folder else ()
    return Contest(seconds, *judged(result.policies), *theirs)


def contest_rows(study: Study, folder: Path | None) -> list[list[str]]:
    """Rows of: front, hypervolume, policies, infeasible ones, seconds."""
    found = contest(study, folder)
    rows = [["Published, on the authors' own draws", f"{study.published:.4f}", "", "", ""]]
    if folder:
        counts = f"{found.their_policies:,}", f"{found.their_infeasible:,}"
        rows.append(["Published, on fresh draws", f"{found.theirs:.4f}", *counts, ""])
    counts = f"{found.policies:,}", f"{found.infeasible:,}"
    return [
        *rows,
        ["Computed, on the same fresh draws", f"{found.ours:.4f}", *counts, f"{found.seconds:.1f}"],
    ]


CONTEST_HEADER = ["Front", "Hypervolume", "Policies", "Infeasible", "Seconds"]
