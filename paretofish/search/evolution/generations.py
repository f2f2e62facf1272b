"""The generations of `NSGA2` as plain arrays, over the variables of a user's pymoo Problem."""

import contextlib
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, warn
from paretofish.model.quantities import as_numbers
from paretofish.search.evolution.population import breed, new_offspring, new_population, survive
from paretofish.search.fronts import EQUALITY_TOLERANCE, Members, finite_or_zero, violations

_KINDS = {"f": float, "i": int, "u": int, "b": bool}  # by NumPy's letter for each
_STEPS_FROM_REPEATS = 4

_MOST_TRIES = 8
_RIDGE = 0.1  # the weight of the slopes so far, against a new step of unit length
_TINY = 1e-100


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
        self._projection: _Projection | None = None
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
                self._projection = _Projection(*self._bounds, x, misses)

    def copy_survivors(self, of_children: np.ndarray, of_members: np.ndarray) -> None:
        """Copy each surviving child's row to the place that the child took among the members."""
        survivors = self.offspring.place >= 0
        of_members[self.offspring.place[survivors]] = of_children[survivors]


class _Projection:
    """Brings children onto equality constraints, from the evaluations that the search makes anyway.

    Chance almost never puts a child on an equality, so a population would stay wherever it first met one.
    `move` takes each child to where a linear model of the equalities says that they hold, and `learn` follows
    their evaluation. One that misses keeps its place among the next children, after a step of Broyden's
    (1965) method.

    Attributes
    ----------
    retried
        Which of the next children are corrections of the last ones.
    """

    def __init__(self, lower: Floats, upper: Floats, x: Floats, misses: Floats) -> None:
        """`misses` holds the values of the equalities at `x`, the first generation."""
        self._lower = lower
        self._movable = upper > lower
        self._span = np.where(self._movable, upper - lower, 1.0)
        self._at = self._positions(x)
        self._misses = misses.copy()
        self._typical_slopes = np.zeros((misses.shape[1], len(lower)))
        self._regress(np.diff(self._at, axis=0), np.diff(misses, axis=0))
        self._slopes = np.repeat(self._typical_slopes[None], len(x), axis=0)
        self._tries = np.zeros(len(x), np.int64)
        self.retried = _worst_miss(misses) > EQUALITY_TOLERANCE

    def move(self, children: Floats, parents: Floats, parents_misses: Floats) -> Floats:
        fresh = ~self.retried
        self._at[fresh] = self._positions(parents[fresh])
        self._misses[fresh] = parents_misses[fresh]
        self._slopes[fresh] = self._typical_slopes
        self._tries[fresh] = 0
        moved = np.where(fresh[:, None], self._positions(children), self._at)
        free = np.repeat(self._movable[None], len(moved), axis=0)
        for _ in range(3):  # a variable that reaches a bound stays there, and the others make up for it
            expected = finite_or_zero(self._misses + np.matvec(self._slopes, moved - self._at))
            moved -= _shortest_step(self._slopes * free[:, None], expected)
            free &= (moved >= 0) & (moved <= 1)
            moved = moved.clip(0, 1)
        return self._lower + moved * self._span

    def learn(self, x: Floats, misses: Floats) -> None:
        at = self._positions(x)
        steps = at - self._at
        changes = misses - self._misses
        self._regress(steps, changes)
        surprises = finite_or_zero(changes - np.matvec(self._slopes, steps))
        squares = np.vecdot(steps, steps)
        has_moved = squares > 1e-24
        directions = steps / np.where(has_moved, squares, np.inf)[:, None]
        self._slopes += surprises[:, :, None] * directions[:, None]
        self._tries += 1
        is_promising = (self._tries < 4) | (_worst_miss(misses) < _worst_miss(self._misses))
        may_retry = has_moved & is_promising & (self._tries < _MOST_TRIES)
        self.retried = may_retry & (_worst_miss(misses) > EQUALITY_TOLERANCE)
        self._at = at
        self._misses = misses.copy()

    def _positions(self, x: Floats) -> Floats:
        return (x - self._lower) / self._span

    def _regress(self, steps: Floats, changes: Floats) -> None:
        """Fit the typical slopes to these steps."""
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        usable = (lengths[:, 0] > 1e-12) & np.isfinite(changes).all(axis=1)
        steps = steps[usable] / lengths[usable]
        changes = changes[usable] / lengths[usable]
        surprises = changes - steps @ self._typical_slopes.T
        if len(steps) < steps.shape[1]:  # the same fit, from the smaller of two systems
            gain = steps.T @ np.linalg.solve(steps @ steps.T + _RIDGE * np.eye(len(steps)), surprises)
        else:
            gain = np.linalg.solve(steps.T @ steps + _RIDGE * np.eye(steps.shape[1]), steps.T @ surprises)
        self._typical_slopes += gain.T


def _worst_miss(misses: Floats) -> Floats:
    return np.asarray(abs(misses).max(axis=1))


def _shortest_step(slopes: Floats, changes: Floats) -> Floats:
    """For each child, the least move that changes the equalities by `changes`."""
    sizes = np.linalg.norm(slopes, axis=2)
    sizes[~(sizes > _TINY)] = np.inf  # no move helps there
    rows = slopes / sizes[:, :, None]
    overlaps = rows @ rows.swapaxes(1, 2) + 1e-9 * np.eye(slopes.shape[1])
    weights = np.linalg.solve(overlaps, (changes / sizes)[:, :, None])[:, :, 0]
    return np.asarray(np.vecmat(weights, rows))
