"""Where a surrogate looks for policies. A long schedule is a line through a few knots, and gains more."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from paretofish.arrays import Floats
from paretofish.scenario.decisions import Decisions
from paretofish.simulation.repair import PolicyRepair

_FEWEST_KNOTS = 3  # of a schedule: its first value, its last, and one between
_MOST_LISTED = 20_000  # policies in whole numbers


class Space:
    """A unit box of about `size` dimensions, whose points stand for policies.

    Each knot of a smaller space is one of a larger space too, so earlier policies keep their exact place.
    A policy takes what lies between its knots from the nearest policy of the `warm_start`.
    """

    def __init__(self, decisions: Decisions, size: int, warm_start: Floats) -> None:
        self._repair = PolicyRepair(decisions)
        self._lower, self._upper = self._repair.bounds
        self._widths = np.where(self._upper > self._lower, self._upper - self._lower, 1.0)
        plans = decisions.free_plans()
        lengths = [stop - start for plan, start, stop in plans if not plan.rule]
        knots = _knots_of_each(lengths, size - (len(decisions) - sum(lengths)))
        rows = []
        self._levels: list[int] = []  # for each dimension, the one that it copies in a constant policy
        for plan, start, stop in plans:
            lines = np.eye(stop - start) if plan.rule else _lines(stop - start, knots)
            first = len(self._levels)
            self._levels += range(first, first + len(lines)) if plan.rule else [first] * len(lines)
            rows.append(np.pad(lines, [(0, 0), (start, len(decisions) - stop)]))
        self._basis = np.vstack(rows)
        self._projection = np.linalg.pinv(self._basis)
        self.size = len(self._basis)
        self._warm_points = self.points(warm_start)
        self._warm_details = self._shares(warm_start) - self._warm_points @ self._basis

    def policies(self, points: Floats) -> Floats:
        """Within the bounds and the limits on change, and in whole numbers where those are wanted."""
        shares = points @ self._basis
        if len(self._warm_points):
            shares += self._warm_details[cdist(points, self._warm_points).argmin(axis=1)]
        # Rounding keeps a constant policy constant, and one at a bound exactly there.
        x = self._lower + shares.round(12) * self._widths
        return self._repair(np.clip(x, self._lower, self._upper))

    def points(self, policies: Floats) -> Floats:
        return np.asarray(self._shares(policies) @ self._projection)

    def spread(self, count: int, random: np.random.Generator) -> Floats:
        """Policies from all over the box, of which every other one is constant. So are the first few."""
        points = qmc.Sobol(self.size, rng=random).random_base2(math.ceil(math.log2(max(2, count))))
        constant, varied = np.split(points, 2)
        mixed = np.stack([constant[:, self._levels], varied], axis=1).reshape(points.shape)
        return self.policies(mixed[:count])

    def _shares(self, policies: Floats) -> Floats:
        return np.asarray((policies - self._lower) / self._widths)


def every_policy(decisions: Decisions) -> Floats | None:
    """All policies, if they are in whole numbers and few enough to list."""
    variables = decisions.variables
    if not variables["whole"].all():
        return None
    ranges = [range(math.ceil(each["lower"]), math.floor(each["upper"]) + 1) for each in variables]
    if math.prod(map(len, ranges)) > _MOST_LISTED:
        return None
    grid = np.array(list(itertools.product(*ranges)), dtype=np.float64)
    return np.unique(PolicyRepair(decisions)(grid), axis=0)


def _knots_of_each(lengths: list[int], room: int) -> int:
    """The most knots that each schedule can have, if all together have `room`."""
    knots = _FEWEST_KNOTS
    while knots < max(lengths, default=0) and sum(min(knots + 1, length) for length in lengths) <= room:
        knots += 1
    return knots


def _lines(length: int, knots: int) -> Floats:
    """As (knots, length): each knot's weight in each value of a schedule."""
    if knots >= length:
        return np.eye(length)
    places = sorted(itertools.islice(_places(length), knots))
    return np.array([np.interp(np.arange(length), places, weights) for weights in np.eye(knots)])


def _places(length: int) -> Iterator[int]:
    """Each place in a schedule, in the order in which they become knots.

    They are closest at the ends, where a stock is rebuilt and where it is fished down.
    """
    angles = np.arccos(np.linspace(1, -1, length))
    gaps = np.full(length, np.inf)
    for _ in range(length):
        place = int(gaps.round(9).argmax())
        yield place
        gaps = np.minimum(gaps, abs(angles - angles[place]))
