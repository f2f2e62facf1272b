"""Recruitment curves. All take the same two parameters, so that one can stand in for another."""

import math

import numpy as np

from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes

CURVES = ("beverton-holt", "ricker", "hockey-stick", "constant")
_BEVERTON_HOLT, _RICKER, _HOCKEY_STICK = range(3)


@inline
def recruits_from(ssb: Lanes, curve: int, per_tonne: float, most: float) -> Lanes:
    """`CURVES[curve]`, which rises from the origin with slope `per_tonne` and goes no higher than `most`."""
    uncrowded = per_tonne * ssb
    if curve == _BEVERTON_HOLT:
        return uncrowded / (1 + uncrowded / most)
    if curve == _RICKER:
        return uncrowded * np.exp(-uncrowded / (math.e * most))
    if curve == _HOCKEY_STICK:
        return min(most, uncrowded)
    return most
