"""Open access: each fleet that fishes makes no profit, and no idle fleet could make any.

Each control counts as a fleet. From several starts, effort enters where it pays and leaves where it does not,
while the stocks keep to their steady state. The state and the efforts are then solved for together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from paretofish.analysis.reference_points.fleet_profits import FleetProfits
from paretofish.analysis.reference_points.steady_equations import (
    Rest,
    SteadyEquations,
    are_distinct,
    effort_units,
    slopes,
)
from paretofish.arrays import Floats
from paretofish.model.model import Model
from paretofish.notices import Notice
from paretofish.units import listed

OPEN_ACCESS = "open access"

_STARTS = (0.003, 0.02, 0.08, 0.25, 0.6, 1.0)  # of the controls' ranges
_MOVES = 36
_LAST_MOVES = 10
_LONGEST_MOVE = 0.7  # in the logarithm of an effort
_WIDEST = 1000  # times its range: the most that a control without a ceiling is given
_REMNANT = 1e-9  # of a state's size
_SOLVED = 1e-8
_NOTHING = 1e-6  # of a usual effort, or of a usual return
_MAX_STEPS = 60


class _Found(NamedTuple):
    rest: Rest
    instability: str  # "stocks", "entry", or empty if it is stable


_INSTABILITIES = {
    "stocks": "under its constant controls, the stocks do not return to it after a small change",
    "entry": "a little more effort makes fishing pay, so entry and exit lead away from it",
}


def open_access(
    model: Model, equations: SteadyEquations, profits: Sequence[str], ranges: Floats
) -> tuple[Rest | None, list[Notice]]:
    """Only the controls' ceilings limit it. `profits` add up to that of the whole fishery."""
    fleets = FleetProfits(model, equations, profits, ranges)
    if fleets.unpaid:
        reason = f"no profit depends on {listed(fleets.unpaid)} in the same year"
        return _none("no_profit", reason, fleets.unpaid)
    ceilings = np.minimum([control.ceiling for control in model.controls.values()], _WIDEST * ranges)
    ends, returns = _enter_and_leave(equations, fleets, ranges, ceilings)
    found: list[_Found] = []
    for end in ends:
        solution = _solved(equations, fleets, end, ranges, ceilings)
        if solution and all(are_distinct(solution.rest, known.rest, ranges) for known in found):
            found.append(solution)
    if not found:
        return _why_none(list(model.controls), returns)
    first, *others = sorted(found, key=lambda one: (bool(one.instability), sum(one.rest.controls / ranges)))
    if mixed := fleets.with_profit_left(first.rest):
        reason = f"{listed(mixed)} share a profit that cannot be split. Give each its own series FLEET_profit"
        return _none("shared_profit", reason, mixed)
    notices = []
    if first.instability:
        text = f"The steady state of open access is unstable: {_INSTABILITIES[first.instability]}."
        notices.append(Notice.warning("unstable", text, point=OPEN_ACCESS, cause=first.instability))
    if others:
        efforts = [dict(zip(model.controls, other.rest.controls.tolist(), strict=True)) for other in others]
        values = ", ".join(f"{name} = {value:.4g}" for name, value in efforts[0].items())
        text = f"The steady state of open access is not unique: there is another at {values}."
        notices.append(Notice.warning("not_unique", text, point=OPEN_ACCESS, others=efforts))
    return first.rest, notices


def _none(cause: str, reason: str, controls: Sequence[str] = ()) -> tuple[None, list[Notice]]:
    text = f"No steady state of open access is given, because {reason}."
    return None, [Notice.warning("no_open_access", text, cause=cause, controls=list(controls))]


def _why_none(controls: list[str], returns: Floats) -> tuple[None, list[Notice]]:
    """`returns` are those of each steady state that was tried, as (states, controls)."""
    returns = returns[np.isfinite(returns).all(axis=1)]
    if not len(returns):
        return _none("not_found", "the stocks settle under none of the efforts that were tried")
    if not (returns > 0).any():
        return _none("no_fishing", "no fleet can make a profit")
    is_lossless = (returns.min(axis=0) > -_NOTHING) & (returns.max(axis=0) > 0)
    if lossless := [name for name, never_loses in zip(controls, is_lossless, strict=True) if never_loses]:
        reason = (
            f"no level of {listed(lossless)} that was tried makes a loss, as when effort costs nothing. "
            "Effort would grow until the stock is gone, or until it can grow no more"
        )
        return _none("never_a_loss", reason, lossless)
    return _none("not_found", "none was found: fishing pays until the stocks collapse or no longer settle")


def _enter_and_leave(
    equations: SteadyEquations, fleets: FleetProfits, ranges: Floats, ceilings: Floats
) -> tuple[list[Rest], Floats]:
    """Where each start ends, and all the returns on the way. A fleet that turns back moves half as far."""
    mixes = np.random.default_rng(1).uniform(0.3, 1, (len(_STARTS), len(ranges)))
    efforts = np.minimum(np.outer(_STARTS, ranges) * mixes, ceilings)
    strides = np.full(efforts.shape, _LONGEST_MOVE)
    heading = np.zeros(efforts.shape)
    states = []
    returns = []
    for _ in range(_MOVES):
        states.append(equations.reached(efforts))
        returns.append(fleets.returns(states[-1], efforts))
        direction = np.where(returns[-1] > 0, 1.0, -1.0)  # where the stocks do not settle, effort leaves
        strides = np.minimum(np.where(direction * heading < 0, 0.5, 1.2) * strides, _LONGEST_MOVE)
        heading = direction
        efforts = np.minimum(efforts * np.exp(direction * strides), ceilings)
    # At the edge of a collapse a stock comes and goes, and the solution has some of it.
    largest = np.fmax.reduce(states[-_LAST_MOVES:])
    ends = [Rest(*end) for end in zip(largest, efforts, strict=True) if np.isfinite(end[0]).all()]
    return ends, np.vstack(returns)


def _solved(
    equations: SteadyEquations, fleets: FleetProfits, start: Rest, ranges: Floats, ceilings: Floats
) -> _Found | None:
    """The state is on a scale that is logarithmic above a remnant, so that no stock is solved away to 0.

    A control's variable is its effort if it is positive, and else the return of the idle fleet.
    """
    count = len(start.state)
    remnants = _REMNANT * equations.sizes
    units = effort_units(start.controls, ranges)

    def unpacked(points: Floats) -> tuple[Floats, Floats]:
        states = remnants * np.sinh(np.clip(points[:, :count], -50, 50))
        return states, np.clip(points[:, count:] * units, 0, ceilings)

    def errors(points: Floats) -> Floats:
        states, efforts = unpacked(points)
        unrest = np.arcsinh(equations.year(states, efforts)[0] / remnants) - points[:, :count]
        return np.hstack([unrest, fleets.returns(states, efforts) - np.minimum(points[:, count:], 0)])

    first = np.append(np.arcsinh(start.state / remnants), start.controls / units)
    lower = np.append(np.where(equations.is_amount & (start.state == 0), 0.0, -np.inf), -np.inf * units)
    with np.errstate(all="ignore"):
        if not np.isfinite(errors(first[None])).all():
            return None
        fit = least_squares(
            lambda move: errors((first + move)[None])[0],
            np.zeros(len(first)),
            lambda move: slopes(errors, first + move, lower),
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-15,
            max_nfev=_MAX_STEPS,
        )
    (state,), (efforts,) = unpacked((first + fit.x)[None])
    is_gone = np.abs(state) < remnants
    rest = Rest(np.where(is_gone, 0.0, state), np.where(efforts > _NOTHING * units, efforts, 0.0))
    is_solved = np.abs(fit.fun).max() < _SOLVED and (rest.state[equations.is_amount] >= 0).all()
    if not (is_solved and rest.controls.any() and _is_open_access(fleets, rest, ranges, ceilings)):
        return None
    growth = np.eye(count) + fit.jac[:count, :count]
    if _largest_root(growth[np.ix_(is_gone, is_gone)]) > 1:  # a stock that is gone would come back
        return None
    return _Found(rest, _instability(fit.jac, ~is_gone, rest.controls / units))


def _is_open_access(fleets: FleetProfits, rest: Rest, ranges: Floats, ceilings: Floats) -> bool:
    """No idle fleet pays at any scale; and no other breaks even only because it has no fish and no costs."""
    fishes = rest.controls > 0
    (richer,) = fleets.returns(1.5 * rest.state[None], rest.controls[None])
    (busier,) = fleets.returns(rest.state[None], np.minimum(1.5 * rest.controls, ceilings)[None])
    if (fishes & (np.abs(richer) < 10 * _NOTHING) & ~(np.abs(busier) > 10 * _NOTHING)).any():
        return False
    for idle in np.flatnonzero(~fishes):
        efforts = np.tile(rest.controls, (len(_STARTS), 1))
        efforts[:, idle] = np.minimum(ranges[idle] * np.array(_STARTS), ceilings[idle])
        if (fleets.returns(np.tile(rest.state, (len(efforts), 1)), efforts)[:, idle] > _NOTHING).any():
            return False
    return True


def _instability(jacobian: Floats, is_alive: np.ndarray, efforts: Floats) -> str:
    """Entry and exit are taken to be slow beside the stocks."""
    states = np.flatnonzero(is_alive)
    fleets = len(is_alive) + np.flatnonzero(efforts)
    unrest = jacobian[np.ix_(states, states)]
    if _largest_root(np.eye(len(states)) + unrest) > 1 - _NOTHING:
        return "stocks"
    through_stocks = jacobian[np.ix_(fleets, states)] @ np.linalg.solve(
        unrest, jacobian[np.ix_(states, fleets)]
    )
    response = efforts[efforts > 0, None] * (jacobian[np.ix_(fleets, fleets)] - through_stocks)
    return "entry" if np.linalg.eigvals(response).real.max() > 100 * _NOTHING else ""


def _largest_root(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))
