"""What to know before adopting a policy: a flag raised, a constraint missed, a rule on a bound."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from paretofish.notices import Notice
from paretofish.results.front import seed_of
from paretofish.results.result import Result
from paretofish.scenario.formulas import LIKELY_CAUSES
from paretofish.scenario.requirements import Miss
from paretofish.scenario.spec import Spec
from paretofish.simulation.scoring import shares_raised
from paretofish.simulation.simulator import allows_trial_runs, allows_trials_of_front, fixed_first_value
from paretofish.units import exact_quantity, in_words, probability, quantity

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


def simulate_flag_shares(result: Result, scores: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """For each policy of `table` and each flag, the share of the fresh replicates in which it is ever raised.

    `scores` holds their rows of a front. A share is NaN if the flag is raised and no trial run is allowed.
    """
    spec = result.scenario.spec
    flags = list(spec.flags)
    shares = scores[flags].astype(float).set_axis(table.index)
    flagged = shares.any(axis=1)
    if spec.uncertainty and flagged.any():
        if not allows_trials_of_front(spec):
            return shares.where(shares == 0)
        shares.loc[flagged] = shares_raised(spec, table[flagged], flags, seed_of(result))
    common = list(spec.common_flags)  # a front has no columns for these
    if common and allows_trial_runs(spec):
        shares[common] = shares_raised(spec, table, common, seed_of(result))
    return shares


def flag_notices(spec: Spec, shares: pd.DataFrame) -> list[Notice]:
    """One for each flag that these policies raise, from what `simulate_flag_shares` gave."""
    warnings = spec.flags | spec.common_flags
    notices = []
    for flag in shares:
        is_raised = shares[flag] != 0
        if not is_raised.any():
            continue
        raised = shares[flag][is_raised]
        text = f"{_under(is_raised)}, {warnings[flag]}.{_how_often(spec, raised)}"
        notices.append(
            Notice.warning("flag_raised", text, flag=flag, policies=len(raised), share=raised.max())
        )
    return notices


def simulate_first_year_caps(spec: Spec, front: pd.DataFrame, seed: int) -> list[Notice]:
    """For each objective such as `ssb_min` that has reached the first year's value, which no policy moves."""
    notices = []
    for metric, sign in zip(spec.objectives, spec.signs, strict=True):
        is_worst_of_years = metric.statistic.extreme == sign and not metric.is_count
        if not (is_worst_of_years and spec.inputs.years > 1 and len(spec.decisions)):
            continue
        cap = fixed_first_value(spec, metric, seed) if allows_trial_runs(spec) else None
        if cap is None:
            continue
        is_capped = is_at_cap(front[metric.name], cap)
        if not is_capped.any():
            continue
        text = (
            f"{_under(is_capped)}, the {metric.label} equals the value of the first year, "
            f"{quantity(cap, metric.unit)}. No policy can change that year, so this objective cannot get any "
            f"better. To judge later years, use {metric.series}_final or {metric.series}_steady."
        )
        figures = {"objective": metric.name, "cap": cap, "policies": is_capped.sum()}
        notices.append(Notice.info("capped_by_first_year", text, **figures))
    return notices


def formula_notices(spec: Spec, front: pd.DataFrame) -> list[Notice]:
    """For each reported metric to which a formula gives no finite value. The search did not look at those."""
    notices = []
    for metric in spec.reported:
        formulas = spec.formulas_behind([metric])
        is_undefined = ~np.isfinite(front[metric.name])
        if formulas and is_undefined.any():
            text = (
                f"{_under(is_undefined)}, {metric.name} is not a finite number. {LIKELY_CAUSES} "
                f"Check {'; '.join(formulas)}."
            )
            figures = {"metric": metric.name, "policies": is_undefined.sum()}
            notices.append(Notice.warning("formula_not_finite", text, **figures))
    return notices


def is_at_cap(values: ArrayLike, cap: float) -> np.ndarray:
    return np.isclose(values, cap, rtol=_ON_BOUND, atol=0)


def bound_notices(spec: Spec, table: pd.DataFrame) -> list[Notice]:
    """One for each rule parameter on a bound of its search range; for several policies, one in all."""
    bounds = [bound for bound in _bounds(spec, table) if bound.policies.any()]
    if len(table) == 1:
        return [_bound_notice([bound]) for bound in bounds]
    return [_bound_notice(bounds)] if bounds else []


def missed_constraint_notices(misses: np.ndarray) -> list[Notice]:
    """Of the policies that miss a constraint on the fresh replicates, if any does."""
    if not misses.any():
        return []
    text = f"{_under(misses)}, a constraint is missed on the fresh replicates."
    return [Notice.warning("misses_constraints", text, policies=misses.sum())]


def miss_amounts(misses: list[Miss]) -> dict[str, float]:
    """By the text of each constraint, for a notice's figures."""
    return {miss.requirement.text: miss.amount for miss in misses}


def _under(affected: pd.Series | np.ndarray) -> str:
    if len(affected) == 1:
        return "Under this policy"
    if affected.all():
        return "Under every policy"
    return f"Under {affected.sum():,} of {len(affected):,} policies"


def _how_often(spec: Spec, shares: pd.Series) -> str:
    if not spec.uncertainty:
        return ""
    replicates = f"the {spec.uncertainty.fresh_replicates:,} replicates"
    if shares.isna().any():
        return f" This happens in at least one of {replicates}."
    ends = dict.fromkeys([probability(shares.min()), probability(shares.max())])
    return f" This happens in {' to '.join(ends)} of {replicates}."


def _bounds(spec: Spec, table: pd.DataFrame) -> list[_Bound]:
    bounds = []
    for plan in spec.decisions.plans:
        for column, setting in plan.settings.items():
            low, high = setting.bounds
            if not (setting.is_telling and low < high):
                continue
            label = f"the {in_words(setting.label)} in the rule for {spec.model.controls[plan.name].label}"
            for side, value in (("lower", low), ("upper", high)):
                can_widen = value != 0 and value not in setting.limits
                is_there = abs(table[column] - value) <= _ON_BOUND * (high - low)
                bounds.append(_Bound(column, label, setting.unit, side, value, can_widen, is_there))
    return bounds


def _bound_notice(bounds: list[_Bound]) -> Notice:
    affected = np.any([bound.policies for bound in bounds], axis=0)
    sentences = []
    for bound in bounds:
        sentences.append(
            f"{_under(bound.policies)}, {bound.label} is at the {bound.side} end of its search range, "
            f"{exact_quantity(bound.value, bound.unit)}."
        )
    if any(bound.can_widen for bound in bounds):
        sentences.append("A wider range may give better policies.")
    figures = [{"parameter": bound.parameter, "side": bound.side, "value": bound.value} for bound in bounds]
    return Notice.info("on_bound", " ".join(sentences), bounds=figures, policies=affected.sum())
