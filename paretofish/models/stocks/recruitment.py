"""Recruitment curves. All take the same two parameters, so that one can stand in for another."""

import math
from typing import Any

import numpy as np

CURVES = ("beverton-holt", "ricker", "hockey-stick", "constant")


def recruits_from(ssb: Any, curve: str, per_tonne: float, most: float) -> Any:
    """A curve that rises from the origin with slope `per_tonne`, and goes no higher than `most`."""
    uncrowded = per_tonne * ssb
    if curve == "beverton-holt":
        return uncrowded / (1 + uncrowded / most)
    if curve == "ricker":
        return uncrowded * np.exp(-uncrowded / (math.e * most))
    return np.minimum(most, uncrowded) if curve == "hockey-stick" else most
