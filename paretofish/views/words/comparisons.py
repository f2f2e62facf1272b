"""A comparison as tables and sentences."""

from paretofish.analysis.compare.comparison import Comparison
from paretofish.analysis.compare.costs import Costs, Place
from paretofish.analysis.gains import Gain, error_text, noise_text
from paretofish.analysis.status_quo import OFFICIAL, STATUS_QUO
from paretofish.results.front import meets_constraints
from paretofish.results.meanings import table_metrics
from paretofish.results.result import Result, first_front
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import Difference
from paretofish.tables.text import plain, wrapped
from paretofish.units import (
    amount_text,
    has_relative_changes,
    number,
    percent_change,
    quantity,
    scaled_unit,
    sentence_case,
)
from paretofish.views.words.differences import legend, share_column, with_error
from paretofish.views.words.results import MISSES
from paretofish.views.words.tables import Column, number_column, table_text


def describe(comparison: Comparison) -> str:
    table = comparison.table
    results = comparison.results
    named = dict(zip(table["scenario"], results, strict=True))
    titles = {}
    for name, result in named.items():
        titles[name] = name if meets_constraints(result).any() else f"{name} ({MISSES})"
    names = Column("Scenario", list(titles.values()))
    values = [
        number_column(sentence_case(metric.label), table[column], metric.unit)
        for column, metric in table_metrics(results).items()
    ]
    points = [f"{point}, id {policy}" for point, policy in zip(table["point"], table["policy"], strict=True)]

    paragraphs = [table_text([names, *values, Column("Policy shown", points)])]
    paragraphs += _notices(comparison, "unlike_points")
    base = first_front(results)
    if base is None and len(results) > 1:
        paragraphs.append(_changes_from_first(comparison, names))
    if base and comparison.costs:
        paragraphs.append(_costs(base, list(named)[results.index(base)], titles, comparison.costs))
    paragraphs += _notices(comparison, "redrawn")
    if len(comparison.gains):
        paragraphs.append(_gains(comparison, named))
    paragraphs += _notices(comparison, "unlike_metrics", "unlike_horizons")
    return "\n\n".join(paragraphs)


def _notices(comparison: Comparison, *kinds: str) -> list[str]:
    return [wrapped(notice.text) for notice in comparison.notices if notice.kind in kinds]


def _changes_from_first(comparison: Comparison, names: Column) -> str:
    columns = [names]
    for column, metric in table_metrics(comparison.results).items():
        if column == metric.name:
            changes = [row.get(column) for row in comparison.changes]
            shares = comparison.table[f"{column}_change"]
            columns.append(share_column(sentence_case(metric.label), shares, changes))
    key = legend(change for row in comparison.changes for change in row.values())
    return f"Change from {plain(names.cells[0])}:\n{table_text(columns)}{key}"


def _costs(base: Result, base_name: str, titles: dict[str, str], costs: Costs) -> str:
    """What each objective of the first front loses under the other scenarios, like for like."""
    columns = [Column("Scenario", [titles[name] for name in costs[Place.BEST]])]
    shown = []
    for place, by_scenario in costs.items():
        for objective, metric in enumerate(base.scenario.spec.objectives):
            changes = [row[objective] for row in by_scenario.values()]
            columns.append(_cost_column(metric, place, changes))
            shown += changes
    heading = f"What choosing another scenario than {plain(base_name)} changes:"
    return f"{heading}\n{table_text(columns)}{legend(shown)}"


def _cost_column(metric: Metric, place: Place, changes: list[Difference]) -> Column:
    amounts = [*(change.amount for change in changes), changes[0].start]  # the last sets the unit and digits
    column = number_column(f"{sentence_case(metric.label)} {place}", amounts, metric.unit, sign="+")
    scale = scaled_unit(amounts, metric.unit)
    cells = []
    for cell, change in zip(column.cells, changes, strict=False):
        if change.error > 0:
            cell = with_error(cell, number(change.error / scale.divisor, 2), change)
        cells.append(f"{cell} ({percent_change(change.share)})")
    return column._replace(cells=cells)


def _gains(comparison: Comparison, named: dict[str, Result]) -> str:
    against = OFFICIAL if comparison.status_quo is None else STATUS_QUO
    lines = [f"Against the {against}, at no cost to the other objectives:"]
    for name, gains in comparison.gains_by_scenario.items():
        lines += [f"  {name}: {_gain(gain, named[name])}." for gain in gains]
    return "\n".join(wrapped(line, "    ") for line in lines)


def _gain(gain: Gain, result: Result) -> str:
    change = gain.change
    unit = gain.metric.unit
    now = f"{gain.metric.label} is {quantity(change.start, unit)}"
    if not gain.amount > 0:
        which = "on this front" if meets_constraints(result).all() else "that meets the constraints"
        return f"{now}; no policy {which} improves it without a loss elsewhere"
    error = error_text(change, unit)
    if change.is_within_noise:
        largest = f"the largest gain, {amount_text(gain.amount, unit, 2)} with policy {gain.policy}"
        return f"{now}; {largest}, is {noise_text(change)} ({error})"
    if has_relative_changes(unit):
        prospect = f"gain {quantity(gain.amount, unit)} ({percent_change(abs(change.share), signed=False)})"
    else:
        prospect = f"be {quantity(change.end, unit)}"
    words = f"{now} and could {prospect}, with policy {gain.policy}"
    return f"{words} ({error})" if error else words
