"""The level at which every series ends under constant controls, without trends, noise or constraints.

A run of years is extrapolated to its steady state, however long it would take to get there. Between runs the
state leaps ahead, as far as its linearised dynamics can be trusted. Those need only the few slow directions
that outlast a run, which Arnoldi's method finds. Unlike a root finder, the leaps follow the path, so they end
neither on an unstable equilibrium nor on one that the start does not lead to.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paretofish.analysis.reference_points.dynamics import Dynamics
from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, warn
from paretofish.model.model import extras, outputs
from paretofish.model.program import refuse_program
from paretofish.model.quantities import as_numbers
from paretofish.model.roles import Kind
from paretofish.scenario.cases import check_values
from paretofish.scenario.spec import Spec

_RUN_YEARS = 240  # most short cycles fit into it a whole number of times, and so are found at once
_GOALS = ("maximise", "minimise", "require", "report", "risks", "conditions", "series", "metrics")

# Changes of a state variable are measured as shares of its size.
_ROUNDING = 1e-13
_NUDGE = 1e-7
_ARRIVED = 1e-7
_STILL = 1e-6
_LONGEST_LEAP = 0.4
_SHORTEST_LEAP = 1e-4
_REMNANT = 1e-9  # of the most that there has been
_EXTINCT = 1e-60
_DEEPEST_FALL = 1e-4  # what a leap leaves at least, so that no stock turns negative
_DIRECTIONS = 12
_DOUBLINGS = 28
_MAX_ROUNDS = 200
_QUIET_ROUNDS = 12
_WATCHED_YEARS = 20

Mask = NDArray[np.bool_]


@dataclass
class _Course:
    """How far each unfinished case has come. Every field has a row for each."""

    rows: Integers
    controls: Floats
    states: Floats
    peaks: Floats  # the largest that each state variable has been
    series: Floats
    highs: Floats  # the largest that each series has been
    quiet: Floats  # rounds since a series moved
    heading: Floats  # the last leap
    reach: Floats  # the longest leap allowed
    least: Floats  # the smallest move that a run has made

    def where(self, chosen: Mask) -> "_Course":
        return _Course(**{name: values[chosen] for name, values in vars(self).items()})

    def watch(self, series: Floats) -> None:
        self.highs = np.maximum(self.highs, np.abs(series))
        fading = np.abs(series) <= np.minimum(np.abs(self.series), _REMNANT * self.highs)
        is_still = (_alike(series, self.series) | fading).all(axis=1)
        self.quiet = np.where(is_still, self.quiet + 1, 0.0)
        self.series = series

    def leap(self, ahead: Floats, sizes: Floats, leaps: Floats) -> None:
        moves = (ahead - self.states) / sizes
        leap = _furthest(leaps, self.states / sizes, self.reach)
        # Turning back without coming nearer to rest is a leap too far or, if it goes on, a cycle.
        turns_back = (leap * self.heading).sum(axis=1) < 0
        reach = self.reach * np.where(turns_back, 0.5, 1.1)
        nearer = _largest(moves) < 0.99 * self.least
        self.reach = np.where(nearer, _LONGEST_LEAP, np.minimum(reach, _LONGEST_LEAP))
        self.heading = leap
        self.least = np.minimum(self.least, _largest(moves))
        landed = ahead + _unscaled(leap - moves, sizes)
        self.states = np.where(landed / ahead < _DEEPEST_FALL, _DEEPEST_FALL * ahead, landed)


class SteadyStates:
    """Those of one scenario. It gives the start, which matters if there are several steady states."""

    def __init__(self, spec: Spec) -> None:
        self.dynamics = Dynamics(spec, changed=_lasting_parameters(spec))
        if not self.dynamics.start.size:
            raise InputError(
                f"{spec.model.name} has no steady state: it carries no stock from one year to the next. "
                "Simulate it instead."
            )
        self._run = self.dynamics.runner(_RUN_YEARS)
        self._names = list(outputs(spec.model))

    def anchored(self, anchor: Floats, discount: float) -> "SteadyStates":
        """Those of the `anchored` dynamics."""
        other = copy.copy(self)
        other.dynamics = self.dynamics.anchored(anchor, discount)
        other._run = other.dynamics.runner(_RUN_YEARS)
        return other

    def __call__(self, policies: Floats) -> pd.DataFrame:
        """For each row of (policies, controls): each control, each series, and `settled`.

        That is false, and the series are NaN, where the stocks cycle, are chaotic or grow without end.
        A stock that dies out is 0. The scenario's bounds do not apply.
        """
        return self.with_states(policies)[0]

    def with_states(self, policies: Floats) -> tuple[pd.DataFrame, Floats]:
        """That table, and the flat state of each row."""
        series, states = np.hsplit(self._steady_values(policies), [len(self._names)])
        settled = np.isfinite(series).all(axis=1)
        states[~settled] = np.nan
        series[~settled, : policies.shape[1]] = policies[~settled]
        return pd.DataFrame(series, columns=self._names).assign(settled=settled), states

    def _steady_values(self, controls: Floats) -> Floats:
        """The series and then the state at which each row of controls rests; NaN where it does not."""
        start = self.dynamics.start
        starts = np.tile(start, (len(controls), 1))
        second, series = self._year(starts, controls)
        steady = np.full((len(controls), series.shape[1] + len(start)), np.nan)
        course = _Course(
            rows=np.arange(len(controls)),
            controls=controls,
            states=starts,
            peaks=np.maximum(np.abs(start), np.abs(second)),
            series=series,
            highs=np.abs(series),
            quiet=np.zeros(len(controls)),
            heading=np.zeros_like(starts),
            reach=np.full(len(controls), _LONGEST_LEAP),
            least=np.full(len(controls), np.inf),
        )
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ROUNDS):
                if len(course.rows):
                    course = self._round(course, steady)
        return steady

    def _round(self, course: _Course, steady: Floats) -> _Course:
        """Run, fill in `steady` for the cases that have come to rest, and leap with those that still may."""
        states = self._run(course.states, course.controls)
        course.states = states
        course.peaks = np.maximum(course.peaks, np.abs(states))
        ahead = self._run(states, course.controls)
        _, series = self._year(states, course.controls)
        course.watch(series)
        sizes = np.maximum(np.abs(states), np.abs(ahead))
        finite = np.isfinite(ahead).all(axis=1)
        kept = np.where(sizes > _EXTINCT * course.peaks, np.abs(ahead / states), 0.0)
        dying = (sizes <= _REMNANT * course.peaks) & (kept < 1 - _ROUNDING)
        sizes[dying & (kept < 0.5)] = np.inf  # these need no leaps

        leaps = self._extrapolate_states(states, course.controls, ahead, sizes)
        remaining = np.where(dying, 0.0, leaps[-1])
        arrived = _largest(remaining) <= _ARRIVED
        # A count of years, or a sum that nothing reads, grows for ever while every series stands still.
        ended = finite & (arrived | (course.quiet >= _QUIET_ROUNDS))
        if ended.any():
            done = course.where(ended)
            done.states += np.where(arrived[:, None], _unscaled(remaining, sizes), 0.0)[ended]
            steady[done.rows] = self._at_rest(done, dying[ended])
        course.leap(ahead, sizes, leaps)
        return course.where(finite & ~ended & (course.reach > _SHORTEST_LEAP))

    def _extrapolate_states(self, states: Floats, controls: Floats, ahead: Floats, sizes: Floats) -> Floats:
        """How far 1, 2, 4, ... runs would move states, were they linear, as (doublings, cases, state)."""
        moves = (ahead - states) / sizes
        lengths = np.where(_largest(moves) > _ROUNDING, np.linalg.norm(moves, axis=1), 0.0)
        # Arnoldi's method: `basis` holds the slow directions, and `slopes` what one run does to each.
        count = min(_DIRECTIONS, states.shape[1])
        basis = np.zeros((len(states), count + 1, states.shape[1]))
        slopes = np.zeros((len(states), count, count))
        rows = np.flatnonzero(lengths)
        used = 0
        basis[rows, 0] = moves[rows] / lengths[rows, None]
        while len(rows) and used < count:
            nudged = self._run(
                states[rows] + _unscaled(_NUDGE * basis[rows, used], sizes[rows]), controls[rows]
            )
            answer = (nudged - ahead[rows]) / sizes[rows] / _NUDGE
            for earlier in range(used + 1):
                slopes[rows, earlier, used] = (answer * basis[rows, earlier]).sum(axis=1)
                answer -= slopes[rows, earlier, used, None] * basis[rows, earlier]
            rest = np.linalg.norm(answer, axis=1)
            used += 1
            is_new = rest > 10 * _NUDGE  # the other cases have no further direction
            rows = rows[is_new]
            basis[rows, used] = answer[is_new] / rest[is_new, None]
            slopes[rows, used : used + 1, used - 1] = rest[is_new, None]

        # The sum of twice as many runs is the sum so far, plus that sum carried through those runs.
        power = slopes[:, :used, :used]
        sums = [lengths[:, None, None] * np.eye(used, 1)]
        for _ in range(_DOUBLINGS if used else 0):
            sums.append(sums[-1] + power @ sums[-1])
            power = power @ power
        return (np.concatenate(sums, axis=2).swapaxes(1, 2) @ basis[:, :used]).swapaxes(0, 1)

    def _at_rest(self, course: _Course, dying: Mask) -> Floats:
        """The series and the state, without remnants. A cycle that fits into a run only looks still."""
        following, first = self._year(course.states, course.controls)
        moving = ~(_alike(following, course.states) | dying).all(axis=1)
        restless = np.zeros(len(first), bool)
        for _ in range(_WATCHED_YEARS):
            if (moving & ~restless).any():
                following, later = self._year(following, course.controls)
                is_remnant = np.abs(later) <= _REMNANT * course.highs
                restless |= moving & ~(_alike(later, first) | is_remnant).all(axis=1)
        states = np.where(dying, 0.0, course.states)
        _, series = self._year(states, course.controls)
        series = np.where(np.isfinite(series), series, first)  # such as the mean weight of no fish
        series[restless | ~np.isfinite(series).all(axis=1)] = np.nan
        return np.hstack([series, states])

    def _year(self, states: Floats, controls: Floats) -> tuple[Floats, Floats]:
        """Next year's states, and this year's series."""
        following, series = self.dynamics.advance(states, controls, np.empty((len(states), 0)))
        return following, np.column_stack(list(series.values()))


def _lasting_parameters(spec: Spec) -> dict[str, Any]:
    """Those that differ from year 1's. Only `then` says what a value by year will be in the long run."""
    lasting = dict(extras(spec.model).without_trends)
    for name, path in spec.inputs.yearly.items():
        if name == "discount_rate" or name in lasting:
            continue
        stated = spec.stated_parameters.get(name)
        if isinstance(stated, Mapping) and "then" in stated:
            lasting[name] = as_numbers(name, stated["then"])
            check_values(spec.model, name, lasting[name])
            if (path != lasting[name]).any():
                warn(f"{name} varies by year. Steady states use its long-run value, {brief(lasting[name])}.")
        elif (path != path[0]).any():
            raise InputError(
                f"{spec.keys.name} has no steady state, because {name} varies by year. Give it one value, "
                "or one for the long run as in { first = [...], then = ... }."
            )
    return lasting


def by_effort(spec: Spec) -> Spec:
    """With effort as the control of each fleet, since no stock rests at the top of a constant catch limit."""
    refuse_program(spec.model, "a reference point")
    restate = extras(spec.model).by_effort
    if restate is None:
        return spec
    efforts = {
        name: keys
        for name, keys in spec.stated_controls.items()
        if spec.model.roles.of(name).kind is Kind.EFFORT and "rule" not in keys
    }
    changes = restate(spec.model_tables, spec.stated_parameters)
    bare = spec.with_keys(
        **changes, controls=efforts, uncertainty=None, endless=None, **dict.fromkeys(_GOALS)
    )
    bare = bare.with_series_of(spec)

    # Figures score the steady efforts, so they need the risks and the noise that still apply.
    risks = {}
    for name, risk in spec.keys.risks.items():
        metric = spec.metrics[name]
        if metric.series in bare.model.series and not metric.is_against_series:
            risks[name] = risk.model_dump(exclude_unset=True)
    noise = None
    if spec.keys.uncertainty:
        errors = {"observation_error", "implementation_error"}
        noise = spec.keys.uncertainty.model_dump(exclude_unset=True, exclude=errors)
    return bare.with_keys(risks=risks, uncertainty=noise).with_metrics_of(spec)


def _furthest(leaps: Floats, states: Floats, reach: Floats) -> Floats:
    """The longest leap within reach, or else one run. What is bound for zero may go all the way."""
    vanishing = np.abs(states + leaps[-1]) < 0.01
    within = ((np.abs(leaps) <= reach[:, None]) | vanishing).all(axis=2)
    allowed = np.cumprod(within, axis=0).sum(axis=0)  # how many, before the first that is out of reach
    chosen = np.maximum(allowed - 1, 0)
    return leaps[chosen, np.arange(len(chosen))]


def _unscaled(shares: Floats, sizes: Floats) -> Floats:
    """What is zero or dying fast has an infinite size, which keeps it out of the leaps."""
    return np.where(np.isfinite(sizes), shares * sizes, 0.0)


def _alike(values: Floats, others: Floats) -> Mask:
    return np.isclose(values, others, rtol=_STILL, atol=0)


def _largest(shares: Floats) -> Floats:
    return np.abs(shares).max(axis=1)
