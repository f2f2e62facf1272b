"""The table of a sweep or a tornado: each variant's metrics, and how they differ from the first's."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from paretofish.deciding.changes import Side, changes_from, metric_values, relative_columns
from paretofish.results.front import feasible_rows_or_all, size_of
from paretofish.results.points import are_alike, compared_points
from paretofish.results.result import Result
from paretofish.results.rounding import relative_changes
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import Difference
from paretofish.scenarios.scenario import Scenario


class Variant(NamedTuple):
    parameter: str
    setting: float
    scenario: Scenario


class VariantTable(NamedTuple):
    """As in `Variants`."""

    table: pd.DataFrame
    metrics: list[Metric]
    differences: list[dict[str, Difference]]


def tabulate(variants: list[Variant], results: dict[str, Result], metrics: list[Metric]) -> VariantTable:
    """`results` are those of the variants that are feasible, by name."""
    spec = variants[0].scenario.spec
    table, sides = _values(variants, results, [metric.name for metric in metrics])
    if len(spec.objectives) > 1:
        best = [
            replace(goal, name=f"{goal.name}_best", label=f"best {goal.label}") for goal in spec.objectives
        ]
        metrics = metrics + best

    first = table[table["feasible"]].iloc[0]
    by_case = {}
    if spec.uncertainty:
        by_case = dict(zip(sides, changes_from(sides[first["case"]], list(sides.values())), strict=True))
    differences = [by_case.get(case, {}) for case in table["case"]]
    added: dict[str, Any] = {}
    for metric in metrics:
        name = metric.name
        if spec.uncertainty:
            added |= relative_columns(name, [row.get(name) for row in differences])
        else:
            size = size_of(results[first["case"]], metric)
            is_compared = [case in sides and name in sides[case].figures for case in table["case"]]
            added[f"{name}_change"] = relative_changes(table[name].where(is_compared), first[name], size)
    added |= {f"{metric.name}_unit": metric.unit for metric in metrics}
    if spec.uncertainty:
        added["meets_constraints"] = table["feasible"]
    return VariantTable(table.assign(**added), metrics, differences)


def _values(
    variants: list[Variant], results: dict[str, Result], names: list[str]
) -> tuple[pd.DataFrame, dict[str, Side]]:
    """A row for each variant, and each feasible one's figures that can be set against the first's."""
    points = dict(zip(results, compared_points(list(results.values())), strict=True))
    first_point = next(iter(points.values()))
    rows = []
    sides = {}
    for parameter, setting, scenario in variants:
        case = scenario.name
        row = {"case": case, "parameter": parameter, "setting": setting, "feasible": case in results}
        rows.append(row)
        if case not in results:
            continue
        policy = points[case].policy
        row["policy"] = policy
        row.update(metric_values(results[case], names, [policy]).iloc[0].to_dict())
        figures = {}
        if are_alike(first_point, points[case]):
            figures = {name: (policy, name) for name in names}
        for objective, best in _best_rows(results[case]).items():
            row[f"{objective}_best"] = best[objective]
            figures[f"{objective}_best"] = (int(best["policy"]), objective)
        sides[case] = Side(results[case], figures)
    return pd.DataFrame(rows).astype({"policy": "Int64"}), sides


def _best_rows(result: Result) -> dict[str, pd.Series]:
    """The row of the front that is best in each objective, if there are several objectives."""
    spec = result.scenario.spec
    if len(spec.objectives) < 2:
        return {}
    front = result.front[feasible_rows_or_all(result)]
    signs = zip(result.scenario.objectives, spec.signs, strict=True)
    return {name: front.loc[(sign * front[name]).idxmin()] for name, sign in signs}
