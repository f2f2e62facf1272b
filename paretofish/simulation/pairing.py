"""The standard error of a difference between two policies, replicate by replicate.

A mean has an exact formula. A quantile and a worst year depend on which replicate or year comes out lowest,
so they take a bootstrap, which resamples the same replicates for every policy.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.scenario import statistics
from paretofish.scenario.corners import year_by_year
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import Purpose, draw_replicates
from paretofish.simulation.simulator import table_simulator

CLEAR = 2.0  # standard errors

_RESAMPLES = 400  # these give an error to about 4% of itself
_SAMPLES = 16_000_000  # held at once
_BLOCK = 4096  # replicates whose counts are held as floats at once
_RANK_REACH = 8  # standard deviations of a rank, beyond which no resample moves it


class Draws(NamedTuple):
    """Which fresh replicates. A scenario with fewer `years` takes the first of them."""

    seed: int
    replicates: int
    years: int


class Estimate(NamedTuple):
    """A metric of one policy, with its own standard error. Unless it was simulated, that is all there is.

    The length of `deviations` is the error. There is one for each replicate of a mean, or else one for each
    resample.
    """

    value: float
    error: float = 0.0
    draws: Draws | None = None
    deviations: Floats = np.empty(0)
    is_mean: bool = True


class Difference(NamedTuple):
    """From `start` to `end`. It may be the best of several `candidates`, chosen on the same draws."""

    start: float
    end: float
    amount: float
    error: float
    relative_error: float  # of the difference as a share of `start`
    is_paired: bool
    candidates: int = 1
    share: float = math.nan  # the difference as a share of `start`, if that is known to be more than rounding

    @property
    def is_within_noise(self) -> bool:
        """Chance may have caused it. The best of many must pass a higher bar, by Bonferroni's rule."""
        normal = NormalDist()
        bar = CLEAR if self.candidates <= 1 else -normal.inv_cdf(normal.cdf(-CLEAR) / self.candidates)
        return self.error > 0 and abs(self.amount) <= bar * self.error


def difference(start: Estimate, end: Estimate) -> Difference:
    """It is paired if both were simulated on the same draws. If not, they count as independent."""
    both = [start, end]
    relative = math.nan
    if start.value and math.isfinite(start.value):
        relative = weighted_sum(both, [-end.value / start.value, 1.0]).error / abs(start.value)
    change = weighted_sum(both, [-1.0, 1.0])
    return Difference(start.value, end.value, change.value, change.error, relative, change.draws is not None)


def weighted_sum(terms: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    weighted = list(zip(weights, terms, strict=True))
    value = sum(weight * term.value for weight, term in weighted)
    draws = terms[0].draws
    if draws is None or any(term.draws != draws for term in terms):
        return Estimate(value, math.hypot(*(weight * term.error for weight, term in weighted)))
    is_mean = all(term.is_mean for term in terms)
    with np.errstate(all="ignore"):
        scaled = [weight * (term.deviations if is_mean else _by_resample(term)) for weight, term in weighted]
        return _estimate(value, draws, np.sum(scaled, axis=0), is_mean)


def errors_between(of_policies: Sequence[Estimate]) -> Floats:
    """The paired error of every difference among estimates of one metric, as a square table."""
    deviations = np.array([estimate.deviations for estimate in of_policies])
    known = np.isfinite(deviations).all(axis=1)
    with np.errstate(all="ignore"):
        deviations -= deviations[known.argmax()]  # what all share would cost digits below
        products = deviations @ deviations.T
        squares = products.diagonal()
        return np.asarray(np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0)))


def fresh_draws_of(spec: Spec, seed: int) -> Draws:
    """Those of a result's reported figures."""
    assert spec.uncertainty
    return Draws(seed, spec.uncertainty.fresh_replicates, spec.long_inputs.years)


def common_draws(one: Draws, other: Draws) -> Draws:
    """Those with fewer replicates, which either scenario can hold, over the longer horizon."""
    fewer = other if other.replicates < one.replicates else one
    return fewer._replace(years=max(one.years, other.years))


def estimates(
    spec: Spec, table: pd.DataFrame, metrics: Sequence[Metric], draws: Draws, means: Sequence[Metric] = ()
) -> list[dict[str, Estimate]]:
    """For each policy of a complete table, these metrics by name; and the values alone of further `means`."""
    cases = draw_replicates(spec, draws.seed, Purpose.REPORT, count=draws.replicates, span=draws.years)
    formulas = [metric for metric in metrics if metric.formula and metric.quantile is None]
    ingredients = [ingredient for metric in formulas for ingredient in metric.ingredients]
    direct = list(dict.fromkeys(metric for metric in [*metrics, *ingredients] if metric not in formulas))
    parts = [_by_replicate(metric) for metric in direct]
    sampled = [Output(part) for own_parts in parts for part in own_parts]
    simulator, policies = table_simulator(spec, table, cases, [*sampled, *map(Output, means)])
    edges = np.cumsum([len(own_parts) for own_parts in parts])
    batch = max(1, _SAMPLES // (draws.replicates * max(1, len(sampled))))
    rows: list[dict[str, Estimate]] = []
    for first in range(0, len(policies), batch):
        for block in simulator.samples(policies[first : first + batch]):
            *by_metric, of_means = np.split(block, edges, axis=2)
            columns = {}
            with np.errstate(all="ignore"):
                for metric, samples in zip(direct, by_metric, strict=True):
                    columns[metric.name] = _summarised(metric, samples, draws)
                for metric, values in zip(means, of_means.mean(axis=0).T, strict=True):
                    columns[metric.name] = [Estimate(value) for value in values.tolist()]
            rows += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    wanted = [metric.name for metric in [*metrics, *means]]
    for row in rows:
        row.update({metric.name: _of_formula(metric, row, draws) for metric in formulas})
    return [{name: row[name] for name in wanted} for row in rows]


def _of_formula(metric: Metric, known: Mapping[str, Estimate], draws: Draws) -> Estimate:
    """By the delta method; but from the resamples if it has corners, at which no slope tells its error."""
    assert metric.formula
    values = {name: np.array(known[name].value) for name in metric.formula.names}
    value = float(metric.formula(values))
    if not metric.formula.corners:
        slopes = metric.formula.slopes(values)
        linear = weighted_sum([known[name] for name in slopes], [float(slope) for slope in slopes.values()])
        return linear._replace(value=value)
    spread = math.sqrt(_RESAMPLES - 1)
    resampled = {name: values[name] + spread * _by_resample(known[name]) for name in values}
    return _estimate(value, draws, _deviations(metric.formula(resampled)), is_mean=False)


def _by_replicate(metric: Metric) -> list[Metric]:
    """What each replicate must give: one number, or for a worst year one a year."""
    return year_by_year(metric) if metric.is_of_worst_year else [replace(metric, quantile=None)]


def _summarised(metric: Metric, samples: Floats, draws: Draws) -> list[Estimate]:
    """One for each policy, from samples (replicates, policies, parts)."""
    if metric.quantile is not None:
        return [_quantile(values, metric.quantile, draws) for values in samples[..., 0].T]
    count = len(samples)
    offsets = samples - samples[0]  # these keep identical replicates exact
    means = samples[0] + offsets.mean(axis=0)
    if not metric.is_of_worst_year:
        deviations = (offsets - offsets.mean(axis=0))[..., 0].T / math.sqrt(count * max(1, count - 1))
        return [
            _estimate(mean, draws, own_deviations.copy(), is_mean=True)
            for mean, own_deviations in zip(means[:, 0], deviations, strict=True)
        ]
    worst = np.min if metric.statistic.extreme < 0 else np.max
    resampled = worst(samples[0] + _resampled_sums(offsets) / count, axis=2)
    return [
        _estimate(value, draws, _deviations(resamples), is_mean=False)
        for value, resamples in zip(worst(means, axis=1), resampled.T, strict=True)
    ]


def _quantile(values: Floats, share: float, draws: Draws) -> Estimate:
    count = len(values)
    order = np.argsort(values)
    ordered = values[order]
    counts = _counts(count)
    ranks = statistics.quantile_ranks(count, share)
    reach = math.ceil(_RANK_REACH * (1 + math.sqrt(count * share * (1 - share))))
    (below, _), (above, _) = ranks
    low = max(0, below - reach)
    high = min(count, above + reach)
    # For each resample, how many of its values lie at or below each of the ordered ones.
    passed = counts[order[:low]].sum(axis=0, dtype=int) + counts[order[low:high]].cumsum(axis=0, dtype=int)
    value = sum(weight * ordered[rank] for rank, weight in ranks)
    resampled = [weight * ordered[low + (passed[:-1] <= rank).sum(axis=0)] for rank, weight in ranks]
    if not np.isfinite(values).all():
        return _estimate(math.nan, draws, np.full(_RESAMPLES, np.nan), is_mean=False)
    return _estimate(value, draws, _deviations(np.sum(resampled, axis=0)), is_mean=False)


def _estimate(value: float, draws: Draws, deviations: Floats, is_mean: bool) -> Estimate:
    return Estimate(float(value), float(np.linalg.norm(deviations)), draws, deviations, is_mean)


def _by_resample(estimate: Estimate) -> Floats:
    return _deviations(_resampled_sums(estimate.deviations)) if estimate.is_mean else estimate.deviations


def _deviations(resampled: Floats) -> Floats:
    offsets = resampled - resampled[0]
    return np.asarray((offsets - offsets.mean()) / math.sqrt(_RESAMPLES - 1))


def _resampled_sums(samples: Floats) -> Floats:
    """From (replicates, ...) to (resamples, ...)."""
    counts = _counts(len(samples))
    sums = np.zeros((_RESAMPLES, *samples.shape[1:]))
    for first in range(0, len(samples), _BLOCK):
        rows = slice(first, first + _BLOCK)
        sums += np.tensordot(counts[rows].astype(float), samples[rows], axes=(0, 0))
    return sums


@functools.lru_cache(maxsize=2)
def _counts(replicates: int) -> np.ndarray:
    """How often each replicate comes in each resample, as (replicates, resamples). It is always the same."""
    random = np.random.default_rng(0)
    counts = np.empty((_RESAMPLES, replicates), np.uint8)
    for row in counts:
        row[:] = np.bincount(random.integers(replicates, size=replicates), minlength=replicates)
    return np.ascontiguousarray(counts.T)
