"""A comparison as tables and sentences."""

from paretofish.analysis.compare.comparison import Comparison
from paretofish.analysis.compare.costs import Costs, Place
from paretofish.analysis.gains import Gain, error_text, noise_text
from paretofish.analysis.status_quo import OFFICIAL, STATUS_QUO
from paretofish.results.front import is_equilibrium, meets_constraints
from paretofish.results.meanings import table_metrics
from paretofish.results.record import Status
from paretofish.results.result import Result, distinct_titles, first_front
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import Difference
from paretofish.tables.text import wrapped
from paretofish.units import (
    amount_text,
    has_relative_changes,
    listed,
    percent_change,
    quantity,
    sentence_case,
)
from paretofish.views.words.differences import legend, points_cell, share_column
from paretofish.views.words.notices import beside_verdict, paragraphs, take_care
from paretofish.views.words.results import MISSES, POINTS, trade_off
from paretofish.views.words.tables import Column, number_column, table_text

_PLACES = {
    Place.LARGEST_SUM: "If each scenario takes its policy with the largest sum of these NPVs",
    Place.SHOWN: "With one typical policy from each scenario",
    Place.BEST: "The best that each objective can reach alone",
}
_OF_THE_WHOLE = ("redrawn", "unlike_metrics", "unlike_horizons", "status_quo_infeasible")


def describe(comparison: Comparison) -> str:
    results = comparison.results
    titles = dict(zip(comparison.table["scenario"], distinct_titles(results), strict=True))
    names = {}
    for (name, title), result in zip(titles.items(), results, strict=True):
        names[name] = title if meets_constraints(result).any() else f"{title} ({MISSES})"
    base = first_front(results)
    kinds = list(_OF_THE_WHOLE)
    tables = []
    if not comparison.costs or len(comparison.costs[Place.BEST]) < len(results) - 1:
        tables += _typical_policies(comparison, Column("Scenario", list(names.values())))
        kinds.append("unlike_points")
    if base and comparison.costs:
        tables += _costs(base, list(names)[results.index(base)], names, comparison.costs)
    cautions = [notice.text for notice in comparison.notices if notice.kind in kinds]
    return paragraphs(
        wrapped(" ".join(trade_off(base)) if base else _leader(comparison, list(names.values()))),
        *tables,
        _gains(comparison, titles),
        _verdicts(results),
        take_care(cautions + _own_notices(results)),
    )


def _leader(comparison: Comparison, titles: list[str]) -> str:
    """The answer where no scenario has a trade-off."""
    first = comparison.results[0]
    spec = first.scenario.spec
    for metric in (spec.objectives or spec.columns)[:1]:
        values = comparison.table[metric.name].dropna()
        if values.nunique() > 1:
            ends = [
                f'"{titles[row]}" ({quantity(values[row], metric.unit)})'
                for row in (values.idxmax(), values.idxmin())
            ]
            return f"{sentence_case(metric.label)} is highest in {ends[0]}, and lowest in {ends[1]}."
    return " ".join(trade_off(first))


def _typical_policies(comparison: Comparison, names: Column) -> list[str]:
    table = comparison.table
    metrics = table_metrics(comparison.results)
    values = [
        number_column(sentence_case(metric.label), table[column], metric.unit)
        for column, metric in metrics.items()
    ]
    points = [
        f"{policy}, {POINTS[point]}" for point, policy in zip(table["point"], table["policy"], strict=True)
    ]
    tables = [table_text([names, *values, Column("Policy shown", points)])]
    if first_front(comparison.results) or len(table) == 1:
        return tables
    columns = [names]
    for column, metric in metrics.items():
        if column == metric.name:
            changes = [row.get(column) for row in comparison.changes]
            columns.append(share_column(sentence_case(metric.label), table[f"{column}_change"], changes))
    key = legend(change for row in comparison.changes for change in row.values())
    return [*tables, f"Change from the first row:\n{table_text(columns)}{key}"]


def _costs(base: Result, base_name: str, titles: dict[str, str], costs: Costs) -> list[str]:
    """The objectives of the first front under each scenario, like for like."""
    tables = []
    for place, by_scenario in costs.items():
        columns = [Column("Scenario", [titles[name] for name in (base_name, *by_scenario)])]
        for objective, metric in enumerate(base.scenario.spec.objectives):
            columns += _cost_columns(metric, [row[objective] for row in by_scenario.values()])
        tables.append(f"{_PLACES[place]}:\n{table_text(columns)}")
    tables[-1] += legend(change for rows in costs.values() for row in rows.values() for change in row)
    return tables


def _cost_columns(metric: Metric, changes: list[Difference]) -> list[Column]:
    """Its values, of which the first is that of the first front, and their changes from that."""
    values = [changes[0].start, *(change.end for change in changes)]
    if has_relative_changes(metric.unit):
        cells = share_column("", [change.share for change in changes], changes).cells
    else:
        cells = [points_cell(change) for change in changes]
    return [
        number_column(sentence_case(metric.label), values, metric.unit),
        Column("Change", ["", *cells], align=">"),
    ]


def _gains(comparison: Comparison, titles: dict[str, str]) -> str:
    if not len(comparison.gains):
        return ""
    results = dict(zip(titles, comparison.results, strict=True))
    against = OFFICIAL if comparison.status_quo is None else STATUS_QUO
    lines = [f"Against the {against}, with no loss in the other objectives:"]
    for name, gains in comparison.gains_by_scenario.items():
        lines += [f"- {titles[name]}: {_gain(gain, results[name])}." for gain in gains]
    return "\n".join(wrapped(line, "  ") for line in lines)


def _verdicts(results: list[Result]) -> str:
    """One line for the audited searches that converged, and the whole verdict of any other."""
    lines = []
    converged = 0
    for title, result in zip(distinct_titles(results), results, strict=True):
        if result.status is Status.DOUBTFUL or is_equilibrium(result) or result.run.simulations:
            lines.append(wrapped(f"{title}. {result.verdict}", "  "))
        elif len(result.scenario.spec.decisions):
            converged += 1
    if converged == 1:
        lines.append("The other search converged." if lines else "The search converged.")
    elif converged == 2 and not lines:
        lines.append("Both searches converged.")
    elif converged:
        lines.append(f"{'The other' if lines else 'All'} {converged} searches converged.")
    return "\n".join(lines)


def _own_notices(results: list[Result]) -> list[str]:
    """The notices of the results. One that several share is told once."""
    titles_by_text: dict[str, list[str]] = {}
    for title, result in zip(distinct_titles(results), results, strict=True):
        for notice in beside_verdict(result.notices):
            titles_by_text.setdefault(notice.text, []).append(f'"{title}"')
    return [f"{listed(titles)}: {text}" for text, titles in titles_by_text.items()]


def _gain(gain: Gain, result: Result) -> str:
    change = gain.change
    unit = gain.metric.unit
    now = f"{gain.metric.label} is {quantity(change.start, unit)}"
    if not gain.amount > 0:
        which = "on this front" if meets_constraints(result).all() else "that meets the constraints"
        return f"{now}. No policy {which} improves it without a loss elsewhere"
    error = error_text(change, unit)
    if change.is_within_noise:
        largest = f"The largest gain, {amount_text(gain.amount, unit, 2)} with policy {gain.policy}"
        return f"{now}. {largest}, is {noise_text(change)} ({error})"
    if has_relative_changes(unit):
        verb = "gain" if gain.sign < 0 else "fall by"
        prospect = f"{verb} {quantity(gain.amount, unit)} ({percent_change(abs(change.share), signed=False)})"
    else:
        prospect = f"be {quantity(change.end, unit)}"
    words = f"{now} and could {prospect}, with policy {gain.policy}"
    return f"{words} ({error})" if error else words
