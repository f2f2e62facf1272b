"""Which metrics of several results are the same thing, and so may share a column or an axis."""

import re
from collections.abc import Iterable

from paretofish.files.labels import in_words
from paretofish.results.front import metrics_of
from paretofish.results.result import Result
from paretofish.scenarios.metrics import Metric

Meaning = tuple[str, str, str]


def meaning(metric: Metric) -> Meaning:
    """One name can stand for amounts in two units or at other ages, or for the risks of two levels."""
    return metric.name, metric.unit, metric.label if metric.is_count else at_ages(metric.ages)


def at_ages(ages: range) -> str:
    """Such as "at ages 3-6". Empty if there are none."""
    return f"at {in_words(ages)}" if ages else ""


def has_metrics(result: Result, metrics: Iterable[Metric]) -> bool:
    """With the same meaning, and counting the columns that `robustness` added."""
    known = metrics_of(result)
    return all(m.name in known and meaning(known[m.name]) == meaning(m) for m in metrics)


def table_metrics(results: list[Result]) -> dict[str, Metric]:
    """Each result's reported metrics, then its other objectives and constrained metrics, by column."""
    specs = [result.scenario.spec for result in results]
    metrics = [m for spec in specs for m in spec.reported] + [m for spec in specs for m in spec.columns]
    return metric_columns(results, (metric.name for metric in metrics))


def metric_columns(results: list[Result], names: Iterable[str]) -> dict[str, Metric]:
    """A column for each meaning of each name. The first keeps the name, and others add what differs."""
    columns: dict[str, Metric] = {}
    for name in dict.fromkeys(names):
        known = (result.scenario.spec.metrics for result in results)
        for metric in (each[name] for each in known if name in each):
            if meaning(metric) not in map(meaning, columns.values()):
                mark = "" if metric.is_count else at_ages(metric.ages) or metric.unit
                mark = "_".join(re.findall(r"\w+", mark))
                endings = ["", *([f"_{mark}"] if mark else []), *(f"_{n + 2}" for n in range(len(results)))]
                columns[next(name + end for end in endings if name + end not in columns)] = metric
    return columns


def described(metric: Metric) -> str:
    """What sets it apart from others of its name, such as "trawl_npv in SEK"."""
    if metric.is_count:
        return f"{metric.name} as the {metric.label}"
    if ages := at_ages(metric.ages):
        return f"{metric.name} {ages}"
    return f"{metric.name} in {metric.unit}" if metric.unit else f"{metric.name} without a unit"
