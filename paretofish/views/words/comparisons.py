"""A comparison as tables and sentences."""

from typing import NamedTuple

import pandas as pd

from paretofish.files.text import plain, wrapped
from paretofish.results.front import meets_constraints, size_of
from paretofish.results.meanings import described, table_metrics
from paretofish.results.points import are_alike, compared_points
from paretofish.results.result import Result, distinct_names, first_front
from paretofish.results.rounding import relative_changes
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import Difference
from paretofish.units import (
    amount_text,
    has_relative_changes,
    number,
    percent_change,
    quantity,
    scaled_unit,
    sentence_case,
)
from paretofish.views.words.differences import (
    REDRAWN,
    error_text,
    legend,
    noise_text,
    share_column,
    with_error,
)
from paretofish.views.words.findings import OFFICIAL, STATUS_QUO, UNLIKE
from paretofish.views.words.results import MISSES
from paretofish.views.words.tables import Column, number_column, table_text

AT_LARGEST_SUM = "at the largest NPV sum"
AT_SHOWN = "of the policy shown"
AT_BEST = "at its own best"

Costs = dict[str, dict[str, list[Difference]]]  # by place and scenario, of each objective of the first front


class Differences(NamedTuple):
    """Those of a comparison: by row and column of its table, of its first front, and by row of its gains."""

    changes: list[dict[str, Difference]]
    costs: Costs
    gains: list[Difference]
    were_redrawn: bool


def comparison_text(
    results: list[Result], table: pd.DataFrame, gains: pd.DataFrame, found: Differences
) -> str:
    metrics = table_metrics(results)
    named = dict(zip(distinct_names(results), results, strict=True))
    titles = {name: name if meets_constraints(r).any() else f"{name} ({MISSES})" for name, r in named.items()}
    names = Column("Scenario", list(titles.values()))
    values = [number_column(sentence_case(m.label), table[column], m.unit) for column, m in metrics.items()]
    points = [f"{point}, id {policy}" for point, policy in zip(table["point"], table["policy"], strict=True)]
    parts = [table_text([names, *values, Column("Policy shown", points)])]
    if has_unlike_points(results):
        parts.append(wrapped(UNLIKE))
    base = first_front(results)
    if base is None and len(results) > 1:
        rows = found.changes or [{} for _ in results]
        changes = [
            share_column(sentence_case(m.label), table[f"{column}_change"], [row.get(column) for row in rows])
            for column, m in metrics.items()
            if column == m.name
        ]
        key = legend(change for row in rows for change in row.values())
        parts.append(f"Change from {plain(names.cells[0])}:\n{table_text([names, *changes])}{key}")
    if base and found.costs:
        parts.append(_costs(base, list(named)[results.index(base)], titles, found.costs))
    if found.were_redrawn and (base is None or found.costs):
        parts.append(wrapped(REDRAWN))
    if len(gains):
        parts.append(_gains(named, gains, found.gains))
    parts += [
        wrapped(
            f"The scenarios have {described(metrics[m.name])} and {described(m)}. These are not compared."
        )
        for column, m in metrics.items()
        if column != m.name
    ]
    horizons = {result.scenario.years + result.scenario.spec.keys.tail_years for result in results}
    if len(horizons) > 1:
        parts.append(
            f"The scenarios run for {min(horizons)} to {max(horizons)} years, with any tail,\n"
            "so their NPVs and totals are not like for like."
        )
    return "\n\n".join(parts)


def has_unlike_points(results: list[Result]) -> bool:
    first, *others = compared_points(results)
    return not all(are_alike(first, other) for other in others)


def _costs(base: Result, base_name: str, titles: dict[str, str], costs: Costs) -> str:
    """What each objective of the first front loses under the other scenarios, like for like."""
    columns = [
        _changes(metric, where, [row[j] for row in rows.values()], size_of(base, metric))
        for where, rows in costs.items()
        for j, metric in enumerate(base.scenario.spec.objectives)
    ]
    names = Column("Scenario", [titles[name] for name in costs[AT_BEST]])
    key = legend(change for rows in costs.values() for row in rows.values() for change in row)
    heading = f"What choosing another scenario than {plain(base_name)} changes:"
    return f"{heading}\n{table_text([names, *columns])}{key}"


def _changes(metric: Metric, where: str, changes: list[Difference], size: float) -> Column:
    heading = f"{sentence_case(metric.label)} {where}"
    amounts = [*(change.amount for change in changes), changes[0].start]  # the last sets the unit and digits
    column = number_column(heading, amounts, metric.unit, sign="+")
    factor, _ = scaled_unit(amounts, metric.unit)
    cells = []
    for cell, change in zip(column.cells, changes, strict=False):
        share = percent_change(float(relative_changes(change.end, change.start, size)))
        amount = with_error(cell, number(change.error / factor, 2), change) if change.error > 0 else cell
        cells.append(f"{amount} ({share})")
    return column._replace(cells=cells)


def _gains(named: dict[str, Result], gains: pd.DataFrame, changes: list[Difference]) -> str:
    lines = [
        f"Against the {OFFICIAL if 'against' in gains else STATUS_QUO}, at no cost to the other objectives:"
    ]
    for row, found in zip(gains.itertuples(), changes, strict=True):
        result = named[row.scenario]
        metric = result.scenario.spec.metrics[row.objective]
        now = f"{row.scenario}: {metric.label} is {quantity(row.status_quo, row.unit)}"
        error = error_text(found, row.unit)
        if row.gain > 0 and found.is_within_noise:
            largest = f"the largest gain, {amount_text(row.gain, row.unit, 2)} with policy {row.policy:.0f}"
            lines.append(f"  {now}; {largest}, is {noise_text(found)} ({error}).")
        elif row.gain > 0:
            gain = quantity(row.gain, row.unit)
            share = percent_change(
                abs(float(relative_changes(row.best, row.status_quo, size_of(result, metric))))
            )
            change = f"gain {gain} ({share.lstrip('+')})"
            if not has_relative_changes(row.unit):
                change = f"be {quantity(row.best, row.unit)}"
            remark = f" ({error})" if error else ""
            lines.append(f"  {now} and could {change}, with policy {row.policy:.0f}{remark}.")
        else:
            which = "on this front" if meets_constraints(result).all() else "that meets the constraints"
            lines.append(f"  {now}; no policy {which} improves it without a loss elsewhere.")
    return "\n".join(wrapped(line, "    ") for line in lines)
