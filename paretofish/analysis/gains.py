"""What the policies of a front gain over a status quo, and whether chance could explain that."""

from typing import Any, NamedTuple

import numpy as np

from paretofish.analysis.changes import change_in, own_draws, policy_estimates, stated
from paretofish.analysis.status_quo import Baseline
from paretofish.arrays import Floats
from paretofish.results.front import id_at, meets_constraints, objective_sizes, objective_values
from paretofish.results.result import Result
from paretofish.results.rounding import differences
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import CLEAR, Difference, Estimate, difference, weighted_sum
from paretofish.units import amount_text

WITHIN = "within two standard errors"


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

    def as_row(self, end_column: str, has_errors: bool) -> dict[str, Any]:
        """As a row of a table, in which `end_column` holds the policy's value."""
        row = {
            "objective": self.metric.name,
            "unit": self.metric.unit,
            "status_quo": self.change.start,
            "policy": self.policy,
            end_column: self.change.end,
            "gain": self.amount,
        }
        if has_errors:
            row["gain_se"] = self.change.error
            row["paired"] = self.change.is_paired
            row["within_noise"] = self.change.is_within_noise
        return row


class _Winner(NamedTuple):
    row: int
    candidates: int  # it was the best of so many rows


def advantages(result: Result, baseline: Baseline) -> Floats:
    """By how much each row of the front beats the status quo, as (rows, objectives). Rounding is 0."""
    start = baseline.objectives(result).to_numpy()
    changes = differences(objective_values(result), start, objective_sizes(result))
    return np.asarray(0.0 - changes * result.scenario.spec.signs)


def gains_over(result: Result, baseline: Baseline) -> list[Gain]:
    """For each objective, the best that meets the constraints and is no worse in the others."""
    better_by = advantages(result, baseline)
    winners: list[_Winner | None] = []
    for objective, own_advantages in enumerate(better_by.T):
        harms_no_other = (np.delete(better_by, objective, axis=1) >= 0).all(axis=1)
        rows = np.flatnonzero(harms_no_other & meets_constraints(result))
        winners.append(_Winner(int(rows[own_advantages[rows].argmax()]), len(rows)) if len(rows) else None)
    return _gains(result, baseline, winners)


def gains_of(result: Result, baseline: Baseline, policy: int, is_bargain: bool) -> list[Gain]:
    """Those of one policy. A bargain was chosen among all that leave nobody worse off."""
    (row,) = np.flatnonzero(result.front["policy"] == policy).tolist()
    is_acceptable = (advantages(result, baseline) >= 0).all(axis=1) & meets_constraints(result)
    winner = _Winner(row, int(is_acceptable.sum()) if is_bargain else 1)
    return _gains(result, baseline, [winner for _ in result.scenario.objectives])


def gain_in_sum(result: Result, baseline: Baseline) -> Difference:
    """To the largest sum of the objectives, among the policies that meet the constraints."""
    rows = np.flatnonzero(meets_constraints(result))
    row = int(rows[objective_values(result)[rows].sum(axis=1).argmax()])
    starts, ends = _estimates(result, baseline, [row])
    ones = [1.0] * len(starts)
    start = weighted_sum(list(starts.values()), ones)
    end = weighted_sum(list(ends[row].values()), ones)
    return difference(start, end)._replace(candidates=len(rows))


def error_text(change: Difference, unit: str) -> str:
    """For example "standard error 12 t". It is empty for an exact difference."""
    if not change.error > 0:
        return ""
    size = amount_text(float(f"{change.error:.2g}"), unit, 2)
    return f"{'' if change.is_paired else 'unpaired '}standard error {size}"


def noise_text(change: Difference) -> str:
    """Why a difference that is within noise does not count."""
    if abs(change.amount) <= CLEAR * change.error:
        return WITHIN
    return f"no more than chance alone would give the best of {change.candidates:,} policies"


def _gains(result: Result, baseline: Baseline, winners: list[_Winner | None]) -> list[Gain]:
    """Each objective has its own winner, if any."""
    spec = result.scenario.spec
    starts, ends = _estimates(result, baseline, sorted({winner.row for winner in winners if winner}))
    gains = []
    for metric, sign, winner in zip(spec.objectives, spec.signs, winners, strict=True):
        start = starts[metric.name]
        if winner is None:
            gains.append(Gain(metric, sign, None, difference(start, Estimate(np.nan, np.nan))))
            continue
        change = change_in(result, metric.name, start, ends[winner.row][metric.name])
        change = change._replace(candidates=winner.candidates)
        gains.append(Gain(metric, sign, id_at(result, winner.row), change))
    return gains


def _estimates(
    result: Result, baseline: Baseline, rows: list[int]
) -> tuple[dict[str, Estimate], dict[int, dict[str, Estimate]]]:
    """The objectives of the status quo, and of these rows of the front."""
    names = list(result.scenario.objectives)
    draws = own_draws(result)
    starts = stated(baseline.row, names)
    if draws and rows and baseline.table is not None:
        ids = [id_at(result, row) for row in rows]
        *ends, simulated = policy_estimates(result, ids, names, draws, baseline.table)
        starts = {name: simulated[name]._replace(value=starts[name].value) for name in names}
    else:
        front = result.front.copy()
        front[names] = objective_values(result)
        ends = [stated(front.iloc[row], names) for row in rows]
    return starts, dict(zip(rows, ends, strict=True))
