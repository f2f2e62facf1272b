"""The policy that stands for each of several results, and which of those can be set against each other."""

from collections.abc import Sequence
from typing import NamedTuple

from paretofish.language.roles import TOTAL, Kind
from paretofish.results.result import (
    LARGEST_SUM,
    MEDIAN,
    Result,
    feasible_rows_or_all,
    has_trade_off,
    largest_sum,
    objective_sizes,
    offered_costs,
    representative,
)
from paretofish.scenarios.spec import Spec


class Point(NamedTuple):
    """A policy's id, which point of its front that is, and the objectives by which it was chosen.

    A result without a trade-off has one policy, so no objectives had a say. A point `is_joint` if it has the
    largest NPV of all the fleets together.
    """

    policy: int
    kind: str
    chosen_by: frozenset[str]
    is_joint: bool = False


def compared_points(results: Sequence[Result]) -> list[Point]:
    """Each result's usual point; but a front with all the NPVs of a smaller one shows their largest sum."""
    usual = [Point(*representative(result), _traded(result)) for result in results]
    sums = sorted((point.chosen_by for point in usual if point.kind == LARGEST_SUM), key=len)
    points = []
    for result, point in zip(results, usual, strict=True):
        shared = next((npvs for npvs in sums if npvs <= point.chosen_by), None)
        if shared is not None:
            point = _at_largest_sum(result, shared) or point
        points.append(point._replace(is_joint=_is_joint(result, point)))
    return points


def are_alike(one: Point, other: Point) -> bool:
    """Whether the difference between two points is due to their scenarios, and not to how they were chosen.

    Where the objectives do not conflict, the optimum is every kind of point at once.
    """
    if one.is_joint and other.is_joint:
        return True
    return one.chosen_by == other.chosen_by and {one.kind, other.kind} != {LARGEST_SUM, MEDIAN}


def _traded(result: Result) -> frozenset[str]:
    return frozenset(result.scenario.objectives if has_trade_off(result) else ())


def maximises_total_npv(spec: Spec) -> bool:
    """Whether the only objective is the largest NPV of all fleets together."""
    totals = [name for name in spec.model.series if spec.model.roles.of(name).fleet == TOTAL]
    npvs = [spec.model.roles.of(name).npv_name for name in totals]
    return len(spec.objectives) == 1 and any(spec.keys.maximise == [npv] for npv in npvs)


def _is_joint(result: Result, point: Point) -> bool:
    spec = result.scenario.spec
    if point.kind != LARGEST_SUM:
        return maximises_total_npv(spec)
    roles = spec.model.roles
    profits = {name for name in roles.series(Kind.PROFIT) if not roles.of(name).is_total}
    return {spec.metrics[name].series for name in point.chosen_by} == profits


def _at_largest_sum(result: Result, npvs: frozenset[str]) -> Point | None:
    spec = result.scenario.spec
    summed = [metric.name in npvs for metric in spec.objectives]
    values = offered_costs(result) * spec.signs
    row = largest_sum(values[:, summed], objective_sizes(result)[summed])
    if row is None:
        return None
    return Point(int(result.front["policy"][feasible_rows_or_all(result)].iloc[row]), LARGEST_SUM, npvs)
