"""Choosing one policy from a front, and the terms of trade around it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.deciding.gains import Gain, baseline_of, gain_rows, gains_of
from paretofish.deciding.geometry import bulges, slopes
from paretofish.deciding.official import official_rule
from paretofish.deciding.practice import practical_cautions
from paretofish.deciding.requiring import rows_within
from paretofish.deciding.scoring import (
    advantages,
    broken_by_status_quo,
    metric_values,
    status_quo_name,
    status_quo_values,
)
from paretofish.errors import InfeasibleError, InputError, brief, unknown, warn
from paretofish.language.quantities import as_numbers
from paretofish.results.cautions import (
    as_clause,
    bound_notices,
    flag_notices,
    simulate_flag_shares,
    simulate_missed_constraints,
)
from paretofish.results.front import (
    feasible_rows_or_all,
    meets_constraints,
    metrics_of,
    objective_sizes,
    objective_values,
    policy_rows,
    seed_of,
    size_of,
)
from paretofish.results.indicators import shared_scale
from paretofish.results.points import best_in_all
from paretofish.results.reading import as_result
from paretofish.results.record import REGRET
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.simulation import simulate_paths
from paretofish.units import quantity
from paretofish.views.words.choices import choice_text, gains_text
from paretofish.views.words.findings import OFFICIAL, Printed

KNEE = "Knee"
COMPROMISE = "Compromise"
OPTIMUM = "Optimum"
_CLEAR_KNEE = 0.05  # of the front's range
_REASONS = {
    KNEE: "the knee, where the front bulges furthest towards the best of every objective",
    COMPROMISE: "the point nearest to the best of every objective, as the front has no knee: it is too "
    "straight, or bends the other way",
    OPTIMUM: "the point nearest to the best of every objective, as they do not conflict",
}


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Printed):
    """What `pick` gives. Printing it tells the choice in words.

    Attributes
    ----------
    id
        The policy's id on the front.
    policy
        Its row of `Result.policies`, which `simulate` takes.
    metrics
        Its row of the front.
    exchange_rates
        For each objective after the first: how much it worsens, in its own unit, as the first improves by
        one of its units, with the rest held. Where the front is a curve nothing can be held: they all move
        together, and one that improves has a negative rate. One that does not trade here is left out.
    gains
        Under uncertainty, for each objective: the policy's `gain` over the status quo, or else over the
        official rule of a front of ICES rules, with `gain_se`, `paired` and `within_noise`. Otherwise empty.
    """

    id: int
    policy: pd.DataFrame
    metrics: pd.Series
    exchange_rates: dict[str, float]
    _text: str
    _cautions: tuple[str, ...] = ()
    gains: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return self._text


def pick(
    result: Result | str | Path,
    *,
    weights: Mapping[str, float] | None = None,
    maximise: str | None = None,
    minimise: str | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
    status_quo: Policy | None = None,
    require: Sequence[str] = (),
) -> Choice:
    """Choose one policy from a front. Unless told how, it takes the knee.

    Parameters
    ----------
    result
        A result or its folder.
    weights
        By objective. Each objective runs from 0 at its worst on the front to 1 at its best.
    maximise, minimise, maximize, minimize
        Take the best in this metric, which need not be an objective.
    status_quo
        Take the Nash bargaining point: the largest product of gains over this policy, over these values of
        the objectives, or over what `equilibrium` gave.
    require
        Limits such as "herring_npv >= 4e8". Only policies that meet them are considered. They are written,
        and judged, as in a scenario's `require`. After `robustness`, its columns count as metrics.
    """
    result = as_result(result)
    methods = {"weights": weights, "maximise": maximise, "minimise": minimise, "status_quo": status_quo}
    methods |= {"maximize": maximize, "minimize": minimize}
    maximise = maximize if maximise is None else maximise
    minimise = minimize if minimise is None else minimise
    if len(given := [name for name, value in methods.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} are different ways to choose. Give one.")
    limits = list(require) if isinstance(require, Iterable) and not isinstance(require, str) else [require]
    within = rows_within(result, limits)
    met = meets_constraints(result)
    rows = np.flatnonzero(within & met if (within & met).any() else within)
    doubts = []
    if weights is not None:
        merits = denoised(-_scaled(result) @ _weights(result, weights), 0)
        reason = "the best weighted sum, each objective scaled to its range"
    elif (name := minimise if maximise is None else maximise) is not None:
        metric = metrics_of(result)[name]
        merits = denoised(metric_values(result, [name])[name], size_of(result, metric)) * (
            1 if maximise else -1
        )
        if not metric.is_simulated:  # shares of worlds often tie
            merits = np.lexsort([-result.front[REGRET][::-1], merits[::-1]]).argsort()[::-1].astype(float)
        reason = f"the {'highest' if maximise else 'lowest'} {metric.label}"
    elif status_quo is not None:
        merits = _nash_products(result, status_quo, rows, within)
        reason = f"the Nash bargaining point from the {status_quo_name(status_quo)}"
    else:
        merits, kind = _middle_merits(result, _peers(result, rows[0]))
        reason = "the only policy" if len(merits) == 1 else _REASONS[kind]
        doubts = _knee_cautions(merits, kind)
    row = int(rows[np.nan_to_num(merits[rows], nan=-np.inf).argmax()])
    among = [f"with {' and '.join(limits)}"] if limits else []
    among += ["that meet the constraints on fresh draws"] if len(rows) < within.sum() else []
    reason = f"{reason}, among those {' '.join(among)}" if among else reason
    return _choice(result, row, reason, doubts, status_quo)


def middle(result: Result) -> tuple[str, int]:
    """What `pick` takes by default: whether it is a knee, a compromise or an optimum, and its id."""
    merits, kind = _middle_merits(result, feasible_rows_or_all(result))
    return kind, int(result.front["policy"].iloc[merits.argmax()])


def knee_cautions(result: Result) -> list[str]:
    return _knee_cautions(*_middle_merits(result, feasible_rows_or_all(result)))


def bargain(result: Result, own: pd.Series) -> int | None:
    """The id of the Nash bargaining point from these objectives, if any policy leaves nobody worse off."""
    merits = np.where(meets_constraints(result), _log_products(advantages(result, own)), -np.inf)
    return int(result.front["policy"].iloc[merits.argmax()]) if merits.max() > -np.inf else None


def _log_products(gains: Floats) -> Floats:
    return np.where((gains >= 0).all(axis=1), np.log(np.maximum(gains, 1e-300)).sum(axis=1), -np.inf)


def _knee_cautions(merits: Floats, kind: str) -> list[str]:
    if kind != KNEE or merits.max() >= _CLEAR_KNEE:
        return []
    return [
        f"the front is too straight to have a real knee. It bulges by only {merits.max():.1%} of its range, "
        "so other points trade on much the same terms, and the choice is one of values"
    ]


def _choice(result: Result, row: int, reason: str, doubts: list[str], status_quo: Policy | None) -> Choice:
    spec = result.scenario.spec
    chosen = int(result.front["policy"].iloc[row])
    table = policy_rows(result, [chosen])
    missed = simulate_missed_constraints(result, chosen)
    shares = simulate_flag_shares(result, result.front.iloc[[row]], table)
    has_rules = spec.can_run and any(plan.rule for plan in spec.decisions.plans)
    paths = simulate_paths(spec, table, seed_of(result))[0] if has_rules else None
    practical = practical_cautions(result, table.iloc[0], objective_values(result)[row], paths)
    cautions = [
        *doubts,
        *map(as_clause, flag_notices(spec, shares)),
        *practical,
        *map(as_clause, bound_notices(spec, table)),
    ]
    if missed:
        warn(f"No policy to choose from meets the constraints. Under policy {chosen}, {missed}.")
        cautions.insert(0, f"under this policy, {missed}")
    rates, is_curve = _exchange_rates(result, row)
    headline = f"Policy {chosen} of {result.scenario.name}: {reason}."
    against = OFFICIAL if status_quo is None else status_quo_name(status_quo)
    gains = _gains(result, chosen, status_quo)
    told = gains_text(against, [(gain.metric, gain.change) for gain in gains])
    text = choice_text(result, row, headline, rates, is_curve, cautions, told)
    frame = pd.DataFrame([each | {"against": against} for each in gain_rows(gains, "value", has_errors=True)])
    return Choice(chosen, table.reset_index(), result.front.iloc[row], rates, text, tuple(cautions), frame)


def _gains(result: Result, chosen: int, status_quo: Policy | None) -> list[Gain]:
    spec = result.scenario.spec
    if not spec.uncertainty:
        return []
    if status_quo is not None:
        return gains_of(result, baseline_of(result, status_quo), chosen, is_bargain=True)
    official = official_rule(result.scenario) if spec.can_run else None
    return gains_of(result, baseline_of(result, official), chosen, is_bargain=False) if official else []


def _scaled(result: Result) -> Floats:
    values = denoised(objective_values(result), objective_sizes(result))
    return shared_scale([values], result.scenario.spec.signs)(values)


def _peers(result: Result, row: int) -> np.ndarray:
    """The rows that make up the front around `row`: if it meets the constraints, only those that do."""
    met = meets_constraints(result)
    return met if met[row] else np.ones_like(met)


def _shape(result: Result, peers: np.ndarray) -> tuple[Floats, Floats]:
    """These rows as `geometry` takes them, and each objective's range. One whose range is 0 has no column."""
    costs = denoised(objective_values(result)[peers], objective_sizes(result)) * result.scenario.spec.signs
    spans = np.nan_to_num(np.ptp(costs, axis=0), posinf=0)
    return (costs - costs.min(axis=0))[:, spans > 0] / spans[spans > 0], spans


def _weights(result: Result, weights: Mapping[str, float]) -> Floats:
    if not hasattr(weights, "keys"):
        raise InputError(f"weights = {brief(weights)} names no objective. Give {{objective: weight}}.")
    for name in weights.keys() - set(result.scenario.objectives):
        raise unknown("objective", name, result.scenario.objectives)
    values = as_numbers("weights", [weights.get(name, 0) for name in result.scenario.objectives])
    if values.ndim != 1 or (values < 0).any() or not values.any():
        raise InputError(
            f"weights = {brief(dict(weights))} cannot be used. Give none below 0, and some above."
        )
    return values


def _middle_merits(result: Result, peers: np.ndarray) -> tuple[Floats, str]:
    (points, _) = _shape(result, peers)
    merits = np.full(len(peers), -np.inf)
    if (beyond := bulges(points, len(result.scenario.spec.decisions))) is not None:
        merits[peers] = beyond
        return merits, KNEE
    merits[peers] = denoised(-np.linalg.norm(points, axis=1), 0)
    return merits, COMPROMISE if best_in_all(points) is None else OPTIMUM


def _nash_products(result: Result, status_quo: Policy, rows: np.ndarray, within: np.ndarray) -> Floats:
    own = status_quo_values(result, status_quo)
    spec = result.scenario.spec
    gains = advantages(result, own)
    acceptable = np.asarray((gains >= 0).all(axis=1))
    if not acceptable[rows].any():
        values = ", ".join(
            f"{metric.label} {quantity(own[metric.name], metric.unit)}" for metric in spec.objectives
        )
        why_no_gradients = "constraints on fresh draws" if acceptable[within].any() else "limits"
        which = f"that meets the {why_no_gradients} " if acceptable.any() else ""
        broken = "; ".join(broken_by_status_quo(result, status_quo))
        raise InfeasibleError(
            f"no policy {which}is as good as the {status_quo_name(status_quo)} for everyone ({values}), so "
            "there is no bargain." + (f" The status quo breaks the constraints: {broken}." if broken else "")
        )
    return _log_products(gains)


def _exchange_rates(result: Result, row: int) -> tuple[dict[str, float], bool]:
    """The rates, and whether the front is a curve there."""
    spec = result.scenario.spec
    peers = _peers(result, row)
    points, spans = _shape(result, peers)
    if best_in_all(points) is not None or not spans[0]:
        return {}, False
    found, is_curve = slopes(points, int(peers[:row].sum()), len(spec.decisions))
    rates = pd.Series(found * spans[spans > 0] / spans[0], np.array(result.scenario.objectives)[spans > 0])
    return {str(name): float(rate) for name, rate in rates[1:].dropna().items()}, is_curve
