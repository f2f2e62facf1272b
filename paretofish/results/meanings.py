"""Which metrics of several results are the same thing, and so may share a column or an axis."""

import re
from collections.abc import Collection, Iterable

from paretofish.results.front import metrics_of
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.tables.labels import in_words

Meaning = tuple[str, str, str]


def meaning(metric: Metric) -> Meaning:
    """One name can stand for amounts in two units or at other ages, risks of two levels, or two formulas."""
    if metric.formula:
        return metric.name, metric.unit, metric.formula.text.replace(" ", "")
    return metric.name, metric.unit, metric.label if metric.is_count else at_ages(metric.ages)


def at_ages(ages: range) -> str:
    """Such as "at ages 3-6". Empty if there are none."""
    return f"at {in_words(ages)}" if ages else ""


def has_metrics(result: Result, metrics: Iterable[Metric]) -> bool:
    """With the same meaning, and counting the columns that `robustness` added."""
    known = metrics_of(result)
    return all(metric.name in known and meaning(known[metric.name]) == meaning(metric) for metric in metrics)


def table_metrics(results: list[Result]) -> dict[str, Metric]:
    """By column: each result's reported metrics, then its other objectives and constrained metrics.

    Each meaning of a name has a column. The first keeps the name, and others add what differs.
    """
    specs = [result.scenario.spec for result in results]
    names = [metric.name for spec in specs for metric in spec.reported]
    names += [metric.name for spec in specs for metric in spec.columns]
    columns: dict[str, Metric] = {}
    for name in dict.fromkeys(names):
        for spec in specs:
            if name in spec.metrics and meaning(spec.metrics[name]) not in map(meaning, columns.values()):
                columns[_free_column(spec.metrics[name], columns)] = spec.metrics[name]
    return columns


def _free_column(metric: Metric, taken: Collection[str]) -> str:
    mark = "" if metric.is_count or metric.formula else at_ages(metric.ages) or metric.unit
    marked = "_".join([metric.name, *re.findall(r"\w+", mark)])
    numbered = [f"{metric.name}_{number + 2}" for number in range(len(taken))]
    return next(column for column in [metric.name, marked, *numbered] if column not in taken)


def described(metric: Metric) -> str:
    """What sets it apart from others of its name, such as "trawl_npv in SEK"."""
    if metric.formula:
        return f"{metric.name} as {metric.formula.text}"
    if metric.is_count:
        return f"{metric.name} as the {metric.label}"
    if ages := at_ages(metric.ages):
        return f"{metric.name} {ages}"
    return f"{metric.name} in {metric.unit}" if metric.unit else f"{metric.name} without a unit"
