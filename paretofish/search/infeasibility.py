"""Why no policy was found that meets the constraints."""

from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.errors import InfeasibleError
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.requirements import Requirement, misses_in_words
from paretofish.scenarios.scoring import shortfalls, simulate_misses
from paretofish.scenarios.simulator import build_simulator
from paretofish.scenarios.spec import Spec
from paretofish.search.findings import Findings
from paretofish.search.job import View, searched_cases

_TRIALS = 30
_REPLICATES = 50


def no_feasible_policy(spec: Spec, seed: int, findings: Findings) -> InfeasibleError:
    nearest = spec.decisions.table(findings.members.x)
    if np.isinf(findings.members.violation[0]):
        reason = (
            "every policy tried gave a value that is not finite. Look for a division by zero in the model"
        )
        return InfeasibleError(f"{spec.keys.name}: {reason}.", nearest)

    broken = f"Under the nearest, {misses_in_words(simulate_misses(spec, nearest, seed))}."
    if findings.is_undecided:
        assert spec.uncertainty
        message = (
            f"{spec.uncertainty.fresh_replicates:,} fresh replicates cannot tell whether any policy meets "
            f"the constraints. {broken} That is within sampling error. Raise fresh_replicates, or relax the "
            "limit."
        )
    else:
        remedy = _out_of_reach(spec, seed, nearest) or "Relax that, or widen the controls."
        message = f"no policy was found that meets the constraints. {broken} {remedy}"
    return InfeasibleError(f"{spec.keys.name}: {message}", nearest)


def _out_of_reach(spec: Spec, seed: int, nearest: pd.DataFrame) -> str:
    """The cause, if a constraint fails in the first years, before any control has an effect."""
    for requirement in spec.requirements if len(spec.decisions) else ():
        years = _years_beyond_control(spec, seed, requirement.metric)
        early = _up_to(requirement, years)
        if not early or not shortfalls(spec, nearest, [early], seed).any():
            continue
        first = spec.keys.first_year
        span = f"year {first}" if years == 1 else f"years {first} to {first + years - 1}"
        cause = f"{requirement.text!r} fails in {span}, where no control changes {requirement.metric.series}."
        if years == spec.inputs.years:
            return f"{cause} Relax it, or free a control that does."
        if requirement.metric.is_risk:
            later = [years + 1, requirement.metric.stop]
            return f"{cause} Count the risk from a later year, as with years = {later}."
        return f"{cause} Relax it, or set it on later years, as with {requirement.metric.series}_final."
    return ""


def _years_beyond_control(spec: Spec, seed: int, metric: Metric) -> int:
    """For how many of the first years its series is the same under the bounds and under random policies."""
    simulator = build_simulator(
        spec, spec.decisions, searched_cases(spec, seed, View(replicates=_REPLICATES))
    )
    lower, upper = simulator.repair.bounds
    policies = np.vstack(
        [lower, upper, np.random.default_rng(seed).uniform(lower, upper, (_TRIALS, len(lower)))]
    )
    series = [metric.series]
    if metric.comparison and metric.is_against_series:
        series.append(str(metric.comparison.level))
    paths = simulator.paths(policies, series)
    is_fixed = (paths == paths[:, :1]).all(axis=(0, 1, 3))
    return int(np.append(is_fixed, False).argmin())


def _up_to(requirement: Requirement, years: int) -> Requirement | None:
    """What the requirement asks of the first years, whatever happens later; or None."""
    # Once a highest value has passed a ceiling, or a lowest a floor, no later year brings it back.
    parts = tuple(
        replace(part, stop=min(part.stop, years))
        for part in requirement.parts
        if part.start < years
        and (part.stop <= years or part.statistic.extreme == requirement.comparison.sign)
    )
    return replace(requirement, parts=parts) if parts else None
