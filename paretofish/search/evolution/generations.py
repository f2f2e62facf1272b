"""The generations of `NSGA2` as plain arrays, over the variables of a user's pymoo Problem."""

import contextlib
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, warn
from paretofish.model.quantities import as_numbers
from paretofish.search.evolution.equalities import Projection
from paretofish.search.evolution.population import new_offspring, new_population, survive
from paretofish.search.evolution.variation import breed
from paretofish.search.members import Members, violations

_KINDS = {"f": float, "i": int, "u": int, "b": bool}  # by NumPy's letter for each
_STEPS_FROM_REPEATS = 4


class Variables:
    """Real, whole or true-or-false, between finite bounds. The search holds them all as floats."""

    def __init__(self, problem: Any) -> None:
        if getattr(problem, "vars", None) is not None:
            raise InputError(
                "NSGA2 cannot search named `vars`. Give the problem n_var, xl, xu and a vtype of float, int "
                "or bool; for mixed kinds, use pymoo's MixedVariableGA."
            )
        try:
            self.kind: type = _KINDS[np.dtype(problem.vtype).kind]  # None is float
        except (KeyError, TypeError, ValueError):
            vtype = brief(problem.vtype)
            raise InputError(f"NSGA2 cannot search vtype = {vtype}. Give float, int or bool.") from None
        self.are_whole = self.kind is not float
        xl = self._bound(problem.xl, 0, problem.n_var)
        xu = self._bound(problem.xu, 1, problem.n_var)
        bounds = np.array([xl, xu])
        self.lower, self.upper = bounds.clip(0, 1) if self.kind is bool else bounds
        if self.are_whole:
            self.lower = np.ceil(self.lower)
            self.upper = np.floor(self.upper)
        if (self.lower > self.upper).any():
            v = np.argmax(self.lower > self.upper)
            number = "whole number" if self.are_whole else "number"
            raise InputError(
                f"no {number} lies between xl[{v}] = {xl[v]:g} and xu[{v}] = {xu[v]:g}. "
                "Change the problem's bounds."
            )

    def typed(self, x: Floats) -> np.ndarray:
        """As the problem takes them."""
        return x.astype(self.kind, copy=False)

    def first_generation(self, size: int, sampling: Any, random: np.random.Generator) -> Floats:
        """The rows of `sampling`, if any, topped up with random ones."""
        shape = (size, len(self.lower))
        if self.are_whole:
            x = np.floor(random.uniform(self.lower, self.upper + 1, shape))
        else:
            x = random.uniform(self.lower, self.upper, shape)
        if sampling is None:
            return x
        if self.kind is bool:
            with contextlib.suppress(TypeError, ValueError):  # `as_numbers` says what is wrong
                sampling = np.asarray(sampling, np.float64)
        rows = np.atleast_2d(as_numbers("sampling", sampling))
        if rows.shape[1:] != x.shape[1:] or len(rows) > size:
            raise InputError(
                f"sampling has shape {rows.shape}. Give at most {size} rows of {x.shape[1]} values."
            )
        x[: len(rows)] = np.clip(rows.round() if self.are_whole else rows, self.lower, self.upper)
        if moved := (x[: len(rows)] != rows).any(axis=1).sum():
            allowed = "whole numbers within the bounds" if self.are_whole else "the bounds"
            warn(f"{moved} of the {len(rows)} rows of sampling were moved to {allowed}.")
        return x

    def whole_children(self, children: Floats, members: Floats, random: np.random.Generator) -> Floats:
        """Round up or down by chance, so that small moves are not all lost, and step away from repeats."""
        lower = self.lower
        upper = self.upper
        children = np.floor(children + random.random(children.shape)).clip(lower, upper)
        weights = random.random(len(lower))  # two rows with one weighted sum are almost certainly the same
        for _ in range(_STEPS_FROM_REPEATS):
            sums = (np.vstack([members, children]) * weights).sum(axis=1)
            _, firsts = np.unique(sums, return_index=True)
            repeats = np.setdiff1d(np.arange(len(children)), firsts - len(members))
            v = random.integers(len(lower), size=len(repeats))
            values = children[repeats, v]
            steps = random.choice([-1, 1], len(repeats))
            steps[(values + steps < lower[v]) | (values + steps > upper[v])] *= -1
            children[repeats, v] = (values + steps).clip(lower[v], upper[v])
        return np.asarray(children)

    def _bound(self, values: Any, default_for_bool: int, count: int) -> Floats:
        if values is None and self.kind is bool:
            values = default_for_bool
        try:
            return np.broadcast_to(as_numbers("bounds", values), count)
        except ValueError:
            raise InputError(
                "NSGA2 needs variables with finite bounds. Set the problem's n_var, xl and xu."
            ) from None


class Generations:
    """Children go out, and their scores come in. Constraints are the `inequalities`, then the equalities.

    Attributes
    ----------
    population, constraints
        The members, once a generation has been accepted.
    offspring, offspring_constraints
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
        x = np.empty_like(members.x)  # a new array, since a problem may keep the last
        offspring = self.offspring._replace(members=self.offspring.members._replace(x=x))
        last_operator = offspring.operator.copy()
        breed(self.population, offspring, *self._bounds, self._classic)
        if self._projection:
            retried = self._projection.retried
            offspring.operator[retried] = last_operator[retried]
            misses = self.constraints[offspring.place, self._inequalities :]
            x = self._projection.move(x, members.x[offspring.place], misses).clip(*self._bounds)
        if self._variables.are_whole:
            return self._variables.whole_children(x, members.x, self._random)
        return x

    def accept(self, x: np.ndarray, costs: Floats, inequalities: Floats, equalities: Floats) -> None:
        x = np.ascontiguousarray(x, np.float64)
        costs = np.ascontiguousarray(costs, np.float64)
        constraints = np.ascontiguousarray(np.concatenate([inequalities, equalities], axis=1), np.float64)
        children = Members(x, costs, violations(costs, constraints, self._inequalities))
        failed = children.violation == np.inf
        self.failures += int(np.count_nonzero(failed))
        if not self._has_begun:
            self.population = new_population(children.copy(), self._random)
            self.offspring = new_offspring(children)
            self.constraints = constraints.copy()
            self._has_begun = True
        self.offspring = self.offspring._replace(members=children)
        self.offspring_constraints = constraints
        survive(self.population, self.offspring)
        if constraints.size:
            self.copy_survivors(constraints, self.constraints)
        if equalities.size:
            misses = np.where(failed[:, None], np.nan, equalities)
            if self._projection:
                self._projection.learn(x, misses)
            else:
                self._projection = Projection(*self._bounds, x, misses)

    def copy_survivors(self, of_children: np.ndarray, of_members: np.ndarray) -> None:
        """Copy each surviving child's row to the place that the child took among the members."""
        survivors = self.offspring.place >= 0
        of_members[self.offspring.place[survivors]] = of_children[survivors]
