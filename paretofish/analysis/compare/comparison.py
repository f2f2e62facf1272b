"""Scenarios side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.analysis.changes import (
    REDRAWN,
    Side,
    changes_from,
    metric_values,
    relative_columns,
    were_redrawn,
)
from paretofish.analysis.compare.costs import Costs, costs, rescored_on
from paretofish.analysis.gains import Gain, gains_over
from paretofish.analysis.status_quo import (
    OFFICIAL,
    baseline_or_official,
    check_one_meaning,
    check_status_quo,
    simulate_baseline_misses,
)
from paretofish.errors import InputError
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.results.cautions import miss_amounts
from paretofish.results.folder import PRIVATE, summarising
from paretofish.results.front import meets_constraints, size_of
from paretofish.results.meanings import described, has_metrics, table_metrics
from paretofish.results.points import UNLIKE, are_alike, compared_points, has_unlike_points
from paretofish.results.reading import Item, as_results, names_result
from paretofish.results.result import Result, distinct_names, first_front, keeping_simulations
from paretofish.results.rounding import relative_changes
from paretofish.scenario.catalogue import PAIRINGS
from paretofish.scenario.policies import Policy
from paretofish.scenario.requirements import misses_in_words
from paretofish.scenario.scenario import Scenario, load
from paretofish.search.execution.checkpoint import keep_copy
from paretofish.search.solve import solve_all
from paretofish.simulation.pairing import Difference
from paretofish.tables.sets import replace_tables
from paretofish.tables.text import safe_name

_TABLES = ("comparison.csv", "rescored.csv", "gains.csv")
_FIGURES = ("fronts.png", "rescored.png", "paths.png", "report.html")  # which the command adds


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Outcome):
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
    notices
        Those of the comparison, and then those of each result, with its `scenario` among their figures.
    """

    results: list[Result]
    table: pd.DataFrame
    rescored: pd.DataFrame
    gains: pd.DataFrame
    notices: list[Notice]
    # The rest serve its words and figures.
    status_quo: Policy | None
    changes: list[dict[str, Difference]]  # by row and column of `table`; empty without uncertainty
    costs: Costs
    gains_by_scenario: dict[str, list[Gain]]

    _words = "comparisons"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table, "rescored": self.rescored, "gains": self.gains}

    def to_dict(self) -> dict[str, Any]:
        fields = super().to_dict()
        del fields["rescored"]  # it has every policy of every front
        return fields

    def save(self, folder: str | Path) -> None:
        """Write the tables to `folder`, and each result to a folder inside it, over any that is there."""
        folder = Path(folder)
        with summarising(folder, (*_TABLES, *_FIGURES)):
            folders = result_folders([result.scenario for result in self.results], folder)
            for result, own_folder in zip(self.results, folders, strict=True):
                result.save(own_folder)
            _write_tables(self, folder)

    def plot(self, **options: Any) -> Any:
        """Draw the fronts and the status quo, as `plot_fronts` does."""
        import paretofish

        return paretofish.plot_fronts(self.results, **{"status_quo": self.status_quo, **options})

    def _values(self) -> dict[str, Any]:
        verdicts = [result.verdict for result in self.results]
        return {"verdicts": dict(zip(self.table["scenario"], verdicts, strict=True))}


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
    if isinstance(items, Item):
        items = [items]
    entries: list[Result | Scenario] = []
    for item in items:
        entries += as_results(item) if isinstance(item, Result) or names_result(item) else [load(item)]
    if not entries:
        raise InputError("there is nothing to compare. Give at least one scenario or result.")
    scenarios = [entry.scenario if isinstance(entry, Result) else entry for entry in entries]
    if status_quo is not None:
        checked = [check_status_quo(scenario, status_quo) for scenario in scenarios]
        check_one_meaning(scenarios, status_quo)
        if any(isinstance(each, pd.DataFrame) for each in checked):  # a policy, which must be simulated
            options["set_aside"] = 1
    if output is None:
        return tabulate(_solved(entries, None, options), status_quo)
    with summarising(Path(output), (*_TABLES, *_FIGURES)):
        folders = result_folders(scenarios, Path(output))
        results = _solved(entries, folders, options)
        if status_quo is not None:
            pairs = zip(results, folders, strict=True)
            results = [keeping_simulations(result, folder, "status-quo") for result, folder in pairs]
        comparison = tabulate(results, status_quo)
        _write_tables(comparison, Path(output))
    return comparison


def tabulate(results: list[Result], status_quo: Policy | None) -> Comparison:
    named = dict(zip(distinct_names(results), results, strict=True))
    is_uncertain = any(result.scenario.spec.uncertainty for result in results)
    gains, notices = _simulate_gains(named, status_quo)
    announce(notices)
    gain_rows = []
    against = {"against": OFFICIAL} if status_quo is None else {}
    for name, own_gains in gains.items():
        gain_rows += [{"scenario": name} | gain.as_row("best", is_uncertain) | against for gain in own_gains]
    table, changes = _table(named, is_uncertain)

    rescored = pd.DataFrame()
    base_costs: Costs = {}
    base = first_front(results)
    if base:
        rescored = rescored_on(base, named)
        if rescored["scenario"].nunique() > 1:
            base_costs = costs(named, list(named)[results.index(base)], rescored)
        if not is_uncertain:
            rescored = rescored.drop(columns="meets_constraints")

    if were_redrawn(results) and (base is None or base_costs):
        notices.append(Notice.info("redrawn", REDRAWN))
    notices += unlikeness_notices(results)
    for name, result in named.items():
        if not meets_constraints(result).any():
            text = "No policy meets the constraints on the fresh replicates."
            notices.append(Notice.warning("misses_constraints", text, scenario=name))
        notices += [
            replace(notice, figures={**notice.figures, "scenario": name}) for notice in result.notices
        ]
    return Comparison(
        results, table, rescored, pd.DataFrame(gain_rows), notices, status_quo, changes, base_costs, gains
    )


def _write_tables(comparison: Comparison, folder: Path) -> None:
    replace_tables(folder, dict(zip(_TABLES, comparison.tables().values(), strict=True)), _FIGURES)


def result_folders(scenarios: list[Scenario], output: Path) -> list[Path]:
    """Named after each scenario's last part, and distinct even where letter case is not."""
    taken = {PRIVATE}
    folders = []
    for scenario in scenarios:
        stem = safe_name(scenario.name.rpartition("/")[2].replace(".", "_"))
        name = stem
        number = 2
        while name.lower() in taken:
            name = f"{stem}-{number}"
            number += 1
        taken.add(name.lower())
        folders.append(output / name)
    return folders


def _solved(
    entries: list[Result | Scenario], folders: list[Path] | None, options: dict[str, Any]
) -> list[Result]:
    """Solve the scenarios among `entries`, and copy the results among them to their folders."""
    scenarios = [entry for entry in entries if isinstance(entry, Scenario)]
    outputs = []
    for entry, folder in zip(entries, folders or (), strict=False):
        if isinstance(entry, Result):
            keep_copy(entry, folder, options.get("force", False))
        else:
            outputs.append(folder)
    solved = iter(solve_all(scenarios, outputs if folders else None, **options))
    return [entry if isinstance(entry, Result) else next(solved) for entry in entries]


def _simulate_gains(
    named: dict[str, Result], status_quo: Policy | None
) -> tuple[dict[str, list[Gain]], list[Notice]]:
    """The gains of each front, and a notice for each scenario whose constraints the status quo breaks."""
    gains = {}
    notices = []
    for name, result in named.items():
        baseline = baseline_or_official(result, status_quo)
        if baseline is None:
            continue
        if misses := simulate_baseline_misses(result, baseline):
            text = (
                f'In "{result.scenario.title}", the {baseline.name} breaks the constraints: '
                f"{misses_in_words(misses)}."
            )
            notices.append(
                Notice.warning("status_quo_infeasible", text, scenario=name, misses=miss_amounts(misses))
            )
        gains[name] = gains_over(result, baseline)
    return gains, notices


def _table(named: dict[str, Result], is_uncertain: bool) -> tuple[pd.DataFrame, list[dict[str, Difference]]]:
    """`Comparison.table` and `Comparison.changes`."""
    results = list(named.values())
    columns = table_metrics(results)
    points = compared_points(results)
    is_alike = [are_alike(points[0], point) for point in points]
    rows = []
    sides = []
    for (name, result), point, alike in zip(named.items(), points, is_alike, strict=True):
        column_of = {
            metric.name: column for column, metric in columns.items() if has_metrics(result, [metric])
        }
        values = metric_values(result, list(column_of), [point.policy]).iloc[0].rename(column_of)
        rows.append({"scenario": name, "point": point.kind.value, "policy": point.policy, **values})
        figures = {column: (point.policy, metric) for metric, column in column_of.items()}
        sides.append(Side(result, figures if alike else {}))
    table = pd.DataFrame(rows, columns=["scenario", "point", "policy", *columns])

    changes = changes_from(sides[0], sides) if is_uncertain else [{} for _ in sides]
    added: dict[str, Any] = {}
    for column, metric in columns.items():
        if is_uncertain:
            added |= relative_columns(column, [row.get(column) for row in changes])
        else:
            size = size_of(results[0], metric) if has_metrics(results[0], [metric]) else 0.0
            added[f"{column}_change"] = relative_changes(
                table[column].where(is_alike), table[column][0], size
            )
    metric_sets = [result.scenario.spec.metrics for result in results]
    for column, metric in columns.items():
        if column == metric.name:
            added[f"{column}_unit"] = [
                own[column].unit if column in own else metric.unit for own in metric_sets
            ]
    if is_uncertain:
        added["paired"] = [any(change.is_paired for change in row.values()) for row in changes]
        added["meets_constraints"] = [bool(meets_constraints(result).any()) for result in results]
    return table.assign(**added), changes


def unlikeness_notices(results: list[Result]) -> list[Notice]:
    """What keeps the rows of the table from being like for like."""
    notices = []
    if has_unlike_points(results):
        kinds = [point.kind.value for point in compared_points(results)]
        notices.append(Notice.warning("unlike_points", UNLIKE, points=kinds))
    columns = table_metrics(results)
    for column, metric in columns.items():
        if column != metric.name:
            both = f"{described(columns[metric.name])} and {described(metric)}"
            text = f"The scenarios have {both}. These are not compared."
            notices.append(Notice.info("unlike_metrics", text, metric=metric.name, column=column))
    horizons = sorted({result.scenario.spec.inputs.years for result in results})
    are_endless = [result.scenario.spec.keys.endless for result in results]
    sentences = []
    if any(are_endless) and not all(are_endless):
        sentences.append(
            "Only some of the scenarios have an endless horizon. So their NPVs cannot be compared directly."
        )
    if len(horizons) > 1:
        unlike = "totals" if any(are_endless) else "NPVs and totals"
        sentences.append(
            f"The scenarios run for different numbers of years, from {horizons[0]} to {horizons[-1]}. "
            f"So their {unlike} cannot be compared directly."
        )
    if sentences:
        notices.append(Notice.warning("unlike_horizons", " ".join(sentences), years=horizons))
    return notices
