"""The curve of mean recruitment that fits a stock's history."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.models.stocks.recruitment import fit_medians, recruits_from


class Curve(NamedTuple):
    """Mean recruitment. `at_edge` says that the data do not fix its bend.

    `sd` and `autocorrelation` are those of the logarithms of the residuals, as a shock takes them.
    """

    name: str
    recruits_per_tonne: float
    max_recruits: float
    sd: float
    at_edge: bool
    autocorrelation: float = 0.0

    def __call__(self, ssb: float) -> float:
        return float(recruits_from(ssb, self.name, self.recruits_per_tonne, self.max_recruits))


def fit_curve(name: str, ssb: Floats, recruits: Floats, years: Integers | None = None) -> Curve:
    """Least squares on the logarithms give the shape. The height then gives the history's mean recruitment.

    Without `years`, the pairs are taken to follow each other.
    """
    years = np.arange(len(ssb)) if years is None else years
    slope, most, sd, memory, at_edge = (each.item() for each in fit_medians(name, ssb, recruits, years))
    # The fit itself is a median, which shocks with mean 1 would leave too low.
    lift = float(recruits.mean() / np.mean(recruits_from(ssb, name, slope, most)))
    return Curve(name, lift * slope, lift * most, sd, bool(at_edge), memory)
