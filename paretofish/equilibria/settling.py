"""Where a run of years ends up, however long it would take.

Between runs the state leaps ahead, as far as its linearised dynamics can be trusted. Those need only the few
slow directions that outlast a run, which Arnoldi's method finds. Unlike a root finder, the leaps follow the
path, so they end neither on an unstable equilibrium nor on one that the start does not lead to.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from paretofish.arrays import Floats

# Changes of a state variable are measured as shares of its size.
_ROUNDING, _NUDGE, _ARRIVED, _STILL = 1e-13, 1e-7, 1e-7, 1e-6
_LONGEST_LEAP, _SHORTEST_LEAP = 0.4, 1e-4
_REMNANT, _EXTINCT = 1e-9, 1e-60  # of the most that there has been
_DEEPEST_FALL = 1e-4  # what a leap leaves at least, so that no stock turns negative
_DIRECTIONS, _DOUBLINGS, _MAX_ROUNDS, _QUIET_ROUNDS, _WATCHED_YEARS = 12, 28, 200, 12, 20

Mask = NDArray[np.bool_]

# Both take states and constant controls, with a row for each case.
Run = Callable[[Floats, Floats], Floats]  # gives the states many years on
Year = Callable[[Floats, Floats], tuple[Floats, Floats]]  # gives next year's states, and this year's series


def steady_series(run: Run, year: Year, start: Floats, controls: Floats) -> Floats:
    """The series in the steady state that each row of controls leads to; NaN where there is none."""
    starts = np.tile(start, (len(controls), 1))
    second, series = year(starts, controls)
    steady, rows, quiet = np.full_like(series, np.nan), np.arange(len(starts)), np.zeros(len(starts))
    peaks, highs = np.maximum(np.abs(start), np.abs(second)), np.abs(series)
    heading, reach, least = (
        np.zeros_like(starts),
        np.full(len(rows), _LONGEST_LEAP),
        np.full(len(rows), np.inf),
    )
    with np.errstate(all="ignore"):
        for _ in range(_MAX_ROUNDS):
            states = run(starts, controls)
            peaks = np.maximum(peaks, np.abs(states))
            ahead = run(states, controls)
            sizes = np.maximum(np.abs(states), np.abs(ahead))
            kept = np.where(sizes > _EXTINCT * peaks, np.abs(ahead / states), 0.0)
            dying = (sizes <= _REMNANT * peaks) & (kept < 1 - _ROUNDING)
            sizes[dying & (kept < 0.5)] = np.inf  # these need no leaps
            moves, leaps = (ahead - states) / sizes, _leaps(run, states, controls, ahead, sizes)
            arrived = _largest(np.where(dying, 0.0, leaps[-1])) <= _ARRIVED

            # A count of years, or a sum that nothing reads, grows for ever while every series stands still.
            before, series = series, year(states, controls)[1]
            highs = np.maximum(highs, np.abs(series))
            fading = np.abs(series) <= np.minimum(np.abs(before), _REMNANT * highs)
            quiet = (quiet + 1) * (_alike(series, before) | fading).all(axis=1)
            if (ended := arrived | (quiet >= _QUIET_ROUNDS)).any():
                limits = np.where(arrived[:, None] & ~dying, states + _unscaled(leaps[-1], sizes), states)
                steady[rows[ended]] = _at_rest(
                    year, *(a[ended] for a in (limits, controls, dying, _REMNANT * highs))
                )

            # Turning back without coming nearer to rest is a leap too far or, if it goes on, a cycle.
            leap, moved = _furthest(leaps, states / sizes, reach), _largest(moves)
            reach = reach * np.where((leap * heading).sum(axis=1) < 0, 0.5, 1.1)
            reach = np.where(moved < 0.99 * least, _LONGEST_LEAP, np.minimum(reach, _LONGEST_LEAP))
            least, landed = np.minimum(least, moved), ahead + _unscaled(leap - moves, sizes)
            landed = np.where(landed / ahead < _DEEPEST_FALL, _DEEPEST_FALL * ahead, landed)

            going = ~ended & (reach > _SHORTEST_LEAP) & np.isfinite(ahead).all(axis=1)
            if not going.any():
                break
            rows, controls, starts, heading, series = (
                a[going] for a in (rows, controls, landed, leap, series)
            )
            peaks, highs, quiet, reach, least = (a[going] for a in (peaks, highs, quiet, reach, least))
    return steady


def _leaps(run: Run, states: Floats, controls: Floats, ahead: Floats, sizes: Floats) -> Floats:
    """How far 1, 2, 4, ... runs would move the states if they were linear, as (doublings, cases, state)."""
    moves = (ahead - states) / sizes
    lengths = np.where(_largest(moves) > _ROUNDING, np.linalg.norm(moves, axis=1), 0.0)
    count = min(_DIRECTIONS, states.shape[1])
    basis, slopes = np.zeros((len(states), count + 1, states.shape[1])), np.zeros((len(states), count, count))
    rows, used = np.flatnonzero(lengths), 0
    basis[rows, 0] = moves[rows] / lengths[rows, None]
    while len(rows) and used < count:
        nudged = run(states[rows] + _unscaled(_NUDGE * basis[rows, used], sizes[rows]), controls[rows])
        answer = (nudged - ahead[rows]) / sizes[rows] / _NUDGE
        for earlier in range(used + 1):
            slopes[rows, earlier, used] = (answer * basis[rows, earlier]).sum(axis=1)
            answer -= slopes[rows, earlier, used, None] * basis[rows, earlier]
        rest, used = np.linalg.norm(answer, axis=1), used + 1
        rows, answer, rest = (each[rest > 10 * _NUDGE] for each in (rows, answer, rest))
        basis[rows, used] = answer / rest[:, None]
        slopes[rows, used : used + 1, used - 1] = rest[:, None]

    power, sums = slopes[:, :used, :used], [lengths[:, None, None] * np.eye(used, 1)]
    for _ in range(_DOUBLINGS if used else 0):
        sums.append(sums[-1] + power @ sums[-1])
        power = power @ power
    return (np.concatenate(sums, axis=2).swapaxes(1, 2) @ basis[:, :used]).swapaxes(0, 1)


def _furthest(leaps: Floats, states: Floats, reach: Floats) -> Floats:
    """The longest leap within reach, or else one run. What is bound for zero may go all the way."""
    vanishing = np.abs(states + leaps[-1]) < 0.01
    within = ((np.abs(leaps) <= reach[:, None]) | vanishing).all(axis=2)
    chosen = np.maximum(np.cumprod(within, axis=0).sum(axis=0) - 1, 0)
    return leaps[chosen, np.arange(len(chosen))]


def _at_rest(year: Year, states: Floats, controls: Floats, dying: Mask, negligible: Floats) -> Floats:
    """The series without remnants. A cycle that fits into a run looks still, but not from year to year."""
    following, first = year(states, controls)
    still = (_alike(following, states) | dying).all(axis=1)
    watched = np.flatnonzero(~still)
    still[watched] = True
    for _ in range(_WATCHED_YEARS):
        if not len(watched := watched[still[watched]]):
            break
        following[watched], later = year(following[watched], controls[watched])
        still[watched] = (_alike(later, first[watched]) | (np.abs(later) <= negligible[watched])).all(axis=1)
    series = year(np.where(dying, 0.0, states), controls)[1]
    series = np.where(np.isfinite(series), series, first)  # such as the mean weight of no fish
    return np.where((still & np.isfinite(series).all(axis=1))[:, None], series, np.nan)


def _unscaled(shares: Floats, sizes: Floats) -> Floats:
    """What is zero or dying fast has an infinite size, which keeps it out of the leaps."""
    return np.where(np.isfinite(sizes), shares * sizes, 0.0)


def _alike(values: Floats, others: Floats) -> Mask:
    return np.isclose(values, others, rtol=_STILL, atol=0)


def _largest(shares: Floats) -> Floats:
    return np.abs(shares).max(axis=1)
