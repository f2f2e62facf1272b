"""Quality indicators for several fronts on one scale."""

import moocore
import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.results.front import (
    feasible_rows_or_all,
    meets_constraints,
    objective_sizes,
    objective_values,
)
from paretofish.results.indicators import REFERENCE, hypervolume, shared_scale
from paretofish.results.meanings import described, has_metrics
from paretofish.results.reading import Results, as_results
from paretofish.results.result import Result, distinct_names


def indicators(results: Results) -> pd.DataFrame:
    """How close each front, and each of its seeds, comes to the best of them all together.

    Every objective is scaled from 0 at its best to 1 at its worst over the final fronts, and the
    hypervolume's reference point is 1.1. The scale is kept in the table's `attrs`. A final front counts
    only its policies that meet the constraints on the fresh replicates.

    Returns
    -------
    DataFrame
        `scenario`; `front` ("final" or "seed N"); `hypervolume` (more is better); `igd_plus` and `epsilon`
        (the mean and the largest shortfall from the joint front; 0 is best); and `points_outside`, those
        beyond the reference point, which add no hypervolume.
    """
    results = as_results(results)
    first = results[0]
    for result in results:
        _check_same_objectives(first, result)
    finals = np.vstack([objective_values(result)[feasible_rows_or_all(result)] for result in results])
    scale = shared_scale([finals], first.scenario.spec.signs, objective_sizes(first))
    joint = moocore.filter_dominated(_padded(scale(finals)))
    rows = []
    notices = []
    for name, result in zip(distinct_names(results), results, strict=True):
        if not meets_constraints(result).any():
            text = f"No policy of {name} meets the constraints on the fresh replicates, so all are scored."
            notices.append(Notice.warning("misses_constraints", text, scenario=name))
        fronts = {"final": result.front[feasible_rows_or_all(result)]}
        fronts |= {f"seed {seed}": front for seed, front in result.seed_fronts.groupby("seed")}
        for label, front in fronts.items():
            points = scale(front[list(first.scenario.objectives)].to_numpy())
            rows.append({"scenario": name, "front": label, **_scores(points, joint)})
    table = pd.DataFrame(rows)
    table.attrs = {"best": scale.best.tolist(), "worst": scale.worst.tolist(), "reference": REFERENCE}
    return with_notices(table, notices)


def _check_same_objectives(first: Result, other: Result) -> None:
    ours = first.scenario
    theirs = other.scenario
    if not ours.objectives or ours.objectives != theirs.objectives or ours.spec.signs != theirs.spec.signs:
        raise InputError(
            f"indicators need fronts with the same objectives, but {ours.name} has {list(ours.objectives)} "
            f"and {theirs.name} has {list(theirs.objectives)}. Use `compare` for these."
        )
    for metric in ours.spec.objectives:
        if not has_metrics(other, [metric]):
            raise InputError(
                f"indicators need one scale, but {ours.name} has {described(metric)} and {theirs.name} has "
                f"{described(theirs.spec.metrics[metric.name])}. Solve them again with the same, or score "
                "each alone."
            )


def _scores(points: Floats, joint: Floats) -> dict[str, float]:
    return {
        "hypervolume": hypervolume(points),
        "igd_plus": moocore.igd_plus(_padded(points), joint),
        "epsilon": moocore.epsilon_additive(_padded(points), joint),
        "points_outside": int((points >= REFERENCE).any(axis=1).sum()),
    }


def _padded(points: Floats) -> Floats:
    """moocore needs two objectives. A constant second one changes no distance."""
    return np.pad(points, ((0, 0), (0, max(0, 2 - points.shape[1]))))
