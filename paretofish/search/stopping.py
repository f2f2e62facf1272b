"""When a run has stopped improving. It depends on the run's own history alone, never on the clock."""

from typing import NamedTuple

import numpy as np

from paretofish.numerics.program import Floats
from paretofish.results.indicators import hypervolume

TOLERANCE = 0.01  # gain in hypervolume over the last two snapshots; refinement does the rest for less
_LEAST_GENERATIONS = 100
_LEAST_SPAN = 0.5  # of generation 1's spread: the scale of a front that is only a point


class Snapshot(NamedTuple):
    generation: int
    costs: Floats  # of the feasible front
    violation: float  # the least in the population


def has_stalled(snapshots: list[Snapshot], spread: Floats) -> bool:
    if snapshots[-1].generation < _LEAST_GENERATIONS:
        return False
    then, now = snapshots[-3], snapshots[-1]
    if not len(then.costs):
        return not len(now.costs) and not now.violation < (1 - TOLERANCE) * then.violation
    best = now.costs.min(axis=0)
    span = np.ptp(now.costs, axis=0) if len(now.costs) > 1 else _LEAST_SPAN * spread
    span = np.where(span > 0, span, spread)
    return hypervolume((then.costs - best) / span) >= (1 - TOLERANCE) * hypervolume((now.costs - best) / span)
