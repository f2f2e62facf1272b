"""What to know before adopting a policy: a flag raised, a constraint missed, a rule on a bound."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.results.result import Result, meets_constraints, policy_rows, seed_of
from paretofish.scenarios.simulation import broken_constraints, shares_raised
from paretofish.scenarios.spec import Spec
from paretofish.units import in_words, quantity

UNPROVEN = "a constraint is missed in random futures that the search did not see"

_ON_BOUND = 1e-3  # of the range: a search without gradients only closes in on a bound
_WIDEN = ", so a wider range may do better"


class _Bound(NamedTuple):
    words: str
    unit: str
    side: str
    value: float
    can_widen: bool
    policies: pd.Series  # whether each lies on it


def flag_shares(spec: Spec, raised: pd.DataFrame, table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """For each policy of `table` and each flag, the share of the fresh replicates in which it is ever raised.

    `raised` holds their rows of a front. A share is NaN if the flag is raised and the model cannot be run.
    """
    flags = [name for name, series in spec.model.series.items() if series.warning]
    shares = raised[flags].astype(float).set_axis(table.index)
    flagged = shares.any(axis=1)
    if not (spec.uncertainty and flagged.any()):
        return shares
    if not spec.can_run:
        return shares.where(shares == 0)
    shares.loc[flagged] = shares_raised(spec, table[flagged], flags, seed)
    return shares


def front_flag_shares(result: Result) -> pd.DataFrame:
    return flag_shares(result.scenario.spec, result.front, policy_rows(result), seed_of(result))


def flag_cautions(spec: Spec, shares: pd.DataFrame) -> list[str]:
    """A phrase for each flag that these policies raise, from their `flag_shares`."""
    return [
        f"{under(shares[name] != 0)}, {_how_often(spec, shares[name])}{spec.model.series[name].warning}"
        for name in shares
        if (shares[name] != 0).any()
    ]


def bound_cautions(spec: Spec, table: pd.DataFrame) -> list[str]:
    """A phrase for each rule parameter on a bound of its search range; for several policies, one in all."""
    found = [bound for bound in _bounds(spec, table) if bound.policies.any()]
    if len(table) == 1:
        return [
            f"under this policy, {bound.words} is at the {bound.side} bound of its search range, "
            f"{f'{bound.value:,.10g} {bound.unit}'.strip()}{_WIDEN * bound.can_widen}"
            for bound in found
        ]
    if not found:
        return []
    affected = np.any([bound.policies for bound in found], axis=0)
    places = "; ".join(f"{bound.words} at {bound.value:,.10g}" for bound in found)
    advice = _WIDEN * any(bound.can_widen for bound in found)
    return [f"{under(affected)}, a rule parameter is on a bound of its search range ({places}){advice}"]


def missed_constraints(result: Result, policy: int) -> str:
    """In words, what a policy of the front misses on fresh draws; empty if nothing."""
    if meets_constraints(result)[result.front["policy"] == policy].all():
        return ""
    spec = result.scenario.spec
    if not spec.can_run:
        return UNPROVEN
    broken = "; ".join(broken_constraints(spec, policy_rows(result, [policy]), seed_of(result)))
    return f"{UNPROVEN}: {broken}" if broken else UNPROVEN


def under(affected: pd.Series | np.ndarray) -> str:
    """The opening of a phrase about those of some policies that are `affected`."""
    if len(affected) == 1:
        return "under this policy"
    return f"under {affected.sum():,} of {len(affected):,} policies"


def _how_often(spec: Spec, shares: pd.Series) -> str:
    if not spec.uncertainty:
        return ""
    count = spec.uncertainty.fresh_replicates
    raised = shares[shares != 0]
    if raised.isna().any():
        return f"in at least 1 of {count:,} replicates, "
    ends = sorted({raised.min(), raised.max()})
    numbers = " to ".join(f"{round(end * count):,}" for end in ends)
    return f"in {numbers} of {count:,} replicates ({' to '.join(quantity(e, 'probability') for e in ends)}), "


def _bounds(spec: Spec, table: pd.DataFrame) -> Iterator[_Bound]:
    for plan in spec.decisions.plans:
        for column, ((low, high), wording, unit, limits, is_telling) in plan.settings.items():
            key = wording.removesuffix(" {}") if wording.endswith(" {}") else column.partition(".")[2]
            words = f"the {in_words(key)} of {spec.model.controls[plan.name].label}"
            for side, bound in (("lower", low), ("upper", high)) if low < high and is_telling else ():
                there = abs(table[column] - bound) <= _ON_BOUND * (high - low)
                yield _Bound(words, unit, side, bound, bound != 0 and bound not in limits, there)
