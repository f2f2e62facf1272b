"""From what a search found to a result."""

import functools
import importlib.metadata
import platform
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from paretofish.notices import Notice
from paretofish.results.cautions import bound_notices
from paretofish.results.front import seed_of
from paretofish.results.indicators import REFERENCE, Scale, hypervolume, shared_scale
from paretofish.results.record import Hypervolumes, RunRecord
from paretofish.results.result import Result
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.scoring import score
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stuck_controls import simulate_stuck_controls
from paretofish.search.findings import Findings
from paretofish.search.fronts import nondominated
from paretofish.search.infeasibility import no_feasible_policy
from paretofish.search.run import Run
from paretofish.search.settings import Settings
from paretofish.search.verdict import judgement
from paretofish.version import __version__

_PACKAGES = ("numba", "numpy", "pymoo", "moocore", "pandas")


def conclude(
    scenario: Scenario, settings: Settings, findings: Findings, identity: dict[str, str], workers: int
) -> Result:
    spec = scenario.spec
    if not findings.is_feasible:
        raise no_feasible_policy(spec, settings.seed, findings)
    policies = spec.decisions.table(findings.members.x)
    if findings.scores is not None:
        front = findings.scores.set_axis(policies.index)
    else:
        front = score(spec, policies, seed=settings.seed, workers=workers)
    front = front.assign(found_by=findings.found_by)
    ids = {"policy": np.arange(1, len(front) + 1)}
    policies, front = (pd.concat([pd.DataFrame(ids), table], axis=1) for table in (policies, front))

    signs = np.array(spec.signs)
    finals = [best.costs[best.violation == 0] * signs for best in findings.seed_fronts]
    scale = shared_scale(
        [findings.members.costs * signs, *(finals if len(findings.members.x) == 1 else [])], spec.signs
    )
    # The merged front is thinned, so the seeds are measured against all that they found.
    union = np.vstack([findings.members.costs[:0], *finals])
    together = hypervolume(scale(union[nondominated(union * signs)]))
    seeds = [hypervolume(scale(final)) / (together or 1.0) for final in finals]
    merged, whole = (
        hypervolume(scale(members.costs[members.violation == 0] * signs)) if finals else 0.0
        for members in (findings.merged, findings.members)
    )
    notes = _notes(spec, findings, policies)
    record = RunRecord(
        settings=asdict(settings),
        seeds=list(range(1, len(findings.runs) + 1)),
        versions=dict(_versions()),
        identity=identity,
        **judgement(spec, settings, findings, front),
        notes=[note.text for note in notes],
        notices=notes,
        evaluations_not_finite=sum(run.failures for run in findings.runs),
        hypervolume=Hypervolumes(scale.best.tolist(), scale.worst.tolist(), REFERENCE, merged, whole, seeds),
    )
    if spec.uncertainty:
        replicates = (findings.replicates or {}) | {"fresh": spec.uncertainty.fresh_replicates}
        record = replace(record, replicates=replicates)
    seed_fronts = pd.DataFrame(union, columns=list(scenario.objectives))
    seed_fronts.insert(
        0, "seed", np.repeat(np.arange(1, len(finals) + 1), np.array([*map(len, finals)], int))
    )
    return Result(scenario, front, policies, _convergence(findings.runs, scale, signs), seed_fronts, record)


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"paretofish": __version__, "python": platform.python_version(), **packages}


def cautions(result: Result) -> list[str]:
    """What a user should hear about a result without having to look."""
    name = result.scenario.name
    front = result.front
    failures = result.run.evaluations_not_finite
    often = " That may be in one replicate only: `pick` gives the share." * bool(
        result.scenario.spec.uncertainty
    )
    messages = [
        f"{name}: under {front[flag].sum():,} of {len(front):,} policies, {series.warning} (see `{flag}`)."
        + often
        for flag, series in result.scenario.model.series.items()
        if series.warning and front[flag].any()
    ]
    messages += map(str, simulate_stuck_controls(result.scenario.spec, result.policies, seed_of(result)))
    return messages + [f"{name}: {failures:,} evaluations were not finite, and counted as infeasible."] * (
        failures > 0
    )


def _notes(spec: Spec, findings: Findings, policies: pd.DataFrame) -> list[Notice]:
    """What else the search saw, which a user may want to act on."""
    notes = []
    for name in findings.idle:
        text = f"{name} affects no objective or constraint in random trials, so its values may be arbitrary."
        notes.append(Notice.info("idle_control", text, control=name))
    if findings.runs:
        notes += bound_notices(spec, policies)
    if findings.is_rugged:
        text = "The search met several local optima, so its runs went on until they stalled."
        notes.append(Notice.info("local_optima", text))
    return notes


def _convergence(runs: list[Run], scale: Scale, signs: np.ndarray) -> pd.DataFrame:
    rows = [
        (seed, generation, generation * len(run.population.standing), hypervolume(scale(costs * signs)))
        for seed, run in enumerate(runs, 1)
        for generation, costs in {s.generation: s.costs for s in [*run.snapshots, run.snapshot()]}.items()
    ]
    kinds = {"seed": "int64", "generation": "int64", "evaluations": "int64", "hypervolume": "float64"}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
