"""The metrics of a front's policies, and what changes between two of them, with its standard error."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.results.front import metrics_of, policy_rows, seed_of, size_of
from paretofish.results.result import Result
from paretofish.results.rounding import differences, relative_changes
from paretofish.scenario.comparisons import ROUNDING
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import (
    Difference,
    Draws,
    Estimate,
    common_draws,
    difference,
    estimates,
    fresh_draws_of,
)
from paretofish.simulation.scoring import score

REDRAWN = (
    "The results differ in their seed, replicates or years. To measure the changes, their policies were "
    "simulated again on the same replicates. So these figures may differ a little from each result's own."
)


class Side(NamedTuple):
    """Figures of a result. Those of two sides that have the same key are set against each other."""

    result: Result
    figures: Mapping[Any, tuple[int, str]]  # each is a policy's id and a metric's name


def metric_values(result: Result, names: Sequence[str], ids: Sequence[int] | None = None) -> pd.DataFrame:
    """These metrics for each policy, by id. Those that the front does not hold are simulated."""
    front = result.front.set_index("policy")
    if ids is not None:
        front = front.loc[list(ids)]
    metrics = [metrics_of(result)[name] for name in names]
    missing = [metric for metric in metrics if metric.name not in front]
    if missing:
        scores = score(result.scenario.spec, policy_rows(result, front.index), missing, seed_of(result))
        front = front.join(scores[scores.columns.difference(front.columns)])
    return front[list(dict.fromkeys(names))]


def changes_from(base: Side, others: Sequence[Side]) -> list[dict[Any, Difference]]:
    """Where both results can be simulated, they are, and on the same draws, whatever their own were."""
    base_estimates = functools.cache(functools.partial(_estimates, base))

    def changes_to(other: Side) -> dict[Any, Difference]:
        names = {key: base.figures[key][1] for key in other.figures if key in base.figures}
        if not names:
            return {}
        if other is base:
            return _unchanged(base)
        draws = _shared_draws(base.result, other.result)
        starts = base_estimates(draws)
        ends = _estimates(other, draws)
        return {key: change_in(base.result, name, starts[key], ends[key]) for key, name in names.items()}

    return [changes_to(other) for other in others]


def _shared_draws(one: Result, other: Result) -> Draws | None:
    """None if either cannot be simulated on them. A program's result holds only its own."""
    ours = own_draws(one)
    theirs = own_draws(other)
    if not (ours and theirs):
        return None
    draws = common_draws(ours, theirs)
    is_at_hand = [result.scenario.spec.can_run or own_draws(result) == draws for result in (one, other)]
    return draws if all(is_at_hand) else None


def change_in(result: Result, name: str, start: Estimate, end: Estimate) -> Difference:
    """The difference in a metric, in which rounding counts as none."""
    size = size_of(result, result.scenario.spec.metrics[name])
    change = difference(start, end)._replace(share=float(relative_changes(end.value, start.value, size)))
    if differences(end.value, start.value, size) == 0:
        change = change._replace(amount=0.0)
    if differences(start.value + change.error, start.value, size) == 0:
        change = change._replace(error=0.0)
    if change.relative_error <= ROUNDING:
        change = change._replace(relative_error=0.0)
    return change


def relative_columns(name: str, changes: Iterable[Difference | None]) -> dict[str, Sequence[float]]:
    """A table's `_change` and `_change_se`, which are shares of the start."""
    shares = []
    errors = []
    for change in changes:
        shares.append(change.share if change else math.nan)
        errors.append(change.relative_error if change and math.isfinite(change.share) else math.nan)
    return {f"{name}_change": shares, f"{name}_change_se": errors}


def were_redrawn(results: Sequence[Result]) -> bool:
    """Whether pairing them takes other draws than those of their own figures."""
    pairs = itertools.combinations(results, 2)
    return any(_shared_draws(one, other) and own_draws(one) != own_draws(other) for one, other in pairs)


def own_draws(result: Result) -> Draws | None:
    """None if it has no uncertainty, or cannot be simulated."""
    spec = result.scenario.spec
    return fresh_draws_of(spec, seed_of(result)) if spec.uncertainty and spec.has_paths else None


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
        batches = [policies, table]
    else:
        batches = [pd.concat([policies, table])]
    metrics = [spec.metrics[name] for name in names]
    rows = [row for batch in batches for row in estimates(spec, batch, metrics, draws, means)]
    for row, (_, reported) in zip(rows, front.iterrows(), strict=False):
        for name in set(names) & set(front):
            if np.isclose(row[name].value, reported[name], rtol=1e-12, atol=0):  # summed in another order
                row[name] = row[name]._replace(value=float(reported[name]))
    return rows


def _unchanged(side: Side) -> dict[Any, Difference]:
    """A figure does not differ from itself, even where it cannot be simulated."""
    is_paired = own_draws(side.result) is not None
    ids, names = _ids_and_names(side)
    values = metric_values(side.result, names, ids)
    changes = {}
    for key, (policy, name) in side.figures.items():
        exact = Estimate(float(values.loc[policy, name]))
        changes[key] = change_in(side.result, name, exact, exact)._replace(is_paired=is_paired)
    return changes


def _estimates(side: Side, draws: Draws | None) -> dict[Any, Estimate]:
    ids, names = _ids_and_names(side)
    by_id = dict(zip(ids, policy_estimates(side.result, ids, names, draws), strict=True))
    return {key: by_id[policy][name] for key, (policy, name) in side.figures.items()}


def _ids_and_names(side: Side) -> tuple[list[int], list[str]]:
    ids, names = zip(*side.figures.values(), strict=True)
    return list(dict.fromkeys(ids)), list(dict.fromkeys(names))
