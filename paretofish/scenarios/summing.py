"""From a yearly series to one number for a replicate, as part of the traced year."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from paretofish.engine.graph import Value, apply, where
from paretofish.engine.loop import Loop
from paretofish.scenarios.metrics import Metric, Summary

MEANS = (Summary.MEAN, Summary.MEAN_RISK, Summary.SHARE)  # sums that are still to be divided by their years

_FAR = 50.0  # widths from a level


class Summaries:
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

    def yearly(self, metric: Metric) -> Value:
        """What the metric summarises."""
        value = self._series[metric.series]
        if metric.is_risk:
            return self._nearly_holds(metric) if metric.softness else self._holds(metric)
        if not metric.is_count:
            return value
        gap = apply("sub", value, self._level(metric))
        return where(apply("eq", gap, gap), self._holds(metric), np.nan)  # a condition may be a good thing

    def term(self, metric: Metric) -> tuple[Value, slice]:
        """A value, and the years over which its sum gives the metric."""
        value = self.yearly(metric)
        span = slice(metric.start, metric.stop)
        if metric.summary == Summary.EXCESS:
            return value - self._level(metric), slice(metric.start, metric.start + 1)
        if metric.summary == Summary.DISCOUNTED:
            return value * self._discount, span
        if metric.summary == Summary.SUM or metric.summary in MEANS:
            return value, span
        return self._so_far(metric, value), slice(metric.stop - 1, metric.stop)

    def _so_far(self, metric: Metric, value: Value) -> Value:
        """A value that is the metric once its last year has come."""
        loop = self._loop
        years = metric.stop - metric.start
        opens = loop.data(np.arange(loop.years) == metric.start)

        def running(first: Value, update: Callable[[Value], Value]) -> Value:
            so_far = loop.carry(0.0)
            loop.hand_on(so_far, now := where(opens, first, update(so_far)))
            return now

        match metric.summary:
            case Summary.VARIABILITY:
                loop.hand_on(last := loop.carry(0.0), value)
                change = running(0.0, lambda total: total + abs(value - last))
                size = running(abs(value), lambda total: total + abs(value))
                return where(size == 0, 0.0, change / max(1, years - 1) / (size / years))
            case Summary.RUN:
                run = running(value, lambda length: (length + 1) * value)
                return running(run, lambda longest: np.maximum(longest, run))
            case Summary.VARIANCE:
                return self._variance(value)
            case Summary.PERCENTILE:
                return self._percentile(value, metric.percentile)
        extreme = np.minimum if metric.summary == Summary.MIN else np.maximum  # a NaN in any year must show
        return running(value, lambda so_far: extreme(so_far, value))

    def _variance(self, value: Value) -> Value:
        """By Welford's updates, which lose nothing to a large mean."""
        loop = self._loop
        mean = loop.carry(0.0)
        squares = loop.carry(0.0)
        moved = mean + (value - mean) * loop.data(1 / np.arange(1, loop.years + 1))
        loop.hand_on(mean, moved)
        loop.hand_on(squares, total := squares + (value - mean) * (value - moved))
        return total * (1 / loop.years)

    def _percentile(self, value: Value, share: float) -> Value:
        """Each year's value is sorted into a list, which reaches from the nearer end as far as is needed."""
        loop = self._loop
        sign = 1.0 if share <= 0.5 else -1.0
        (below, _), (above, part) = neighbours(loop.years, min(share, 1 - share))
        passed = sign * value
        ordered = []
        for _ in range(above + 1):
            held = loop.carry(np.inf)
            ordered.append(apply("min", held, passed))
            loop.hand_on(held, ordered[-1])
            passed = apply("max", passed, held)  # in this order, a tie gives each its own slope
        spoilt = loop.carry(0.0)  # a NaN in any year must show
        loop.hand_on(spoilt, now := spoilt + apply("sub", value, value))
        between = where(
            ordered[above] < np.inf, ordered[below] + part * (ordered[above] - ordered[below]), 0.0
        )
        return sign * between + now

    def _level(self, metric: Metric) -> Value:
        assert metric.comparison
        if not isinstance(level := metric.comparison.level, str):
            return level
        return (self._series if metric.is_against_series else self._parameters)[level]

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
        return where(apply("lt", abs(self._allowance_of(metric)), abs(gap)), curve, self._holds(metric))

    @functools.cached_property
    def _discount(self) -> Value:
        factor = self._loop.carry(1.0)
        self._loop.hand_on(factor, factor * (1 / (1 + self._parameters["discount_rate"])))
        return factor


def neighbours(count: int, share: float) -> list[tuple[int, float]]:
    """The two ranks between which R's and NumPy's default quantile lies, with their weights."""
    position = min(1.0, max(0.0, share)) * (count - 1)
    below = max(0, min(int(position), count - 2))
    return [(below, 1 - (position - below)), (min(below + 1, count - 1), position - below)]
