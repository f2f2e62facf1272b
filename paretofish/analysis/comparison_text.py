"""A comparison as tables and sentences."""

import math

import pandas as pd

from paretofish.files.text import plain
from paretofish.results.result import Result, distinct_names, first_front
from paretofish.scenarios.metrics import Metric
from paretofish.text_tables import Column, number_column, table_text
from paretofish.units import quantity, sentence_case


def table_metrics(results: list[Result]) -> list[Metric]:
    """Each result's reported metrics, then its other objectives and constrained metrics."""
    specs = [result.scenario._spec for result in results]
    metrics = [m for spec in specs for m in spec.reported] + [m for spec in specs for m in spec.columns]
    return list({metric.name: metric for metric in metrics}.values())


def comparison_text(
    results: list[Result], table: pd.DataFrame, rescored: pd.DataFrame, gains: pd.DataFrame
) -> str:
    metrics, names = table_metrics(results), Column("Scenario", table["scenario"].tolist())
    values = [number_column(sentence_case(m.label), table[m.name], m.unit) for m in metrics]
    points = [f"{point}, id {policy}" for point, policy in zip(table["point"], table["policy"], strict=True)]
    parts = [table_text([names, *values, Column("Policy shown", points)])]
    base = first_front(results)
    if base is None and len(results) > 1:
        changes = [
            Column(sentence_case(m.label), [*map(_percent, table[f"{m.name}_change"])], align=">")
            for m in metrics
        ]
        parts.append(f"Change from {plain(names.cells[0])}:\n{table_text([names, *changes])}")
    if base and rescored["scenario"].nunique() > 1:
        parts.append(_costs(base, distinct_names(results)[results.index(base)], table, rescored))
    if len(gains):
        parts.append(_gains({metric.name: metric for metric in metrics}, gains))
    return "\n\n".join(parts)


def _costs(base: Result, base_name: str, table: pd.DataFrame, rescored: pd.DataFrame) -> str:
    """What each objective of the first front loses under the other scenarios."""
    spec, shown = base.scenario._spec, table.set_index("scenario").loc[rescored["scenario"].unique()]
    columns = [Column("Scenario", shown.index.tolist())]
    for metric, sign in zip(spec.objectives, spec.signs, strict=True):
        best = rescored.groupby("scenario", sort=False)[metric.name].agg("min" if sign > 0 else "max")
        for where, values in (("of policy shown", shown[metric.name]), ("at its best", best)):
            differences = values - values[base_name]
            column = number_column(
                f"{sentence_case(metric.label)} {where}", [*differences, values[base_name]], metric.unit
            )
            cells = [
                f"{'+' if difference > 0 else ''}{cell} ({_percent(difference / (abs(values[base_name]) or math.nan))})"
                for cell, difference in zip(column.cells, differences, strict=False)
            ]
            columns.append(column._replace(cells=cells))
    return f"Scored on the objectives of {plain(base_name)}, the change from choosing another scenario:\n{table_text(columns)}"


def _gains(metrics: dict[str, Metric], gains: pd.DataFrame) -> str:
    lines = ["Against the status quo, at no cost to the other objectives:"]
    for row in gains.itertuples():
        now = f"{row.scenario}: {metrics[row.objective].label} is {quantity(row.status_quo, row.unit)}"
        if row.gain > 0:
            share = _percent(row.gain / (abs(row.status_quo) or math.nan)).lstrip("+")
            lines.append(
                f"  {now} and could gain {quantity(row.gain, row.unit)} ({share}), with policy {row.policy:.0f}."
            )
        else:
            lines.append(f"  {now}; no policy on this front improves it without a loss elsewhere.")
    return plain("\n".join(lines))


def _percent(change: float) -> str:
    return f"{change:+z.1%}" if math.isfinite(change) else "n/a"
