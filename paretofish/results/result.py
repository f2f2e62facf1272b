"""What `solve` gives, and the files that hold it."""

import importlib
import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.model.program import Program
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.results import folder as result_folder
from paretofish.results.front import (
    Solution,
    added_metrics,
    front_holding,
    has_trade_off,
    meets_constraints,
    policy_rows,
    seed_of,
)
from paretofish.results.points import representative
from paretofish.results.program_paths import PATHS, paths_bytes
from paretofish.results.record import Status
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.stored import store_spec
from paretofish.simulation.paths import simulate
from paretofish.simulation.program.simulations import kept_in
from paretofish.tables.writing import csv_text

FORMAT = 1
TABLES = ("front", "policies", "convergence", "seed_fronts")


class Result(Solution, Outcome):
    """What `solve` and `read` give.

    Attributes
    ----------
    scenario
        The scenario that was solved.
    front
        One row a policy: its id, its objectives in natural signs and units, other metrics, and `found_by`.
    policies
        The same rows: the id, then `<control>_<year>`, or `<control>.<parameter>` for a rule.
    convergence
        `seed`, `generation`, `evaluations` and `hypervolume`, on one scale for all seeds.
    seed_fronts
        The objectives of each seed's own front, before merging and refinement.
    """

    _words = "results"

    @property
    def record(self) -> dict[str, Any]:
        """The settings, package versions, scale of the hypervolume, audit and verdict, as in `run.json`."""
        return self.run.to_dict()

    @property
    def verdict(self) -> str:
        """In a sentence or two, how far the front can be trusted."""
        return self.run.verdict

    @property
    def status(self) -> Status:
        """It is "converged" if the audit of the front found only small gains, or else "doubtful"."""
        return self.run.status

    @property
    def gap(self) -> float:
        """The largest gain that the audit found, as a share of its objective's largest value on the front.

        It is NaN for a result that has had no audit, such as that of a program.
        """
        return math.nan if self.run.gap is None else self.run.gap

    @property
    def notices(self) -> list[Notice]:  # type: ignore[override]
        """What to know before relying on the front."""
        return list(self.run.notices)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    def to_dict(self) -> dict[str, Any]:
        return {"scenario": self.scenario.name, **self.record, "front": self.front}

    def simulate(self, policy: Any = None, *, by_replicate: bool = False) -> pd.DataFrame:
        """The yearly paths of a policy: its id, or what `pick` gave. By default, the one of `compare`."""
        front, chosen = front_holding(self, representative(self).policy if policy is None else policy)
        row = policy_rows(front, [chosen])
        paths = simulate(self.scenario, row, seed=seed_of(self), by_replicate=by_replicate)
        if policy is None and not meets_constraints(self).any():
            text = f"Policy {chosen} misses a constraint on the fresh replicates. So does every other policy."
            notice = Notice.warning("misses_constraints", text, policy=chosen)
            announce([notice])
            paths.attrs.setdefault("notices", []).append(notice.to_dict())
        return paths

    def plot(self, policy: Any = None, **options: Any) -> Any:
        """Draw the front, as `plot_fronts` does; or a policy, or the only one, as `plot_policy` does."""
        import paretofish  # figures lie above results, so they are reached as a user reaches them

        if policy is None and has_trade_off(self):
            return paretofish.plot_fronts(self, **options)
        return paretofish.plot_policy(self, policy, **options)

    def save(self, folder: str | Path) -> None:
        """Write the result to `folder`, whole or not at all. It replaces any result that is there."""
        with result_folder.lock_result_folder(Path(folder)):
            result_folder.replace_result(Path(folder), result_files(self, Path(folder)))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return str(importlib.import_module("paretofish.views.words.results").describe_in_html(self))


def keeping_simulations(result: Result, folder: Path, purpose: str) -> Result:
    """If its model is a program, its further runs are kept in `folder`, and none is done twice."""
    if not result.scenario.spec.holds_paths:
        return result
    return replace(result, scenario=Scenario.from_spec(kept_in(result.scenario.spec, folder, purpose)))


def first_front(results: list[Result]) -> Result | None:
    """The first result with a trade-off in it. Its objectives are the axes on which results are compared."""
    return next(filter(has_trade_off, results), None)


def distinct_names(results: list[Result]) -> list[str]:
    return _numbered([result.scenario.name for result in results])


def distinct_titles(results: list[Result]) -> list[str]:
    return _numbered([result.scenario.title for result in results])


def _numbered(names: list[str]) -> list[str]:
    """Each name, with a number where it would clash with an earlier one."""
    distinct: list[str] = []
    for name in names:
        candidate = name
        number = 2
        while candidate in distinct:
            candidate = f"{name} ({number})"
            number += 1
        distinct.append(candidate)
    return distinct


def result_files(result: Result, folder: Path) -> dict[str, str | bytes]:
    tables = result.tables()
    tables["front"] = result.front.drop(columns=[metric.name for metric in added_metrics(result)])
    record = {
        "format": FORMAT,
        **result.record,
        "rows": len(result.front),
        "columns": {name: list(table.columns) for name, table in tables.items()},
        "scenario": store_spec(result.scenario.spec),
    }
    record.pop("robustness", None)
    files: dict[str, str | bytes] = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    spec = result.scenario.spec
    if isinstance(spec.model, Program) and (
        paths := paths_bytes(spec, result.policies, seed_of(result), folder)
    ):
        files[PATHS] = paths
    return files | robustness_files(result) | {result_folder.RECORD: _json(record) + "\n"}


def robustness_files(result: Result) -> dict[str, str]:
    """They name the search that they are of, in case its result is replaced."""
    if result.run.robustness is None:
        return {}
    table = result.front[["policy", *result.run.robustness.columns]]
    search = {"identity": result.run.identity, "settings": result.run.settings}
    record = json.dumps({"of": search, **result.record["robustness"]}) + "\n"
    return {result_folder.ROBUSTNESS_TABLE: csv_text(table), result_folder.ROBUSTNESS_RECORD: record}


def _json(value: Any, indent: str = "") -> str:
    """JSON with a line for each key, but not for each number in a list."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    deeper = indent + "  "
    lines = [f"{deeper}{json.dumps(key)}: {_json(item, deeper)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
