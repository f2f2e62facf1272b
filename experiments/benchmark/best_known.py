"""The yardsticks of convergence: the best food-web fronts known to us, which nobody has proved optimal."""

from typing import NamedTuple

import moocore
import numpy as np


class KnownFront(NamedTuple):
    low: tuple[float, float]  # salmon's objective, then herring's
    high: tuple[float, float]
    hypervolume: float  # with each objective from 0 at `high` to 1 at `low`, to the point (1.1, 1.1)


JOINT = 522_786_324
FRONTS = {
    "mey-mey": KnownFront((13_943_155, 17_436_601), (15_195_512, 508_842_305), 0.906055),
    "mey-mh": KnownFront((14_002_348, 783_070), (15_195_512, 8_750_352), 1.005947),
    "mh-mey": KnownFront((2_899_725, 17_436_601), (3_274_530, 508_842_305), 0.899097),
    "mh-mh": KnownFront((2_908_885, 783_070), (3_274_530, 8_750_352), 0.935426),
}


def quality(values: np.ndarray, pairing: str = "mey-mey") -> float:
    """The hypervolume of a front, given in natural signs, over that of the best known one."""
    low, high, best = FRONTS[pairing]
    return float(moocore.hypervolume((high - values) / np.subtract(high, low), ref=1.1)) / best
