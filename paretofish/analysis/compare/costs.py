"""What the objectives of one front lose under other scenarios, like for like."""

from enum import StrEnum

import numpy as np
import pandas as pd

from paretofish.analysis.changes import Side, changes_from, metric_values
from paretofish.results.front import feasible_rows_or_all, meets_constraints, objective_sizes
from paretofish.results.meanings import has_metrics
from paretofish.results.points import PointKind, are_alike, compared_points, largest_sum, npvs_add_up
from paretofish.results.result import Result
from paretofish.simulation.pairing import Difference


class Place(StrEnum):
    """Where on its front an objective is taken."""

    LARGEST_SUM = "at the largest NPV sum"
    SHOWN = "of the policy shown"
    BEST = "at its own best"


Costs = dict[Place, dict[str, list[Difference]]]  # then by scenario; of each objective of the first front


def rescored_on(base: Result, named: dict[str, Result]) -> pd.DataFrame:
    """Every policy of each result that has the objectives of `base`."""
    fronts = {}
    for name, result in named.items():
        if has_metrics(result, base.scenario.spec.objectives):
            values = metric_values(result, base.scenario.objectives)
            fronts[name] = values.assign(meets_constraints=meets_constraints(result))
    return pd.concat(fronts, names=["scenario"]).reset_index()


def costs(named: dict[str, Result], base_name: str, rescored: pd.DataFrame) -> Costs:
    """At any point that all the fronts have, and then with each objective at its best."""
    places = _places(named, base_name, rescored)
    objectives = named[base_name].scenario.objectives
    sides = {}
    for name in places[Place.BEST]:
        figures = {}
        for place, ids in places.items():
            for objective, policy in zip(objectives, ids[name], strict=True):
                figures[place, objective] = (policy, objective)
        sides[name] = Side(named[name], figures)
    base = sides.pop(base_name)
    by_place: Costs = {place: {} for place in places}
    for name, changes in zip(sides, changes_from(base, list(sides.values())), strict=True):
        for place in places:
            by_place[place][name] = [changes[place, objective] for objective in objectives]
    return by_place


def _places(
    named: dict[str, Result], base_name: str, rescored: pd.DataFrame
) -> dict[Place, dict[str, list[int]]]:
    """By place and scenario, the id of the policy at which each objective is taken."""
    base = named[base_name]
    objectives = list(base.scenario.objectives)
    fronts = {}
    for name, front in rescored.groupby("scenario", sort=False):
        fronts[name] = front[feasible_rows_or_all(named[name])].set_index("policy")[objectives]
    points = dict(zip(named, compared_points(list(named.values())), strict=True))
    ids = {name: points[name].policy for name in fronts}
    shows_sum = points[base_name].kind is PointKind.LARGEST_SUM
    has_common_point = all(are_alike(points[base_name], points[name]) for name in fronts)
    if not has_common_point and shows_sum and npvs_add_up(base):
        has_common_point = True
        for name, front in fronts.items():
            row = largest_sum(front.to_numpy(), objective_sizes(base))
            if row is not None:
                ids[name] = front.index[row]
    places = {}
    if has_common_point:
        place = Place.LARGEST_SUM if shows_sum else Place.SHOWN
        places[place] = {name: [policy] * len(objectives) for name, policy in ids.items()}
    signs = np.array(base.scenario.spec.signs)
    places[Place.BEST] = {
        name: (front * signs).fillna(np.inf).idxmin().tolist() for name, front in fronts.items()
    }
    return places
