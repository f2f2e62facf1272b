"""The golden rule: the steady state at which the largest endless NPV comes to rest."""

from collections.abc import Mapping, Sequence

import numpy as np

from paretofish.analysis.reference_points.anchored import AnchoredProblem
from paretofish.analysis.reference_points.steady_equations import (
    Rest,
    SteadyEquations,
    are_distinct,
)
from paretofish.analysis.reference_points.trials import Trials
from paretofish.arrays import Floats
from paretofish.notices import Notice
from paretofish.scenario.spec import Spec
from paretofish.units import percent

OPTIMAL = "optimal"

_MOST_STATES = 300  # for a search on slopes, whose work grows with the cube of their number
_NO_PROFIT = 1e-4  # of that at the start
_SOME_PROFIT = 0.01
_HARDER = (16, 8, 6, 4, 3, 2, 1.5)  # times the optimal efforts


def golden_rule(
    spec: Spec, equations: SteadyEquations, profits: Sequence[str], mey: Floats | None
) -> tuple[Rest | None, list[Notice]]:
    """Within the scenario's bounds on the controls. The search starts from the efforts `mey`, if any."""
    rate = _lasting_rate(spec)
    if rate < 0:
        return _none("negative_rate", f"the discount rate is {percent(rate)}, so an endless NPV has no limit")
    lower, upper = np.array([(plan.lower, plan.upper) for plan in spec.decisions.plans], float).T
    ranges = np.where(upper > 0, upper, 1.0)
    efforts = np.clip(0.1 * upper if mey is None else mey, lower, upper)
    (state,) = equations.reached(efforts[None])
    if not (np.isfinite(state).all() and state.any()):
        state = equations.usual
    start = Rest(state, efforts)
    problem = AnchoredProblem(equations, profits, rate, lower, upper, start)
    trials = Trials(equations, profits, rate, lower, upper)
    rest = problem.at_rest(start) if len(state) <= _MOST_STATES else None
    if rest and not rest.controls.any():
        return _none("no_fishing", "fishing does not pay")
    if rest and _is_fished_out(problem, rest):
        return _fished_out(rate)
    is_smooth = rest is not None and not (problem.is_on_corner(rest) or trials.small_change_gains(rest))
    if not is_smooth:
        rest = problem.at_rest_without_slopes(rest or start)
        if rest and _is_fished_out(problem, rest):
            return _fished_out(rate)
    if rest is None or not rest.controls.any() or (not is_smooth and trials.small_change_gains(rest)):
        return _none("not_found", "the search for it did not settle. Solve with endless = true instead")

    notices = _bound_notices(spec, rest, lower, upper)
    harder = np.clip(np.outer(_HARDER, rest.controls), lower, upper)
    other = _from_depleted_stocks(problem, equations, harder) if is_smooth else None
    if other and are_distinct(rest, other, ranges) and not trials.small_change_gains(other):
        controls = dict(zip(spec.model.controls, other.controls.tolist(), strict=True))
        values = ", ".join(f"{name} = {value:.4g}" for name, value in controls.items())
        text = (
            f"The optimal steady state is not unique: the golden rule also holds at {values}. "
            "Where the optimum ends may depend on where it starts."
        )
        notices.append(Notice.warning("not_unique", text, point=OPTIMAL, others=[controls]))
    return rest, notices + trials.pulse_notices(rest)


def _from_depleted_stocks(
    problem: AnchoredProblem, equations: SteadyEquations, efforts: Floats
) -> Rest | None:
    """A second search, from the first row of `efforts` that still pays."""
    for start in map(Rest, equations.reached(efforts), efforts):
        if np.isfinite(start.state).all() and problem.profit(start) > _SOME_PROFIT:
            rest = problem.at_rest(start)
            if rest and problem.profit(rest) > _NO_PROFIT and not problem.is_on_corner(rest):
                return rest
            break
    return None


def _is_fished_out(problem: AnchoredProblem, rest: Rest) -> bool:
    return not (rest.state.all() or abs(problem.profit(rest)) > _NO_PROFIT)


def _fished_out(rate: float) -> tuple[None, list[Notice]]:
    return _none("extinction", f"at a discount rate of {percent(rate)}, it pays to fish the stocks out")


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
