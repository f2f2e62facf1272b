"""The stochastic dynamic programme, solved by collocation, and the feedback policy that it gives.

The value function is made of Chebyshev polynomials on a Smolyak sparse grid (Judd, Maliar, Maliar and Valero
2014). Bellman's maximum is found for many states at once, by projected Newton steps on five pressures.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import lu_factor, lu_solve

from paretofish.analysis.reference_points.dynamics import Step, gradient
from paretofish.arrays import Floats, Integers
from paretofish.engine.graph import where
from paretofish.errors import InputError, ParetofishError, brief
from paretofish.model.quantities import as_numbers, check_range
from paretofish.models.sequential import EGGS, FISHERIES, FRY, MODEL, PARR, SMOLTS, STAGES, SW1, SW2
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenario.scenario import Scenario
from paretofish.search.settings import whole_number
from paretofish.simulation.paths import BAND, MEDIAN
from paretofish.simulation.replicates import cases_of
from paretofish.studies.common import StudyOutcome
from paretofish.studies.sequential.planner import Year, planner_scenario

_SHOCKED = "salmon_recruitment_factor"
_VALUE_ITERATIONS = 30
_MAX_ITERATIONS = 300
_TOLERANCE = 1e-8
_BLOCK = 256  # states at a time, so that their polynomials stay in the processor's cache
_MOST_OUTSIDE = 0.1  # the share of simulated states that may lie outside the box without a warning
_SATURATION = (0.2, 0.9)  # of the river's capacity, the smolts that eggs, fry or parr would give
_SMOLT_RANGE = (0.068, 5.1)  # times the capacity: 8,000 to 600,000 in the Simojoki
_QUADRATURE_NODES = 5
_LONGEST_STEP = 0.3
_SHORTEST_STEP = 1e-6
_MAX_STEPS = 200


def feedback_policy(scenario: Scenario | str | Path, *, level: int = 3) -> "FeedbackPolicy":
    """Solve `V(state) = max planner_benefit + discount factor * E V(next state)`.

    Parameters
    ----------
    scenario
        Of the model `sequential`. Its only uncertainty may be independent shocks to
        `salmon_recruitment_factor`; with none, the programme is deterministic.
    level
        Of the Smolyak grid on which Chebyshev polynomials are fitted: 2, 3 or 4 give 85, 389 or 1,457 nodes.

    Examples
    --------
    >>> policy = feedback_policy("sequential/stochastic")
    >>> round(float(policy.value([2e7, 2e7, 2e7, 70000, 15000, 10000])[0]), -5)
    2800000.0
    """
    if level not in (2, 3, 4):
        raise InputError(f"level = {brief(level)} cannot be used. Give 2, 3 or 4.")
    return FeedbackPolicy(planner_scenario(scenario), int(level))


class FeedbackPolicy(StudyOutcome):
    """The best efforts in any state, from `feedback_policy`.

    A state is six numbers in May: eggs, fry, parr, smolts, and fish of one and of two sea winters.
    Methods take one state, or a row for each of many.

    Attributes
    ----------
    scenario
        What was solved.
    """

    def __init__(self, scenario: Scenario, level: int) -> None:
        self.scenario = scenario
        self.notices = []
        self._level = level
        self._year = Year(scenario)
        self._basis = Basis(self._year, level, _shock_sd(scenario))
        self._maximiser = Maximiser(self._year, self._basis)
        self._solve()

    def __repr__(self) -> str:
        return f"FeedbackPolicy({self.scenario.name!r}, level={self._level})"

    def tables(self) -> dict[str, pd.DataFrame]:
        """`nodes`: each state at which the value function was fitted, with its best efforts and its value."""
        states = self._basis.nodes
        nodes = pd.DataFrame(states, columns=list(STAGES)).join(self.effort(states))
        return {"nodes": nodes.assign(value=self.value(states))}

    def effort(self, states: ArrayLike) -> pd.DataFrame:
        """The five efforts in gear-days, one row a state."""
        rows = _checked(states)
        pressures = self._improved(rows, self._least_pressures(len(rows)))
        return pd.DataFrame(pressures / self._year.catchability, columns=list(MODEL.controls))

    def value(self, states: ArrayLike) -> Floats:
        """The expected present value of `planner_benefit` from each state, in EUR."""
        return self._basis.terms(_checked(states)) @ self._coefficients

    def simulate(self, *, seed: int = 1) -> pd.DataFrame:
        """Follow the policy from the scenario's initial state, over its years and `fresh_replicates` paths.

        Parameters
        ----------
        seed
            Sets the shocks. They are those that `paretofish.simulate` meets with the same seed.

        Returns
        -------
        DataFrame
            One row a year: `year`; the mean of each effort and series; `<series>_q5` and `<series>_q95`,
            which bound the middle 90% of the paths; the median, `<series>_q50`; and `<fishery>_open`, the
            share of paths with effort.
        """
        seed = whole_number("seed", seed, 0)
        spec = self.scenario.spec
        shocks = np.array([inputs.by_year(_SHOCKED) for inputs in cases_of(spec, seed, fresh=True)])
        states = np.tile(spec.inputs.first("salmon_initial"), (len(shocks), 1))
        pressures = self._least_pressures(len(shocks))
        rows = []
        outside = 0.0
        for year, recruitment in enumerate(shocks.T, spec.keys.first_year):
            outside += self._basis.outside(states).mean() / spec.inputs.years
            pressures = self._improved(states, pressures)
            states, series = self._year.advance(states, pressures, recruitment)
            rows.append({"year": year} | _summary(series))
        notices = []
        if outside > _MOST_OUTSIDE:
            text = (
                f"{outside:.0%} of the simulated states lie outside the range on which the value function "
                "was fitted, so the policy may be wrong. Check it against `solve` or another `level`."
            )
            notices.append(Notice.warning("outside_fitted_states", text, share=outside))
        return with_notices(pd.DataFrame(rows), notices)

    def _solve(self) -> None:
        """Value iteration, which is safe from afar, and then policy iteration, which is fast from near."""
        basis = self._basis
        discount = self._year.discount
        terms = basis.terms(basis.nodes)
        interpolation = lu_factor(terms)
        self._coefficients: np.ndarray = np.zeros(len(terms))
        pressures = self._least_pressures(len(terms))
        for iteration in range(_MAX_ITERATIONS):
            pressures = self._improved(basis.nodes, pressures)
            following, series = self._year.advance(basis.nodes, pressures)
            benefit = series["planner_benefit"]
            future = discount * basis.expected_terms(following)
            values = benefit + future @ self._coefficients
            if np.abs(values - terms @ self._coefficients).max() <= _TOLERANCE * np.abs(values).max():
                return
            if not np.isfinite(values).all():
                break
            if iteration < _VALUE_ITERATIONS:
                self._coefficients = lu_solve(interpolation, values)
            else:
                self._coefficients = np.linalg.solve(terms - future, benefit)
        raise ParetofishError(
            f"the dynamic programme of {self.scenario.name} did not converge at level {self._level}. "
            "Try another level, or optimise a harvest rule with `solve`."
        )

    def _least_pressures(self, count: int) -> Floats:
        return np.tile(self._year.lower, (count, 1))

    def _improved(self, states: Floats, start: Floats) -> Floats:
        pressures = start.copy()
        for first in range(0, len(states), _BLOCK):
            block = slice(first, first + _BLOCK)
            prospects = self._basis.prospects(states[block], self._coefficients)
            self._maximiser.climb(states[block], prospects, pressures[block])
        return pressures


def _summary(series: dict[str, Floats]) -> dict[str, float]:
    """Of one year, over the paths."""
    values = np.array(list(series.values()))
    row = dict(zip(series, values.mean(axis=1), strict=True))
    for percent in (*BAND, MEDIAN):
        edge = np.percentile(values, percent, axis=1)
        row |= zip([f"{name}_q{percent}" for name in series], edge, strict=True)
    return row | {f"{name}_open": (series[f"{name}_effort"] > 0).mean() for name in FISHERIES}


def _shock_sd(scenario: Scenario) -> float:
    keys = scenario.spec.uncertainty
    if keys is None:
        return 0.0
    others = [f"shocks.{name}" for name in keys.shocks if name != _SHOCKED]
    sources = ("parameters", "draws", "observation_error", "implementation_error")
    others += [source for source in sources if getattr(keys, source)]
    shock = keys.shocks.get(_SHOCKED)
    if shock and shock.autocorrelation:
        others.append(f"shocks.{_SHOCKED}.autocorrelation")
    if others:
        raise InputError(
            f"{scenario.name}: the dynamic programme knows only independent shocks to {_SHOCKED}. "
            f"Remove uncertainty.{others[0]}, or optimise a harvest rule with `solve`."
        )
    return shock.sd if shock else 0.0


def _checked(states: ArrayLike) -> Floats:
    rows = as_numbers("states", states)
    if rows.ndim not in (1, 2) or rows.shape[-1] != len(STAGES):
        raise InputError(f"states has shape {rows.shape}. Give rows of six numbers: {', '.join(STAGES)}.")
    check_range("states", rows, 0, np.inf)
    return np.ascontiguousarray(np.atleast_2d(rows))


class Basis:
    """Polynomials of the state, over a box that scales with the river and the survival at sea."""

    def __init__(self, year: Year, level: int, shock_sd: float) -> None:
        self._year = year
        grid, self._degrees = sparse_grid(len(STAGES), level)
        self.size = int(self._degrees.max()) + 1
        self.box = _box(year)
        self.nodes = self._states(grid)
        deviates, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
        self._shocks = np.exp(shock_sd * deviates - shock_sd**2 / 2)
        self._weights = weights / weights.sum()

    def terms(self, states: Floats) -> Floats:
        """Each polynomial at each state, as (states, terms)."""
        return self._product(states, range(len(STAGES)))

    def expected_terms(self, states: Floats, stages: tuple[int, ...] = (EGGS, FRY, PARR, SW1, SW2)) -> Floats:
        """The same, averaged over the shock that is yet to fall on the smolts."""
        smolts = sum(
            weight * self._polynomials(shock * states[:, SMOLTS], SMOLTS)
            for shock, weight in zip(self._shocks, self._weights, strict=True)
        )
        return self._product(states, stages) * np.take(smolts, self._degrees[:, SMOLTS], axis=1)

    def prospects(self, states: Floats, coefficients: Floats) -> Floats:
        """Next year's expected value as a polynomial in eggs and sw2, the two stages that effort moves.

        The coefficients are (states, degree in eggs, degree in sw2).
        """
        following, _ = self._year.advance(states, np.zeros((len(states), len(FISHERIES))))
        by_degrees = np.zeros((len(coefficients), self.size, self.size))
        by_degrees[np.arange(len(coefficients)), self._degrees[:, EGGS], self._degrees[:, SW2]] = coefficients
        return np.tensordot(self.expected_terms(following, (FRY, PARR, SW1)), by_degrees, 1)

    def outside(self, states: Floats) -> Floats:
        """Whether each state lies outside the box."""
        places = [self.coordinates(states[:, stage], stage) for stage in range(len(STAGES))]
        return np.abs(places).max(axis=0) > 1

    def coordinates(self, fish: Any, stage: int) -> Any:
        """From -1 to 1 across the box."""
        low, high, unit = self.box[stage]
        scaled = fish / (unit + fish) if stage < SMOLTS else np.log(1 + fish / unit)
        return 2 * (scaled - low) / (high - low) - 1

    def _product(self, states: Floats, stages: range | tuple[int, ...]) -> Floats:
        product = np.ones((len(states), len(self._degrees)))
        for stage in stages:
            product *= np.take(self._polynomials(states[:, stage], stage), self._degrees[:, stage], axis=1)
        return product

    def _polynomials(self, fish: Floats, stage: int) -> Floats:
        return np.column_stack(chebyshev(self.coordinates(fish, stage), self.size))

    def _states(self, grid: Floats) -> Floats:
        low, high, unit = self.box.T
        scaled = low + (high - low) * (grid + 1) / 2
        river = scaled[:, :SMOLTS]
        sea = scaled[:, SMOLTS:]
        return unit * np.hstack([river / (1 - river), np.expm1(sea)])


def _box(year: Year) -> Floats:
    """For each stage: the two ends of its transformed range, and the number of fish that is its unit."""
    beta = year.parameters["salmon_recruit_beta"] / 1000
    ends = np.zeros((2, len(STAGES)))
    ends[:, SMOLTS] = np.multiply(_SMOLT_RANGE, year.parameters["salmon_recruitment_factor"] / beta)
    for stage in (SW1, SW2):
        unfished, _ = year.advance(ends, np.zeros((2, len(FISHERIES))))
        ends[:, stage] = unfished[:, stage]
    if not (ends[1] > ends[0])[SMOLTS:].all():
        raise InputError(
            "no wild fish lives to spawn, so effort has no bearing on the future. Lower salmon_maturation "
            "or the mortalities, or raise salmon_recruitment_factor."
        )
    half_saturation = year.parameters["salmon_recruit_alpha"] / beta
    river = [(*_SATURATION, half_saturation) for _ in (EGGS, FRY, PARR)]
    # A unit far below the range leaves a plain logarithm within it, and a finite one for an empty class.
    sea = [(*np.log1p(1000 * fish / fish[0]), fish[0] / 1000) for fish in ends.T[SMOLTS:]]
    return np.array(river + sea)


def sparse_grid(dimensions: int, level: int) -> tuple[Floats, Integers]:
    """The nodes in [-1, 1], and the degrees of as many products of polynomials. Both are (nodes, axes)."""
    # Each level halves the angles between extrema. The k-th point to appear brings in degree k.
    angles = [0.5, 0.0, 1.0]
    levels = [0, 1, 1]
    for finer in range(2, level + 1):
        angles += [odd / 2**finer for odd in range(1, 2**finer, 2)]
        levels += [finer] * 2 ** (finer - 1)
    combinations: list[tuple[int, ...]] = [()]
    for _ in range(dimensions):
        longer = [(*start, degree) for start in combinations for degree in range(len(levels))]
        combinations = [term for term in longer if sum(levels[degree] for degree in term) <= level]
    degrees = np.array(combinations)
    return np.cos(np.pi * np.array(angles))[degrees], degrees


def chebyshev(x: Any, size: int) -> list[Any]:
    """The first `size` polynomials at `x`. Outside [-1, 1] each goes on along its tangent."""
    inside = np.minimum(1.0, np.maximum(-1.0, x))
    before = inside
    now = 1.0 + 0 * inside
    beyond = abs(x - inside)
    values = []
    for degree in range(size):
        values.append(now * (1 + degree * degree * beyond))
        following = 2 * inside * now - before
        before = now
        now = following
    return values


class Maximiser:
    def __init__(self, year: Year, basis: Basis) -> None:
        self._year = year
        self._basis = basis
        sizes = len(STAGES), len(FISHERIES), basis.size**2
        self._worths = year.dynamics.compiled(lambda *arguments: [self._worth(*arguments)], *sizes)
        self._steps = year.dynamics.compiled(self._worth_and_step, *sizes)

    def climb(self, states: Floats, prospects: Floats, pressures: Floats) -> None:
        """Move each row of `pressures` up to a maximum of this year's benefit plus discounted prospects."""
        prospects = prospects.reshape(len(states), -1)
        rows = np.arange(len(states))
        for _ in range(_MAX_STEPS):
            pressures[rows], has_risen = self._step(states[rows], prospects[rows], pressures[rows])
            rows = rows[has_risen]
            if not len(rows):
                return

    def _step(self, states: Floats, prospects: Floats, pressures: Floats) -> tuple[Floats, np.ndarray]:
        """The pressures after a Newton step that is halved until it gains, and whether each row gained."""
        year = self._year
        newton = self._steps(states, pressures, prospects, year.varied(len(states)))
        worths = newton[:, 0]
        longest = np.abs(newton[:, 1:]).max(axis=1, keepdims=True)
        steps = newton[:, 1:] * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))
        has_risen = np.zeros(len(states), bool)
        while True:
            rows = np.flatnonzero(~has_risen & (np.abs(steps).max(axis=1) > _SHORTEST_STEP))
            if not len(rows):
                return pressures, has_risen
            trials = np.clip(pressures[rows] + steps[rows], year.lower, year.upper)
            tried = self._worths(states[rows], trials, prospects[rows], year.varied(len(rows)))[:, 0]
            gains = tried > worths[rows]
            has_risen[rows] = gains
            pressures[rows[gains]] = trials[gains]
            steps /= 2

    def _worth(self, step: Step, state: Any, pressure: Any, prospect: Any) -> Any:
        following, series = step(state, pressure / self._year.catchability)
        size = self._basis.size
        eggs = np.array(chebyshev(self._basis.coordinates(following[EGGS], EGGS), size))
        old = np.array(chebyshev(self._basis.coordinates(following[SW2], SW2), size))
        return series["planner_benefit"] + self._year.discount * (prospect.reshape(size, size) @ old @ eggs)

    def _worth_and_step(self, step: Step, state: Any, pressure: Any, prospect: Any) -> list[Any]:
        """Newton's step. A fishery held at a bound gets no slope, and no coupling."""
        worth = self._worth(step, state, pressure, prospect)
        slopes = gradient(worth, pressure)
        free = []
        for slope, value, low, high in zip(slopes, pressure, self._year.lower, self._year.upper, strict=True):
            free.append(where(slope > 0, value < high, value > low))
        bends = -np.array([gradient(slope, pressure) for slope in slopes]) * np.outer(free, free)
        move = np.array(slopes) * np.array(free)
        for f in range(len(move)):  # positive pivots make it rise where the surface is not concave
            bends[f, f] = np.maximum(abs(bends[f, f]), 1e-9)
            factors = bends[f + 1 :, f] / bends[f, f]
            move[f + 1 :] -= np.array([move[f]]) * factors
            bends[f + 1 :] -= np.outer(factors, bends[f])
        for f in reversed(range(len(move))):
            move[f] = (move[f] - bends[f, f + 1 :] @ move[f + 1 :]) / bends[f, f]
        return [worth, *move]
