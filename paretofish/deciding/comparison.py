"""Scenarios side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.deciding.official import official_rule
from paretofish.deciding.scoring import (
    advantages,
    broken_by_status_quo,
    check_one_meaning,
    check_status_quo,
    metric_values,
    status_quo_name,
    status_quo_values,
)
from paretofish.errors import InputError, warn
from paretofish.files.sets import replace_tables
from paretofish.files.text import safe_name
from paretofish.printing.comparisons import comparison_text
from paretofish.printing.findings import OFFICIAL, Printed
from paretofish.results.folder import PRIVATE, summarising
from paretofish.results.meanings import has_metrics, table_metrics
from paretofish.results.points import are_alike, compared_points
from paretofish.results.reading import as_results
from paretofish.results.result import (
    Result,
    distinct_names,
    first_front,
    meets_constraints,
    objective_values,
    size_of,
)
from paretofish.results.rounding import relative_changes
from paretofish.scenarios.catalogue import PAIRINGS, bundled_scenarios
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.scenario import Scenario, load
from paretofish.search.outputs import keep_copy
from paretofish.search.solving import solve_all

Item = Result | Scenario | str | Path

_TABLES = ("comparison.csv", "rescored.csv", "gains.csv")
_FIGURES = ("fronts.png", "rescored.png", "paths.png", "report.html")  # which the command adds


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printed):
    """What `compare` gives. Printing it shows its tables.

    Attributes
    ----------
    results
        One for each item compared.
    table
        A row for each result: which `point` of its front it shows, that policy's id and metrics, each
        metric's relative `_change` from the first row, and its `_unit` in that scenario. A change is empty
        where the two points are of different kinds. A metric in a second unit has a column of its own, such
        as `trawl_npv_SEK`. Under uncertainty, also `meets_constraints`.
    rescored
        Every policy of every result that has the objectives of the first front, in the same units. Under
        uncertainty, also `meets_constraints`.
    gains
        For each front and objective: the status quo's value, and the best on the front at no cost to the
        other objectives, among policies that meet the constraints. Without a status quo it is empty,
        or else `against` the official rule of a front of ICES rules.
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
    check_one_meaning(scenarios, status_quo)
    if output is None:
        return tabulate(_solved(entries, None, options), status_quo)
    with summarising(Path(output), (*_TABLES, *_FIGURES)):
        comparison = tabulate(_solved(entries, _folders(scenarios, Path(output)), options), status_quo)
        tables = (comparison.table, comparison.rescored, comparison.gains)
        replace_tables(Path(output), dict(zip(_TABLES, tables, strict=True)), _FIGURES)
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


def gains_over(result: Result, own: pd.Series) -> list[dict[str, Any]]:
    """For each objective, the best that meets the constraints and is no worse than `own` in the others."""
    values, better, rows = objective_values(result), advantages(result, own), []
    for j, metric in enumerate(result.scenario._spec.objectives):
        allowed = np.flatnonzero((np.delete(better, j, axis=1) >= 0).all(axis=1) & meets_constraints(result))
        row = {"objective": metric.name, "unit": metric.unit, "status_quo": own.iloc[j]}
        best = allowed[better[allowed, j].argmax()] if len(allowed) else None
        found = (
            (None, np.nan, np.nan)
            if best is None
            else (result.front["policy"].iloc[best], values[best, j], better[best, j])
        )
        rows.append(row | dict(zip(("policy", "best", "gain"), found, strict=True)))
    return rows


def tabulate(results: list[Result], status_quo: Policy | None) -> Comparison:
    named, gains = dict(zip(distinct_names(results), results, strict=True)), []
    for name, result in named.items():
        against, words = (
            ({"against": OFFICIAL}, OFFICIAL) if status_quo is None else ({}, status_quo_name(status_quo))
        )
        if (policy := official_rule(result.scenario) if against else status_quo) is None:
            continue
        if broken := broken_by_status_quo(result, policy):
            warn(f"In {name} the {words} breaks the constraints: {'; '.join(broken)}.")
        rows = gains_over(result, status_quo_values(result, policy))
        gains += [{"scenario": name} | row | against for row in rows]
    table, rescored = _table(named), _rescored(named)
    if not any(result.scenario._spec.uncertainty for result in results):
        table, rescored = (
            each.drop(columns="meets_constraints", errors="ignore") for each in (table, rescored)
        )
    return Comparison(results, table, rescored, pd.DataFrame(gains))


def _table(named: dict[str, Result]) -> pd.DataFrame:
    results = list(named.values())
    columns, rows = table_metrics(results), []
    points = compared_points(results)
    is_alike = [are_alike(points[0], point) for point in points]
    for (name, result), (policy, point, *_) in zip(named.items(), points, strict=True):
        own = {metric.name: column for column, metric in columns.items() if has_metrics(result, [metric])}
        values = metric_values(result, list(own), [policy]).iloc[0].rename(own)
        rows.append({"scenario": name, "point": point, "policy": policy, **values})
    table = pd.DataFrame(rows, columns=["scenario", "point", "policy", *columns])
    changes, units = {}, {}
    for column, metric in columns.items():
        size = size_of(results[0], metric) if has_metrics(results[0], [metric]) else 0.0
        changes[f"{column}_change"] = relative_changes(table[column].where(is_alike), table[column][0], size)
        if column == metric.name:
            known = [result.scenario._spec.metrics for result in results]
            units[f"{column}_unit"] = [each[column].unit if column in each else metric.unit for each in known]
    met = [bool(meets_constraints(result).any()) for result in results]
    return table.assign(**changes, **units, meets_constraints=met)


def _rescored(named: dict[str, Result]) -> pd.DataFrame:
    if not (base := first_front(list(named.values()))):
        return pd.DataFrame()
    fronts = {
        name: metric_values(result, base.scenario.objectives).assign(
            meets_constraints=meets_constraints(result)
        )
        for name, result in named.items()
        if has_metrics(result, base.scenario._spec.objectives)
    }
    return pd.concat(fronts, names=["scenario"]).reset_index()
