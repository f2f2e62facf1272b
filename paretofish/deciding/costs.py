"""What the objectives of one front lose under other scenarios, like for like."""

import numpy as np
import pandas as pd

from paretofish.deciding.changes import Side, changes_from
from paretofish.deciding.scoring import metric_values
from paretofish.results.front import meets_constraints, objective_sizes
from paretofish.results.meanings import has_metrics
from paretofish.results.points import PointKind, are_alike, compared_points, largest_sum, npvs_add_up
from paretofish.results.result import Result
from paretofish.views.words.comparisons import AT_BEST, AT_LARGEST_SUM, AT_SHOWN, Costs


def rescored_on(base: Result, named: dict[str, Result]) -> pd.DataFrame:
    """Every policy of each result that has the objectives of `base`."""
    fronts = {
        name: metric_values(result, base.scenario.objectives).assign(
            meets_constraints=meets_constraints(result)
        )
        for name, result in named.items()
        if has_metrics(result, base.scenario.spec.objectives)
    }
    return pd.concat(fronts, names=["scenario"]).reset_index()


def costs(named: dict[str, Result], base_name: str, rescored: pd.DataFrame) -> Costs:
    """At any point that all the fronts have, and then with each objective at its best."""
    places = _places(named, base_name, rescored)
    objectives = named[base_name].scenario.objectives
    sides = {}
    for name in places[AT_BEST]:
        figures = {
            (where, metric): (policy, metric)
            for where, ids in places.items()
            for metric, policy in zip(objectives, ids[name], strict=True)
        }
        sides[name] = Side(named[name], figures)
    base = sides.pop(base_name)
    changes = dict(zip(sides, changes_from(base, list(sides.values())), strict=True))
    return {
        where: {name: [each[where, metric] for metric in objectives] for name, each in changes.items()}
        for where in places
    }


def _places(
    named: dict[str, Result], base_name: str, rescored: pd.DataFrame
) -> dict[str, dict[str, list[int]]]:
    """By place and scenario, the id of the policy at which each objective is taken."""
    base = named[base_name]
    objectives = list(base.scenario.objectives)
    fronts = {}
    for name, front in rescored.groupby("scenario", sort=False):
        met = np.broadcast_to(front.get("meets_constraints", True), len(front))
        fronts[name] = (front[met] if met.any() else front).set_index("policy")[objectives]
    points = dict(zip(named, compared_points(list(named.values())), strict=True))
    shown = {name: [points[name].policy] * len(objectives) for name in fronts}
    places = {}
    if all(are_alike(points[base_name], points[name]) for name in fronts):
        places[AT_LARGEST_SUM if points[base_name].kind is PointKind.LARGEST_SUM else AT_SHOWN] = shown
    elif npvs_add_up(base) and points[base_name].kind is PointKind.LARGEST_SUM:
        rows = {name: largest_sum(front.to_numpy(), objective_sizes(base)) for name, front in fronts.items()}
        places[AT_LARGEST_SUM] = {
            name: shown[name] if row is None else [fronts[name].index[row]] * len(objectives)
            for name, row in rows.items()
        }
    signs = base.scenario.spec.signs
    places[AT_BEST] = {
        name: (front * signs).fillna(np.inf).idxmin().tolist() for name, front in fronts.items()
    }
    return places
