"""The policy that a front is set against: a user's status quo, or the official advice rule."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.errors import InputError, ProgramError, brief, error_context, warn
from paretofish.model.quantities import as_numbers
from paretofish.results.front import is_equilibrium, seed_of
from paretofish.results.meanings import described, meaning
from paretofish.results.points import NASH
from paretofish.results.reading import as_result
from paretofish.results.result import Result
from paretofish.scenario.cases import Cases
from paretofish.scenario.controls import Plan
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy, policy_table
from paretofish.scenario.requirements import Miss
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec
from paretofish.scenario.stored import store_spec
from paretofish.simulation.scoring import score, simulate_misses
from paretofish.simulation.simulator import table_simulator

STATUS_QUO = "status quo"
OFFICIAL = "official rule"

# These keys change no policy's outcome.
_AIMS = ("name", "title", "description", "maximise", "minimise", "report")


class Baseline(NamedTuple):
    """A status quo in the scenario of one result."""

    row: pd.Series  # its metrics, with any `_se`, as in a row of a front
    table: pd.DataFrame | None  # its one-row table of policies, unless only its metrics were stated
    name: str = STATUS_QUO

    def objectives(self, result: Result) -> pd.Series:
        return self.row[list(result.scenario.objectives)].astype(float)


def baseline_of(result: Result, status_quo: Policy, names: Sequence[str] = ()) -> Baseline:
    """Simulate a status quo for these metrics, or for the objectives, unless it states their values."""
    spec = result.scenario.spec
    names = names or result.scenario.objectives
    source = _result_in(status_quo)
    checked = check_status_quo(result.scenario, source or status_quo, names)
    name = _name_of(source)
    if isinstance(checked, pd.DataFrame):
        try:
            scores = score(spec, checked, [spec.metrics[name] for name in names], seed_of(result))
        except ProgramError as error:
            raise ProgramError(f"{name}: {error}", error.input_file) from None
        return Baseline(scores.iloc[0], checked, name)
    if source:  # a result that cannot be simulated still has its errors
        checked = source.front.iloc[0].filter([*names, *(f"{name}_se" for name in names)]).astype(float)
    return Baseline(checked, None, name)


def baseline_or_official(
    result: Result, status_quo: Policy | None, names: Sequence[str] = ()
) -> Baseline | None:
    """Without a status quo, the official rule stands in, if there is one."""
    if status_quo is not None:
        return baseline_of(result, status_quo, names)
    rule = official_rule(result.scenario) if result.scenario.spec.can_run else None
    return baseline_of(result, rule, names)._replace(name=OFFICIAL) if rule else None


def simulate_baseline_misses(result: Result, baseline: Baseline) -> list[Miss]:
    """The constraints that a status quo breaks. Of stated objectives, that is not known."""
    if baseline.table is None or baseline.row.get("meets_constraints"):
        return []
    return simulate_misses(result.scenario.spec, baseline.table, seed_of(result))


def check_status_quo(
    scenario: Scenario, status_quo: Any, names: Sequence[str] = ()
) -> pd.DataFrame | pd.Series:
    """Gives a one-row table of policies, or else the stated values of these metrics or of the objectives."""
    names = list(names or scenario.objectives)
    with error_context("status quo"):
        if source := _result_in(status_quo):
            status_quo = _policy_of_result(source, scenario, names)
        if not _stated_metrics(scenario, status_quo):
            table = policy_table(scenario.spec, status_quo)
            if len(table) > 1:
                raise InputError(f"{len(table)} policies were given. Give one.")
            return table
        choices = f"either controls, or a value for each of {', '.join(names)}."
        for key in status_quo:
            if str(key) not in scenario.spec.metrics:
                raise InputError(f"{brief(key)} is not a metric. Give {choices}")
        if not set(status_quo) >= set(names):
            raise InputError(f"give {choices}")
        return pd.Series(as_numbers("its objectives", [status_quo[name] for name in names]), index=names)


def check_one_meaning(scenarios: Sequence[Scenario], status_quo: Policy | None) -> None:
    """Refuse a status quo whose numbers would be in one unit in one scenario, and in another in the next."""
    if status_quo is None:
        return
    seen: dict[str, tuple[Scenario, Metric]] = {}
    for scenario in scenarios:
        for name, metric in (_stated_metrics(scenario, status_quo) or _control_metrics(scenario)).items():
            first_scenario, first_metric = seen.setdefault(name, (scenario, metric))
            if meaning(first_metric) != meaning(metric):
                raise InputError(
                    f"status quo: {first_scenario.name} has {described(first_metric)}, but {scenario.name} "
                    f"has {described(metric)}, so one value cannot stand for both. Give it to one scenario "
                    "at a time."
                )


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
        f_left = float(spec.inputs.first(fmsy)) - _simulate_f_of_others(spec, plans, searched)
        last_tac = sum(plan.change.previous for plan in plans)
        is_shared = len(plans) > 1
        if not f_left > 0 or (is_shared and not last_tac > 0):
            return None
        for plan in plans:
            share = plan.change.previous / last_tac if is_shared else 1.0
            policy[f"{plan.name}.target"] = share * f_left
            policy[f"{plan.name}.trigger"] = float(spec.inputs.first(trigger))
            if f"{plan.name}.limit" in plan.columns:
                policy[f"{plan.name}.limit"] = 0.0
    return policy or None


def _simulate_f_of_others(spec: Spec, plans: list[Plan], searched: list[Plan]) -> float:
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


def _result_in(status_quo: Any) -> Result | None:
    is_folder = isinstance(status_quo, str | Path) and Path(status_quo).is_dir()
    return as_result(status_quo) if is_folder or isinstance(status_quo, Result) else None


def _name_of(source: Result | None) -> str:
    return NASH if source and is_equilibrium(source) else STATUS_QUO


def _policy_of_result(source: Result, scenario: Scenario, names: list[str]) -> Any:
    """The one policy of `source`; or these metrics of it, if `scenario` is its own and cannot be run."""
    origin = source.scenario
    if len(source.front) > 1:
        raise InputError(f"{origin.name} has {len(source.front):,} policies. Give one.")
    remedy = "Find it again for this scenario."
    controls = _control_metrics(scenario)
    for name, control in _control_metrics(origin).items():
        if name in controls and meaning(control) != meaning(controls[name]):
            clash = (
                f"{origin.name} has {described(control)}, but {scenario.name} has {described(controls[name])}"
            )
            raise InputError(f"{clash}. {remedy}")
    theirs = store_spec(origin.spec)
    ours = store_spec(scenario.spec)
    differing = [key for key in theirs | ours if key not in _AIMS and theirs.get(key) != ours.get(key)]
    if differing:
        message = f"it was found with other {', '.join(differing)} than those of {scenario.name}"
        if origin.years != scenario.years:
            raise InputError(f"{message}. {remedy}")
        warn(f"The {_name_of(source)} is only a given policy here, because {message}.")
    elif not scenario.spec.can_run and set(names) <= set(source.front):
        return source.front.iloc[0][names].to_dict()
    return source.policies


def _stated_metrics(scenario: Scenario, status_quo: Any) -> dict[str, Metric]:
    metrics = scenario.spec.metrics
    keys = map(str, status_quo) if isinstance(status_quo, Mapping) else ()
    return {key: metrics[key] for key in keys if key in metrics}


def _control_metrics(scenario: Scenario) -> dict[str, Metric]:
    """Each control as a metric of its own name, so that its unit and ages can be compared."""
    metrics = scenario.spec.metrics
    return {name: replace(metrics[f"{name}_mean"], name=name) for name in scenario.model.controls}
