"""The golden rule: the steady state that meets the maximum principle with constant current-value prices.

With profit f, next year's state g and the discount factor b, take the static problem

    maximise f(x, u)  subject to  x = (1 - b) anchor + b g(x, u),  with u within its bounds.

Its multipliers p meet p = f_x + b g_x' p, and u maximises f + b p g. These are the conditions that we want, and
where x equals the anchor it is also a steady state. So the anchor is moved to x until the two agree. With
b = 1 the problem is that of MEY. Unlike a root finder, a maximisation also finds a point on a corner, such
as the bend of a hockey stick.
"""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import Bounds, minimize

from paretofish.analysis.reference_points.pulses import pulse_notices
from paretofish.analysis.reference_points.steady_equations import (
    Rest,
    SteadyEquations,
    are_distinct,
    effort_units,
    slopes,
)
from paretofish.arrays import Floats
from paretofish.notices import Notice
from paretofish.scenario.spec import Spec
from paretofish.units import percent

OPTIMAL = "optimal"

_MOST_STATES = 600  # the work grows with the cube of their number
_MAX_ROUNDS = 150
_ARRIVED = 1e-8  # of a state's size
_NEAR = 1e-5  # likewise: it is enough on a corner, where the rounds come no nearer
_PATIENCE = 6  # rounds that come no nearer
_NOTHING = 1e-6  # of a size
_DEPLETED = 0.1  # of the first start: the second start


def golden_rule(
    spec: Spec, equations: SteadyEquations, profits: Sequence[str], mey: Floats | None
) -> tuple[Rest | None, list[Notice]]:
    """Within the scenario's bounds on the controls. The search starts from the efforts `mey`, if there are any."""
    rate = _lasting_rate(spec)
    if rate < 0:
        return _none("negative_rate", f"the discount rate is {percent(rate)}, so an endless NPV has no limit")
    if len(equations.sizes) > _MOST_STATES:
        counts = f"{len(equations.sizes):,} values, and the maximum is {_MOST_STATES}"
        return _none("too_large", f"the model's state has {counts}. Solve with endless = true instead")
    lower, upper = np.array([(plan.lower, plan.upper) for plan in spec.decisions.plans], float).T
    ranges = np.where(upper > 0, upper, 1.0)
    efforts = np.clip(0.1 * upper if mey is None else mey, lower, upper)
    (state,) = equations.reached(efforts[None])
    if not (np.isfinite(state).all() and state.any()):
        state = equations.usual
    problem = _AnchoredProblem(equations, profits, rate, lower, upper, Rest(state, efforts))
    rest = problem.at_rest(state)
    if rest is None:
        return _none("not_found", "the search for it did not settle. Solve with endless = true instead")
    if not rest.controls.any():
        return _none("no_fishing", "fishing does not pay")
    if problem.earns_nothing(rest):
        return _none("extinction", f"at a discount rate of {percent(rate)}, it pays to fish the stocks out")

    notices = _bound_notices(spec, rest, lower, upper)
    other = problem.at_rest(np.where(equations.is_amount, _DEPLETED * state, state))
    if other and not problem.earns_nothing(other) and are_distinct(rest, other, ranges):
        controls = dict(zip(spec.model.controls, other.controls.tolist(), strict=True))
        values = ", ".join(f"{name} = {value:.4g}" for name, value in controls.items())
        text = (
            f"The optimal steady state is not unique: the golden rule also holds at {values}. "
            "Where the optimum ends may depend on where it starts."
        )
        notices.append(Notice.warning("not_unique", text, point=OPTIMAL, others=[controls]))
    return rest, notices + pulse_notices(equations, profits, rate, rest, lower, upper)


def _lasting_rate(spec: Spec) -> float:
    stated = spec.stated_parameters.get("discount_rate")
    if isinstance(stated, Mapping) and "then" in stated:
        return float(stated["then"])
    return float(spec.inputs.by_year("discount_rate")[-1])


def _none(cause: str, reason: str) -> tuple[None, list[Notice]]:
    text = f"No optimal steady state is given, because {reason}."
    return None, [Notice.warning("no_optimal", text, cause=cause)]


def _bound_notices(spec: Spec, rest: Rest, lower: Floats, upper: Floats) -> list[Notice]:
    """An idle fleet needs none."""
    notices = []
    for name, value, low, high in zip(spec.model.controls, rest.controls, lower, upper, strict=True):
        if value != 0 and value in (low, high):
            text = (
                f"In the optimal steady state, {name} is at its bound of {value:g}. "
                "The other steady states are not held to the scenario's bounds."
            )
            notices.append(Notice.warning("optimal_on_bound", text, control=name, bound=value))
    return notices


class _AnchoredProblem:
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
        self._efforts = start.controls
        sizes = np.maximum(np.abs(start.state), 0.01 * equations.sizes)
        self._units = np.append(sizes, effort_units(start.controls, np.where(upper > 0, upper, 1.0)))
        self._lower = np.append(np.where(equations.is_amount, 0.0, -np.inf), lower) / self._units
        self._upper = np.append(np.full(self._count, np.inf), upper) / self._units
        self._profit_unit = 1.0
        self._profit_unit = abs(self._values(np.append(*start)[None] / self._units)[0, 0]) or 1.0

    def at_rest(self, state: Floats) -> Rest | None:
        """Where the anchor ends if it starts at `state`; None if it does not settle."""
        point = np.append(state, self._efforts) / self._units
        anchor = point[: self._count]
        nearest = point
        least = np.inf
        idle_rounds = 0
        pace = 1.0
        move = np.zeros(self._count)
        for _ in range(_MAX_ROUNDS):
            point = self._best(point, anchor)
            last_move = move
            move = point[: self._count] - anchor
            unrest = self._values(point[None])[0, 1:] - point[: self._count]
            distance = np.abs(np.append(move, unrest)).max()
            if not np.isfinite(distance):
                break
            idle_rounds += 1
            if distance < least:
                nearest = point
                least = distance
                idle_rounds = 0
            if least < _ARRIVED or (least < _NEAR and idle_rounds >= _PATIENCE):
                break
            if move @ last_move < -0.5 * (last_move @ last_move):  # it overshoots
                pace = max(pace / 2, 0.1)
            anchor = anchor + pace * move
        return self._rounded(nearest) if least < _NEAR else None

    def earns_nothing(self, rest: Rest) -> bool:
        """Because some stock is gone."""
        profit = self._values(np.append(*rest)[None] / self._units)[0, 0]
        return bool(not rest.state.all() and not abs(profit) > 100 * _NOTHING)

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
                bounds=Bounds(self._lower, self._upper),
                constraints=balance,
                options={"ftol": 1e-14, "maxiter": 100},
            )
        return np.asarray(found.x)

    def _rounded(self, point: Floats) -> Rest:
        """What is all but gone is 0, and a control that is all but at a bound is at it."""
        state, controls = np.split(np.where(np.abs(point) < _NOTHING, 0.0, point) * self._units, [self._count])
        for bound in self._control_bounds:
            controls = np.where(np.abs(controls - bound) < _NOTHING * self._units[self._count :], bound, controls)
        return Rest(state, controls)
