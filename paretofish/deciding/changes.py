"""What changes between policies of two results, with its standard error."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.deciding.scoring import metric_values
from paretofish.results.front import policy_rows, seed_of, size_of
from paretofish.results.result import Result
from paretofish.results.rounding import differences, relative_changes
from paretofish.scenarios.comparisons import ROUNDING
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import (
    Difference,
    Draws,
    Estimate,
    common_draws,
    difference,
    estimates,
    fresh_draws_of,
)

Figure = tuple[int, str]  # a policy's id, and a metric's name


class Side(NamedTuple):
    """Figures of a result. Those of two sides that have the same key are set against each other."""

    result: Result
    figures: Mapping[Any, Figure]


def changes_from(base: Side, others: Sequence[Side]) -> list[dict[Any, Difference]]:
    """Where both results can be simulated, they are, and on the same draws, whatever their own were."""
    of_base = functools.cache(lambda draws: _estimates(base, draws))
    found: list[dict[Any, Difference]] = []
    for other in others:
        keys = [key for key in other.figures if key in base.figures]
        if not keys:
            found.append({})
            continue
        if other is base:
            found.append(_unchanged(base))
            continue
        ours = own_draws(base.result)
        theirs = own_draws(other.result)
        draws = common_draws(ours, theirs) if ours and theirs else None
        starts = of_base(draws)
        ends = _estimates(other, draws)
        changes = {key: change_in(base.result, base.figures[key][1], starts[key], ends[key]) for key in keys}
        found.append(changes)
    return found


def change_in(result: Result, name: str, start: Estimate, end: Estimate) -> Difference:
    """The difference in a metric, in which rounding counts as none."""
    found = difference(start, end)
    size = size_of(result, result.scenario.spec.metrics[name])
    if differences(end.value, start.value, size) == 0:
        found = found._replace(amount=0.0)
    if differences(start.value + found.error, start.value, size) == 0:
        found = found._replace(error=0.0)
    if found.relative_error <= ROUNDING:
        found = found._replace(relative_error=0.0)
    return found


def relative_columns(
    name: str, changes: Iterable[Difference | None], size: float
) -> dict[str, Sequence[float]]:
    """A table's `_change` and `_change_se`, which are shares of the start."""
    shares = []
    errors = []
    for change in changes:
        share = float(relative_changes(change.end, change.start, size)) if change else math.nan
        shares.append(share)
        errors.append(change.relative_error if change and math.isfinite(share) else math.nan)
    return {f"{name}_change": shares, f"{name}_change_se": errors}


def were_redrawn(results: Sequence[Result]) -> bool:
    """Whether pairing them takes other draws than those of their own figures."""
    return len({own_draws(result) for result in results} - {None}) > 1


def own_draws(result: Result) -> Draws | None:
    """None if it has no uncertainty, or cannot be simulated."""
    spec = result.scenario.spec
    return fresh_draws_of(spec, seed_of(result)) if spec.uncertainty and spec.can_run else None


def stated(row: pd.Series, names: Iterable[str]) -> dict[str, Estimate]:
    """Figures as they stand in a row of a front. One without an error counts as exact."""
    return {name: Estimate(float(row[name]), float(row.get(f"{name}_se", 0.0))) for name in names}


def policy_estimates(
    result: Result,
    ids: Sequence[int],
    names: Sequence[str],
    draws: Draws | None,
    table: pd.DataFrame | None = None,
    means: Sequence[Metric] = (),
) -> list[dict[str, Estimate]]:
    """For these policies of a front, and then for those of `table`. Without draws, they are as reported."""
    spec = result.scenario.spec
    front = result.front.set_index("policy").loc[list(ids)]
    if draws is None and not set(names) <= set(front):  # they must be simulated, if only for their errors
        draws = own_draws(result)
    if draws is None:
        values = metric_values(result, names, ids).assign(**front.filter(regex="_se$"))
        return [stated(row, names) for _, row in values.iterrows()]
    policies = policy_rows(result, ids)
    if table is not None and set(table) != set(policies):  # one has a schedule where the other has a rule
        tables = [policies, table]
    else:
        tables = [pd.concat([policies, table])]
    metrics = [spec.metrics[name] for name in names]
    found = [row for each in tables for row in estimates(spec, each, metrics, draws, means)]
    for row, (_, reported) in zip(found, front.iterrows(), strict=False):
        for name in set(names) & set(front):
            if np.isclose(row[name].value, reported[name], rtol=1e-12, atol=0):  # summed in another order
                row[name] = row[name]._replace(value=float(reported[name]))
    return found


def _unchanged(side: Side) -> dict[Any, Difference]:
    """A figure does not differ from itself, even where it cannot be simulated."""
    is_paired = own_draws(side.result) is not None
    ids, names = _wanted(side)
    values = metric_values(side.result, names, ids)
    found = {key: float(values.loc[figure]) for key, figure in side.figures.items()}
    return {key: Difference(value, value, 0.0, 0.0, 0.0, is_paired) for key, value in found.items()}


def _wanted(side: Side) -> tuple[list[int], list[str]]:
    ids, names = zip(*side.figures.values(), strict=True)
    return list(dict.fromkeys(ids)), list(dict.fromkeys(names))


def _estimates(side: Side, draws: Draws | None) -> dict[Any, Estimate]:
    ids, names = _wanted(side)
    found = dict(zip(ids, policy_estimates(side.result, ids, names, draws), strict=True))
    return {key: found[policy][name] for key, (policy, name) in side.figures.items()}
