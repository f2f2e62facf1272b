"""The advice rule that has been agreed for a stock, as a policy to set a front against."""

import numpy as np

from paretofish.scenarios.cases import Cases
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.policies import policy_table
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.simulator import table_simulator
from paretofish.scenarios.spec import Spec


def official_rule(scenario: Scenario) -> dict[str, float] | None:
    """The agreed targets and triggers, if only ICES rules are searched and the stocks have them.

    Fmsy is the F of the whole stock, so the targets of the fleets that share it add up to what other fleets
    leave of it. Where those parts are not known, there is no official rule.
    """
    spec = scenario.spec
    searched = [plan for plan in spec.decisions.plans if plan.name in spec.decisions.free]
    by_stock: dict[tuple[str, ...], list[Plan]] = {}
    for plan in searched:
        names = plan.forecast.official if plan.forecast else ()
        if not names or not spec.inputs.yearly.keys().isdisjoint(names):
            return None
        by_stock.setdefault(names, []).append(plan)
    policy: dict[str, float] = {}
    for (fmsy, trigger), plans in by_stock.items():
        left = float(spec.inputs.first(fmsy)) - _f_of_others(spec, plans, searched)
        for plan, share in zip(plans, _shares(plans), strict=True):
            if not (left > 0 and share >= 0):
                return None
            policy[f"{plan.name}.target"] = share * left
            policy[f"{plan.name}.trigger"] = float(spec.inputs.first(trigger))
            if f"{plan.name}.limit" in plan.columns:
                policy[f"{plan.name}.limit"] = 0.0
    return policy or None


def _shares(plans: list[Plan]) -> list[float]:
    """Each fleet's share of last year's TAC, or NaN if that is not known."""
    if len(plans) == 1:
        return [1.0]
    total = sum(plan.change.previous for plan in plans)
    return [plan.change.previous / total if total else np.nan for plan in plans]


def _f_of_others(spec: Spec, plans: list[Plan], searched: list[Plan]) -> float:
    """The F that other fleets add to the stock of these rules, or NaN unless it is the same every year."""
    forecast = plans[0].forecast
    assert forecast
    others = set(forecast.shared_by) - {plan.name for plan in plans}
    if not others:
        return 0.0
    if any(plan.rule for plan in spec.decisions.plans if plan.name in others):
        return np.nan
    closed = policy_table(spec, {plan.name: 0.0 for plan in searched})
    simulator, policies = table_simulator(spec, closed, Cases(spec.inputs))
    f = simulator.paths(policies, [forecast.total_rate]).ravel()
    return float(f[0]) if np.allclose(f, f[0], rtol=1e-9, atol=0) else np.nan
