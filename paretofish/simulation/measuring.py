"""From yearly series to metrics: what each year adds, and the means and quantiles over replicates."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats, Integers
from paretofish.engine.graph import Value, apply, where
from paretofish.engine.jit import kernel
from paretofish.engine.loop import NOWHERE, Loop
from paretofish.engine.running.program import Outputs
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric
from paretofish.scenario.statistics import PARAMETER, OverYears, Span, quantile_ranks

_FAR = 50.0  # widths from a level
Weigh = Callable[[Floats, slice], Floats]  # from the outputs of some rows of policies, their weights


@dataclass(eq=False)
class YearlyTerms:
    """What each year adds to a metric. `allowance_of` gives the rounding that its comparison allows.

    Of so many later years of an endless NPV, `repeated_years` gives how many of the last repeat for ever.
    """

    loop: Loop
    series: Mapping[str, Value]
    parameters: Mapping[str, Value]
    allowance_of: Callable[[Metric], float]
    repeated_years: Callable[[int], Value] = lambda later: 1.0

    def __post_init__(self) -> None:
        self._steepness = functools.cache(lambda widths: self.loop.data(1 / np.array(widths)))
        self._repetition = functools.cache(self._traced_repetition)
        self._discount = functools.cache(self._discount_factor)

    def term(self, metric: Metric) -> tuple[Value, slice]:
        """A value, and the years in which it counts."""
        span = Span(self.loop, metric.start, metric.stop, self._level(metric), self._discount)
        term = metric.statistic.term(self._yearly_value(metric), span)
        if metric.statistic.over_years is OverYears.LAST:
            return term, slice(metric.stop - 1, metric.stop)
        if metric.statistic == statistics.NPV and metric.later:
            return self._with_all_further_years(term, metric), slice(metric.start, metric.reach)
        return term, slice(metric.start, metric.stop)

    def _with_all_further_years(self, discounted: Value, metric: Metric) -> Value:
        """The last year adds the geometric sum of all repeats of the years before it."""
        is_repeated, is_last, repeats = self._repetition(metric.reach, metric.later)
        before = self.loop.carry(0.0)
        repeated = before + where(is_repeated, discounted, 0.0)
        self.loop.hand_on(before, repeated)
        return discounted + where(is_last, repeated * repeats, 0.0)

    def _traced_repetition(self, reach: int, later: int) -> tuple[Value, Value, Value]:
        """Whether this year is repeated, and whether it is the last; and then what the repeats are worth."""
        loop = self.loop
        years_left = reach - 1 - np.arange(loop.years)
        is_repeated = apply("lt", loop.data(years_left), self.repeated_years(later))
        before = loop.carry(1.0)
        growth = before * where(is_repeated, 1 + self.parameters["discount_rate"], 1.0)
        loop.hand_on(before, growth)
        return is_repeated, loop.data(years_left == 0), where(growth > 1, 1 / (growth - 1), np.nan)

    def _yearly_value(self, metric: Metric) -> Value:
        if metric.formula:
            return 0.0  # its value is filled in after the run
        if metric.statistic == PARAMETER:
            return self.parameters[metric.series]
        value = self.series[metric.series]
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
        return self.series[level] if metric.is_against_series else self.parameters[level]

    def _holds(self, metric: Metric) -> Value:
        """1 in a year in which the comparison holds, or its series is not a number; else 0."""
        assert metric.comparison
        value = self.series[metric.series]
        level = self._level(metric)
        allowance = self.allowance_of(metric)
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
        gap = apply("sub", self.series[metric.series], self._level(metric))
        clearance = apply("mul", metric.comparison.sign * gap, self._steepness(metric.softness))
        curve = 1 / (1 + apply("exp", apply("min", clearance, _FAR)))
        is_off_level = apply("lt", abs(self.allowance_of(metric)), abs(gap))
        return where(is_off_level, curve, self._holds(metric))

    def _discount_factor(self) -> Value:
        factor = self.loop.carry(1.0)
        self.loop.hand_on(factor, factor * (1 / (1 + self.parameters["discount_rate"])))
        return factor


class Output(NamedTuple):
    """`gain * (metric - origin)`."""

    metric: Metric
    gain: float = 1.0
    origin: float = 0.0


class _WorstYears(NamedTuple):
    """As (policies, metrics): the mean over replicates in the worst year, and the mean of the squares."""

    means: Floats
    squares: Floats
    entries: Integers  # where that year's sum is, among the loop's totals


class Measures:
    """Makes `loop` put out what the wanted metrics need, and works them out from that.

    Most metrics are sampled: each replicate has a value. Those of a worst year need a sum for each year.
    """

    def __init__(self, loop: Loop, terms: YearlyTerms, wanted: Sequence[Output]) -> None:
        self._gains = np.array([output.gain for output in wanted])
        self._origins = np.array([output.origin for output in wanted])
        metrics = [output.metric for output in wanted]
        self._yearly = [place for place, metric in enumerate(metrics) if metric.is_of_worst_year]
        self._sampled = np.setdiff1d(np.arange(len(metrics)), self._yearly).astype(int)
        self._order = np.argsort([*self._sampled, *self._yearly])

        sampled = [metrics[place] for place in self._sampled]
        self._quantiles: dict[Quantile, list[int]] = {}  # the columns of the samples that each is taken of
        for column, metric in enumerate(sampled):
            if metric.quantile is not None:
                self._quantiles.setdefault(Quantile(metric.quantile, metric.window), []).append(column)
        self._divisors = np.array([_divisor(metric) for metric in sampled])
        self._factors = self._gains[self._sampled] / self._divisors
        writer = _Writer(loop, "samples")
        for metric, entry in zip(sampled, loop.extend("samples", len(sampled)), strict=True):
            writer.put(*terms.term(metric), entry)

        yearly = [metrics[place] for place in self._yearly]
        self._directions = np.array([metric.statistic.extreme for metric in yearly])
        self._are_risks = np.array([metric.is_risk for metric in yearly], dtype=bool)
        self._sums, self._squares = _yearly_entries(loop, terms, yearly)
        self._is_plain = loop.replicates == 1 and not (yearly or self._quantiles)  # and so is quick

    def __len__(self) -> int:
        return len(self._gains)

    def values(self, run: Outputs) -> Floats:
        """The outputs (policies, outputs)."""
        if self._is_plain:
            return np.asarray((run.samples[0] / self._divisors - self._origins) * self._gains)
        values = _mean(run.samples)
        for quantile, columns in self._quantiles.items():
            quantiles = quantile.of(_in_order(run.samples[..., columns]))
            values[:, columns] = np.where(np.isfinite(values[:, columns]), quantiles, np.nan)
        values /= self._divisors
        if self._yearly:
            values = np.hstack([values, self._worst_years(run).means])[:, self._order]
        values -= self._origins
        values *= self._gains
        return values

    def errors(self, run: Outputs) -> Floats:
        """The standard errors of the metrics (policies, outputs)."""
        samples = run.samples
        count = len(samples)
        errors = np.zeros((len(run.totals), len(self)))
        with np.errstate(all="ignore"):
            spreads = np.sqrt(_mean((samples - _mean(samples)) ** 2) / max(1, count - 1))
            for quantile, columns in self._quantiles.items():
                spreads[:, columns] = quantile.error(_in_order(samples[..., columns]))
        errors[:, self._sampled] = spreads / self._divisors if count > 1 else 0.0
        if self._yearly:
            means, squares, _ = self._worst_years(run)
            of_risks = means * (1 - means) / count
            of_means = np.maximum(0, squares - means**2) / max(1, count - 1)
            errors[:, self._yearly] = np.sqrt(np.where(self._are_risks, of_risks, of_means))
        return errors

    def by_replicate(self, run: Outputs) -> Floats:
        """The metrics (replicates, policies, outputs), of which none may be of a worst year."""
        assert not self._yearly
        return np.divide(run.samples, self._divisors, out=run.samples)  # a copy can be very large

    def entry_of(self, place: int) -> int:
        """Where the samples have the wanted metric at this place, which may not be of a worst year."""
        return int(self._order[place])

    def samples_of(self, run: Outputs, place: int) -> Floats:
        """That metric, as (replicates, policies)."""
        entry = self.entry_of(place)
        return np.asarray(run.samples[..., entry] / self._divisors[entry])

    def add_weights(self, weights: Floats, place: int, of_samples: Floats) -> None:
        """Add weights on what `samples_of` gives to those of the loop's outputs."""
        entry = self.entry_of(place)
        weights[..., entry] += of_samples / self._divisors[entry]

    def weights(self, run: Outputs, slopes: Floats) -> Floats:
        """The weights of the loop's outputs in the sum of `slopes * values`. A count has no slope."""
        if self._is_plain:
            return (slopes * self._factors)[None]
        count, policies, entries = run.samples.shape
        weights = np.zeros((count, policies, entries + run.totals.shape[1]))
        of_sampled = (slopes[:, self._sampled] if self._yearly else slopes) * self._factors
        np.divide(of_sampled, count, out=weights[..., :entries])
        for quantile, columns in self._quantiles.items():
            weights[..., columns] = quantile.slopes(run.samples[..., columns], of_sampled[:, columns])
        if self._yearly:
            of_yearly = slopes[:, self._yearly] * self._gains[self._yearly] / count
            weights[:, np.arange(policies)[:, None], entries + self._worst_years(run).entries] = of_yearly
        return weights

    def _worst_years(self, run: Outputs) -> _WorstYears:
        means = run.totals / len(run.samples)
        years = (means[:, self._sums] * self._directions[:, None]).argmax(axis=2)  # a NaN is the largest
        metrics = np.arange(len(self._yearly))
        sums = self._sums[metrics, years]
        squares = self._squares[metrics, years]
        return _WorstYears(np.take_along_axis(means, sums, 1), np.take_along_axis(means, squares, 1), sums)


def _divisor(metric: Metric) -> float:
    return metric.stop - metric.start if metric.statistic.over_years is OverYears.MEAN else 1.0


class _Writer:
    """A constraint on every year is many metrics of one value, which then needs one instruction."""

    def __init__(self, loop: Loop, array: str) -> None:
        self._loop = loop
        self._array = array
        self._value = None
        self._places = np.empty(0)

    def put(self, value: Value, years: slice, entries: ArrayLike) -> None:
        if value is not self._value or (self._places[years] != NOWHERE).any():
            self._value = value
            self._places = np.full(self._loop.years, NOWHERE)
            self._loop.put(value, self._array, self._places)  # it keeps a view, and so sees later entries
        self._places[years] = entries


def _yearly_entries(loop: Loop, terms: YearlyTerms, metrics: list[Metric]) -> tuple[Integers, Integers]:
    """As (metrics, years), the totals that hold each year's sum, and its sum of squares.

    A metric with fewer years repeats its last. A risk is its own square.
    """
    writer = _Writer(loop, "totals")
    longest = max((metric.stop - metric.start for metric in metrics), default=0)
    sums, squares = np.zeros((2, len(metrics), longest), dtype=np.int64)
    for row, metric in enumerate(metrics):
        value, years = terms.term(metric)
        count = metric.stop - metric.start
        padded = np.minimum(np.arange(longest), count - 1)
        entries = loop.extend("totals", count)
        writer.put(value, years, entries)
        sums[row] = entries[padded]
        if not metric.is_risk:
            entries = loop.extend("totals", count)
            writer.put(value * value, years, entries)
        squares[row] = entries[padded]
    return sums, squares


def _mean(samples: Floats) -> Floats:
    if len(samples) == 1:
        return samples[0].copy()
    return np.asarray(_mean_of_rows(samples.reshape(len(samples), -1)).reshape(samples.shape[1:]))


@kernel
def _mean_of_rows(rows: Floats) -> Floats:
    """Summing differences from the first keeps identical replicates exact. The order of the sum is fixed."""
    total = np.zeros(rows.shape[1])
    for row in rows:
        for k in range(len(total)):
            total[k] += row[k] - rows[0, k]
    for k in range(len(total)):
        total[k] = rows[0, k] + total[k] / len(rows)
    return total


def _in_order(samples: Floats) -> Floats:
    """From (replicates, policies, columns) to (policies, columns, replicates), with those sorted."""
    ordered = np.moveaxis(samples, 0, 2).copy()
    ordered.sort()
    return ordered


class Quantile(NamedTuple):
    """R's and NumPy's default quantile; or, with a `window`, a weighted mean of the ranks around it.

    The first has a corner wherever two replicates change places. The second is nearly smooth.
    """

    share: float
    window: float = 0.0

    def of(self, ordered: Floats) -> Floats:
        first, weights = _rank_weights(self, ordered.shape[2])
        near = ordered[..., first : first + len(weights)]
        with np.errstate(all="ignore"):
            return np.asarray(near[..., 0] + ((near - near[..., :1]) * weights).sum(axis=2))

    def error(self, ordered: Floats) -> Floats:
        """From the neighbouring order statistics. The lowest has one neighbour."""
        count = ordered.shape[2]
        reach = np.sqrt(self.share * (1 - self.share) / count) or 2 / count
        return (Quantile(self.share + reach).of(ordered) - Quantile(self.share - reach).of(ordered)) / 2

    def slopes(self, samples: Floats, factors: Floats) -> Floats:
        """Of each quantile times its factor (policies, columns), by each of the `samples`."""
        first, weights = _rank_weights(self, len(samples))
        below = np.cumsum(np.concatenate([np.zeros(first + 1), weights, np.zeros(len(samples))]))
        samples = np.ascontiguousarray(samples)
        factors = np.ascontiguousarray(factors)
        return np.asarray(_shared_out(samples, _in_order(samples), first, len(weights), below, factors))


@functools.lru_cache(maxsize=64)
def _rank_weights(quantile: Quantile, count: int) -> tuple[int, Floats]:
    """The first rank that counts, and the weights from there on."""
    reach = quantile.window * (count - 1)
    if reach <= 1:
        (below, lower), (above, upper) = quantile_ranks(count, quantile.share)
        return below, np.array([lower, upper] if above > below else [1.0])
    heights = 1 - abs(np.arange(count) - quantile.share * (count - 1)) / reach
    ranks = np.flatnonzero(heights > 0)
    return int(ranks[0]), heights[ranks] / heights[ranks].sum()


@kernel
def _shared_out(
    samples: Floats, ordered: Floats, first: int, width: int, below: Floats, factors: Floats
) -> Floats:
    """`below` is the weight of all ranks below each. Replicates that tie share their ranks' weight."""
    slopes = np.zeros(samples.shape)
    for policy in range(samples.shape[1]):
        for column in range(samples.shape[2]):
            if factors[policy, column] == 0:
                continue
            values = ordered[policy, column]
            for replicate in range(len(samples)):
                value = samples[replicate, policy, column]
                if values[first] <= value <= values[first + width - 1]:
                    start = np.searchsorted(values, value)
                    stop = np.searchsorted(values, value, side="right")
                    weight = (below[stop] - below[start]) / (stop - start)
                    slopes[replicate, policy, column] = weight * factors[policy, column]
    return slopes
