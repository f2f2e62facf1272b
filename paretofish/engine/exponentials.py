"""Polynomials for the exponential, which is most of the work in most models."""

import functools
import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

WIDEST = 1.0  # over a wider span of its argument, the general method is as quick as one polynomial
_ERROR = 5e-17  # under half a unit in the last place


@functools.cache
def exp_terms(low: float, high: float) -> tuple[float, ...]:
    """The fewest terms that give exp(x) from `low` to `high`, and exactly 1 at 0.

    They are Taylor's, economised by Chebyshev's.
    """
    rest = Polynomial([1 / math.factorial(degree) for degree in range(1, 22)])
    series = rest.convert(kind=Chebyshev, domain=[low, high])
    errors = np.cumsum(np.abs(series.coef[::-1]))[::-1] * max(-low, high) / math.exp(low)
    economised = series.truncate(max(1, int((errors > _ERROR).sum())))
    return 1.0, *map(float, economised.convert(kind=Polynomial).coef)


def bounded_terms(shift: float, slope: float, low: float, high: float) -> list[float]:
    """The terms in u of exp(shift + slope * u), for u from `low` to `high`."""
    ends = sorted([slope * low, slope * high])
    # Spans are rounded outwards, so that many share one polynomial.
    span = [math.copysign(2 ** (math.ceil(2 * math.log2(abs(end))) / 2), end) if end else 0.0 for end in ends]
    terms = exp_terms(min(0.0, span[0]), max(0.0, span[1]))
    return [math.exp(shift) * term * slope**degree for degree, term in enumerate(terms)]
