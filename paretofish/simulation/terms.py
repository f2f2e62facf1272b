"""What each year adds to a metric, as part of the traced year."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from paretofish.engine.graph import Value, apply, where
from paretofish.engine.loop import Loop
from paretofish.scenario.metrics import Metric
from paretofish.scenario.statistics import OverYears, Span

_FAR = 50.0  # widths from a level


class YearlyTerms:
    """`allowance_of` gives the rounding that a metric's comparison allows."""

    def __init__(
        self,
        loop: Loop,
        series: Mapping[str, Value],
        parameters: Mapping[str, Value],
        allowance_of: Callable[[Metric], float],
    ) -> None:
        self._loop = loop
        self._series = series
        self._parameters = parameters
        self._allowance_of = allowance_of
        self._steepness = functools.cache(lambda widths: loop.data(1 / np.array(widths)))
        self._discount = functools.cache(self._discount_factor)

    def term(self, metric: Metric) -> tuple[Value, slice]:
        """A value, and the years in which it counts."""
        span = Span(self._loop, metric.start, metric.stop, self._level(metric), self._discount)
        term = metric.statistic.term(self._yearly_value(metric), span)
        if metric.statistic.over_years is OverYears.LAST:
            return term, slice(metric.stop - 1, metric.stop)
        return term, slice(metric.start, metric.stop)

    def _yearly_value(self, metric: Metric) -> Value:
        value = self._series[metric.series]
        if metric.is_risk:
            return self._nearly_holds(metric) if metric.softness else self._holds(metric)
        if not metric.is_count:
            return value
        # A condition may be a good thing, so a value that is no number must not count as meeting it.
        gap = apply("sub", value, self._level(metric))
        return where(apply("eq", gap, gap), self._holds(metric), np.nan)

    def _level(self, metric: Metric) -> Value:
        level = metric.comparison.level if metric.comparison else 0.0
        if not isinstance(level, str):
            return level
        return self._series[level] if metric.is_against_series else self._parameters[level]

    def _holds(self, metric: Metric) -> Value:
        """1 in a year in which the comparison holds, or its series is not a number; else 0."""
        assert metric.comparison
        value = self._series[metric.series]
        level = self._level(metric)
        allowance = self._allowance_of(metric)
        if metric.comparison.is_equality:
            fails = apply("lt", allowance, abs(value - level))
        elif metric.comparison.sign < 0:
            fails = apply("lt", value, level - allowance)
        else:
            fails = apply("lt", level + allowance, value)
        return apply("sub", 1.0, fails)

    def _nearly_holds(self, metric: Metric) -> Value:
        """A logistic curve in place of the step. A value just on the level, or no number, counts as it is."""
        assert metric.comparison
        gap = apply("sub", self._series[metric.series], self._level(metric))
        clearance = apply("mul", metric.comparison.sign * gap, self._steepness(metric.softness))
        curve = 1 / (1 + apply("exp", apply("min", clearance, _FAR)))
        is_off_level = apply("lt", abs(self._allowance_of(metric)), abs(gap))
        return where(is_off_level, curve, self._holds(metric))

    def _discount_factor(self) -> Value:
        factor = self._loop.carry(1.0)
        self._loop.hand_on(factor, factor * (1 / (1 + self._parameters["discount_rate"])))
        return factor
