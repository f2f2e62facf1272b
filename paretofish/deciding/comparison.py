"""Scenarios side by side."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.deciding.changes import Side, changes_from, relative_columns, were_redrawn
from paretofish.deciding.costs import costs, rescored_on
from paretofish.deciding.gains import Gain, baseline_of, gain_rows, gains_over
from paretofish.deciding.official import official_rule
from paretofish.deciding.scoring import (
    broken_by_status_quo,
    check_one_meaning,
    check_status_quo,
    metric_values,
    status_quo_name,
)
from paretofish.errors import InputError, warn
from paretofish.files.sets import replace_tables
from paretofish.files.text import safe_name
from paretofish.results.folder import PRIVATE, summarising
from paretofish.results.front import meets_constraints, size_of
from paretofish.results.meanings import has_metrics, table_metrics
from paretofish.results.points import are_alike, compared_points
from paretofish.results.reading import Item, as_results, names_result
from paretofish.results.result import Result, distinct_names, first_front
from paretofish.results.rounding import relative_changes
from paretofish.scenarios.catalogue import PAIRINGS
from paretofish.scenarios.pairing import Difference
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.scenario import Scenario, load
from paretofish.search.execution.checkpoint import keep_copy
from paretofish.search.solve import solve_all
from paretofish.views.words.comparisons import Costs, Differences, comparison_text
from paretofish.views.words.findings import OFFICIAL, Printed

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
        as `trawl_npv_SEK`. Under uncertainty, also each change's standard error, `_change_se`, whether those
        are `paired`, and `meets_constraints`.
    rescored
        Every policy of every result that has the objectives of the first front, in the same units. Under
        uncertainty, also `meets_constraints`.
    gains
        For each front and objective: the status quo's value, and the best on the front at no cost to the
        other objectives, among policies that meet the constraints. Without a status quo it is empty,
        or else `against` the official rule of a front of ICES rules. Under uncertainty, also `gain_se`,
        whether it is `paired`, and whether the gain is `within_noise`.
    """

    results: list[Result]
    table: pd.DataFrame
    rescored: pd.DataFrame
    gains: pd.DataFrame
    _changes: list[dict[str, Difference]] = field(default_factory=list)  # of each row, under uncertainty
    _gains: list[Gain] = field(default_factory=list)

    def __repr__(self) -> str:
        gains = [gain.change for gain in self._gains]
        found = Differences(self._changes, self._costs, gains, were_redrawn(self.results))
        return comparison_text(self.results, self.table, self.gains, found)

    @functools.cached_property
    def _costs(self) -> Costs:
        if not (base := first_front(self.results)) or self.rescored["scenario"].nunique() == 1:
            return {}
        named = dict(zip(distinct_names(self.results), self.results, strict=True))
        return costs(named, list(named)[self.results.index(base)], self.rescored)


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


def _folders(scenarios: list[Scenario], output: Path) -> list[Path]:
    """Named after each scenario's last part, and distinct even where letter case is not."""
    taken = {PRIVATE}
    folders = []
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


def tabulate(results: list[Result], status_quo: Policy | None) -> Comparison:
    named = dict(zip(distinct_names(results), results, strict=True))
    is_uncertain = any(result.scenario.spec.uncertainty for result in results)
    gains = []
    rows = []
    for name, result in named.items():
        against, words = (
            ({"against": OFFICIAL}, OFFICIAL) if status_quo is None else ({}, status_quo_name(status_quo))
        )
        if (policy := official_rule(result.scenario) if against else status_quo) is None:
            continue
        baseline = baseline_of(result, policy)
        if not baseline.row.get("meets_constraints") and (broken := broken_by_status_quo(result, policy)):
            warn(f"In {name} the {words} breaks the constraints: {'; '.join(broken)}.")
        found = gains_over(result, baseline)
        gains += found
        rows += [{"scenario": name} | row | against for row in gain_rows(found, "best", is_uncertain)]
    table, changes = _table(named, is_uncertain)
    rescored = rescored_on(base, named) if (base := first_front(results)) else pd.DataFrame()
    if not is_uncertain:
        rescored = rescored.drop(columns="meets_constraints", errors="ignore")
    return Comparison(results, table, rescored, pd.DataFrame(rows), changes, gains)


def _table(named: dict[str, Result], is_uncertain: bool) -> tuple[pd.DataFrame, list[dict[str, Difference]]]:
    results = list(named.values())
    columns = table_metrics(results)
    points = compared_points(results)
    is_alike = [are_alike(points[0], point) for point in points]
    rows = []
    sides = []
    for (name, result), (policy, point, *_), alike in zip(named.items(), points, is_alike, strict=True):
        own = {metric.name: column for column, metric in columns.items() if has_metrics(result, [metric])}
        values = metric_values(result, list(own), [policy]).iloc[0].rename(own)
        rows.append({"scenario": name, "point": str(point), "policy": policy, **values})
        sides.append(Side(result, {column: (policy, metric) for metric, column in own.items() if alike}))
    table = pd.DataFrame(rows, columns=["scenario", "point", "policy", *columns])
    changes = changes_from(sides[0], sides) if is_uncertain else []
    added: dict[str, Any] = {}
    units = {}
    for column, metric in columns.items():
        size = size_of(results[0], metric) if has_metrics(results[0], [metric]) else 0.0
        if is_uncertain:
            added |= relative_columns(column, [each.get(column) for each in changes], size)
        else:
            added[f"{column}_change"] = relative_changes(
                table[column].where(is_alike), table[column][0], size
            )
        if column == metric.name:
            known = [result.scenario.spec.metrics for result in results]
            units[f"{column}_unit"] = [each[column].unit if column in each else metric.unit for each in known]
    added |= units
    if is_uncertain:
        added["paired"] = [any(change.is_paired for change in each.values()) for each in changes]
        added["meets_constraints"] = [bool(meets_constraints(result).any()) for result in results]
    return table.assign(**added), changes
