"""The static problem whose solution meets the maximum principle with constant current-value prices.

With profit f, next year's state g and the discount factor b, it is

    maximise f(x, u)  subject to  x = (1 - b) anchor + b g(x, u),  with u within its bounds.

Its multipliers p meet p = f_x + b g_x' p, and f + b p g is stationary in u. These are the conditions of the
golden rule, and where x equals the anchor it is also a steady state. So the anchor is moved to x until the
two agree. With b = 1 the problem is that of MEY.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import Bounds, minimize

from paretofish.analysis.reference_points.peaks import best_mix, sum_of
from paretofish.analysis.reference_points.steady_equations import Rest, SteadyEquations, effort_units, slopes
from paretofish.arrays import Floats

_MAX_ROUNDS = 150
_ARRIVED = 1e-8  # of a state's size
_NEAR = 1e-5  # likewise: it is enough where the rounds come no nearer, or have no slopes
_PATIENCE = 4  # rounds that come no nearer
_NOTHING = 1e-6  # of a size
_WIDEST_MOVE = 4  # the factor by which a round may change a state
_REACH = 0.3  # of a control's size: how far a round without slopes may move it
_BESIDE = 1e-4  # of a size: so near, a corner counts
_BEND = 0.02  # a larger change of slope over that distance is a corner


class AnchoredProblem:
    """Its variables are the state and then the controls, each as a share of its size."""

    def __init__(
        self,
        equations: SteadyEquations,
        profits: Sequence[str],
        rate: float,
        lower: Floats,
        upper: Floats,
        start: Rest,
    ) -> None:
        self._equations = equations
        self._profits = profits
        self._discount = 1 / (1 + rate)
        self._count = len(start.state)
        self._control_bounds = lower, upper
        sizes = np.maximum(np.abs(start.state), 0.01 * equations.sizes)
        self._units = np.append(sizes, effort_units(start.controls, np.where(upper > 0, upper, 1.0)))
        self._lower = np.append(np.where(equations.is_amount, 0.0, -np.inf), lower) / self._units
        self._upper = np.append(np.full(self._count, np.inf), upper) / self._units
        self._profit_unit = 1.0
        self._profit_unit = abs(self.profit(start)) or 1.0

    def at_rest(self, start: Rest) -> Rest | None:
        """Where the anchor ends; None if it does not settle. On a corner, it may stop short of the best."""
        return self._settled(start, self._best, _ARRIVED)

    def at_rest_without_slopes(self, start: Rest) -> Rest | None:
        """This is slower, and less exact. But it follows a corner, such as the bend of a hockey stick."""
        return self._settled(start, self._best_without_slopes, _NEAR)

    def is_on_corner(self, rest: Rest) -> bool:
        point = np.append(*rest) / self._units
        is_inside = (self._lower < point) & (point < self._upper)
        moves = _BESIDE * np.diag(point)[is_inside]
        whole_state = _BESIDE * np.append(point[: self._count], np.zeros(len(rest.controls)))
        moves = np.vstack([moves, whole_state])
        above, below = np.split(self._values(np.vstack([point + moves, point - moves])), 2)
        return bool((np.abs(above + below - 2 * self._values(point[None])) > _BEND * _BESIDE).any())

    def _settled(
        self, start: Rest, best: Callable[[Floats, Floats], Floats], tolerance: float
    ) -> Rest | None:
        point = np.append(*start) / self._units
        anchor = point[: self._count]
        nearest = point
        least = np.inf
        idle_rounds = 0
        pace = 1.0
        move = np.zeros(self._count)
        for _ in range(_MAX_ROUNDS):
            point = best(point, anchor)
            last_move = move
            move = point[: self._count] - anchor
            unrest = self._values(point[None])[0, 1:] - point[: self._count]
            distance = np.abs(np.append(move, unrest)).max()
            if not np.isfinite(distance):
                break
            idle_rounds += 1
            if distance < 0.99 * least:
                nearest = point
                least = distance
                idle_rounds = 0
            if least < tolerance or idle_rounds >= (_PATIENCE if least < _NEAR else 5 * _PATIENCE):
                break
            if move @ last_move < -0.5 * (last_move @ last_move):  # it overshoots
                pace = max(pace / 2, 0.1)
            anchor = anchor + pace * move
        return self._rounded(nearest) if least < _NEAR else None

    def profit(self, rest: Rest) -> float:
        """As a share of that at the start."""
        return float(self._values(np.append(*rest)[None] / self._units)[0, 0])

    def _values(self, points: Floats) -> Floats:
        """For each row: the profit, and then next year's state."""
        states, controls = np.hsplit(points * self._units, [self._count])
        following, series = self._equations.year(states, controls)
        profit = sum(series[name] for name in self._profits)
        return np.column_stack([profit / self._profit_unit, following / self._units[: self._count]])

    def _best(self, point: Floats, anchor: Floats) -> Floats:
        discount = self._discount
        known: dict[bytes, Floats] = {}  # SLSQP asks for the two kinds of slope at the same point

        def slopes_at(point: Floats) -> Floats:
            if point.tobytes() not in known:
                known.clear()
                known[point.tobytes()] = slopes(self._values, point, self._lower, self._upper)
            return known[point.tobytes()]

        def values_at(point: Floats) -> Floats:
            """Where the model gives no number, a very poor one turns the line search back."""
            return np.nan_to_num(self._values(point[None])[0], nan=-1e6, posinf=-1e6, neginf=-1e6)

        # Far from the point, the model's slopes say little.
        lowest = self._lower.copy()
        highest = self._upper.copy()
        amounts = np.flatnonzero(self._equations.is_amount)
        lowest[amounts] = np.maximum(point[amounts] / _WIDEST_MOVE - _NOTHING, 0.0)
        highest[amounts] = (point[amounts] + 1) * _WIDEST_MOVE
        balance = {
            "type": "eq",
            "fun": lambda z: (1 - discount) * anchor + discount * values_at(z)[1:] - z[: self._count],
            "jac": lambda z: discount * slopes_at(z)[1:] - np.eye(self._count, len(z)),
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            found = minimize(
                lambda z: -values_at(z)[0],
                point,
                jac=lambda z: -slopes_at(z)[0],
                method="SLSQP",
                bounds=Bounds(lowest, highest),
                constraints=balance,
                options={"ftol": 1e-14, "maxiter": 100},
            )
        return np.asarray(found.x)

    def _best_without_slopes(self, point: Floats, anchor: Floats) -> Floats:
        state_units, units = np.split(self._units, [self._count])
        at_rest = self._equations.anchored(anchor * state_units, self._discount)
        low = np.maximum(point - _REACH, self._lower)[self._count :] * units
        high = np.minimum(point + _REACH, self._upper)[self._count :] * units
        efforts = low + best_mix(lambda more: at_rest(low + more)[0], sum_of(self._profits), high - low)
        return np.append(at_rest(efforts[None])[1], efforts) / self._units

    def _rounded(self, point: Floats) -> Rest:
        """What is all but gone is 0, and a control that is all but at a bound is at it."""
        state, controls = np.split(
            np.where(np.abs(point) < _NOTHING, 0.0, point) * self._units, [self._count]
        )
        for bound in self._control_bounds:
            controls = np.where(
                np.abs(controls - bound) < _NOTHING * self._units[self._count :], bound, controls
            )
        return Rest(state, controls)
