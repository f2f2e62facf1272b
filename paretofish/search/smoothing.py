"""A scenario in the form that a search can follow.

Its risks and quantiles have slopes. Risks become log-odds, on which scale they are nearly straight, and their
errors are much alike.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenario import statistics
from paretofish.scenario.cases import Cases
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement
from paretofish.scenario.spec import Spec
from paretofish.simulation.measuring import Output
from paretofish.simulation.repair import PolicyRepair
from paretofish.simulation.scoring import Constraints
from paretofish.simulation.simulator import Simulator, build_simulator

Widths = Mapping[str, tuple[float, ...]]  # for each risk that can be smoothed, each year's `softness`

_PILOTS = 16  # policies
_WIDTH = 0.3  # of the distance from a series' worst 5% to its worst 30%
_ON_LEVEL = 0.01  # of all values
_NARROWEST = 0.02  # of the widest year's width, for a year with no spread
_WINDOW = 0.8  # of a quantile's tail
_WIDEST_WINDOW = 0.1  # of all replicates

_FLOOR = 0.2  # of a limit: smaller risks are much alike
_FLOOR_OF_OBJECTIVE = 0.002
_POWER = 32  # of the norm over years that stands in for the worst


def searched_metrics(spec: Spec) -> list[Metric]:
    """The objectives and the constrained metrics, and then the ingredients of those that are formulas."""
    metrics = [*spec.objectives, *(requirement.metric for requirement in spec.requirements)]
    return metrics + [ingredient for metric in metrics for ingredient in metric.ingredients]


def pilot_policies(spec: Spec, seed: int) -> Floats:
    """A few policies from across the bounds: a Latin hypercube, in which schedules are constant."""
    decisions = spec.decisions
    random = np.random.default_rng(seed)
    strata = np.tile(np.arange(_PILOTS), (len(decisions), 1))
    positions = (random.permuted(strata, axis=1).T + 0.5) / _PILOTS
    for plan, start, stop in decisions.free_plans():
        if not plan.rule:
            positions[:, start:stop] = positions[:, start : start + 1]
    lower = decisions.variables["lower"]
    upper = decisions.variables["upper"]
    return PolicyRepair(decisions)(np.ascontiguousarray(lower + positions * (upper - lower)))


def simulate_widths(spec: Spec, cases: Cases, policies: Floats) -> Widths:
    """How far to smooth each risk, from the spread of its series under these policies."""
    risks = {metric.name: metric for metric in searched_metrics(spec) if metric.is_risk}
    if not risks:
        return {}
    simulator = build_simulator(spec, spec.decisions, cases)
    widths = {}
    for name, risk in risks.items():
        assert risk.comparison
        if not risk.comparison.is_equality:
            widths[name] = _widths(simulate_clearances(spec, simulator, policies, risk))
    return {name: yearly for name, yearly in widths.items() if yearly}


def simulate_clearances(spec: Spec, simulator: Simulator, policies: Floats, risk: Metric) -> Floats:
    """How far the series lies on the safe side of its level, as (replicates, policies, years)."""
    assert risk.comparison
    level = risk.comparison.level
    if risk.is_against_series:
        paths = simulator.paths(policies, [risk.series, str(level)])
        return np.asarray(risk.comparison.sign * (paths[..., 0] - paths[..., 1]))
    levels = spec.inputs.by_year(level) if isinstance(level, str) else level
    return np.asarray(risk.comparison.sign * (simulator.paths(policies, [risk.series])[..., 0] - levels))


def _widths(clearances: Floats) -> tuple[float, ...]:
    """By year, from the policy whose bad replicates come nearest to the level.

    A series that keeps to a few values, as a flag does, has no slope to give, and gets no widths. Nor does
    one that often lies just on the level, as a shortage lies at 0.
    """
    with np.errstate(all="ignore"):
        worst, bad = np.quantile(clearances, [0.05, 0.3], axis=0)
        distinct = (np.diff(np.sort(clearances, axis=0), axis=0) > 0).mean(axis=0)
        is_telling = (distinct > 0.5) & (bad > worst) & np.isfinite(bad - worst)
    if not is_telling.any() or (clearances[..., 1:] == 0).sum() > _ON_LEVEL * clearances.size:
        return ()
    nearest = np.where(is_telling, abs(worst), np.inf).argmin(axis=0)
    spreads = np.where(is_telling, bad - worst, 0.0)[nearest, np.arange(len(nearest))]
    return tuple((_WIDTH * np.maximum(spreads, _NARROWEST * spreads.max())).tolist())


def by_year(requirement: Requirement) -> Requirement:
    """A limit on the worst year's risk, as one on each year's. That takes away its corners."""
    metric = requirement.metric
    comparison = requirement.comparison
    if metric.statistic != statistics.WORST_YEAR_RISK or comparison.is_equality or comparison.sign < 0:
        return requirement
    return replace(requirement, parts=each_year(metric))


def each_year(risk: Metric) -> tuple[Metric, ...]:
    return tuple(replace(risk, start=year, stop=year + 1) for year in range(risk.start, risk.stop))


def smoothed(spec: Spec, widths: Widths) -> Spec:
    def smooth(metric: Metric) -> Metric:
        if metric.quantile is None:
            ingredients = tuple(map(smooth, metric.ingredients))
            return replace(metric, softness=widths.get(metric.name, ()), ingredients=ingredients)
        tail = min(metric.quantile, 1 - metric.quantile)
        return replace(metric, window=min(_WINDOW * tail, _WIDEST_WINDOW))

    requirements = [
        replace(requirement, metric=smooth(requirement.metric), parts=tuple(map(smooth, requirement.parts)))
        for requirement in map(by_year, spec.requirements)
    ]
    objectives = [smooth(metric) for metric in spec.objectives]
    return spec.with_objectives(objectives, spec.signs).with_requirements(requirements)


class LogOdds:
    """Rescales a problem's outputs. Those that are no risks stay as they are, and a part is 0 at its limit.

    Attributes
    ----------
    outputs
        The `costs`; the parts of the `constraints`; and each year of a cost that is a worst year's risk.
        A few replicates err differently in each year, so each needs its own correction.
    noise
        For each part, the standard error that the fresh replicates give a risk at its limit; or else 0.
    """

    def __init__(self, costs: list[Output], constraints: Constraints, fresh_replicates: int) -> None:
        self.outputs = costs + constraints.outputs
        self.parts = slice(len(costs), len(self.outputs))
        self._years_of: dict[int, slice] = {}
        self._sources = list(range(len(self.outputs)))  # for each output, the cost or part that it goes into
        for column, cost in enumerate(costs):
            if cost.metric.statistic == statistics.WORST_YEAR_RISK:
                years = [Output(metric) for metric in each_year(cost.metric)]
                self._years_of[column] = slice(len(self.outputs), len(self.outputs) + len(years))
                self.outputs = self.outputs + years
                self._sources += [column] * len(years)

        is_part = np.zeros(len(self.outputs), dtype=bool)
        is_part[self.parts] = True
        self.is_risk = np.array([output.metric.is_risk for output in self.outputs], dtype=bool)
        self.is_risk[self.parts] &= ~constraints.is_equality
        self._is_cost = self.is_risk & ~is_part
        self._signs = np.sign([output.gain for output in self.outputs])
        self._gains = np.array([output.gain for output in self.outputs])[self.is_risk]
        self._origins = np.array([output.origin for output in self.outputs])[self.is_risk]

        least = 0.5 / fresh_replicates  # a limit of 0 allows less than one replicate
        limits = np.clip(self._origins, least, 1 - least)
        is_limit = is_part[self.is_risk]
        self._floors = np.where(is_limit, _FLOOR * np.minimum(limits, 1 - limits), _FLOOR_OF_OBJECTIVE)
        self._zeros = np.where(is_limit, self._log_odds(limits), 0.0)
        noise = np.zeros(len(self.outputs))
        noise[self.is_risk] = self._steepness(limits) * np.sqrt(limits * (1 - limits) / fresh_replicates)
        self.noise = noise[self.parts]

    def scaled(self, values: Floats) -> Floats:
        scaled = values.copy()
        scaled[:, self.is_risk] = np.sign(self._gains) * (self._log_odds(self._risks(values)) - self._zeros)
        return scaled

    def scaling_slopes(self, values: Floats) -> Floats:
        slopes = np.ones(values.shape)
        slopes[:, self.is_risk] = self._steepness(self._risks(values)) / abs(self._gains)
        return slopes

    def costs_and_parts(self, scaled: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """With the costs as risks again; and what turns weights on these into weights on `scaled`."""
        signs = self._signs[self._is_cost]
        stretch = 1 + 2 * _FLOOR_OF_OBJECTIVE
        shares = 0.5 + 0.5 * np.tanh(signs * scaled[:, self._is_cost] / 2)
        values = scaled.copy()
        slopes = np.ones(scaled.shape)
        values[:, self._is_cost] = signs * (stretch * shares - _FLOOR_OF_OBJECTIVE)
        slopes[:, self._is_cost] = stretch * shares * (1 - shares)
        for column, years in self._years_of.items():
            worst, by_year = _nearly_worst(values[:, years] + 2 * _FLOOR_OF_OBJECTIVE)
            values[:, column] = self._signs[column] * (worst - 2 * _FLOOR_OF_OBJECTIVE)
            slopes[:, column] = 0.0
            slopes[:, years] *= self._signs[column] * by_year

        def carry_back(weights: Floats) -> Floats:
            return np.asarray(weights.take(self._sources, axis=1) * slopes)

        return np.ascontiguousarray(values[:, : self.parts.stop]), carry_back

    def are_certain(self, values: Floats) -> np.ndarray:
        """Where a risk is 0 or 1."""
        certain = np.zeros(values.shape, dtype=bool)
        certain[:, self.is_risk] = abs(self._risks(values) - 0.5) > 0.5 - 1e-12
        return certain

    def _risks(self, values: Floats) -> Floats:
        return np.asarray(values[:, self.is_risk] / self._gains + self._origins)

    def _log_odds(self, risks: Floats) -> Floats:
        return np.asarray(np.log((risks + self._floors) / (1 - risks + self._floors)))

    def _steepness(self, risks: Floats) -> Floats:
        return np.asarray(1 / (risks + self._floors) + 1 / (1 - risks + self._floors))


def _nearly_worst(risks: Floats) -> tuple[Floats, Floats]:
    """A power mean over the years, which has no corner where the worst year changes; and its slopes."""
    worst = risks.max(axis=1, keepdims=True)
    powers = (risks / worst) ** _POWER
    mean = worst * powers.mean(axis=1, keepdims=True) ** (1 / _POWER)
    return mean[:, 0], mean / risks * powers / powers.sum(axis=1, keepdims=True)
