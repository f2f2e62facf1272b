"""What the policies of a front gain over a status quo, and whether chance could explain that."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.deciding.changes import change_in, own_draws, policy_estimates, stated
from paretofish.deciding.scoring import advantages, check_status_quo, result_in
from paretofish.results.front import meets_constraints, objective_values, seed_of
from paretofish.results.result import Result
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import Difference, Estimate, difference, weighted_sum
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.scoring import score


class Baseline(NamedTuple):
    """A status quo: its objectives with any `_se`; and its one-row table, unless only those were stated."""

    row: pd.Series
    table: pd.DataFrame | None

    def objectives(self, result: Result) -> pd.Series:
        return self.row[list(result.scenario.objectives)].astype(float)


class Gain(NamedTuple):
    """In one objective, from a status quo to a policy, if there is one."""

    metric: Metric
    sign: float  # -1 if the objective is maximised
    policy: int | None
    change: Difference

    @property
    def amount(self) -> float:
        """Above 0 if the policy is better."""
        return 0.0 - self.sign * self.change.amount

    @property
    def is_clear(self) -> bool:
        return self.amount > 0 and not self.change.is_within_noise


def baseline_of(result: Result, status_quo: Policy) -> Baseline:
    spec = result.scenario.spec
    given = check_status_quo(result.scenario, status_quo)
    if isinstance(given, pd.DataFrame):
        return Baseline(score(spec, given, spec.objectives, seed_of(result)).iloc[0], given)
    source = result_in(status_quo)  # one that cannot be simulated still has its errors
    return Baseline(given if source is None else _with_errors(source.front.iloc[0], given.index), None)


def gains_over(result: Result, baseline: Baseline) -> list[Gain]:
    """For each objective, the best that meets the constraints and is no worse in the others."""
    spec = result.scenario.spec
    better = advantages(result, baseline.objectives(result))
    best: list[int | None] = []
    counts = []
    for j in range(len(spec.objectives)):
        allowed = np.flatnonzero((np.delete(better, j, axis=1) >= 0).all(axis=1) & meets_constraints(result))
        best.append(int(allowed[better[allowed, j].argmax()]) if len(allowed) else None)
        counts.append(len(allowed))
    return _gains(result, baseline, best, counts)


def gains_of(result: Result, baseline: Baseline, policy: int, is_bargain: bool) -> list[Gain]:
    """Those of one policy. A bargain was chosen among all that leave nobody worse off."""
    (row,) = np.flatnonzero(result.front["policy"] == policy).tolist()
    acceptable = (advantages(result, baseline.objectives(result)) >= 0).all(axis=1) & meets_constraints(
        result
    )
    count = int(acceptable.sum()) if is_bargain else 1
    objectives = len(result.scenario.objectives)
    return _gains(result, baseline, [row] * objectives, [count] * objectives)


def gain_in_sum(result: Result, baseline: Baseline) -> Difference:
    """To the largest sum of the objectives, among the policies that meet the constraints."""
    allowed = np.flatnonzero(meets_constraints(result))
    row = int(allowed[objective_values(result)[allowed].sum(axis=1).argmax()])
    own, found = _estimates(result, baseline, [row])
    start, end = (weighted_sum(list(each.values()), [1.0] * len(each)) for each in (own, found[row]))
    return difference(start, end)._replace(candidates=len(allowed))


def gain_rows(gains: Sequence[Gain], reached: str, has_errors: bool) -> list[dict[str, Any]]:
    """As rows of a table, in which `reached` names the policy's value."""
    rows = []
    for gain in gains:
        row = {
            "objective": gain.metric.name,
            "unit": gain.metric.unit,
            "status_quo": gain.change.start,
            "policy": gain.policy,
            reached: gain.change.end,
            "gain": gain.amount,
        }
        if has_errors:
            row["gain_se"] = gain.change.error
            row["paired"] = gain.change.is_paired
            row["within_noise"] = gain.change.is_within_noise
        rows.append(row)
    return rows


def _with_errors(row: pd.Series, names: pd.Index) -> pd.Series:
    return row.filter([*names, *(f"{name}_se" for name in names)]).astype(float)


def _gains(result: Result, baseline: Baseline, rows: list[int | None], counts: list[int]) -> list[Gain]:
    """Each objective has its own row of the front, which was the best of so many."""
    spec = result.scenario.spec
    gains = []
    own, found = _estimates(result, baseline, sorted({row for row in rows if row is not None}))
    for metric, sign, row, count in zip(spec.objectives, spec.signs, rows, counts, strict=True):
        if row is None:
            gains.append(Gain(metric, sign, None, difference(own[metric.name], Estimate(np.nan, np.nan))))
            continue
        change = change_in(result, metric.name, own[metric.name], found[row][metric.name])
        gains.append(
            Gain(metric, sign, int(result.front["policy"].iloc[row]), change._replace(candidates=count))
        )
    return gains


def _estimates(
    result: Result, baseline: Baseline, rows: list[int]
) -> tuple[dict[str, Estimate], dict[int, dict[str, Estimate]]]:
    """The objectives of the status quo, and of these rows of the front."""
    names = list(result.scenario.objectives)
    draws = own_draws(result)
    own = stated(baseline.row, names)
    if draws and rows and baseline.table is not None:
        ids = result.front["policy"].iloc[rows].tolist()
        *found, simulated = policy_estimates(result, ids, names, draws, baseline.table)
        own = {name: simulated[name]._replace(value=own[name].value) for name in names}
    else:
        front = result.front.assign(**dict(zip(names, objective_values(result).T, strict=True)))
        found = [stated(front.iloc[row], names) for row in rows]
    return own, dict(zip(rows, found, strict=True))
