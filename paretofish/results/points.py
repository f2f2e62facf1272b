"""The one policy that stands for a front, and which such points can be set against each other."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.roles import TOTAL, Kind
from paretofish.results.front import (
    Solution,
    feasible_rows_or_all,
    has_trade_off,
    is_equilibrium,
    objective_costs,
    objective_sizes,
)
from paretofish.results.record import ALL, REGRET
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenario import statistics
from paretofish.scenario.spec import Spec

NASH = "Nash equilibrium"
UNLIKE = (
    "The policies shown were chosen from their fronts in different ways. So do not read the differences "
    "between them as the cost of a scenario."
)


class PointKind(StrEnum):
    """The values are those of the column `point` in a comparison."""

    LARGEST_SUM = "largest NPV sum"
    MEDIAN = "median point"
    OPTIMUM = "the optimum"
    GIVEN = "the given policy"
    EQUILIBRIUM = f"the {NASH}"


class Point(NamedTuple):
    policy: int
    kind: PointKind
    chosen_by: frozenset[str] = frozenset()  # the objectives that had a say; none without a trade-off
    is_joint: bool = False  # it has the largest NPV of all the fleets together


def representative(result: Solution) -> Point:
    """The policy that stands for a front in a table."""
    spec = result.scenario.spec
    rows = feasible_rows_or_all(result)
    ids = result.front["policy"][rows].tolist()
    objectives = frozenset(result.scenario.objectives if has_trade_off(result) else ())
    if is_equilibrium(result):
        return Point(ids[0], PointKind.EQUILIBRIUM)
    if len(result.front) == 1:
        return Point(ids[0], PointKind.OPTIMUM if len(spec.decisions) else PointKind.GIVEN, objectives)
    costs = objective_costs(result, rows)
    row = largest_sum(-costs, objective_sizes(result)) if npvs_add_up(result) else None
    if row is not None:
        return Point(ids[row], PointKind.LARGEST_SUM, objectives)
    row = best_in_all(costs)
    if row is not None:
        return Point(ids[row], PointKind.OPTIMUM, objectives)
    varying = (costs * spec.signs)[:, np.ptp(costs, axis=0) != 0]
    ranks = varying.argsort(axis=0, kind="stable").argsort(axis=0)
    from_middle = np.abs(ranks - (len(ids) - 1) / 2).sum(axis=1)
    return Point(ids[from_middle.argmin()], PointKind.MEDIAN, objectives)


def compared_points(results: Sequence[Solution]) -> list[Point]:
    """Each result's usual point; but a front with all the NPVs of a smaller one shows their largest sum."""
    usual = [representative(result) for result in results]
    sums = sorted((point.chosen_by for point in usual if point.kind is PointKind.LARGEST_SUM), key=len)
    points = []
    for result, point in zip(results, usual, strict=True):
        shared = [npvs for npvs in sums if npvs <= point.chosen_by]
        if shared:
            point = _at_largest_sum(result, shared[0]) or point
        points.append(point._replace(is_joint=_is_joint(result, point)))
    return points


def are_alike(one: Point, other: Point) -> bool:
    """Whether the difference between two points is due to their scenarios, and not to how they were chosen.

    Where the objectives do not conflict, the optimum is every kind of point at once.
    """
    if one.is_joint and other.is_joint:
        return True
    kinds_clash = {one.kind, other.kind} == {PointKind.LARGEST_SUM, PointKind.MEDIAN}
    return one.chosen_by == other.chosen_by and not kinds_clash


def has_unlike_points(results: Sequence[Solution]) -> bool:
    first, *others = compared_points(results)
    return not all(are_alike(first, other) for other in others)


def most_robust(result: Solution) -> int:
    """On a tie, the one with the least regret."""
    front = result.front[feasible_rows_or_all(result)]
    return int(front["policy"].iloc[np.lexsort([front[REGRET], -front[ALL]])[0]])


def best_in_all(costs: Floats) -> int | None:
    """The row that is best in every objective, if they do not conflict."""
    is_best = (costs == costs.min(axis=0)).all(axis=1)
    return int(is_best.argmax()) if is_best.any() else None


def largest_sum(values: Floats, sizes: Floats) -> int | None:
    """Its row; None if the sums are all the same, as when a fixed amount is shared out."""
    sums = values.sum(axis=1)
    return None if np.ptp(sums) <= rounding_tolerance(values, sizes).sum() else int(sums.argmax())


def npvs_add_up(result: Solution) -> bool:
    """Whether the objectives are NPVs in one currency, so that their sum means something."""
    spec = result.scenario.spec
    kinds = {(metric.statistic, metric.unit) for metric in spec.objectives}
    return len(kinds) == 1 and spec.objectives[0].statistic == statistics.NPV and not spec.keys.minimise


def maximises_total_npv(spec: Spec) -> bool:
    """Whether the only objective is the largest NPV of all fleets together."""
    totals = [name for name in spec.model.series if spec.model.roles.of(name).fleet == TOTAL]
    npvs = [spec.model.roles.of(name).npv_name for name in totals]
    return len(spec.objectives) == 1 and any(spec.keys.maximise == [npv] for npv in npvs)


def _is_joint(result: Solution, point: Point) -> bool:
    spec = result.scenario.spec
    if point.kind is not PointKind.LARGEST_SUM:
        return maximises_total_npv(spec)
    roles = spec.model.roles
    profits = {name for name in roles.series(Kind.PROFIT) if not roles.of(name).is_total}
    return {spec.metrics[name].series for name in point.chosen_by} == profits


def _at_largest_sum(result: Solution, npvs: frozenset[str]) -> Point | None:
    spec = result.scenario.spec
    rows = feasible_rows_or_all(result)
    summed = [metric.name in npvs for metric in spec.objectives]
    values = objective_costs(result, rows) * spec.signs
    row = largest_sum(values[:, summed], objective_sizes(result)[summed])
    if row is None:
        return None
    return Point(int(result.front["policy"][rows].iloc[row]), PointKind.LARGEST_SUM, npvs)
