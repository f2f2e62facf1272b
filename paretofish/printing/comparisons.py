"""A comparison as tables and sentences."""

import numpy as np
import pandas as pd

from paretofish.files.text import plain, wrapped
from paretofish.printing.findings import MISSES, OFFICIAL, STATUS_QUO, UNLIKE, percent
from paretofish.printing.tables import Column, number_column, table_text
from paretofish.results.meanings import described, table_metrics
from paretofish.results.points import are_alike, compared_points
from paretofish.results.result import (
    LARGEST_SUM,
    Result,
    distinct_names,
    first_front,
    largest_sum,
    meets_constraints,
    npvs_add_up,
    objective_sizes,
    size_of,
)
from paretofish.results.rounding import differences, relative_changes
from paretofish.scenarios.metrics import Metric
from paretofish.units import quantity, sentence_case

AT_LARGEST_SUM = "at the largest NPV sum"
AT_SHOWN = "of the policy shown"
AT_BEST = "at its own best"


def comparison_text(
    results: list[Result], table: pd.DataFrame, rescored: pd.DataFrame, gains: pd.DataFrame
) -> str:
    metrics, named = table_metrics(results), dict(zip(distinct_names(results), results, strict=True))
    titles = {name: name if meets_constraints(r).any() else f"{name} ({MISSES})" for name, r in named.items()}
    names = Column("Scenario", list(titles.values()))
    values = [number_column(sentence_case(m.label), table[column], m.unit) for column, m in metrics.items()]
    points = [f"{point}, id {policy}" for point, policy in zip(table["point"], table["policy"], strict=True)]
    parts = [table_text([names, *values, Column("Policy shown", points)])]
    if has_unlike_points(results):
        parts.append(wrapped(UNLIKE))
    base = first_front(results)
    if base is None and len(results) > 1:
        changes = [
            Column(sentence_case(m.label), [*map(percent, table[f"{m.name}_change"])], align=">")
            for column, m in metrics.items()
            if column == m.name
        ]
        parts.append(f"Change from {plain(names.cells[0])}:\n{table_text([names, *changes])}")
    if base and rescored["scenario"].nunique() > 1:
        parts.append(_costs(named, list(named)[results.index(base)], titles, rescored))
    if len(gains):
        parts.append(_gains(named, gains))
    parts += [
        wrapped(
            f"The scenarios have {described(metrics[m.name])} and {described(m)}. These are not compared."
        )
        for column, m in metrics.items()
        if column != m.name
    ]
    horizons = {result.scenario.years + result.scenario._spec.keys.tail_years for result in results}
    if len(horizons) > 1:
        parts.append(
            f"The scenarios run for {min(horizons)} to {max(horizons)} years, with any tail,\n"
            "so their NPVs and totals are not like for like."
        )
    return "\n\n".join(parts)


def has_unlike_points(results: list[Result]) -> bool:
    first, *others = compared_points(results)
    return not all(are_alike(first, other) for other in others)


def _costs(named: dict[str, Result], base_name: str, titles: dict[str, str], rescored: pd.DataFrame) -> str:
    """What each objective of the first front loses under the other scenarios, like for like."""
    base = named[base_name]
    columns = [
        _changes(metric, where, rows.loc[metric.name], base_name, size_of(base, metric))
        for where, rows in like_for_like(named, base_name, rescored).items()
        for metric in base.scenario._spec.objectives
    ]
    names = Column("Scenario", [titles[name] for name in rescored["scenario"].unique() if name != base_name])
    return f"What choosing another scenario than {plain(base_name)} changes:\n{table_text([names, *columns])}"


def like_for_like(
    named: dict[str, Result], base_name: str, rescored: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """One front's objectives, with a column a scenario: at any point that all have, and each at its best."""
    base = named[base_name]
    fronts = {}
    for name, front in rescored.groupby("scenario", sort=False):
        met = np.broadcast_to(front.get("meets_constraints", True), len(front))
        fronts[name] = (front[met] if met.any() else front).set_index("policy")[
            list(base.scenario.objectives)
        ]
    points = dict(zip(named, compared_points(list(named.values())), strict=True))
    shown = {name: front.loc[points[name].policy] for name, front in fronts.items()}
    places = {}
    if all(are_alike(points[base_name], points[name]) for name in fronts):
        places[AT_LARGEST_SUM if points[base_name].kind == LARGEST_SUM else AT_SHOWN] = shown
    elif npvs_add_up(base) and points[base_name].kind == LARGEST_SUM:
        rows = {name: largest_sum(front.to_numpy(), objective_sizes(base)) for name, front in fronts.items()}
        places[AT_LARGEST_SUM] = {
            name: shown[name] if row is None else fronts[name].iloc[row] for name, row in rows.items()
        }
    signs = base.scenario._spec.signs
    places[AT_BEST] = {name: (front * signs).min() * signs for name, front in fronts.items()}
    return {where: pd.DataFrame(rows) for where, rows in places.items()}


def _changes(metric: Metric, where: str, values: pd.Series, base_name: str, size: float) -> Column:
    base, others = values[base_name], values.drop(base_name)
    heading = f"{sentence_case(metric.label)} {where}"
    column = number_column(heading, [*differences(others, base, size), base], metric.unit, sign="+")
    shares = map(percent, relative_changes(others, base, size).tolist())
    return column._replace(
        cells=[f"{cell} ({share})" for cell, share in zip(column.cells, shares, strict=False)]
    )


def _gains(named: dict[str, Result], gains: pd.DataFrame) -> str:
    lines = [
        f"Against the {OFFICIAL if 'against' in gains else STATUS_QUO}, at no cost to the other objectives:"
    ]
    for row in gains.itertuples():
        result = named[row.scenario]
        metric = result.scenario._spec.metrics[row.objective]
        now = f"{row.scenario}: {metric.label} is {quantity(row.status_quo, row.unit)}"
        if row.gain > 0:
            gain = quantity(row.gain, row.unit)
            share = percent(abs(float(relative_changes(row.best, row.status_quo, size_of(result, metric)))))
            change = f"gain {gain} ({share.lstrip('+')})"
            if row.unit == "probability":
                change = f"be {quantity(row.best, row.unit)}"
            lines.append(f"  {now} and could {change}, with policy {row.policy:.0f}.")
        else:
            which = "on this front" if meets_constraints(result).all() else "that meets the constraints"
            lines.append(f"  {now}; no policy {which} improves it without a loss elsewhere.")
    return "\n".join(wrapped(line, "    ") for line in lines)
