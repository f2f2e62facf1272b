"""Limits on change that keep a fishery shut or small: 15% of nothing, or of three boats, is no boat."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.notices import Notice
from paretofish.scenario.controls import Plan, shut_for_good
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.spec import Spec
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import allows_trial_runs, build_simulator


def simulate_stuck_controls(spec: Spec, table: pd.DataFrame, seed: int) -> list[Notice]:
    """A notice for each rule that, under some of these policies, would move but for its limit on change."""
    if not allows_trial_runs(spec):
        return []
    decisions = spec.decisions.opened(table.columns, spec.years)
    policies = table[decisions.columns].to_numpy(np.float64)

    def simulated(plan: Plan, ending: str, **changed_limit: Any) -> Floats:
        changed = replace(plan, change=plan.change._replace(**changed_limit))
        plans = [changed if other is plan else other for other in decisions.plans]
        wanted = [Output(spec.metrics[f"{plan.name}_{ending}"])]
        return build_simulator(spec, Decisions(plans), cases_of(spec, seed), wanted).evaluate(policies)[:, 0]

    def is_held_back(plan: Plan, **changed_limit: Any) -> np.ndarray:
        return np.asarray(abs(simulated(plan, "total") - simulated(plan, "total", **changed_limit)) > 0)

    notices = []
    for plan in decisions.plans:
        if not (plan.rule and plan.change.absolute_rise == 0 and plan.change.relative_rise > 0):
            continue
        if _can_stay_shut(plan):
            notices += _notices(plan, is_held_back(plan, reopens=True), shut_for_good(plan.name))
        if plan.integer:
            step = abs(simulated(plan, "final")) * plan.change.relative_rise
            is_stuck = (step > 0) & (step < 1) & is_held_back(plan, absolute_rise=1.0, absolute_fall=1.0)
            cause = (
                f"{plan.name} cannot move once it is below {math.ceil(1 / plan.change.relative_rise)}, "
                "because its max_change is then less than one whole unit. Give max_change as an amount, or "
                "leave out `integer`."
            )
            notices += _notices(plan, is_stuck, cause)
    return notices


def _can_stay_shut(plan: Plan) -> bool:
    limit = plan.change
    can_start_shut = math.isnan(limit.previous) or limit.previous == 0
    can_close = plan.integer or limit.relative_fall >= 1 or limit.absolute_fall > 0
    return (can_start_shut or can_close) and plan.lower <= 0 and not limit.reopens


def _notices(plan: Plan, is_stuck: np.ndarray, cause: str) -> list[Notice]:
    if not is_stuck.any():
        return []
    text = cause if len(is_stuck) == 1 else f"Under {is_stuck.sum():,} of {len(is_stuck):,} policies, {cause}"
    return [Notice.warning("stuck_control", text, control=plan.name, policies=is_stuck.sum())]
