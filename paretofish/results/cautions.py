"""What to know before adopting a policy: a flag raised, a constraint missed, a rule on a bound."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.notices import Notice
from paretofish.results.front import seed_of
from paretofish.results.result import Result
from paretofish.scenario.requirements import Miss
from paretofish.scenario.spec import Spec
from paretofish.simulation.scoring import shares_raised
from paretofish.simulation.simulator import allows_trial_runs
from paretofish.units import in_words, probability

UNPROVEN = "a constraint is missed in random futures that the search did not see"

_ON_BOUND = 1e-3  # of the range: a search without gradients only closes in on a bound


class _Bound(NamedTuple):
    """One end of the search range of a rule's parameter."""

    parameter: str
    label: str
    unit: str
    side: str
    value: float
    can_widen: bool
    policies: pd.Series  # whether each lies on it


def as_clause(notice: Notice) -> str:
    """A caution's sentence in the form that follows "Take care: "."""
    return notice.text[0].lower() + notice.text[1:].removesuffix(".")


def simulate_flag_shares(result: Result, scores: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """For each policy of `table` and each flag, the share of the fresh replicates in which it is ever raised.

    `scores` holds their rows of a front. A share is NaN if the flag is raised and no trial run is allowed.
    """
    spec = result.scenario.spec
    flags = [name for name, series in spec.model.series.items() if series.warning]
    shares = scores[flags].astype(float).set_axis(table.index)
    flagged = shares.any(axis=1)
    if not (spec.uncertainty and flagged.any()):
        return shares
    if not allows_trial_runs(spec):
        return shares.where(shares == 0)
    shares.loc[flagged] = shares_raised(spec, table[flagged], flags, seed_of(result))
    return shares


def flag_notices(spec: Spec, shares: pd.DataFrame) -> list[Notice]:
    """One for each flag that these policies raise, from what `simulate_flag_shares` gave."""
    notices = []
    for flag in shares:
        is_raised = shares[flag] != 0
        if not is_raised.any():
            continue
        raised = shares[flag][is_raised]
        text = f"{_under(is_raised)}, {_how_often(spec, raised)}{spec.model.series[flag].warning}."
        notices.append(
            Notice.warning("flag_raised", text, flag=flag, policies=len(raised), share=raised.max())
        )
    return notices


def bound_notices(spec: Spec, table: pd.DataFrame) -> list[Notice]:
    """One for each rule parameter on a bound of its search range; for several policies, one in all."""
    bounds = [bound for bound in _bounds(spec, table) if bound.policies.any()]
    if len(table) == 1:
        return [_bound_notice([bound]) for bound in bounds]
    return [_bound_notice(bounds)] if bounds else []


def missed_constraint_notices(misses: np.ndarray) -> list[Notice]:
    """Of the policies that miss a constraint on fresh draws, if any does."""
    if not misses.any():
        return []
    return [Notice.warning("misses_constraints", f"{_under(misses)}, {UNPROVEN}.", policies=misses.sum())]


def miss_amounts(misses: list[Miss]) -> dict[str, float]:
    """By the text of each constraint, for a notice's figures."""
    return {miss.requirement.text: miss.amount for miss in misses}


def _under(affected: pd.Series | np.ndarray) -> str:
    if len(affected) == 1:
        return "Under this policy"
    return f"Under {affected.sum():,} of {len(affected):,} policies"


def _how_often(spec: Spec, shares: pd.Series) -> str:
    if not spec.uncertainty:
        return ""
    replicates = spec.uncertainty.fresh_replicates
    if shares.isna().any():
        return f"in at least 1 of {replicates:,} replicates, "
    ends = sorted({shares.min(), shares.max()})
    counts = " to ".join(f"{round(end * replicates):,}" for end in ends)
    percentages = " to ".join(probability(end) for end in ends)
    return f"in {counts} of {replicates:,} replicates ({percentages}), "


def _bounds(spec: Spec, table: pd.DataFrame) -> list[_Bound]:
    bounds = []
    for plan in spec.decisions.plans:
        for column, setting in plan.settings.items():
            low, high = setting.bounds
            if not (setting.is_telling and low < high):
                continue
            label = f"the {in_words(setting.label)} of {spec.model.controls[plan.name].label}"
            for side, value in (("lower", low), ("upper", high)):
                can_widen = value != 0 and value not in setting.limits
                is_there = abs(table[column] - value) <= _ON_BOUND * (high - low)
                bounds.append(_Bound(column, label, setting.unit, side, value, can_widen, is_there))
    return bounds


def _bound_notice(bounds: list[_Bound]) -> Notice:
    affected = np.any([bound.policies for bound in bounds], axis=0)
    if len(affected) == 1:
        (bound,) = bounds
        amount = f"{bound.value:,.10g} {bound.unit}".strip()
        finding = f"{bound.label} is at the {bound.side} bound of its search range, {amount}"
    else:
        places = "; ".join(f"{bound.label} at {bound.value:,.10g}" for bound in bounds)
        finding = f"a rule parameter is on a bound of its search range ({places})"
    if any(bound.can_widen for bound in bounds):
        finding += ", so a wider range may do better"
    figures = [{"parameter": bound.parameter, "side": bound.side, "value": bound.value} for bound in bounds]
    return Notice.info("on_bound", f"{_under(affected)}, {finding}.", bounds=figures, policies=affected.sum())
