"""Limits on change that keep a fishery shut or small: 15% of nothing, or of three boats, is no boat."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.scenarios.change_limits import shut_for_good
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.measuring import Output
from paretofish.scenarios.replicates import cases_of
from paretofish.scenarios.simulator import build_simulator
from paretofish.scenarios.spec import Spec


def stuck_control_warnings(spec: Spec, table: pd.DataFrame, seed: int) -> list[str]:
    """A warning for each rule that, under some of these policies, would move but for its limit."""
    decisions = spec.decisions.opened(table.columns, spec.years)
    policies = table[decisions.columns].to_numpy(np.float64)

    def run(plan: Plan, statistic: str, **changes: Any) -> Floats:
        plans = Decisions([replace(plan, **changes) if each is plan else each for each in decisions.plans])
        wanted = [Output(spec.metrics[f"{plan.name}_{statistic}"])]
        return build_simulator(spec, plans, cases_of(spec, seed), wanted).evaluate(policies)[:, 0]

    def is_held_back(plan: Plan, **changes: Any) -> np.ndarray:
        return np.asarray(abs(run(plan, "total") - run(plan, "total", **changes)) > 0)

    found = []
    for plan in filter(_has_relative_limit, decisions.plans):
        if _can_stay_shut(plan):
            found.append((is_held_back(plan, reopens=True), shut_for_good(plan.name)))
        if plan.integer:
            step = abs(run(plan, "final")) * plan.relative_change
            is_stuck = (step > 0) & (step < 1) & is_held_back(plan, absolute_change=1.0, absolute_fall=1.0)
            found.append((is_stuck, _stuck(plan)))
    return [
        f"Under {trapped.sum():,} of {len(trapped):,} policies, " * (len(trapped) > 1) + message
        for trapped, message in found
        if trapped.any()
    ]


def _has_relative_limit(plan: Plan) -> bool:
    return bool(plan.rule) and plan.absolute_change == 0 < plan.relative_change


def _can_stay_shut(plan: Plan) -> bool:
    can_close = math.isnan(plan.previous) or plan.previous == 0 or plan.integer
    can_close = can_close or plan.relative_fall >= 1 or plan.absolute_fall > 0
    return can_close and plan.lower <= 0 and not plan.reopens


def _stuck(plan: Plan) -> str:
    return (
        f"{plan.name} cannot move once it is below {math.ceil(1 / plan.relative_change)}, where its "
        "max_change is less than one whole unit. Give it as an amount, or leave out `integer`."
    )
