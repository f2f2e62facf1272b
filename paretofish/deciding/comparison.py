"""Scenarios side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.deciding.scoring import check_status_quo, has_metrics, metric_values, status_quo_values
from paretofish.errors import InputError, warn
from paretofish.files.text import safe_name
from paretofish.files.writing import write_table
from paretofish.printing.comparisons import comparison_text, table_metrics
from paretofish.printing.findings import Printed
from paretofish.results.folder import PRIVATE, claimed
from paretofish.results.reading import as_results
from paretofish.results.result import (
    Result,
    distinct_names,
    first_front,
    objective_values,
    representative,
    seed_of,
)
from paretofish.scenarios.catalogue import PAIRINGS, bundled_scenarios
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.simulation import broken_constraints
from paretofish.search.outputs import keep_copy
from paretofish.search.solving import solve_all

Item = Result | Scenario | str | Path


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printed):
    """What `compare` gives. Printing it shows its tables.

    Attributes
    ----------
    results
        One for each item compared.
    table
        A row for each result: which `point` of its front it shows, that policy's id and metrics, each
        metric's relative `_change` from the first row, and its `_unit`.
    rescored
        Every policy of every result, on the objectives of the first front.
    gains
        For each front and objective: the status quo's value, and the best on the front at no cost to the
        other objectives. Empty without a status quo.
    """

    results: list[Result]
    table: pd.DataFrame
    rescored: pd.DataFrame
    gains: pd.DataFrame

    def __repr__(self) -> str:
        return comparison_text(self.results, self.table, self.rescored, self.gains)


def compare(
    items: Sequence[Item] = PAIRINGS,
    *,
    status_quo: Policy | None = None,
    output: str | Path | None = None,
    **options: Any,
) -> Comparison:
    """Solve scenarios, and set them beside each other and beside finished results.

    Parameters
    ----------
    items
        Scenarios, their names or files; results, or their folders. By default, the five food-web pairings.
    status_quo
        A policy of your own to place against each front, in any form that `simulate` takes.
    output
        A folder for the tables, with a folder for each result inside it.
    **options
        Those of `solve`.
    """
    entries: list[Result | Scenario] = []
    for item in [items] if isinstance(items, Result | Scenario | str | Path) else items:
        entries += as_results(item) if isinstance(item, Result) or names_result(item) else [load(item)]
    if not entries:
        raise InputError("there is nothing to compare. Give at least one scenario or result.")
    scenarios = [entry.scenario if isinstance(entry, Result) else entry for entry in entries]
    for scenario in scenarios if status_quo is not None else ():
        check_status_quo(scenario, status_quo)
    if output is None:
        return _tabulate(_solved(entries, None, options), status_quo)
    with claimed(Path(output)):
        comparison = _tabulate(_solved(entries, _folders(scenarios, Path(output)), options), status_quo)
        tables = {"comparison": comparison.table, "rescored": comparison.rescored, "gains": comparison.gains}
        for name, table in tables.items():
            if len(table):
                write_table(table, Path(output) / f"{name}.csv")
            else:
                (Path(output) / f"{name}.csv").unlink(missing_ok=True)
    return comparison


def names_result(item: object) -> bool:
    """Whether `item` is meant as a result's folder rather than a scenario."""
    return isinstance(item, str | Path) and str(item) not in bundled_scenarios() and Path(item).is_dir()


def _folders(scenarios: list[Scenario], output: Path) -> list[Path]:
    """Named after each scenario's last part, and distinct even where letter case is not."""
    taken, folders = {PRIVATE}, []
    for scenario in scenarios:
        stem = safe_name(scenario.name.rpartition("/")[2].replace(".", "_"))
        name = next(
            n for n in (stem, *(f"{stem}-{i + 2}" for i in range(len(taken)))) if n.lower() not in taken
        )
        taken.add(name.lower())
        folders.append(output / name)
    return folders


def _solved(
    entries: list[Result | Scenario], folders: list[Path] | None, options: dict[str, Any]
) -> list[Result]:
    scenarios = {i: entry for i, entry in enumerate(entries) if isinstance(entry, Scenario)}
    for entry, folder in zip(entries, folders or (), strict=False):
        if isinstance(entry, Result):
            keep_copy(entry, folder, options.get("force", False))
    solved = iter(solve_all(list(scenarios.values()), folders and [folders[i] for i in scenarios], **options))
    return [entry if isinstance(entry, Result) else next(solved) for entry in entries]


def _tabulate(results: list[Result], status_quo: Policy | None) -> Comparison:
    named, metrics = dict(zip(distinct_names(results), results, strict=True)), table_metrics(results)
    rows = []
    for name, result in named.items():
        policy, point = representative(result)
        values = metric_values(result, [m.name for m in metrics if has_metrics(result, [m.name])], [policy])
        rows.append({"scenario": name, "point": point, "policy": policy, **values.iloc[0]})
    table = pd.DataFrame(rows, columns=["scenario", "point", "policy", *(metric.name for metric in metrics)])
    changes = {
        f"{m.name}_change": (table[m.name] - table[m.name][0]) / (abs(table[m.name][0]) or np.nan)
        for m in metrics
    }
    table = table.assign(**changes, **{f"{metric.name}_unit": metric.unit for metric in metrics})

    base, rescored = first_front(results), pd.DataFrame()
    if base:
        axes = base.scenario.objectives
        fronts = {
            name: metric_values(result, axes) for name, result in named.items() if has_metrics(result, axes)
        }
        rescored = pd.concat(fronts, names=["scenario"]).reset_index()
    gains = [
        row
        for name, result in named.items()
        if status_quo is not None
        for row in _gains(name, result, status_quo)
    ]
    return Comparison(results, table, rescored, pd.DataFrame(gains))


def _gains(name: str, result: Result, status_quo: Policy) -> list[dict[str, Any]]:
    spec, values, own = result.scenario._spec, objective_values(result), status_quo_values(result, status_quo)
    policy = check_status_quo(result.scenario, status_quo)
    if (
        spec.requirements
        and policy.ndim == 2
        and (broken := broken_constraints(spec, policy, seed_of(result)))
    ):
        warn(f"In {name} the status quo breaks the constraints: {'; '.join(broken)}.")
    advantages, rows = (own.to_numpy() - values) * spec.signs, []
    for j, metric in enumerate(spec.objectives):
        allowed = np.flatnonzero((np.delete(advantages, j, axis=1) >= 0).all(axis=1))
        row = {"scenario": name, "objective": metric.name, "unit": metric.unit, "status_quo": own.iloc[j]}
        best = allowed[advantages[allowed, j].argmax()] if len(allowed) else None
        found = (
            (None, np.nan, np.nan)
            if best is None
            else (result.front["policy"].iloc[best], values[best, j], advantages[best, j])
        )
        rows.append(row | dict(zip(("policy", "best", "gain"), found, strict=True)))
    return rows
