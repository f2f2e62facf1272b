"""Limits on change that keep a fishery shut: 15% of nothing is nothing."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.scenarios.change_limits import shut_for_good
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.measuring import Output
from paretofish.scenarios.simulator import Simulator, futures_of
from paretofish.scenarios.spec import Spec


def sprung_traps(spec: Spec, table: pd.DataFrame, seed: int) -> list[str]:
    """A warning for each rule that, under some of these policies, would reopen but for its limit."""
    decisions = spec.decisions.opened(table.columns, spec.years)
    policies, messages = table[decisions.columns].to_numpy(np.float64), []
    for plan in filter(_can_trap, decisions.plans):
        freed = [replace(plan, reopens=True) if each is plan else each for each in decisions.plans]
        wanted, futures = [Output(spec.metrics[f"{plan.name}_total"])], futures_of(spec, seed)
        held, free = (
            Simulator(spec, d, futures, wanted).evaluate(policies) for d in (decisions, Decisions(freed))
        )
        if count := int((abs(held - free) > 0).sum()):
            which = f"Under {count:,} of {len(policies):,} policies, " if len(policies) > 1 else ""
            messages.append(which + shut_for_good(plan.name))
    return messages


def _can_trap(plan: Plan) -> bool:
    is_limited = bool(plan.observes) and plan.absolute_change == 0 < plan.relative_change and not plan.reopens
    can_close = math.isnan(plan.previous) or plan.previous == 0 or plan.integer
    can_close = can_close or plan.relative_fall >= 1 or plan.absolute_fall > 0
    return is_limited and can_close and plan.lower <= 0
