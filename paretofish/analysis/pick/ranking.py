"""The ways to rank the policies of a front, and the exchange rates around one of them."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from paretofish.analysis.changes import metric_values
from paretofish.analysis.gains import advantages
from paretofish.analysis.pick.geometry import bulges, slopes
from paretofish.analysis.status_quo import Baseline, simulate_baseline_misses
from paretofish.arrays import Floats, Integers
from paretofish.errors import InfeasibleError, InputError, brief, unknown
from paretofish.model.quantities import as_numbers
from paretofish.notices import Notice
from paretofish.results.front import (
    id_at,
    meets_constraints,
    metrics_of,
    objective_costs,
    objective_sizes,
    objective_values,
    size_of,
)
from paretofish.results.indicators import shared_scale
from paretofish.results.points import best_in_all
from paretofish.results.record import REGRET
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import misses_in_words
from paretofish.units import quantity

_CLEAR_KNEE = 0.05  # of the front's range


class Criterion(StrEnum):
    KNEE = "Knee"
    COMPROMISE = "Compromise"  # the front has no knee
    OPTIMUM = "Optimum"  # the objectives do not conflict
    WEIGHTS = "Best weighted sum"
    HIGHEST = "Highest"
    LOWEST = "Lowest"
    BARGAIN = "Bargain"


class Aim(NamedTuple):
    """What a ranking seeks, as a scenario could state it: a `metric`, or a `formula` of the objectives."""

    sign: float  # -1 if it is maximised
    metric: Metric | None = None
    formula: str = ""
    constraints: tuple[str, ...] = ()


class Ranking(NamedTuple):
    criterion: Criterion
    merits: Floats  # by row of the front; the highest wins
    aim: Aim
    subject: str = ""  # the label of the metric, or the name of the status quo


def by_weights(result: Result, weights: Mapping[str, float]) -> Ranking:
    objectives = result.scenario.objectives
    if not hasattr(weights, "keys"):
        raise InputError(f"weights = {brief(weights)} names no objective. Give {{objective: weight}}.")
    weights = dict(weights)
    for name in weights:
        if name not in objectives:
            raise unknown("objective", name, objectives)
    numbers = as_numbers("weights", [weights.get(name, 0) for name in objectives])
    if numbers.ndim != 1 or (numbers < 0).any() or not numbers.any():
        raise InputError(f"weights = {brief(weights)} cannot be used. Give none below 0, and some above.")
    values = denoised(objective_values(result), objective_sizes(result))
    scale = shared_scale([values], result.scenario.spec.signs)
    aim = _least_sum(objectives, numbers / numbers.sum() / (scale.worst - scale.best), scale.worst)
    return Ranking(Criterion.WEIGHTS, denoised(-scale(values) @ numbers, 0), aim)


def by_metric(result: Result, name: str, criterion: Criterion) -> Ranking:
    metric = metrics_of(result)[name]
    values = denoised(metric_values(result, [name])[name], size_of(result, metric))
    merits = values if criterion is Criterion.HIGHEST else -values
    if not metric.is_simulated:
        # Shares of worlds often tie. Then the least regret wins, and then the first row.
        worst_first = np.lexsort([-np.arange(len(merits)), -result.front[REGRET], merits])
        merits = worst_first.argsort().astype(float)
    return Ranking(
        criterion, merits, Aim(-1.0 if criterion is Criterion.HIGHEST else 1.0, metric), metric.label
    )


def by_knee(result: Result, row: int | np.integer | None = None) -> Ranking:
    """Rank the rows that make up the front around `row`; by default, those on offer."""
    peers = _peers(result, meets_constraints(result).argmax() if row is None else row)
    spec = result.scenario.spec
    points, spans = _scaled_costs(result, peers)
    merits = np.full(len(peers), -np.inf)
    signs = np.array(spec.signs)
    moving = np.flatnonzero(spans)
    names = [spec.objectives[place].name for place in moving]
    best = objective_costs(result, peers).min(axis=0) * signs
    if knee := bulges(points, len(spec.decisions)):
        merits[peers] = knee.beyond_ends
        worst = best + spans * signs
        return Ranking(
            Criterion.KNEE,
            merits,
            _least_sum(names, knee.weights * signs[moving] / spans[moving], worst[moving]),
        )
    merits[peers] = denoised(-np.linalg.norm(points, axis=1), 0)
    if best_in_all(points) is None:
        terms = zip(names, best[moving], spans[moving], strict=True)
        squares = [f"(({name} - ({value:.17g})) / {span:.17g}) ** 2" for name, value, span in terms]
        return Ranking(Criterion.COMPROMISE, merits, Aim(1.0, formula=" + ".join(squares)))
    if len(signs) == 1:
        return Ranking(Criterion.OPTIMUM, merits, Aim(spec.signs[0], spec.objectives[0]))
    sizes = np.where(best != 0, abs(best), 1.0)
    return Ranking(Criterion.OPTIMUM, merits, _least_sum(result.scenario.objectives, signs / sizes, 0 * best))


def knee_notices(ranking: Ranking) -> list[Notice]:
    bulge = ranking.merits.max()
    if ranking.criterion is not Criterion.KNEE or bulge >= _CLEAR_KNEE:
        return []
    text = (
        f"The front is too straight to have a real knee: it bends by only {bulge:.1%} of its range. Other "
        "policies have much the same exchange rate, so choose by what you value most."
    )
    return [Notice.warning("weak_knee", text, bulge=bulge)]


def by_bargain(result: Result, baseline: Baseline, rows: Integers, is_within_limits: np.ndarray) -> Ranking:
    """By the product of the gains. It is an error if each of the `rows` on offer leaves someone worse off."""
    gains = advantages(result, baseline)
    is_acceptable = np.asarray((gains >= 0).all(axis=1))
    if is_acceptable[rows].any():
        return Ranking(
            Criterion.BARGAIN,
            _log_products(gains),
            _largest_product(result, baseline, gains[rows]),
            baseline.name,
        )
    policy = "policy"
    if is_acceptable[is_within_limits].any():
        policy = "policy that meets the constraints on the fresh replicates"
    elif is_acceptable.any():
        policy = "policy that meets your constraints"
    objectives = result.scenario.spec.objectives
    values = ", ".join(
        f"{metric.label} {quantity(baseline.row[metric.name], metric.unit)}" for metric in objectives
    )
    message = (
        f"no {policy} is as good as the {baseline.name} for everyone ({values}), so there is no bargain."
    )
    if misses := simulate_baseline_misses(result, baseline):
        message += f" The status quo breaks the constraints: {misses_in_words(misses)}."
    raise InfeasibleError(message)


def bargain(result: Result, baseline: Baseline) -> int | None:
    """The id of the Nash bargaining point, if any policy leaves nobody worse off."""
    merits = np.where(meets_constraints(result), _log_products(advantages(result, baseline)), -np.inf)
    return id_at(result, merits.argmax()) if merits.max() > -np.inf else None


def neighbours_rates(result: Result, row: int, first: str | None = None) -> tuple[dict[str, float], bool]:
    """The exchange rates that the nearest policies show, and whether the front is a curve there.

    Each is for one unit of the objective that is `first`.
    """
    peers = _peers(result, row)
    objectives = np.array(result.scenario.objectives)
    order = np.argsort(objectives != first, kind="stable")
    points, spans = _scaled_costs(result, peers, order)
    if best_in_all(points) is not None or not spans[0]:
        return {}, False
    scaled_rates, is_curve = slopes(points, int(peers[:row].sum()), len(result.scenario.spec.decisions))
    names = objectives[order][spans > 0].tolist()
    rates = (scaled_rates * spans[spans > 0] / spans[0]).tolist()
    return {
        name: rate for name, rate in zip(names[1:], rates[1:], strict=True) if not np.isnan(rate)
    }, is_curve


def _least_sum(names: Sequence[str], weights: Floats, origins: Floats) -> Aim:
    terms = zip(names, weights, origins, strict=True)
    return Aim(
        1.0,
        formula=" + ".join(
            f"({weight:.17g}) * ({name} - ({origin:.17g}))" for name, weight, origin in terms if weight
        ),
    )


def _largest_product(result: Result, baseline: Baseline, gains: Floats) -> Aim:
    """An objective in which no policy gains is only kept from losing, or every product would be 0."""
    spec = result.scenario.spec
    largest = gains[(gains >= 0).all(axis=1)].max(axis=0)
    factors = []
    constraints = []
    for metric, sign, most in zip(spec.objectives, spec.signs, largest, strict=True):
        start = f"{baseline.row[metric.name]:.17g}"
        constraints.append(f"{metric.name} {'>=' if sign < 0 else '<='} {start}")
        if most > 0:
            factors.append(f"({metric.name} - ({start})) / ({-sign * most:.17g})")
    if not factors:
        return Aim(spec.signs[0], spec.objectives[0], constraints=tuple(constraints))
    return Aim(-1.0, formula=" * ".join(factors), constraints=tuple(constraints))


def _log_products(gains: Floats) -> Floats:
    return np.where((gains >= 0).all(axis=1), np.log(np.maximum(gains, 1e-300)).sum(axis=1), -np.inf)


def _peers(result: Result, row: int | np.integer) -> np.ndarray:
    """The rows that make up the front around `row`: if it meets the constraints, only those that do."""
    met = meets_constraints(result)
    return met if met[row] else np.ones_like(met)


def _scaled_costs(
    result: Result, peers: np.ndarray, order: Integers | slice = slice(None)
) -> tuple[Floats, Floats]:
    """These rows as `geometry` takes them, and each objective's range. One whose range is 0 has no column."""
    costs = objective_costs(result, peers)[:, order]
    spans = np.nan_to_num(np.ptp(costs, axis=0), posinf=0)
    return (costs - costs.min(axis=0))[:, spans > 0] / spans[spans > 0], spans
