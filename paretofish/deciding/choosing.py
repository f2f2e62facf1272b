"""Choosing one policy from a front, and the terms of trade around it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.deciding.scoring import check_status_quo, metric_values, status_quo_values
from paretofish.errors import InfeasibleError, InputError, brief, unknown
from paretofish.language.quantities import as_numbers
from paretofish.printing.choices import choice_text
from paretofish.results.indicators import shared_scale
from paretofish.results.reading import as_result
from paretofish.results.result import Result, objective_values, policy_rows, seed_of
from paretofish.scenarios.comparisons import parse_comparison
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.simulation import broken_constraints
from paretofish.units import quantity

_FLAT = 1e-3  # a front that bulges less than this share of its range has no knee
_NEIGHBOURHOOD = 0.02  # the share of the front's rows that a local slope is fitted to


@dataclass(frozen=True, eq=False, repr=False)
class Choice:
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
        one of its units, with the rest held. Empty where the front is too sparse to tell.
    """

    id: int
    policy: pd.DataFrame
    metrics: pd.Series
    exchange_rates: dict[str, float]
    _text: str

    def __repr__(self) -> str:
        return self._text


def pick(
    result: Result | str | Path,
    *,
    weights: Mapping[str, float] | None = None,
    maximise: str | None = None,
    minimise: str | None = None,
    status_quo: Policy | None = None,
    require: Sequence[str] = (),
) -> Choice:
    """Choose one policy from a front. With none of the first four options, it is the knee.

    Parameters
    ----------
    result
        A result or its folder.
    weights
        By objective. Each objective runs from 0 at its worst on the front to 1 at its best.
    maximise, minimise
        Take the best in this metric, which need not be an objective.
    status_quo
        Take the Nash bargaining point: the largest product of gains over this policy, or over these values
        of the objectives.
    require
        Limits such as "herring_npv >= 4e8". Only policies that meet them are considered.
    """
    result = as_result(result)
    methods = {"weights": weights, "maximise": maximise, "minimise": minimise, "status_quo": status_quo}
    if len(given := [name for name, value in methods.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} are different ways to choose. Give one.")
    limits = [require] if isinstance(require, str) else list(require)
    rows = _allowed_rows(result, limits)
    if weights is not None:
        merits, reason = (
            -_scaled(result) @ _weights(result, weights),
            "the best weighted sum, each objective scaled to its range",
        )
    elif (name := minimise if maximise is None else maximise) is not None:
        merits = metric_values(result, [name])[name].to_numpy() * (1 if maximise else -1)
        reason = f"the {'highest' if maximise else 'lowest'} {result.scenario._spec.metrics[name].label}"
    elif status_quo is not None:
        merits, reason = (
            _nash_products(result, status_quo, rows),
            "the Nash bargaining point from the status quo",
        )
    else:
        merits, reason = _knee(_scaled(result))
    row = int(rows[np.nan_to_num(merits[rows], nan=-np.inf).argmax()])
    chosen, rates = int(result.front["policy"].iloc[row]), _exchange_rates(result, row)
    reason += f", among those with {' and '.join(limits)}" if limits else ""
    text = choice_text(result, row, f"Policy {chosen} of {result.scenario.name}: {reason}.", rates)
    return Choice(chosen, policy_rows(result, [chosen]).reset_index(), result.front.iloc[row], rates, text)


def has_knee(result: Result) -> bool:
    """Whether the front bulges. If it does not, `pick` takes the point nearest to the ideal."""
    return _bulges(_scaled(result))


def _scaled(result: Result) -> Floats:
    values = objective_values(result)
    return shared_scale([values], result.scenario._spec.signs)(values)


def _allowed_rows(result: Result, limits: Sequence[str]) -> np.ndarray:
    shortfalls, words = [np.zeros(len(result.front))], [[""] * len(result.front)]
    for text in limits:
        _, symbol, level = parse_comparison(text)
        at_least = symbol[0] == ">"
        if isinstance(level, str):
            raise InputError(f"in {brief(text)}, {level} is not a number. Give the limit as one.")
        metric = result.scenario._spec.metrics.requirement(text, uncertain=True).metric
        misses = (metric_values(result, [metric.name])[metric.name].to_numpy() - level) * (
            -1 if at_least else 1
        )
        shortfalls.append(np.maximum(misses, 0) / (abs(level) or 1))
        words.append([f"{text!r} by {quantity(miss, metric.unit)}" if miss > 0 else "" for miss in misses])
    total = np.sum(shortfalls, axis=0)
    if not (total == 0).any():
        row = int(np.nan_to_num(total, nan=np.inf).argmin())
        nearest, missed = (
            result.front["policy"].iloc[row],
            " and ".join(filter(None, (each[row] for each in words))),
        )
        message = f"no policy on the front meets the limits. The nearest, policy {nearest}, misses {missed}."
        raise InfeasibleError(message, policy_rows(result, [nearest]).reset_index())
    proven = (total == 0) & np.asarray(result.front.get("meets_constraints", True))
    return np.flatnonzero(proven if proven.any() else total == 0)


def _weights(result: Result, weights: Mapping[str, float]) -> Floats:
    for name in weights.keys() - set(result.scenario.objectives):
        raise unknown("objective", name, result.scenario.objectives)
    values = as_numbers("weights", [weights.get(name, 0) for name in result.scenario.objectives])
    if values.ndim != 1 or (values < 0).any() or not values.any():
        raise InputError(
            f"weights = {brief(dict(weights))} cannot be used. Give none below 0, and some above."
        )
    return values


def _bulges(points: Floats) -> bool:
    sums = points.sum(axis=1)
    return bool(sums.min() < sums[points.argmin(axis=0)].min() - _FLAT)


def _knee(points: Floats) -> tuple[Floats, str]:
    bulges = -points.sum(axis=1)
    if len(points) == 1:
        return bulges, "the only policy"
    if _bulges(points):
        return bulges, "the knee, where the front bulges furthest towards the best of every objective"
    return -np.linalg.norm(
        points, axis=1
    ), "the point nearest to the best of every objective, as the front has no knee"


def _nash_products(result: Result, status_quo: Policy, rows: np.ndarray) -> Floats:
    own, spec = status_quo_values(result, status_quo), result.scenario._spec
    gains = (own.to_numpy() - objective_values(result)) * spec.signs
    acceptable = (gains >= 0).all(axis=1)
    if not acceptable[rows].any():
        values = ", ".join(
            f"{metric.label} {quantity(own[metric.name], metric.unit)}" for metric in spec.objectives
        )
        which = "that meets the limits " if acceptable.any() else ""
        given = check_status_quo(result.scenario, status_quo)
        simulated = spec.requirements and isinstance(given, pd.DataFrame)
        broken = "; ".join(
            broken_constraints(spec, pd.DataFrame(given), seed_of(result)) if simulated else ()
        )
        raise InfeasibleError(
            f"no policy {which}is as good as the status quo for everyone ({values}), so there is no bargain."
            + (f" The status quo breaks the constraints: {broken}." if broken else "")
        )
    return np.where(acceptable, np.log(np.maximum(gains, 1e-300)).sum(axis=1), -np.inf)


def _exchange_rates(result: Result, row: int) -> dict[str, float]:
    """From the normal of a plane through the nearest rows."""
    points, spec = _scaled(result), result.scenario._spec
    count, objectives = points.shape
    if objectives < 2 or count < objectives:
        return {}
    nearest = np.argsort(np.linalg.norm(points - points[row], axis=1), kind="stable")
    near = points[nearest[: max(2 * objectives - 1, int(_NEIGHBOURHOOD * count * (objectives - 1)))]]
    normal = np.linalg.svd(near - near.mean(axis=0))[2][-1]
    with np.errstate(all="ignore"):
        prices = normal / np.ptp(objective_values(result), axis=0)
        rates = {
            metric.name: float(prices[0] / price)
            for metric, price in zip(spec.objectives, prices, strict=True)
        }
    return {name: rate for name, rate in list(rates.items())[1:] if 0 < rate < np.inf}
