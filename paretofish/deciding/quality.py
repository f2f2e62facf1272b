"""Quality indicators for several fronts on one scale."""

import moocore
import numpy as np
import pandas as pd

from paretofish.errors import InputError, warn
from paretofish.results.front import (
    feasible_rows_or_all,
    meets_constraints,
    objective_sizes,
    objective_values,
)
from paretofish.results.indicators import REFERENCE, hypervolume, shared_scale
from paretofish.results.meanings import described, has_metrics
from paretofish.results.reading import Results, as_results
from paretofish.results.result import distinct_names


def indicators(results: Results) -> pd.DataFrame:
    """How close each front, and each of its seeds, comes to the best of them all together.

    Every objective is scaled from 0 at its best to 1 at its worst over the final fronts, and the
    hypervolume's reference point is 1.1. The scale is kept in the table's `attrs`. A final front counts
    only its policies that meet the constraints on fresh draws.

    Returns
    -------
    DataFrame
        `scenario`; `front` ("final" or "seed N"); `hypervolume` (more is better); `igd_plus` and `epsilon`
        (the mean and the largest shortfall from the joint front; 0 is best); and `points_outside`, those
        beyond the reference point, which add no hypervolume.
    """
    given = as_results(results)
    objectives = list(given[0].scenario.objectives)
    signs = given[0].scenario.spec.signs
    for result in given:
        if not objectives or (list(result.scenario.objectives), result.scenario.spec.signs) != (
            objectives,
            signs,
        ):
            raise InputError(
                f"indicators need fronts with the same objectives, but {given[0].scenario.name} has "
                f"{objectives} and {result.scenario.name} has {list(result.scenario.objectives)}. "
                "Use `compare` for these."
            )
        for metric in (m for m in given[0].scenario.spec.objectives if not has_metrics(result, [m])):
            raise InputError(
                f"indicators need one scale, but {given[0].scenario.name} has {described(metric)} and "
                f"{result.scenario.name} has {described(result.scenario.spec.metrics[metric.name])}. "
                "Solve them again with the same, or score each alone."
            )
        if not meets_constraints(result).any():
            warn(f"No policy of {result.scenario.name} meets the constraints on fresh draws. All are scored.")
    finals = np.vstack([objective_values(result)[feasible_rows_or_all(result)] for result in given])
    scale = shared_scale([finals], signs, objective_sizes(given[0]))
    # moocore needs two objectives; a constant second one changes no distance.
    joint = moocore.filter_dominated(_padded(scale(finals)))
    rows = []
    for name, result in zip(distinct_names(given), given, strict=True):
        seeds = {f"seed {seed}": front for seed, front in result.seed_fronts.groupby("seed")}
        for label, front in ({"final": result.front[feasible_rows_or_all(result)]} | seeds).items():
            points = scale(front[objectives].to_numpy())
            distances = (
                moocore.igd_plus(_padded(points), joint),
                moocore.epsilon_additive(_padded(points), joint),
            )
            rows.append(
                (name, label, hypervolume(points), *distances, int((points >= REFERENCE).any(axis=1).sum()))
            )
    table = pd.DataFrame(
        rows, columns=["scenario", "front", "hypervolume", "igd_plus", "epsilon", "points_outside"]
    )
    table.attrs = {"best": scale.best.tolist(), "worst": scale.worst.tolist(), "reference": REFERENCE}
    return table


def _padded(points: np.ndarray) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, max(0, 2 - points.shape[1]))))
