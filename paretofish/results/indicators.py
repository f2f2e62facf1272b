"""The hypervolume of a front. Fronts can be compared only on one shared scale."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.results.rounding import denoised

REFERENCE = 1.1  # beyond the worst of each objective, so that the ends of a front count
_EXACT_OBJECTIVES = 4  # past this, the exact hypervolume takes too long


class Scale(NamedTuple):
    """Maps each objective, in its natural sign and unit, so that `best` is 0 and `worst` is 1."""

    best: Floats
    worst: Floats

    def __call__(self, values: Floats) -> Floats:
        return (values - self.best) / (self.worst - self.best)


def shared_scale(fronts: Sequence[Floats], signs: Sequence[float], sizes: ArrayLike = 0.0) -> Scale:
    """The scale that just holds all `fronts`. A flat objective spans 1% of its size.

    With the objectives' usual `sizes`, one that is only rounding about 0 is known to be flat too.
    """
    costs = denoised(np.vstack(fronts) * signs, sizes)
    best = costs.min(axis=0)
    span = np.ptp(costs, axis=0)
    size = np.where(best != 0, abs(best), sizes)
    flat_span = np.where(size > 0, 0.01 * size, 1.0)
    span = np.where(span > 0, span, flat_span)
    return Scale(best * signs, (best + span) * signs)


def hypervolume(points: Floats) -> float:
    """The volume between scaled points and the reference point."""
    inside = points[(points < REFERENCE).all(axis=1)]
    if not len(inside):
        return 0.0
    if inside.shape[1] == 1:
        return float(REFERENCE - inside.min())
    if inside.shape[1] <= _EXACT_OBJECTIVES:
        return float(moocore.hypervolume(inside, ref=REFERENCE))
    return float(moocore.hv_approx(inside, ref=REFERENCE, nsamples=4096))
