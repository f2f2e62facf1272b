"""From yearly series to metrics: what the loop puts out, and the statistics over its replicates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import kernel
from paretofish.engine.graph import Value
from paretofish.engine.loop import NOWHERE, Loop
from paretofish.engine.running.program import Outputs
from paretofish.scenarios.metrics import Metric, Summary
from paretofish.scenarios.quantiles import Quantile, in_order
from paretofish.scenarios.summing import MEANS, Summaries


class Output(NamedTuple):
    """`gain * (metric - origin)`."""

    metric: Metric
    gain: float = 1.0
    origin: float = 0.0


class Measures:
    """Makes `loop` put out what the wanted metrics need, and works them out from that."""

    def __init__(self, loop: Loop, summaries: Summaries, wanted: Sequence[Output]) -> None:
        self._gains, self._origins = (np.array([output[i] for output in wanted]) for i in (1, 2))
        metrics = [output.metric for output in wanted]
        self._yearly = [m for m, metric in enumerate(metrics) if metric.is_of_worst_year]
        self._directions = np.array(
            [1 - 2 * (metrics[m].summary == Summary.MIN_OF_MEAN) for m in self._yearly]
        )
        self._sampled = np.setdiff1d(np.arange(len(metrics)), self._yearly).astype(int)
        sampled = [metrics[m] for m in self._sampled]
        self._quantiles: dict[Quantile, list[int]] = {}  # the columns of the samples that each is taken of
        for k, metric in enumerate(sampled):
            if metric.quantile is not None:
                self._quantiles.setdefault(Quantile(metric.quantile, metric.window), []).append(k)
        self._divisors = np.array([m.stop - m.start if m.summary in MEANS else 1.0 for m in sampled])
        self._factors = self._gains[self._sampled] / self._divisors
        self._order = np.argsort([*self._sampled, *self._yearly])
        writer = _Writer(loop, "samples")
        for metric, entry in zip(sampled, loop.extend("samples", len(sampled)), strict=True):
            writer.put(*summaries.term(metric), entry)
        self._are_risks = np.array([metrics[m].is_risk for m in self._yearly], dtype=bool)
        self._is_plain = loop.replicates == 1 and not (self._yearly or self._quantiles)  # and so is quick
        self._sums, self._squares = _yearly_entries(loop, summaries, [metrics[m] for m in self._yearly])

    def __len__(self) -> int:
        return len(self._gains)

    def values(self, found: Outputs) -> Floats:
        """The outputs (policies, outputs)."""
        if self._is_plain:
            return np.asarray((found.samples[0] / self._divisors - self._origins) * self._gains)
        values = _mean(found.samples)
        for quantile, columns in self._quantiles.items():
            found_quantiles = quantile.of(in_order(found.samples[..., columns]))
            values[:, columns] = np.where(np.isfinite(values[:, columns]), found_quantiles, np.nan)
        values /= self._divisors
        if self._yearly:
            values = np.hstack([values, self._worst_years(found)[0]])[:, self._order]
        values -= self._origins
        values *= self._gains
        return values

    def errors(self, found: Outputs) -> Floats:
        """The standard errors of the metrics (policies, outputs)."""
        samples = found.samples
        count = len(found.samples)
        errors = np.zeros((len(found.totals), len(self)))
        with np.errstate(all="ignore"):
            spreads = np.sqrt(_mean((samples - _mean(samples)) ** 2) / max(1, count - 1))
            for quantile, columns in self._quantiles.items():
                spreads[:, columns] = quantile.error(in_order(samples[..., columns]))
        errors[:, self._sampled] = spreads / self._divisors if count > 1 else 0.0
        if self._yearly:
            means, squares, _ = self._worst_years(found)
            spreads = np.where(self._are_risks, means * (1 - means), np.maximum(0, squares - means**2))
            errors[:, self._yearly] = np.sqrt(spreads / np.where(self._are_risks, count, max(1, count - 1)))
        return errors

    def by_replicate(self, found: Outputs) -> Floats:
        """The metrics (replicates, policies, outputs), of which none may be of a worst year."""
        assert not self._yearly
        return np.divide(found.samples, self._divisors, out=found.samples)  # a copy can be very large

    def weights(self, found: Outputs, slopes: Floats) -> Floats:
        """The weights of the loop's outputs in the sum of `slopes * values`. A count has no slope."""
        if self._is_plain:
            return (slopes * self._factors)[None]
        count, policies, entries = found.samples.shape
        each = (slopes[:, self._sampled] if self._yearly else slopes) * self._factors
        weights = np.zeros((count, policies, entries + found.totals.shape[1]))
        np.divide(each, count, out=weights[..., :entries])
        for quantile, columns in self._quantiles.items():
            weights[..., columns] = quantile.slopes(found.samples[..., columns], each[:, columns])
        if self._yearly:
            each = slopes[:, self._yearly] * self._gains[self._yearly] / count
            weights[:, np.arange(policies)[:, None], entries + self._worst_years(found)[2]] = each
        return weights

    def _worst_years(self, found: Outputs) -> tuple[Floats, Floats, Integers]:
        """For each policy and metric of a worst year: its mean, the mean of its square, and its entry."""
        means = found.totals / len(found.samples)
        years = (means[:, self._sums] * self._directions[:, None]).argmax(axis=2)  # a NaN is the largest
        sums, squares = (each[np.arange(len(each)), years] for each in (self._sums, self._squares))
        return np.take_along_axis(means, sums, 1), np.take_along_axis(means, squares, 1), sums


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


def _yearly_entries(loop: Loop, summaries: Summaries, metrics: list[Metric]) -> tuple[Integers, Integers]:
    """As (metrics, years), the totals that hold each year's sum, and its sum of squares.

    A metric with fewer years repeats its last. A risk is its own square.
    """
    writer = _Writer(loop, "totals")
    longest = max((metric.stop - metric.start for metric in metrics), default=0)
    sums, squares = np.zeros((2, len(metrics), longest), dtype=np.int64)
    for k, metric in enumerate(metrics):
        value = summaries.yearly(metric)
        years = slice(metric.start, metric.stop)
        count = metric.stop - metric.start
        padded = np.minimum(np.arange(longest), count - 1)
        writer.put(value, years, entries := loop.extend("totals", count))
        sums[k] = entries[padded]
        if not metric.is_risk:
            writer.put(value * value, years, entries := loop.extend("totals", count))
        squares[k] = entries[padded]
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
