"""A comparison as tables and sentences."""

import math

import pandas as pd

from paretofish.files.text import plain
from paretofish.printing.findings import percent
from paretofish.printing.tables import Column, number_column, table_text
from paretofish.results.result import Result, distinct_names, first_front, npvs_add_up
from paretofish.scenarios.metrics import Metric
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
            Column(sentence_case(m.label), [*map(percent, table[f"{m.name}_change"])], align=">")
            for m in metrics
        ]
        parts.append(f"Change from {plain(names.cells[0])}:\n{table_text([names, *changes])}")
    if base and rescored["scenario"].nunique() > 1:
        parts.append(_costs(base, distinct_names(results)[results.index(base)], table, rescored))
    if len(gains):
        parts.append(_gains({metric.name: metric for metric in metrics}, gains))
    horizons = {result.scenario.years + result.scenario._spec.keys.tail_years for result in results}
    if len(horizons) > 1:
        parts.append(
            f"The scenarios run for {min(horizons)} to {max(horizons)} years, with any tail, "
            "so their NPVs and totals are not like for like."
        )
    return "\n\n".join(parts)


def _costs(base: Result, base_name: str, table: pd.DataFrame, rescored: pd.DataFrame) -> str:
    """What each objective of the first front loses under the other scenarios, like for like."""
    spec, fronts = base.scenario._spec, rescored.groupby("scenario", sort=False)
    if npvs_add_up(base):
        sums = rescored[spec.keys.maximise].sum(axis=1).groupby(rescored["scenario"], sort=False)
        where, alike = "at the largest NPV sum", rescored.loc[sums.idxmax()].set_index("scenario")
    else:
        where, alike = "of the policy shown", table.set_index("scenario").loc[rescored["scenario"].unique()]
    signs = dict(zip(spec.objectives, spec.signs, strict=True))
    columns = [_changes(metric, where, alike[metric.name], base_name) for metric in spec.objectives]
    for metric, sign in signs.items():
        columns.append(
            _changes(
                metric, "at its own best", fronts[metric.name].agg("min" if sign > 0 else "max"), base_name
            )
        )
    names = Column("Scenario", alike.index.drop(base_name).tolist())
    return f"What choosing another scenario than {plain(base_name)} changes:\n{table_text([names, *columns])}"


def _changes(metric: Metric, where: str, values: pd.Series, base_name: str) -> Column:
    base, differences = values[base_name], values.drop(base_name) - values[base_name]
    column = number_column(
        f"{sentence_case(metric.label)} {where}", [*differences, base], metric.unit, sign="+"
    )
    shares = (percent(difference / (abs(base) or math.nan)) for difference in differences)
    return column._replace(
        cells=[f"{cell} ({share})" for cell, share in zip(column.cells, shares, strict=False)]
    )


def _gains(metrics: dict[str, Metric], gains: pd.DataFrame) -> str:
    lines = ["Against the status quo, at no cost to the other objectives:"]
    for row in gains.itertuples():
        now = f"{row.scenario}: {metrics[row.objective].label} is {quantity(row.status_quo, row.unit)}"
        if row.gain > 0:
            gain = quantity(row.gain, row.unit)
            share = percent(row.gain / (abs(row.status_quo) or math.nan)).lstrip("+")
            lines.append(f"  {now} and could gain {gain} ({share}), with policy {row.policy:.0f}.")
        else:
            lines.append(f"  {now}; no policy on this front improves it without a loss elsewhere.")
    return plain("\n".join(lines))
