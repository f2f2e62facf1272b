"""Constraints as a scenario states them, such as `herring_ssb >= blim`."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from paretofish.errors import InputError, brief, error_context
from paretofish.scenario import statistics
from paretofish.scenario.comparisons import Comparison, level_in_words, split_years
from paretofish.scenario.corners import sides_of
from paretofish.scenario.endless import Tail
from paretofish.scenario.formulas import split_quantile
from paretofish.scenario.metrics import Metric, Metrics
from paretofish.scenario.schema import constraint_text
from paretofish.units import quantity


@dataclass(frozen=True)
class Requirement:
    """A constraint. It is met when its comparison holds between each of its parts and `origin`."""

    text: str  # with its years, if it names any
    comparison: Comparison
    metric: Metric  # what the front shows of it
    parts: tuple[Metric, ...]
    origin: float
    magnitude: float  # of its level
    subject: str  # in words, what is compared
    period: str = ""  # in words, the years in which a series is compared

    @property
    def identity(self) -> Hashable:
        """It is the same for two spellings of one constraint."""
        return self.comparison, self.parts[0].start, self.parts[-1].stop

    @property
    def reach(self) -> int:
        """The number of years that must be simulated for it."""
        return max(part.reach for part in self.parts)

    @property
    def is_by_year(self) -> bool:
        """Whether its parts are each year's excess, which has the level in it."""
        return self.parts[0].statistic == statistics.EXCESS

    @property
    def in_words(self) -> str:
        """For example "herring SSB at or above 400,000 t in every year"."""
        level = level_in_words(self.comparison.level, self.metric.unit)
        return f"{self.subject} {self.comparison.words} {level} {self.period}".rstrip()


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


def listed_constraints(given: Any) -> list[str]:
    """The texts of what a function takes as `require`: one constraint, or several."""
    is_one = isinstance(given, str | dict) or not isinstance(given, Iterable)
    return [constraint_text(stated) for stated in ([given] if is_one else given)]


def parse_requirement(stated: str | dict[str, Any], metrics: Metrics, is_uncertain: bool) -> Requirement:
    """The left side is a metric; or else a series, for which the comparison must hold in every year.

    With years, as a table or after the comparison, the metric or the series is taken over just those.
    """
    text = constraint_text(stated)
    when, years = split_years(text)
    comparison = metrics.comparison(when)
    name, _, level = comparison
    magnitude = metrics.magnitude(level)
    series, quantile = (name, None) if name in metrics.series else split_quantile(name)
    is_of_series = series in metrics.series and not metrics.is_listed(name)
    shown = f"{series}_{_telling_ending(comparison)}{name.removeprefix(series)}" if is_of_series else name
    metric = metrics[shown]
    if years:
        with error_context(brief(when)):
            metric = metrics.over_years(shown, years)

    period = ""
    if is_of_series:
        subject = metrics.series[series].label
        if quantile is not None:
            subject += f", {quantile:.0%} quantile,"
        if years:
            period = metrics.span_in_words(metric.start, metric.stop)
        elif metrics.tail.checked:
            period = "in every future year"
        elif metrics.inputs.years > 1:
            period = "in every year"
    else:
        subject = metric.label
        if level in metrics.inputs.yearly:
            raise InputError(f"{level} varies by year, but {name} is one number. Compare a bare series.")
        if is_uncertain or not _bounds_every_year(comparison, metric):
            origin = float(metrics.inputs.first(level) if isinstance(level, str) else level)
            is_whole = is_uncertain or comparison.is_equality
            sides = (metric,) if is_whole else sides_of(metric, comparison.sign)
            return Requirement(text, comparison, metric, sides, origin, magnitude, subject)

    # A lowest value has corners where it jumps between years; year by year the constraint is smooth.
    excess = replace(metric, statistic=statistics.EXCESS, comparison=comparison, quantile=quantile)
    parts = tuple(replace(excess, start=year, stop=year + 1) for year in range(metric.start, metric.stop))
    if is_of_series and not years and metrics.tail.checked:
        parts += _later_parts(excess, metrics.tail)
    return Requirement(text, comparison, metric, parts, 0.0, magnitude, subject, period)


def _later_parts(excess: Metric, tail: Tail) -> tuple[Metric, ...]:
    """Of a constraint on a series, for the years after those that the scenario shows."""
    assert excess.comparison
    sign = excess.comparison.sign
    start = excess.stop
    stop = start + tail.checked
    if not tail.is_by_year:
        signs = (1.0, -1.0) if excess.comparison.is_equality else (sign,)
        worst = [statistics.worst_excess(side) for side in signs]
        return tuple(replace(excess, statistic=statistic, start=start, stop=stop) for statistic in worst)
    parts = [replace(excess, start=year, stop=year + 1) for year in range(start, stop)]
    if tail.trend and not excess.comparison.is_equality:
        projected = statistics.projected_excess(sign, tail.trend)
        parts.append(replace(excess, statistic=projected, start=stop - tail.checked // 2, stop=stop))
    return tuple(parts)


def _telling_ending(comparison: Comparison) -> str:
    """That of the metric which a front shows for a constraint on a series."""
    if comparison.is_equality:
        return "mean"
    return "min" if comparison.sign < 0 else "max"


def _bounds_every_year(comparison: Comparison, metric: Metric) -> bool:
    """As a floor under the lowest value does, or a ceiling over the highest."""
    is_extreme = metric.statistic.is_level and metric.statistic.extreme == comparison.sign
    return is_extreme and metric.quantile is None and not comparison.is_equality
