"""When a run has stopped improving. It depends on the run's own history alone, never on the clock."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.results.indicators import hypervolume

TOLERANCE = 0.01  # gain in hypervolume over about the last third of a run
LEAST_GENERATIONS = 100  # a run that has stalled sooner may yet stumble on something better
_LEAST_SPAN = 0.5  # of generation 1's spread: the scale of a front that is only a point


class Snapshot(NamedTuple):
    generation: int
    costs: Floats  # of the feasible front
    violation: float  # the least in the population


def has_stalled(then: Snapshot, now: Snapshot, spread: Floats, tolerance: float = TOLERANCE) -> bool:
    if not len(then.costs):
        return not len(now.costs) and not now.violation < (1 - tolerance) * then.violation
    best = now.costs.min(axis=0)
    span = scale_of(now.costs, spread)
    return hypervolume((then.costs - best) / span) >= (1 - tolerance) * hypervolume((now.costs - best) / span)


def scale_of(costs: Floats, spread: Floats) -> Floats:
    """Each objective's range on a run's front. `spread` is that of generation 1."""
    span = np.ptp(costs, axis=0) if len(costs) > 1 else _LEAST_SPAN * spread
    return np.where(span > 0, span, spread)
