"""From yearly series to metrics: summaries over years, which are traced, then statistics over replicates."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value, apply
from paretofish.engine.loop import NOWHERE, Loop
from paretofish.engine.running.program import Outputs
from paretofish.engine.tracing.symbols import where
from paretofish.scenarios.metrics import Metric, Summary

_MEANS = (Summary.MEAN, Summary.MEAN_RISK)


class Output(NamedTuple):
    """`gain * (metric - origin)`."""

    metric: Metric
    gain: float = 1.0
    origin: float = 0.0


class Measures:
    """Makes `loop` put out what the wanted metrics need, and works them out from that."""

    def __init__(
        self,
        loop: Loop,
        series: Mapping[str, Value],
        parameters: Mapping[str, Value],
        wanted: Sequence[Output],
        allowance_of: Callable[[Metric], float],
    ) -> None:
        self._loop, self._series, self._parameters = loop, series, parameters
        self._allowance_of = allowance_of
        self._gains, self._origins = (np.array([output[i] for output in wanted]) for i in (1, 2))
        metrics = [output.metric for output in wanted]
        self._risks = [m for m, metric in enumerate(metrics) if metric.summary == Summary.RISK]
        self._sampled = np.setdiff1d(np.arange(len(metrics)), self._risks).astype(int)
        sampled = [metrics[m] for m in self._sampled]
        self._quantiles = {k: m.quantile for k, m in enumerate(sampled) if m.quantile is not None}
        self._divisors = np.array([m.stop - m.start if m.summary in _MEANS else 1.0 for m in sampled])
        self._factors = self._gains[self._sampled] / self._divisors
        self._order = np.argsort([*self._sampled, *self._risks])
        earlier, places = None, np.empty(0)
        for metric, entry in zip(sampled, loop.extend("samples", len(sampled)), strict=True):
            value, years = self._term(metric)
            # A constraint on every year is many metrics of one value, which then needs one instruction.
            if value is not earlier or (places[years] != NOWHERE).any():
                earlier, places = value, np.full(loop.years, NOWHERE)
                loop.put(value, "samples", places)  # it keeps a view, and so sees the entries that follow
            places[years] = entry
        for metric in (metrics[m] for m in self._risks):
            places = np.full(loop.years, NOWHERE)
            places[metric.start : metric.stop] = loop.extend("totals", loop.years)[metric.start : metric.stop]
            loop.put(self._holds(metric), "totals", places)

    def __len__(self) -> int:
        return len(self._gains)

    def values(self, found: Outputs) -> Floats:
        """The outputs (policies, outputs)."""
        values = _mean(found.samples)
        for k, share in self._quantiles.items():
            values[:, k] = np.where(
                np.isfinite(values[:, k]), _quantile(found.samples[..., k], share), np.nan
            )
        values /= self._divisors
        if self._risks:
            values = np.hstack([values, self._worst_years(found)])[:, self._order]
        values -= self._origins
        values *= self._gains
        return values

    def errors(self, found: Outputs) -> Floats:
        """The standard errors of the metrics (policies, outputs)."""
        samples, count, errors = found.samples, len(found.samples), np.zeros((len(found.totals), len(self)))
        with np.errstate(all="ignore"):
            spreads = np.sqrt(_mean((samples - _mean(samples)) ** 2) / max(1, count - 1))
            for k, share in self._quantiles.items():  # from the neighbouring order statistics
                reach = np.sqrt(share * (1 - share) / count)
                above, below = (_quantile(samples[..., k], share + each) for each in (reach, -reach))
                spreads[:, k] = (above - below) / 2
        errors[:, self._sampled] = spreads / self._divisors if count > 1 else 0.0
        if self._risks:
            errors[:, self._risks] = np.sqrt((risks := self._worst_years(found)) * (1 - risks) / count)
        return errors

    def weights(self, found: Outputs, slopes: Floats) -> Floats:
        """The weights of the loop's outputs in the sum of `slopes * values`. A risk, as a step, has none."""
        count, policies, entries = found.samples.shape
        each = (slopes[:, self._sampled] if self._risks else slopes) * self._factors
        weights = np.zeros((count, policies, entries + found.totals.shape[1]))
        np.divide(each, count, out=weights[..., :entries])
        for k, share in self._quantiles.items():
            order, weights[..., k] = found.samples[..., k].argsort(axis=0, kind="stable"), 0.0
            for rank, part in _neighbours(count, share):
                weights[order[rank], np.arange(policies), k] += part * each[:, k]
        return weights

    def _worst_years(self, found: Outputs) -> Floats:
        counts = found.totals.reshape(len(found.totals), len(self._risks), self._loop.years)
        return np.asarray(counts.max(axis=2) / len(found.samples))

    def _term(self, metric: Metric) -> tuple[Value, slice]:
        """A value, and the years over which its sum gives the metric."""
        value = self._holds(metric) if metric.is_risk else self._series[metric.series]
        span = slice(metric.start, metric.stop)
        if metric.summary == Summary.EXCESS:
            return value - self._level(metric), slice(metric.start, metric.start + 1)
        if metric.summary <= Summary.MEAN or metric.summary in _MEANS:
            return value * self._discount if metric.summary == Summary.DISCOUNTED else value, span
        opens = self._loop.data(np.arange(self._loop.years) == metric.start)

        def running(first: Value, update: Callable[[Value], Value]) -> Value:
            so_far = self._loop.carry(0.0)
            self._loop.hand_on(so_far, now := where(opens, first, update(so_far)))
            return now

        end, years = slice(metric.stop - 1, metric.stop), metric.stop - metric.start
        if metric.summary == Summary.VARIABILITY:
            self._loop.hand_on(last := self._loop.carry(0.0), value)
            change = running(0.0, lambda total: total + abs(value - last))
            size = running(abs(value), lambda total: total + abs(value))
            return where(size == 0, 0.0, change / max(1, years - 1) / (size / years)), end
        extreme = np.minimum if metric.summary == Summary.MIN else np.maximum  # a NaN in any year must show
        return running(value, lambda so_far: extreme(so_far, value)), end

    def _level(self, metric: Metric) -> Value:
        assert metric.comparison
        return self._parameters[level] if isinstance(level := metric.comparison.level, str) else level

    def _holds(self, risk: Metric) -> Value:
        """1 in a year in which the comparison of a risk holds, or its series is not a number; else 0."""
        assert risk.comparison
        value, level, allowance = self._series[risk.series], self._level(risk), self._allowance_of(risk)
        if risk.comparison.is_equality:
            fails = apply("lt", allowance, abs(value - level))
        elif risk.comparison.sign < 0:
            fails = apply("lt", value, level - allowance)
        else:
            fails = apply("lt", level + allowance, value)
        return apply("sub", 1.0, fails)

    @functools.cached_property
    def _discount(self) -> Value:
        factor = self._loop.carry(1.0)
        self._loop.hand_on(factor, factor * (1 / (1 + self._parameters["discount_rate"])))
        return factor


def _mean(samples: Floats) -> Floats:
    """Summing differences from the first keeps identical replicates exact. The order of the sum is fixed."""
    if len(samples) == 1:
        return samples[0].copy()
    with np.errstate(all="ignore"):
        return np.asarray(samples[0] + np.cumsum(samples - samples[0], axis=0)[-1] / len(samples))


def _neighbours(count: int, share: float) -> list[tuple[int, float]]:
    """The two ranks between which R's and NumPy's default quantile lies, with their weights."""
    position = min(1.0, max(0.0, share)) * (count - 1)
    below = max(0, min(int(position), count - 2))
    return [(below, 1 - (position - below)), (min(below + 1, count - 1), position - below)]


def _quantile(samples: Floats, share: float) -> Floats:
    ((below, _), (above, part)), ordered = _neighbours(len(samples), share), np.sort(samples, axis=0)
    with np.errstate(all="ignore"):
        return np.asarray(ordered[below] + part * (ordered[above] - ordered[below]))
