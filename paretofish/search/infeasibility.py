"""Why no policy was found that meets the constraints."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.notices import Notice
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Miss, Requirement, misses_in_words
from paretofish.scenario.spec import Spec
from paretofish.search.problem import Form, searched_cases
from paretofish.search.state import SearchState
from paretofish.simulation.scoring import shortfalls, simulate_misses
from paretofish.simulation.simulator import allows_trial_runs, build_simulator

_TRIALS = 30
_REPLICATES = 50


class _EarlyFailure(NamedTuple):
    """A constraint that fails in the first years, before any control has an effect."""

    requirement: Requirement
    years: int


def simulate_why_infeasible(spec: Spec, seed: int, state: SearchState) -> Notice:
    """It simulates the nearest policy, and some trials that show in which years the controls matter."""
    if not state.is_finite:
        text = "every policy tried gave a value that is not finite. Look for a division by zero in the model."
        return Notice.warning("nothing_finite", text)
    nearest = spec.decisions.table(state.members.x)
    misses = simulate_misses(spec, nearest, seed)
    amounts = miss_figures(misses)
    broken = f"Under the nearest, {misses_in_words(misses)}."
    if state.is_undecided:
        assert spec.uncertainty
        replicates = spec.uncertainty.fresh_replicates
        text = (
            f"{replicates:,} fresh replicates cannot tell whether any policy meets the constraints. {broken} "
            "That is within sampling error. Raise fresh_replicates, or relax the constraint."
        )
        return Notice.warning("undecided", text, misses=amounts, replicates=replicates)
    opening = f"no policy was found that meets the constraints. {broken}"
    failure = _simulate_early_failure(spec, seed, nearest)
    if failure is None:
        return Notice.warning("infeasible", f"{opening} Relax that, or widen the controls.", misses=amounts)
    text = f"{opening} {_early_failure_text(spec, failure)}"
    constraint = failure.requirement.text
    return Notice.warning("beyond_control", text, misses=amounts, constraint=constraint, years=failure.years)


def miss_figures(misses: list[Miss]) -> dict[str, float]:
    return {miss.requirement.text: miss.amount for miss in misses}


def _early_failure_text(spec: Spec, failure: _EarlyFailure) -> str:
    requirement, years = failure
    metric = requirement.metric
    first = spec.keys.first_year
    span = f"year {first}" if years == 1 else f"years {first} to {first + years - 1}"
    cause = f"{requirement.text!r} fails in {span}, where no control changes {metric.series}."
    if years == spec.inputs.years:
        return f"{cause} Relax it, or free a control that does."
    if metric.is_risk:
        return f"{cause} Count the risk from a later year, as with years = {[years + 1, metric.stop]}."
    return f"{cause} Relax it, or set it on later years, as with {metric.series}_final."


def _simulate_early_failure(spec: Spec, seed: int, nearest: pd.DataFrame) -> _EarlyFailure | None:
    if not (len(spec.decisions) and allows_trial_runs(spec)):
        return None
    for requirement in spec.requirements:
        years = _simulate_years_beyond_control(spec, seed, requirement.metric)
        early = _up_to(requirement, years)
        if early.parts and shortfalls(spec, nearest, [early], seed).any():
            return _EarlyFailure(requirement, years)
    return None


def _simulate_years_beyond_control(spec: Spec, seed: int, metric: Metric) -> int:
    """For how many of the first years its series is the same under the bounds and under random policies."""
    simulator = build_simulator(spec, spec.decisions, searched_cases(spec, seed, Form(_REPLICATES)))
    lower, upper = simulator.repair.bounds
    trials = np.random.default_rng(seed).uniform(lower, upper, (_TRIALS, len(lower)))
    series = [metric.series]
    if metric.comparison and metric.is_against_series:
        series.append(str(metric.comparison.level))
    paths = simulator.paths(np.vstack([lower, upper, trials]), series)
    is_fixed = (paths == paths[:, :1]).all(axis=(0, 1, 3))
    return int(np.append(is_fixed, False).argmin())


def _up_to(requirement: Requirement, years: int) -> Requirement:
    """What the requirement asks of the first years, whatever happens later."""
    parts = []
    for part in requirement.parts:
        # Once a highest value has passed a ceiling, or a lowest a floor, no later year brings it back.
        is_decided = part.stop <= years or part.statistic.extreme == requirement.comparison.sign
        if part.start < years and is_decided:
            parts.append(replace(part, stop=min(part.stop, years)))
    return replace(requirement, parts=tuple(parts))
