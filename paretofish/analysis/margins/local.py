"""The problem around one policy: its first objective is sought, and the others are held at their levels."""

import functools
import itertools
import warnings
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.analysis.margins.slopes import Sloper
from paretofish.arrays import Floats, Integers
from paretofish.errors import ParetofishWarning
from paretofish.scenario import statistics
from paretofish.scenario.cases import Cases
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.search.smoothing import each_year, simulate_widths, smoothed
from paretofish.simulation.measuring import Output
from paretofish.simulation.nudges import Nudges
from paretofish.simulation.scoring import Constraints
from paretofish.simulation.simulator import build_simulator
from paretofish.simulation.traced import TracedSimulator

_NEAR = 0.02  # of a row's unit: a row with more slack is left out of a linearisation
_PILOTS = 100  # replicates, for what need only be known roughly
_FEW_VARIABLES = 15  # over replicates, their differences take one pass, and a gradient costs five
_SHARPER = 0.3  # than a search's smooth risks, which would bias a price
BINDING = 4.0  # standard errors: a search stays nearly so far inside a constraint that binds
_LEAST_MARGIN = 1e-3  # of a row's unit, likewise
_SHAKES = 4  # policies, from whose slopes the curvatures are estimated
_SHAKE = 0.05  # of a variable's range


class Linearisation(NamedTuple):
    """Some rows of the problem, with their slopes. A row may come again, with its slope at another point."""

    points: Floats  # the first is where the `values` are taken
    point_of: Integers
    rows: Integers
    values: Floats
    slopes: Floats  # (rows, variables)
    is_sought: np.ndarray


class Nudged(NamedTuple):
    simulator: TracedSimulator
    nudges: Nudges  # with their places among its variables


class LocalProblem:
    """Minimise the largest of the sought rows, while every other row stays at or below 0.

    A point gives each variable as a share of its range. The rows are the parts of each objective, as costs
    from where the policy `x` has them; the parts of each constraint; and then the limits on change.

    Parameters
    ----------
    stated, spec
        The scenario; and that with the objectives, constraints and decisions of this problem.
    units
        Of each objective's rows.
    cases
        The replicates, or the one case of a scenario that has none.
    slack
        The texts of constraints that are known not to bind.
    nudges
        Those whose slopes will be wanted too. One reverse program then serves for all, if it can.

    Attributes
    ----------
    nudged
        The `simulator` and its nudges, if it has any.
    owners
        For each simulated row, the place of its objective, or of its constraint after all objectives.
    gains
        For each simulated row, its slope in its metric.
    """

    def __init__(
        self,
        stated: Spec,
        spec: Spec,
        x: Floats,
        units: Floats,
        cases: Cases,
        slack: Container[str],
        nudges: Nudges | None = None,
    ) -> None:
        self.stated = stated
        self.cases = self._pilot_cases = cases
        if spec.uncertainty:
            self._pilot_cases = _first_cases(cases, _PILOTS)
            widths = simulate_widths(spec, self._pilot_cases, x[None])
            spec = smoothed(spec, {name: tuple(_SHARPER * np.array(own)) for name, own in widths.items()})
        self.spec = spec
        self.units = units
        self._variables = spec.decisions.variables
        self._lower = self._variables["lower"]
        self._width = np.where(
            self._variables["upper"] > self._lower, self._variables["upper"] - self._lower, 1
        )
        self.start = (x - self._lower) / self._width

        by_owner = [
            [Output(part, sign / unit) for part in _parts(spec, metric, sign)]
            for metric, sign, unit in zip(spec.objectives, spec.signs, units, strict=True)
        ]
        for requirement in spec.requirements:
            outputs = Constraints(stated, [requirement]).outputs
            if requirement.comparison.is_equality:
                outputs += [output._replace(gain=-output.gain) for output in outputs]
            by_owner.append(outputs)
        self.outputs = list(itertools.chain(*by_owner))
        self.owners = np.repeat(np.arange(len(by_owner)), list(map(len, by_owner)))
        self.gains = np.array([output.gain for output in self.outputs])
        self.nudged = self._shared(nudges, x) if nudges else None
        self.simulator = self.nudged.simulator if self.nudged else self.traced()
        (values,), (errors,) = self.simulator.estimate(_padded(x[None], self.simulator))
        self._origins = self._held_levels(values, errors, slack)
        self._blends = np.eye(len(values))
        if spec.uncertainty:
            self._blend_years(values, errors)
        self._first_values = values - self._origins
        self._follows, self.is_free = self._ties(x)

    def traced(self, cases: Cases | None = None, **options: Any) -> TracedSimulator:
        simulator = build_simulator(
            self.spec, self.spec.decisions, cases or self.cases, self.outputs, **options
        )
        assert isinstance(simulator, TracedSimulator)
        return simulator

    def with_nudges(self, nudges: Nudges) -> Nudged:
        nudges = replace(nudges, state_entries={}, parameter_entries={})
        with warnings.catch_warnings():
            # A step may be traceable only while its parameters are numbers. The outcome tells of that.
            warnings.simplefilter("ignore", ParetofishWarning)
            return Nudged(self.traced(nudges=nudges), nudges)

    def policies(self, points: Floats) -> Floats:
        return np.asarray(np.minimum(self._lower + points * self._width, self._variables["upper"]))

    def values(self, points: Floats) -> Floats:
        """As (points, rows)."""
        x = self.policies(points)
        if np.array_equal(points, [self.start]):
            simulated = self._first_values[None]
        else:
            simulated = self.simulator.evaluate_repaired(_padded(x, self.simulator)) - self._origins
        return np.hstack([simulated, self._changes(x, self._follows)])

    def slopes(self, points: Floats, weights: Floats, groups: Sequence[int] | None = None) -> Floats:
        """At each point, of the simulated rows times its `weights`; see `slopes_of` for the `groups`."""
        is_quicker = len(self.cases) > 1 and len(self.start) <= _FEW_VARIABLES
        return self._slopes(Sloper(self.simulator, len(self.cases), is_quicker), points, weights, groups)

    def linearised(self, point: Floats) -> Linearisation:
        """The rows that are near their bound."""
        (values,) = self.values(point[None])
        is_sought = np.zeros(len(values), dtype=bool)
        is_sought[: len(self.owners)] = self.owners == 0
        values[is_sought] -= values[is_sought].max()
        rows = np.flatnonzero(values > -_NEAR)
        point_of = np.zeros(len(rows), dtype=int)
        slopes = self.row_slopes(point[None][point_of], rows)
        return Linearisation(point[None], point_of, rows, values[rows], slopes, is_sought[rows])

    def row_slopes(self, points: Floats, rows: Integers) -> Floats:
        """Of each row, at its own point."""
        count = len(self.outputs)
        is_simulated = rows < count
        slopes = np.zeros(points.shape)
        slopes[is_simulated] = self.slopes(points[is_simulated], self._blends[rows[is_simulated]])
        for place in np.flatnonzero(~is_simulated):
            is_fall, tie = divmod(rows[place] - count, len(self._follows))
            later = self._follows[tie]
            direction = -1.0 if is_fall else 1.0
            share = self._variables["relative_fall" if is_fall else "relative_rise"][later]
            last = self.policies(points[place])[later - 1]
            slope_in_last = -direction - np.copysign(share, last)
            slopes[place, later] = direction
            slopes[place, later - 1] = slope_in_last * self._width[later - 1] / self._width[later]
        return slopes

    def weights(self, linearisation: Linearisation, multipliers: Floats) -> Floats:
        """From a multiplier for each of its rows, the weights (points, simulated rows)."""
        weights = np.zeros((len(linearisation.points), len(self.outputs)))
        is_simulated = linearisation.rows < len(self.outputs)
        places = linearisation.point_of[is_simulated], linearisation.rows[is_simulated]
        np.add.at(weights, places, multipliers[is_simulated])
        return np.asarray(weights @ self._blends)

    def curvatures(self, weights: Floats) -> Floats:
        """Roughly, by each variable, of the objectives times their `weights`."""
        curvatures = weights @ self._curvatures
        usual = curvatures.mean() if curvatures.any() else 1.0
        return np.where(curvatures > 1e-14 * usual, curvatures, usual)

    def _shared(self, nudges: Nudges, x: Floats) -> Nudged | None:
        """None if the nudges spoil the gradients, or the values, as where a parameter of 0 hid a NaN."""
        nudged = self.with_nudges(nudges)
        simulator = nudged.simulator
        if not simulator.has_exact_gradients:
            return None
        return nudged if np.isfinite(simulator.evaluate_repaired(_padded(x[None], simulator))).all() else None

    def _slopes(
        self, sloper: Sloper, points: Floats, weights: Floats, groups: Sequence[int] | None
    ) -> Floats:
        steps = sloper.step * self._width * np.where(points < 0.5, 1, -1)
        x = _padded(self.policies(points), sloper.simulator)
        slopes = sloper.slopes(x, weights, steps, groups)
        slopes = slopes[:, : len(self.start)] * self._width
        return np.nan_to_num(slopes, posinf=1e12, neginf=-1e12)

    @functools.cached_property
    def _curvatures(self) -> Floats:
        objectives = len(self.spec.objectives)
        shakes = _SHAKE * np.random.default_rng(0).uniform(-1, 1, (_SHAKES, len(self.start)))
        points = 1 - abs(1 - abs(self.start + shakes))  # mirrored at the bounds
        is_own = self.owners == np.arange(objectives)[:, None]
        means = is_own / is_own.sum(axis=1, keepdims=True)
        pilot = self.simulator if self._pilot_cases is self.cases else self.traced(self._pilot_cases)
        sloper = Sloper(pilot, len(self._pilot_cases))
        slopes = self._slopes(sloper, np.tile(points, (objectives, 1)), means.repeat(_SHAKES, axis=0), None)
        slopes = slopes.reshape(objectives, _SHAKES, len(self.start))
        # A share of the slope serves where an objective is nearly straight.
        return np.asarray(np.hypot(2 * slopes.std(axis=1) / _SHAKE, 0.1 * slopes.mean(axis=1)))

    def _held_levels(self, values: Floats, errors: Floats, slack: Container[str]) -> Floats:
        """What is taken off each row. A constraint that binds, or is missed, is held where it is too."""
        origins = np.zeros(len(values))
        requirements = [None] * len(self.spec.objectives) + list(self.spec.requirements)
        for owner, requirement in enumerate(requirements):
            rows = np.flatnonzero(self.owners == owner)
            worst = rows[values[rows].argmax()]
            margin = 0.0
            if self.spec.uncertainty:
                margin = max(BINDING * errors[worst] * abs(self.gains[worst]), _LEAST_MARGIN)
            if requirement and requirement.text in slack:
                origins[rows] = values[worst] + 1
            elif requirement and requirement.comparison.is_equality:
                origins[rows] = values[rows]
            elif requirement is None or values[worst] > -margin:
                origins[rows] = values[worst]
        return origins

    def _blend_years(self, values: Floats, errors: Floats) -> None:
        """Few variables balance few rows, and chance would choose those among the years that nearly tie.

        So one row stands for them all, with the slope of their blend.
        """
        for owner in range(self.owners.max() + 1):
            rows = np.flatnonzero(self.owners == owner)
            worst = rows[values[rows].argmax()]
            error = errors[worst] * abs(self.gains[worst])
            if len(rows) <= len(self.start) or np.ptp(self.gains[rows]) or not error > 0:
                continue
            shares = np.exp((values[rows] - values[worst]) / error)
            self._blends[worst, rows] = shares / shares.sum()
            self._origins[rows[rows != worst]] += 1

    def _ties(self, x: Floats) -> tuple[Integers, np.ndarray]:
        """The variables that must stay near the one before; and whether each variable may move."""
        is_free = self.spec.decisions.is_smooth & (self._variables["upper"] > self._lower)
        follows = np.flatnonzero(self._variables["follows"])
        rises = self._changes(x[None], follows)[0, : len(follows)]
        has_reopened = self._variables["reopens"][follows] & (x[follows - 1] == 0) & (rises > 0)
        is_free[follows[has_reopened] - 1] = False  # the closure is what lifts the limit
        return follows[~has_reopened], is_free

    def _changes(self, x: Floats, follows: Integers) -> Floats:
        """By how much each rise passes its limit, and then each fall."""
        limits = self._variables[follows]
        last = x[:, follows - 1]
        change = x[:, follows] - last
        rises = change - limits["absolute_rise"] - limits["relative_rise"] * abs(last)
        falls = -change - limits["absolute_fall"] - limits["relative_fall"] * abs(last)
        return np.hstack([rises, falls]) / np.tile(self._width[follows], 2)


def _padded(rows: Floats, simulator: TracedSimulator) -> Floats:
    """With a 0 for each of its nudges."""
    padded = np.zeros((len(rows), simulator.variables))
    padded[:, : rows.shape[1]] = rows
    return padded


def _first_cases(cases: Cases, count: int) -> Cases:
    fields = ("constant", "yearly", "observation_errors", "implementation_errors")
    firsts: dict[str, Any] = {
        field: {name: values[:count] for name, values in getattr(cases, field).items()} for field in fields
    }
    return replace(cases, count=min(count, len(cases)), **firsts)


def _parts(spec: Spec, metric: Metric, sign: float) -> tuple[Metric, ...]:
    """A cost that is the worst of some years has a corner where they tie. Each year alone has none."""
    if metric.statistic.extreme != sign:
        return (metric,)
    if metric.is_of_worst_year:
        return each_year(metric)
    if metric.statistic.is_level and not spec.uncertainty:
        return each_year(replace(metric, statistic=statistics.MEAN))
    return (metric,)
