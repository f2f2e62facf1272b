"""A front of three or more objectives as one trade-off, at a few round levels of the other objectives."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.results.front import feasible_rows_or_all, objective_costs
from paretofish.results.meanings import meaning
from paretofish.results.result import Result
from paretofish.scenario.comparisons import ROUNDING
from paretofish.scenario.metrics import Metric
from paretofish.search.fronts import nondominated
from paretofish.units import exact_quantity, scaled_unit

# About these shares of the policies meet the levels of each line. Several fronts have room for one level.
_SHARES_ALONE = 0.65, 0.35, 0.12
_SHARES_TOGETHER = (0.4,)
_LEEWAY = 0.08  # by which a share may be missed, for the sake of a round level


class Slice(NamedTuple):
    """By each front's name, the rows that are best in the two objectives among those that meet the levels."""

    levels: list[str]  # in words, one for each other objective
    rows: dict[str, Integers]


class _Costs(NamedTuple):
    """Of the policies of a front that meet its constraints."""

    rows: Integers
    drawn: Floats
    others: Floats


def leading_pair(result: Result, metrics: Sequence[Metric]) -> Sequence[Metric]:
    """The first two of `metrics` between which this front has a trade-off, or else the first two."""
    for pair in itertools.combinations(metrics, 2):
        if can_be_sliced(result, pair) and len(nondominated(_costs(result, pair).drawn)) > 1:
            return pair
    return metrics[:2]


def can_be_sliced(result: Result, pair: Sequence[Metric]) -> bool:
    """Only of an objective is it known whether more is better."""
    objectives = [meaning(metric) for metric in result.scenario.spec.objectives]
    return len(objectives) > 2 and all(meaning(metric) in objectives for metric in pair)


def slices_of(fronts: dict[str, Result], pair: Sequence[Metric], is_alone: bool) -> list[Slice]:
    """Of fronts with the same objectives: first without levels, and then at stricter and stricter ones."""
    spec = next(iter(fronts.values())).scenario.spec
    is_other = [metric.name not in _names(pair) for metric in spec.objectives]
    others = list(itertools.compress(spec.objectives, is_other))
    signs = np.array(spec.signs)[is_other]
    costs = {name: _costs(result, pair) for name, result in fronts.items()}
    no_levels = np.full(len(others), np.inf)
    phrases = [f"{metric.label}: any" for metric in others]
    slices = [Slice(phrases, {name: _best_rows(own, no_levels) for name, own in costs.items()})]
    pool = np.vstack([_contested(own) for own in costs.values()])
    for share in _SHARES_ALONE if is_alone else _SHARES_TOGETHER:
        levels = _round_levels(pool, share)
        rows = {name: _best_rows(own, levels) for name, own in costs.items()}
        if not all(np.array_equal(rows[name], slices[-1].rows[name]) for name in rows):
            slices.append(Slice(list(map(_level_words, others, signs, levels)), rows))
    return slices


def _names(metrics: Sequence[Metric]) -> list[str]:
    return [metric.name for metric in metrics]


def _costs(result: Result, pair: Sequence[Metric]) -> _Costs:
    is_used = feasible_rows_or_all(result)
    costs = objective_costs(result, is_used)
    drawn = [result.scenario.objectives.index(name) for name in _names(pair)]
    return _Costs(np.flatnonzero(is_used), costs[:, drawn], np.delete(costs, drawn, axis=1))


def _best_rows(costs: _Costs, levels: Floats) -> Integers:
    meets = (costs.others <= levels + ROUNDING * abs(levels)).all(axis=1)
    return costs.rows[meets][nondominated(costs.drawn[meets])]


def _contested(costs: _Costs) -> Floats:
    """The other objectives, up to the levels that the whole of the outermost line meets."""
    worst = costs.others[nondominated(costs.drawn)].max(axis=0)
    return costs.others[(costs.others <= worst).all(axis=1)]


def _round_levels(costs: Floats, share: float) -> Floats:
    """A level for each column, all at about one rank, such that about `share` of the rows meet them all."""
    ordered = np.sort(costs, axis=0)
    ranks = [np.searchsorted(column, own) for column, own in zip(ordered.T, costs.T, strict=True)]
    ends = np.quantile(np.max(ranks, axis=0), [share - _LEEWAY, share + _LEEWAY]).astype(int)
    lows, highs = ordered[ends]
    least_room = 0.01 * np.where(np.ptp(costs, axis=0) > 0, np.ptp(costs, axis=0), abs(lows))
    return np.array(list(map(_roundest, lows, np.maximum(highs, lows + least_room))))


def _roundest(low: float, high: float) -> float:
    """The number between these that is a multiple of the largest of 10, 5, 2, 1, 0.5 and so on."""
    if low <= 0 <= high:
        return 0.0
    power = math.ceil(math.log10(max(abs(low), abs(high))))
    for exponent, digit in itertools.product(range(power, power - 12, -1), (5, 2, 1)):
        step = digit * 10.0**exponent
        level = math.ceil(low / step - ROUNDING) * step
        if level and level <= high:
            return level
    return high


def _level_words(metric: Metric, sign: float, cost: float) -> str:
    level = sign * cost + 0.0  # which makes 0 of -0
    scale = scaled_unit(level, "" if metric.unit == "share" else metric.unit, least=1e6)
    bound = "at most" if sign > 0 else "at least"
    return f"{metric.label}: {bound} {exact_quantity(level / scale.divisor, scale.unit)}"
