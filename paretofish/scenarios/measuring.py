"""From yearly series to metrics: what the loop puts out, and the statistics over its replicates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import kernel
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
        self._loop = loop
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
        earlier, places = None, np.empty(0)
        for metric, entry in zip(sampled, loop.extend("samples", len(sampled)), strict=True):
            value, years = summaries.term(metric)
            # A constraint on every year is many metrics of one value, which then needs one instruction.
            if value is not earlier or (places[years] != NOWHERE).any():
                earlier, places = value, np.full(loop.years, NOWHERE)
                loop.put(value, "samples", places)  # it keeps a view, and so sees the entries that follow
            places[years] = entry
        for metric in (metrics[m] for m in self._yearly):
            counts = np.isin(np.arange(loop.years), range(metric.start, metric.stop))
            value, (sums, squares) = (
                summaries.yearly(metric),
                loop.extend("totals", 2 * loop.years).reshape(2, -1),
            )
            loop.put(value, "totals", np.where(counts, sums, NOWHERE))
            if not metric.is_risk:
                loop.put(value * value, "totals", squares)
        self._are_risks = np.array([metrics[m].is_risk for m in self._yearly], dtype=bool)

    def __len__(self) -> int:
        return len(self._gains)

    def values(self, found: Outputs) -> Floats:
        """The outputs (policies, outputs)."""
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
        samples, count, errors = found.samples, len(found.samples), np.zeros((len(found.totals), len(self)))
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

    def weights(self, found: Outputs, slopes: Floats) -> Floats:
        """The weights of the loop's outputs in the sum of `slopes * values`. A count has no slope."""
        count, policies, entries = found.samples.shape
        each = (slopes[:, self._sampled] if self._yearly else slopes) * self._factors
        weights = np.zeros((count, policies, entries + found.totals.shape[1]))
        np.divide(each, count, out=weights[..., :entries])
        for quantile, columns in self._quantiles.items():
            weights[..., columns] = quantile.slopes(found.samples[..., columns], each[:, columns])
        for k, years in enumerate(self._worst_years(found)[2].T if self._yearly else ()):
            places, m = entries + 2 * k * self._loop.years + years, self._yearly[k]
            weights[:, np.arange(policies), places] = slopes[:, m] * self._gains[m] / count
        return weights

    def _worst_years(self, found: Outputs) -> tuple[Floats, Floats, Integers]:
        """For each policy and metric of a worst year: its mean, the mean of its square, and the year."""
        shape = len(found.totals), len(self._yearly), 2, self._loop.years
        means, squares = np.moveaxis(found.totals.reshape(shape) / len(found.samples), 2, 0)
        years = (means * self._directions[:, None]).argmax(axis=2)  # a NaN counts as the largest
        worst, square = (np.take_along_axis(each, years[..., None], 2)[..., 0] for each in (means, squares))
        return worst, square, years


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
