"""From the last state of a search to a `Result`, or to why no policy met the constraints."""

import functools
import importlib.metadata
import platform
from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.model.program import Program
from paretofish.notices import Notice
from paretofish.results.cautions import formula_notices, miss_amounts, simulate_first_year_caps
from paretofish.results.indicators import REFERENCE, Scale, hypervolume, shared_scale
from paretofish.results.program_paths import holding_paths
from paretofish.results.record import Hypervolumes, RunRecord
from paretofish.results.result import Result
from paretofish.scenario.formulas import LIKELY_CAUSES
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement, misses_in_words
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec
from paretofish.search.fronts import nondominated
from paretofish.search.problem import Form, searched_cases
from paretofish.search.settings import Settings
from paretofish.search.smoothing import searched_metrics
from paretofish.search.state import SearchState, Spending
from paretofish.search.surrogate.verdict import last_gain
from paretofish.search.verdict import audit_record, cautions, notes_on, verdict_on, why_stopped
from paretofish.simulation.later_years import simulate_later_years
from paretofish.simulation.program.simulations import simulations_of
from paretofish.simulation.scoring import Scorer, shortfalls, simulate_misses
from paretofish.simulation.simulator import allows_trial_runs, build_simulator
from paretofish.simulation.stuck_controls import simulate_stuck_controls
from paretofish.version import __version__

_PACKAGES = ("numba", "numpy", "pymoo", "moocore", "pandas")

_TRIALS = 30
_REPLICATES = 50


def build_result(
    scenario: Scenario, settings: Settings, state: SearchState, identity: dict[str, str], workers: int
) -> Result:
    """It simulates the policies of a feasible front, for the metrics that the search did not need."""
    spec = scenario.spec
    policies = state.table(spec)
    if state.scores is None:
        scorer = Scorer(spec, policies.columns, settings.seed, with_common_flags=True)
        scores = scorer.frame(*scorer.estimate(policies, workers))
    else:
        scores = state.scores
    front = scores.drop(columns=list(spec.common_flags)).set_axis(policies.index)  # those only give a notice
    notes = notes_on(spec, state, policies)
    verdict = verdict_on(spec, settings, state, front)
    found_by_trial = [
        *simulate_stuck_controls(spec, policies, settings.seed),
        *simulate_first_year_caps(spec, front, settings.seed),
        *simulate_later_years(spec, policies, settings.seed),
    ]

    if isinstance(spec.model, Program):
        simulations = simulations_of(spec)
        found_by_trial += simulations.notices()
        assert simulations.fingerprint
        identity = identity | {"program": simulations.fingerprint.digest()}
        scenario = Scenario.from_spec(holding_paths(spec, policies, settings.seed))

    signs = np.array(spec.signs)
    seed_values = [best.feasible_costs() * signs for best in state.seed_fronts]
    scaled_by = [state.members.costs * signs]
    if state.members.size == 1:  # one policy has no range
        scaled_by += seed_values
    scale = shared_scale(scaled_by, spec.signs)
    replicates = None
    if spec.uncertainty:
        replicates = (state.replicates or {}) | {"fresh": spec.uncertainty.fresh_replicates}
    record = RunRecord(
        settings=settings.to_dict(),
        seeds=list(range(1, len(state.runs) + 1)),
        versions=dict(_versions()),
        identity=identity,
        stopped=why_stopped(state.runs, settings),
        status=verdict.status,
        gap=state.audits[-1].gap if state.audits else 0.0,
        verdict=verdict.text,
        audit=audit_record(spec, state),
        notes=[note.text for note in notes],
        notices=[
            *verdict.doubts,
            *notes,
            *cautions(spec, state, scores),
            *formula_notices(spec, scores),
            *found_by_trial,
        ],
        evaluations_not_finite=sum(run.failures for run in state.runs),
        hypervolume=_hypervolumes(state, scale, signs),
        replicates=replicates,
    )

    union = np.vstack([np.empty((0, len(signs))), *seed_values])
    seed_fronts = pd.DataFrame(union, columns=scenario.objectives)
    sizes = np.array([len(values) for values in seed_values], int)
    seed_fronts.insert(0, "seed", np.repeat(np.arange(1, len(sizes) + 1), sizes))
    ids = pd.DataFrame({"policy": np.arange(1, len(front) + 1)})
    front = pd.concat([ids, front.assign(found_by=state.found_by)], axis=1)
    policies = pd.concat([ids, policies], axis=1)
    if state.spending:
        record = _with_spending(record, state.spending)
    return Result(scenario, front, policies, _convergence(state, scale, signs), seed_fronts, record)


def _with_spending(record: RunRecord, spending: Spending) -> RunRecord:
    last, gain = last_gain(spending)
    counts = {"limit": spending.limit, "used": spending.used, "fresh": spending.fresh, "last": last}
    return replace(
        record,
        seeds=[1],
        versions=record.versions | {"scikit-learn": importlib.metadata.version("scikit-learn")},
        stopped=f"The search stopped after {spending.used:,} of at most {spending.limit:,} simulations.",
        gap=None,
        simulations=counts | {"last_gain": gain},
    )


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"paretofish": __version__, "python": platform.python_version(), **packages}


def _hypervolumes(state: SearchState, scale: Scale, signs: Floats) -> Hypervolumes:
    def volume(costs: Floats) -> float:
        return hypervolume(scale(costs * signs)) if state.runs or state.spending else 0.0

    # The merged front is thinned, so the seeds are measured against all that they found.
    seed_costs = [best.feasible_costs() for best in state.seed_fronts]
    union = np.vstack([state.members.costs[:0], *seed_costs])
    together = volume(union[nondominated(union)])
    shares = [volume(costs) / (together or 1.0) for costs in seed_costs]
    merged = volume(state.merged.feasible_costs())
    final = volume(state.members.feasible_costs())
    return Hypervolumes(scale.best.tolist(), scale.worst.tolist(), REFERENCE, merged, final, shares)


def _convergence(state: SearchState, scale: Scale, signs: Floats) -> pd.DataFrame:
    rows = []
    for seed, run in enumerate(state.runs, 1):
        fronts = {snapshot.generation: snapshot.costs for snapshot in [*run.snapshots, run.snapshot()]}
        for generation, costs in fronts.items():
            evaluations = generation * run.population.members.size
            rows.append((seed, generation, evaluations, hypervolume(scale(costs * signs))))
    for batch, reached in enumerate(state.spending.course if state.spending else (), 1):
        rows.append((1, batch, reached.simulations, hypervolume(scale(reached.costs * signs))))
    kinds = {"seed": "int64", "generation": "int64", "evaluations": "int64", "hypervolume": "float64"}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def simulate_why_infeasible(spec: Spec, seed: int, state: SearchState) -> Notice:
    """It simulates the nearest policy, and some trials that show in which years the controls matter."""
    if not state.is_finite and isinstance(spec.model, Program):
        simulations_of(spec).raise_if_all_failed()
    if not state.is_finite:
        remedy = "Look for a division by zero in the model."
        if formulas := spec.formulas_behind(searched_metrics(spec)):
            remedy = f"{LIKELY_CAUSES} Check {'; '.join(formulas)}."
        text = f"every policy tried gave a value that is not finite. {remedy}"
        return Notice.warning("nothing_finite", text)
    nearest = state.table(spec)
    misses = simulate_misses(spec, nearest, seed)
    amounts = miss_amounts(misses)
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
    if spec.keys.endless and misses:
        shown = [_up_to(miss.requirement, spec.inputs.years) for miss in misses]
        are_of_series = all(miss.requirement.period for miss in misses)
        if are_of_series and not shortfalls(spec, nearest, shown, seed).any():
            opening += f" That happens only after the {spec.inputs.years} years that are shown."
    if len(spec.decisions) and allows_trial_runs(spec):
        for requirement in spec.requirements:
            if requirement.metric.formula:  # it has no years of its own
                continue
            years = _simulate_years_beyond_control(spec, seed, requirement.metric)
            early = _up_to(requirement, years)
            if early.parts and shortfalls(spec, nearest, [early], seed).any():
                text = f"{opening} {_early_failure_text(spec, requirement, years)}"
                figures = {"misses": amounts, "constraint": requirement.text, "years": years}
                return Notice.warning("beyond_control", text, **figures)
    remedy = "Relax that, or widen the controls."
    if state.spending and not state.spending.is_exhaustive:
        remedy += f" Or search longer: add --resume --simulations {2 * state.spending.limit}."
    return Notice.warning("infeasible", f"{opening} {remedy}", misses=amounts)


def _early_failure_text(spec: Spec, requirement: Requirement, years: int) -> str:
    """Of a constraint that fails in the first `years`, before any control has an effect."""
    metric = requirement.metric
    first = spec.keys.first_year + metric.start
    last = spec.keys.first_year + min(years, metric.stop) - 1
    span = f"year {first}" if first == last else f"years {first} to {last}"
    cause = f"{requirement.text!r} fails in {span}, where no control changes {metric.series}."
    if years == spec.inputs.years:
        return f"{cause} Relax it, or free a control that does."
    if metric.is_risk:
        return f"{cause} Count the risk from a later year, as with years = {[years + 1, metric.stop]}."
    later = [years + 1, max(years + 1, metric.stop)]
    return f"{cause} Relax it, or set it on later years, as with years = {later} or {metric.series}_final."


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
