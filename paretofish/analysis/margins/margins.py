"""What a policy's constraints and other objectives cost in one objective, and how well that is known."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.margins.local import BINDING, LocalProblem
from paretofish.analysis.margins.multipliers import Alternatives, Balance, balanced, common_move, responses
from paretofish.analysis.margins.polishing import across_kinks, polished
from paretofish.analysis.margins.slopes import GROUPS
from paretofish.arrays import Floats
from paretofish.results.front import id_at, policy_rows, seed_of, size_of
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario import statistics
from paretofish.scenario.cases import Cases
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.simulation.nudges import Nudges
from paretofish.simulation.replicates import Purpose, draw_replicates

# Distances to the optimum, as shares of the variables' ranges.
_EXACT = 5e-8
_CLOSE = 1e-4
_CLOSE_IF_UNCERTAIN = 0.05
_FAR = 1e-3

_LEVEL = 1e-5  # a slope of the front below this, in the objectives' ranges, is 0; above its inverse, sheer
_SAME = 1e-2  # of a price: two sides that differ by less are one
_REPLICATES = 600
_IN_TAIL = 30  # replicates, at the least, beyond the level of a risk or a quantile
_MOST_BY_DIFFERENCES = 60  # variables that are polished without exact gradients


class Footing(StrEnum):
    """What the check of the optimum showed."""

    OPTIMUM = "optimum"  # the slopes cancel
    KINK = "kink"  # a blend of the slopes on the sides of a kink cancels
    ROUGH = "rough"  # they do not cancel
    STEPS = "steps"  # a constraint on a count is in the way, and that has no slope
    SHEER = "sheer"  # the other objectives can gain nothing more, whatever this one gives up


class Price(NamedTuple):
    """The change in the objective for a unit more of a level. An infinite side cannot be reached."""

    value: float
    if_lowered: float
    if_raised: float
    error: float = np.nan

    @property
    def has_two_sides(self) -> bool:
        return self.if_lowered != self.if_raised and not np.isnan(self.value)


UNKNOWN = Price(np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Margins:
    """Of the first objective of `problem.spec`.

    Attributes
    ----------
    objectives, constraints
        The price of each other objective by its name, and of each constraint by its text.
    gain
        What polishing added to the objective, in its unit.
    is_relaxed
        Whether controls that take whole numbers were treated as if they could be fractions.
    responses, price_responses
        Under uncertainty, how far each group of replicates would move the multipliers, and the prices.
    """

    problem: LocalProblem
    policy: pd.Series  # its row of the policies
    balance: Balance
    multipliers: Floats
    footing: Footing
    objectives: dict[str, Price]
    constraints: dict[str, Price]
    gain: float
    is_relaxed: bool
    responses: Floats
    price_responses: Floats

    @property
    def objective(self) -> Metric:
        return self.problem.spec.objectives[0]

    @property
    def unit(self) -> float:
        """The change in the objective when the sought rows rise by 1."""
        return float(self.problem.spec.signs[0] * self.problem.units[0])

    @property
    def has_exact_slopes(self) -> bool:
        """Whether the prices of the other objectives are the slopes of the front itself."""
        is_smooth = self.problem.stated.decisions.is_smooth.all()
        return bool(is_smooth) and self.footing not in (Footing.ROUGH, Footing.STEPS)

    def formed(self, stated: Spec) -> Spec:
        """A variant of the scenario, with its decisions in the form that they have in this problem."""
        spec = stated.for_policy(self.policy)
        return relaxed(spec) if self.is_relaxed else spec

    def tangent(self) -> Floats | None:
        """How the objectives' costs change together, if the front is a curve here."""
        problem = self.problem
        rows = self.balance.linearisation.rows
        count = len(problem.spec.objectives)
        is_objective = rows < (problem.owners < count).sum()
        move = (
            common_move(self.balance, self.multipliers, is_objective) if is_objective.sum() == count else None
        )
        return None if move is None else np.where(abs(move) > _LEVEL, move, 0.0) * problem.units


def simulate_margins(
    result: Result,
    row: int,
    spec: Spec | None = None,
    replicates: int | None = None,
    nudges: Nudges | None = None,
) -> Margins | None:
    """Of one row of a front. `spec` is its scenario, or that with other objectives and constraints.

    There are none if an objective is a count, unless that is a risk which can be smoothed.
    """
    stated = result.scenario.spec
    spec = spec or stated
    basics = [basic for metric in spec.objectives for basic in metric.basics]
    if any(basic.is_count and not (basic.is_risk and spec.uncertainty) for basic in basics):
        return None
    policy = policy_rows(result, [id_at(result, row)]).iloc[0]
    spec = spec.for_policy(policy)
    (x,) = spec.decisions.contract(policy[spec.decisions.columns].to_numpy(np.float64)[None])
    units = np.array([_unit(result, metric) for metric in spec.objectives])
    cases = Cases(spec.inputs)
    if spec.uncertainty:
        count = replicates or _usual_replicates(spec)
        cases = draw_replicates(spec, seed_of(result), Purpose.REPORT, count=count)
    slack = _clearly_slack(spec, result.front.iloc[row])

    def margins_in(spec: Spec, is_relaxed: bool) -> Margins | None:
        problem = LocalProblem(stated, spec, x, units, cases, slack, nudges)
        has_steps = any(metric.is_count for metric in problem.spec.objectives)
        return None if has_steps else _margins(problem, policy, is_relaxed)

    if not spec.decisions.is_smooth.all() and (spec.requirements or len(spec.objectives) > 1):
        margins = margins_in(relaxed(spec), True)
        if margins is None or any(
            price.value for price in (margins.objectives | margins.constraints).values()
        ):
            return margins
    return margins_in(spec, False)


def relaxed(spec: Spec) -> Spec:
    return spec.with_plans([replace(plan, integer=False) for plan in spec.decisions.plans])


def standard_errors(by_group: Floats) -> Floats:
    """Of the mean over the groups, which are the first axis. NaN without two."""
    if len(by_group) < 2:
        return np.full(by_group.shape[1:], np.nan)
    return np.asarray(by_group.std(axis=0, ddof=1) / np.sqrt(len(by_group)))


def _usual_replicates(spec: Spec) -> int:
    """All the fresh ones would take about as long as the search did."""
    assert spec.uncertainty
    return min(spec.uncertainty.fresh_replicates, max(_REPLICATES, round(_IN_TAIL / spec.rarest_share)))


def _clearly_slack(spec: Spec, figures: pd.Series) -> list[str]:
    """The constraints that do not bind, as a row of the front tells from all the fresh replicates."""
    texts = []
    for requirement in spec.requirements:
        name = requirement.metric.name
        if requirement.parts != (requirement.metric,) or f"{name}_se" not in figures:
            continue
        room = requirement.comparison.sign * (requirement.origin - figures[name])
        margin = max(BINDING * figures[f"{name}_se"], 0.01 * requirement.magnitude)
        if room > margin and not requirement.comparison.is_equality:
            texts.append(requirement.text)
    return texts


def _unit(result: Result, metric: Metric) -> float:
    """An objective's range on the front; or, if it has none, its size."""
    spec = result.scenario.spec
    is_sole_gain = list(spec.objectives) == [metric] and spec.signs[0] < 0 and len(result.front) == 1
    if is_sole_gain and metric.statistic == statistics.NPV and result.front[metric.name].item() > 1:
        return float(result.front[metric.name].item())  # it is no rounding, and a usual size takes a program
    size = size_of(result, metric)
    if metric.name not in result.front:
        return size or 1.0
    values = denoised(result.front[metric.name], size)
    return float(np.nan_to_num(np.ptp(values), posinf=0) or max(abs(values[0]), size) or 1.0)


def _margins(problem: LocalProblem, policy: pd.Series, is_relaxed: bool) -> Margins:
    spec = problem.spec
    balance, footing = _optimum(problem)
    rows = balance.linearisation
    unit = spec.signs[0] * problem.units[0]
    count = len(spec.objectives)
    # The slope of each row's cost in the level of each objective and constraint.
    is_simulated = rows.rows < len(problem.outputs)
    simulated = np.where(is_simulated, rows.rows, 0)
    owners = np.where(is_simulated, problem.owners[simulated], -1)
    by_level = -problem.gains[simulated] * (owners == np.arange(count + len(spec.requirements))[:, None])

    # Where there is a choice, it is the side on which constraints are eased, and then the objectives.
    alternatives = Alternatives(balance)
    multipliers = alternatives.least(1.0 * (owners > 0) + 100.0 * (owners >= count))
    multipliers = balance.multipliers if multipliers is None else multipliers
    sums = np.bincount(owners + 1, multipliers, count + 1)[1 : count + 1]
    if sums.max() > 1 / _LEVEL:
        footing = Footing.SHEER
    multipliers = np.where(np.isin(owners, np.flatnonzero(sums < _LEVEL)), 0.0, multipliers)

    answers = np.empty((0, len(multipliers)))
    if len(problem.cases) > 1:
        groups = np.arange(min(GROUPS, len(problem.cases)))
        weights = problem.weights(rows, multipliers).repeat(len(groups), axis=0)
        slopes = problem.slopes(rows.points.repeat(len(groups), axis=0), weights, groups.tolist())
        answers = responses(balance, multipliers, slopes - slopes.mean(axis=0))
    price_answers = unit * answers @ by_level.T

    prices = []
    for owner, costs in enumerate(by_level):
        if owner == 0 or footing is Footing.STEPS:
            prices.append(UNKNOWN)
        elif footing is not Footing.SHEER:
            error = standard_errors(price_answers[:, owner])
            prices.append(_price(alternatives, multipliers, costs, unit)._replace(error=float(error)))
        else:
            prices.append(UNKNOWN if costs.any() else Price(0.0, 0.0, 0.0))
    start, end = problem.values(np.vstack([problem.start, rows.points[0]]))[
        :, np.flatnonzero(problem.owners == 0)
    ]
    return Margins(
        problem,
        policy,
        balance,
        multipliers,
        footing,
        {metric.name: price for metric, price in zip(spec.objectives[1:], prices[1:], strict=False)},
        {
            requirement.text: price
            for requirement, price in zip(spec.requirements, prices[count:], strict=True)
        },
        float((start.max() - end.max()) * problem.units[0]),
        is_relaxed,
        answers,
        price_answers,
    )


def _optimum(problem: LocalProblem) -> tuple[Balance, Footing]:
    spec = problem.spec
    count = len(spec.objectives)
    free = np.flatnonzero(problem.is_free)
    rows = problem.linearised(problem.start)
    balance = balanced(rows, problem.curvatures(np.ones(count)), free)
    if balance.distance > _FAR and _is_sheer(problem, balance):
        return balance, Footing.SHEER
    sums = np.bincount(problem.owners, problem.weights(rows, balance.multipliers)[0])
    curvatures = problem.curvatures(np.clip(sums[:count], _LEVEL, 1 / _LEVEL))
    balance = balanced(rows, curvatures, free)
    counts = [owner for owner, limit in enumerate(spec.requirements, count) if limit.metric.is_count]
    is_on_count = np.isin(rows.rows[rows.values >= 0], np.flatnonzero(np.isin(problem.owners, counts))).any()
    if spec.uncertainty and is_on_count:
        return balance, Footing.STEPS
    if spec.uncertainty:  # on these replicates, polishing would follow their noise
        return balance, Footing.OPTIMUM if balance.distance < _CLOSE_IF_UNCERTAIN else Footing.ROUGH
    is_affordable = problem.simulator.has_exact_gradients or len(free) <= _MOST_BY_DIFFERENCES
    if balance.distance > _EXACT and is_affordable:
        balance = balanced(problem.linearised(polished(problem, balance)), curvatures, free)
    if balance.distance < _CLOSE:
        return balance, Footing.OPTIMUM
    if counts:
        return balance, Footing.STEPS
    if problem.simulator.has_exact_gradients:
        balance = across_kinks(problem, balance, _CLOSE)
    return balance, Footing.KINK if balance.distance < _CLOSE else Footing.ROUGH


def _is_sheer(problem: LocalProblem, balance: Balance) -> bool:
    """Whether the policy is an optimum of the other objectives alone, though not of them all."""
    rows = balance.linearisation
    held = np.flatnonzero((problem.owners > 0) & (problem.owners < len(problem.spec.objectives)))
    is_kept = ~rows.is_sought & (abs(rows.slopes).max(axis=1, initial=0) > 1e-10)
    is_sought = np.isin(rows.rows, held)
    if not (is_sought & is_kept).any():
        return False
    others = rows._replace(
        point_of=rows.point_of[is_kept],
        rows=rows.rows[is_kept],
        values=rows.values[is_kept],
        slopes=rows.slopes[is_kept],
        is_sought=is_sought[is_kept],
    )
    return balanced(others, balance.curvatures, balance.free).distance < 0.01 * balance.distance


def _price(alternatives: Alternatives, multipliers: Floats, costs: Floats, unit: float) -> Price:
    """The least cost is convex in a level, so its lower side has the least slope of any multipliers."""
    value = costs @ multipliers
    sides = []
    for direction in (1.0, -1.0):
        extreme = alternatives.least(direction * costs)
        side = -direction * np.inf if extreme is None else costs @ extreme
        is_same = abs(side - value) <= _SAME * abs(value) + _LEVEL * abs(costs).max(initial=0)
        sides.append(value if is_same else side)
    return Price(*(float(unit * slope) + 0.0 for slope in (value, *sides)))
