"""Which policies of a front meet further limits. A limit means what it would in the scenario's `require`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InfeasibleError, brief, error_context
from paretofish.results.front import id_at, meets_constraints, metrics_of, policy_rows, seed_of, size_of
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement, parse_requirement
from paretofish.scenario.spec import Spec
from paretofish.simulation.scoring import shortfalls
from paretofish.units import quantity


def parsed_limits(result: Result, limits: Sequence[str]) -> list[Requirement]:
    is_uncertain = bool(result.scenario.spec.uncertainty)
    return [parse_requirement(text, metrics_of(result), is_uncertain) for text in limits]


def rows_within(result: Result, limits: Sequence[str]) -> np.ndarray:
    """Whether each row of the front meets every limit. It is an error if none does."""
    requirements = parsed_limits(result, limits)
    misses = np.zeros((len(result.front), len(requirements)))
    for column, requirement in enumerate(requirements):
        misses[:, column] = _misses(result, requirement)
    within = np.asarray((misses == 0).all(axis=1))
    if not within.any():
        raise _none_within(result, requirements, misses)
    return within


def _misses(result: Result, requirement: Requirement) -> Floats:
    """As `shortfalls` gives them, but read off the front wherever it tells. NaN is a miss of unknown size."""
    spec = result.scenario.spec
    comparison = requirement.comparison
    if columns := _deciding_columns(result, requirement):
        level = spec.inputs.first(comparison.level) if isinstance(comparison.level, str) else comparison.level
        gaps = comparison.sign * (result.front[columns].to_numpy(float) - level)
        worst = (abs(gaps) if comparison.is_equality else gaps).max(axis=1)
        allowance = comparison.allowance(requirement.magnitude, size_of(result, requirement.metric))
        return np.where(worst <= allowance, 0.0, worst - min(allowance, 0))
    is_own = requirement.identity in (own.identity for own in spec.requirements)
    unknown = ~(meets_constraints(result) & is_own)
    misses = np.where(unknown, np.nan, 0.0)
    if unknown.all() or (unknown.any() and spec.has_paths):
        with error_context(f"{brief(requirement.text)} needs more than the columns of the front"):
            table = policy_rows(result)[unknown]
            misses[unknown] = shortfalls(spec, table, [requirement], seed_of(result))[:, 0]
    return misses


def _deciding_columns(result: Result, requirement: Requirement) -> list[str]:
    """The columns of the front whose comparison with the level settles the requirement; or none."""
    spec = result.scenario.spec
    metric = requirement.metric
    comparison = requirement.comparison
    if not metric.is_simulated:
        return [metric.name]
    if requirement.parts == (metric,):
        wanted = [metric]
    elif requirement.reach > spec.inputs.years:
        return []  # no column tells of the later years
    elif comparison.level in spec.inputs.yearly or (spec.uncertainty and spec.inputs.years > 1):
        return []  # the worst year of a mean is not the mean of the worst years
    elif comparison.is_equality and spec.inputs.years > 1:
        wanted = [spec.metrics[f"{metric.series}_{end}"] for end in ("min", "max")]
        wanted = [replace(extreme, start=metric.start, stop=metric.stop) for extreme in wanted]
    else:
        wanted = [metric]
    shown = {_figure_of(spec, column): column.name for column in reversed(spec.columns)}  # the first stands
    columns = [shown.get(_figure_of(spec, metric), "") for metric in wanted]
    return columns if all(column in result.front for column in columns) else []


def _figure_of(spec: Spec, metric: Metric) -> Hashable:
    """A key that two metrics share if they always have the same value."""
    statistic = metric.statistic
    quantile = metric.quantile if spec.uncertainty else None
    if metric.is_count or metric.formula:
        return metric.name
    if metric.reach == spec.inputs.years == 1 and statistic.is_level:  # in one season they are all alike
        return metric.series, quantile
    return (
        metric.series,
        quantile,
        statistic.term,
        statistic.over_years,
        statistic.extreme,
        metric.start,
        metric.reach,
    )


def _none_within(result: Result, requirements: list[Requirement], misses: Floats) -> InfeasibleError:
    sizes = [limit.magnitude or size_of(result, limit.metric) or 1 for limit in requirements]
    row = np.nan_to_num((misses / sizes).sum(axis=1), nan=np.inf).argmin()
    nearest = id_at(result, row)
    phrases = []
    for limit, miss in zip(requirements, misses[row], strict=True):
        if miss:
            amount = f" by {quantity(miss, limit.metric.unit)}" if np.isfinite(miss) else ""
            phrases.append(f"{limit.text!r}{amount}")
    missed = " and ".join(phrases)
    message = f"no policy on the front meets the limits. The nearest, policy {nearest}, misses {missed}."
    return InfeasibleError(message, policy_rows(result, [nearest]).reset_index())
