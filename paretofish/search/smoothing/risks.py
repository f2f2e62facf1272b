"""A scenario in the form that a search can follow: its risks and quantiles have slopes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenario import statistics
from paretofish.scenario.cases import Cases
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement
from paretofish.scenario.spec import Spec
from paretofish.simulation.repair import PolicyRepair
from paretofish.simulation.simulator import Simulator, build_simulator

Widths = Mapping[str, tuple[float, ...]]  # for each risk that can be smoothed, each year's `softness`

_PILOTS = 16  # policies
_WIDTH = 0.3  # of the distance from a series' worst 5% to its worst 30%
_ON_LEVEL = 0.01  # of all values
_NARROWEST = 0.02  # of the widest year's width, for a year with no spread
_WINDOW = 0.8  # of a quantile's tail
_WIDEST_WINDOW = 0.1  # of all replicates


def searched_metrics(spec: Spec) -> list[Metric]:
    return [*spec.objectives, *(requirement.metric for requirement in spec.requirements)]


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
            widths[name] = _widths(_clearances(spec, simulator, policies, risk))
    return {name: yearly for name, yearly in widths.items() if yearly}


def _clearances(spec: Spec, simulator: Simulator, policies: Floats, risk: Metric) -> Floats:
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
            return replace(metric, softness=widths.get(metric.name, ()))
        tail = min(metric.quantile, 1 - metric.quantile)
        return replace(metric, window=min(_WINDOW * tail, _WIDEST_WINDOW))

    requirements = [
        replace(requirement, metric=smooth(requirement.metric), parts=tuple(map(smooth, requirement.parts)))
        for requirement in map(by_year, spec.requirements)
    ]
    objectives = [smooth(metric) for metric in spec.objectives]
    return spec.with_objectives(objectives, spec.signs).with_requirements(requirements)
