"""The ways in which a yearly series becomes one number. A new metric is one `Statistic` in this file."""

import functools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from typing import Literal

import numpy as np

from paretofish.engine.graph import Value, apply, where
from paretofish.engine.loop import Loop
from paretofish.units import PROBABILITY


class OverYears(Enum):
    """How the yearly terms of a statistic give its value."""

    SUM = auto()
    MEAN = auto()
    LAST = auto()  # the term is a running value, which is complete in the last year
    WORST_MEAN = auto()  # the mean over replicates comes first, and then the extreme over years


@dataclass(frozen=True)
class Span:
    """The years `range(start, stop)` of a metric, as the traced year sees them."""

    loop: Loop
    start: int
    stop: int
    level: Value  # of the metric's comparison, if it has one
    discount: Callable[[], Value]  # gives this year's discount factor

    def running(self, first: Value, update: Callable[[Value], Value]) -> Value:
        """A value that is `first` in the first year, and then `update` of what it was a year before."""
        before = self.loop.carry(0.0)
        now = where(self._is_first_year, first, update(before))
        self.loop.hand_on(before, now)
        return now

    @property
    def years(self) -> int:
        return self.stop - self.start

    def carry(self, first: float) -> tuple[Value, Value]:
        """What to hand next year's value on to; and this year's, which is `first` in the first year."""
        leaf = self.loop.carry(first)
        return leaf, where(self._is_first_year, first, leaf) if self.start else leaf

    @functools.cached_property
    def _is_first_year(self) -> Value:
        return self.loop.data(np.arange(self.loop.years) == self.start)


@dataclass(frozen=True)
class Statistic:
    """One way to sum up a series.

    Attributes
    ----------
    ending
        What follows the series in the metric's name.
    wording, unit
        The metric's label and unit, with {} for those of the series.
    term, over_years
        `term(value, span)` is traced. It gives this year's term from this year's value of the series.
    years
        Those that it covers, unless the scenario gives others.
    power
        The metric's size is that of its series to this power. At 0 it is a pure number.
    counts
        If set, the yearly value is 1 where a comparison holds, and 0 elsewhere.
    extreme
        1 if it is the highest of some yearly values, and -1 if it is the lowest.
    is_level
        Whether it is just the value of its series, when there is only one year.
    """

    ending: str
    wording: str
    term: Callable[[Value, Span], Value]
    over_years: OverYears
    _: KW_ONLY
    unit: str = "{}"
    years: Literal["all", "final", "steady"] = "all"
    power: int = 1
    counts: Literal["replicates", "years"] | None = None
    extreme: int = 0
    is_level: bool = False


def _itself(value: Value, span: Span) -> Value:
    return value


def _discounted(value: Value, span: Span) -> Value:
    return value * span.discount()


def _excess(value: Value, span: Span) -> Value:
    return value - span.level


def _lowest(value: Value, span: Span) -> Value:
    return span.running(value, lambda lowest: np.minimum(lowest, value))  # a NaN in any year shows


def _highest(value: Value, span: Span) -> Value:
    return span.running(value, lambda highest: np.maximum(highest, value))


def _variability(value: Value, span: Span) -> Value:
    """The mean change from one year to the next, as a share of the mean size."""
    years = span.years
    last_value = span.loop.carry(0.0)
    span.loop.hand_on(last_value, value)
    change = span.running(0.0, lambda total: total + abs(value - last_value))
    size = span.running(abs(value), lambda total: total + abs(value))
    return where(size == 0, 0.0, change / max(1, years - 1) / (size / years))


def _longest_run(holds: Value, span: Span) -> Value:
    run = span.running(holds, lambda length: (length + 1) * holds)
    return _highest(run, span)


def _variance(value: Value, span: Span) -> Value:
    """By Welford's updates, which lose nothing to a large mean."""
    loop = span.loop
    carried_mean, old_mean = span.carry(0.0)
    carried_squares, old_squares = span.carry(0.0)
    years_so_far = np.maximum(1, np.arange(1, loop.years + 1) - span.start)
    mean = old_mean + (value - old_mean) * loop.data(1 / years_so_far)
    squares = old_squares + (value - old_mean) * (value - mean)
    loop.hand_on(carried_mean, mean)
    loop.hand_on(carried_squares, squares)
    return squares * (1 / span.years)


@dataclass(frozen=True)
class _Percentile:
    """Each year's value is sorted into a list, which reaches from the nearer end as far as is needed."""

    share: float

    def __call__(self, value: Value, span: Span) -> Value:
        loop = span.loop
        sign = 1.0 if self.share <= 0.5 else -1.0
        (below, _), (above, weight) = quantile_ranks(span.years, min(self.share, 1 - self.share))
        passed_on = sign * value
        ordered = []
        for _ in range(above + 1):
            carried, held = span.carry(np.inf)
            ordered.append(apply("min", held, passed_on))
            loop.hand_on(carried, ordered[-1])
            passed_on = apply("max", passed_on, held)  # in this order, a tie gives each its own slope
        carried_nans, earlier_nans = span.carry(0.0)
        nans = earlier_nans + apply("sub", value, value)  # 0, unless some year was not a number
        loop.hand_on(carried_nans, nans)
        is_filled = ordered[above] < np.inf
        between = ordered[below] + weight * (ordered[above] - ordered[below])
        return sign * where(is_filled, between, 0.0) + nans


@dataclass(frozen=True)
class _WorstExcess:
    """The excess over a level that lies furthest in the direction of `sign`."""

    sign: float

    def __call__(self, value: Value, span: Span) -> Value:
        return self.sign * _highest(self.sign * _excess(value, span), span)


@dataclass(frozen=True)
class _ProjectedExcess:
    """The same after `years` more, at the pace from the first half of the span to the second.

    It is shrunk to the size of one half's change, since only its sign matters.
    """

    sign: float
    years: float

    def __call__(self, value: Value, span: Span) -> Value:
        loop = span.loop
        middle = span.start + span.years // 2
        worst = _WorstExcess(self.sign)
        held = loop.carry(0.0)
        before = where(loop.data(np.arange(loop.years) < middle), worst(value, span), held)
        loop.hand_on(held, before)
        last = worst(value, replace(span, start=middle))
        steps = self.years / (span.stop - middle)
        return (last + steps * (last - before)) / (1 + steps)


def worst_excess(sign: float) -> Statistic:
    """The part of a constraint for many years at once."""
    return replace(EXCESS, term=_WorstExcess(sign), over_years=OverYears.LAST)


def projected_excess(sign: float, years: float) -> Statistic:
    """The part of a constraint for years that are not simulated."""
    return replace(EXCESS, term=_ProjectedExcess(sign, years), over_years=OverYears.LAST)


def quantile_ranks(count: int, share: float) -> list[tuple[int, float]]:
    """The two ranks between which R's and NumPy's default quantile lies, with their weights."""
    position = min(1.0, max(0.0, share)) * (count - 1)
    below = max(0, min(int(position), count - 2))
    above = min(below + 1, count - 1)
    return [(below, 1 - (position - below)), (above, position - below)]


def percentile(percent: int) -> Statistic:
    """Over the years, as in `ssb_p10`."""
    suffix = "th" if percent // 10 == 1 else {1: "st", 2: "nd", 3: "rd"}.get(percent % 10, "th")
    wording = f"{percent}{suffix} percentile of yearly {{}}"
    return Statistic(f"p{percent}", wording, _Percentile(percent / 100), OverYears.LAST)


TOTAL = Statistic("total", "total {}", _itself, OverYears.SUM, is_level=True)
MEAN = Statistic("mean", "mean {}", _itself, OverYears.MEAN, is_level=True)
NPV = Statistic("npv", "{} NPV", _discounted, OverYears.SUM, is_level=True)
EXCESS = Statistic("excess", "{} over its level", _excess, OverYears.SUM)  # one year's part of a constraint

FORMULA = Statistic("formula", "{}", _itself, OverYears.LAST)  # of other metrics: it has no series
PARAMETER = Statistic("value", "{}", _itself, OverYears.LAST)  # in a formula; its `series` is the parameter

# Every series has these, and a report offers them.
COMMON = (
    TOTAL,
    MEAN,
    Statistic("min", "lowest {}", _lowest, OverYears.LAST, extreme=-1, is_level=True),
    Statistic("max", "highest {}", _highest, OverYears.LAST, extreme=1, is_level=True),
    replace(MEAN, ending="final", wording="final {}", years="final"),
    replace(MEAN, ending="steady", wording="{} over the middle years", years="steady"),
    Statistic("variability", "variability of {}", _variability, OverYears.LAST, unit="share", power=0),
)
# Every series has these too, unless the model has a series of the same name.
FURTHER = (
    Statistic("variance", "variance of {}", _variance, OverYears.LAST, unit="{} squared", power=2),
    Statistic("max_of_mean", "highest yearly mean of {}", _itself, OverYears.WORST_MEAN, extreme=1),
    Statistic("min_of_mean", "lowest yearly mean of {}", _itself, OverYears.WORST_MEAN, extreme=-1),
)

_risk = functools.partial(Statistic, unit=PROBABILITY, power=0, counts="replicates")
MEAN_RISK = _risk("prob1", "mean yearly risk of {}", _itself, OverYears.MEAN)
RISK_OF_EVER = _risk("prob2", "risk of {} at least once", _highest, OverYears.LAST, extreme=1)
WORST_YEAR_RISK = _risk("prob3", "risk of {}", _itself, OverYears.WORST_MEAN, extreme=1)
RISKS = {risk.ending: risk for risk in (MEAN_RISK, RISK_OF_EVER, WORST_YEAR_RISK)}

_of_condition = functools.partial(Statistic, power=0, counts="years")
OF_CONDITIONS = (
    _of_condition("share", "share of years with {}", _itself, OverYears.MEAN, unit="share"),
    _of_condition("run", "longest run of {}", _longest_run, OverYears.LAST, unit="years"),
)
