"""Constraints as a scenario states them, such as `herring_ssb >= blim`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from paretofish.errors import InputError
from paretofish.scenario import statistics
from paretofish.scenario.comparisons import Comparison, level_in_words
from paretofish.scenario.metrics import Metric, Metrics, split_quantile
from paretofish.units import quantity


@dataclass(frozen=True)
class Requirement:
    """A constraint. It is met when its comparison holds between each of its parts and `origin`."""

    text: str
    comparison: Comparison
    metric: Metric  # what the front shows of it
    parts: tuple[Metric, ...]
    origin: float
    magnitude: float  # of its level
    subject: str  # in words, what is compared

    @property
    def in_words(self) -> str:
        """For example "herring SSB at or above 400,000 t in every year"."""
        level = level_in_words(self.comparison.level, self.metric.unit)
        words = f"{self.subject} {self.comparison.words} {level}"
        is_of_series = self.metric.name != self.comparison.name
        return f"{words} in every year" if is_of_series and len(self.parts) > 1 else words


class Miss(NamedTuple):
    """By how much a policy misses a constraint, in the unit of its metric."""

    requirement: Requirement
    amount: float


def misses_in_words(misses: Iterable[Miss], as_typed: bool = True) -> str:
    """For example "'ssb >= 500' is missed by 20 t"."""
    clauses = []
    for requirement, amount in misses:
        constraint = repr(requirement.text) if as_typed else requirement.in_words
        clauses.append(f"{constraint} is missed by {quantity(amount, requirement.metric.unit)}")
    return "; ".join(clauses)


def parse_requirement(text: str, metrics: Metrics, is_uncertain: bool) -> Requirement:
    """The left side is a metric; or else a series, for which the comparison must hold in every year."""
    comparison = metrics.comparison(text)
    name, _, level = comparison
    magnitude = metrics.magnitude(level)
    series, quantile = (name, None) if name in metrics.series else split_quantile(name)

    if series in metrics.series and not metrics.is_listed(name):
        metric = metrics[f"{series}_{_telling_ending(comparison)}{name.removeprefix(series)}"]
        subject = metrics.series[series].label
        if quantile is not None:
            subject += f", {quantile:.0%} quantile,"
    else:
        metric = metrics[name]
        subject = metric.label
        if level in metrics.inputs.yearly:
            raise InputError(f"{level} varies by year, but {name} is one number. Compare a bare series.")
        if is_uncertain or not _bounds_every_year(comparison, metric):
            origin = float(metrics.inputs.first(level) if isinstance(level, str) else level)
            return Requirement(text, comparison, metric, (metric,), origin, magnitude, subject)

    # A lowest value has corners where it jumps between years; year by year the constraint is smooth.
    excess = replace(metric, statistic=statistics.EXCESS, comparison=comparison, quantile=quantile)
    parts = tuple(replace(excess, start=year, stop=year + 1) for year in range(metrics.inputs.years))
    return Requirement(text, comparison, metric, parts, 0.0, magnitude, subject)


def _telling_ending(comparison: Comparison) -> str:
    """That of the metric which a front shows for a constraint on a series."""
    if comparison.is_equality:
        return "mean"
    return "min" if comparison.sign < 0 else "max"


def _bounds_every_year(comparison: Comparison, metric: Metric) -> bool:
    """As a floor under the lowest value does, or a ceiling over the highest."""
    is_extreme = metric.statistic.is_level and metric.statistic.extreme == comparison.sign
    return is_extreme and metric.quantile is None and not comparison.is_equality
