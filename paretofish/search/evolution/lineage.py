"""The generations of `NSGA2` as plain arrays: children go out, and their scores come in."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.equalities import Projection
from paretofish.search.evolution.population import (
    Brood,
    Members,
    copied,
    new_brood,
    new_population,
    violations,
)
from paretofish.search.evolution.survival import survive
from paretofish.search.evolution.variables import Variables
from paretofish.search.evolution.variation import breed
from paretofish.search.evolution.whole_numbers import whole_children


class Lineage:
    """A row of constraints holds the `inequalities` first, and then the equalities.

    Attributes
    ----------
    population, constraints
        The members, once a generation has been accepted.
    brood, brood_constraints
        The latest children.
    failures
        The number of evaluations that were not finite.
    """

    def __init__(
        self, variables: Variables, inequalities: int, classic: bool, random: np.random.Generator
    ) -> None:
        self._variables = variables
        self._inequalities = inequalities
        self._classic = classic
        self._random = random
        self._bounds = (variables.lower, variables.upper)
        self._projection: Projection | None = None
        self._has_begun = False
        self.failures = 0

    def children(self) -> Floats:
        members = self.population.members
        (last, operator, parent) = self.brood
        x, earlier = np.empty_like(members.x), operator.copy()  # a new x, since a problem may keep the last
        breed(self.population, Brood(Members(x, *last[1:]), operator, parent), *self._bounds, self._classic)
        if self._projection:
            operator[self._projection.retried] = earlier[self._projection.retried]
            misses = self.constraints[parent, self._inequalities :]
            x = self._projection.move(x, members.x[parent], misses).clip(*self._bounds)
        return whole_children(x, members.x, *self._bounds, self._random) if self._variables.are_whole else x

    def accept(self, x: np.ndarray, costs: Floats, inequalities: Floats, equalities: Floats) -> None:
        constraints = np.concatenate([inequalities, equalities], axis=1)
        x, costs, constraints = (np.ascontiguousarray(each, np.float64) for each in (x, costs, constraints))
        children = Members(x, costs, violations(costs, constraints, self._inequalities))
        failed = children.violation == np.inf
        self.failures += int(np.count_nonzero(failed))
        if not self._has_begun:
            self.population = new_population(copied(children), self._random)
            self.brood = new_brood(children)
            self.constraints = constraints.copy()
            self._has_begun = True
        self.brood = Brood(children, *self.brood[1:])
        self.brood_constraints = constraints
        survive(self.population, self.brood)
        if constraints.size:
            self.hand_down(constraints, self.constraints)
        if equalities.size:
            self._learn(x, np.where(failed[:, None], np.nan, equalities))

    def hand_down(self, of_children: np.ndarray, of_members: np.ndarray) -> None:
        """Give the places that the latest children took their rows of `of_children`."""
        survivors = self.brood.place >= 0
        of_members[self.brood.place[survivors]] = of_children[survivors]

    def _learn(self, x: Floats, misses: Floats) -> None:
        if self._projection:
            self._projection.learn(x, misses)
        else:
            self._projection = Projection(*self._bounds, x, misses)
