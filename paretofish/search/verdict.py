"""Why a search stopped, and how far to trust it, in plain words."""

import numpy as np
import pandas as pd

from paretofish.scenarios.spec import Spec
from paretofish.search.campaign import Findings
from paretofish.search.refinement.plan import obstacle
from paretofish.search.run import MAX_GENERATIONS, Run
from paretofish.search.settings import Settings
from paretofish.search.stopping import LEAST_GENERATIONS, TOLERANCE

_AGREEMENT = 0.9  # seeds whose median is below this share of the merged front disagree


def why_stopped(runs: list[Run], settings: Settings) -> str:
    if not runs:
        return "Every control is fixed, so the one policy was simulated and nothing was searched."
    each = "The run" if len(runs) == 1 else f"Each of the {len(runs)} runs"
    if settings.generations:
        return f"{each} stopped at the {settings.generations:,} generations asked for."
    lengths = " to ".join(
        f"{n:,}" for n in sorted({min(r.generation for r in runs), max(r.generation for r in runs)})
    )
    if unfinished := sum(not _has_ended(run, settings) for run in runs):
        return f"{unfinished} of {len(runs)} runs were still improving after {MAX_GENERATIONS:,} generations."
    stalled = f"stopped when its last third or so gained under {TOLERANCE:.0%}"
    handed = "handed over to refinement once that was the quicker way on"
    early = sum(run.was_cut_short(settings) for run in runs)
    ending = stalled if not early else handed if early == len(runs) else f"{handed}, or {stalled}"
    return f"{each} {ending}, after {lengths} generations."


def _has_ended(run: Run, settings: Settings) -> bool:
    """By a rule of its own, rather than at a limit."""
    return bool(run.stalled) or run.was_cut_short(settings)


def judgement(
    spec: Spec, settings: Settings, findings: Findings, seeds: list[float], merged: float, whole: float
) -> list[str]:
    if not seeds:
        return []
    words, agree, feasible = [], True, [run.front().costs for run in findings.runs if len(run.front().costs)]
    if len(feasible) < len(seeds):
        words.append(f"{len(seeds) - len(feasible)} of {len(seeds)} runs found no feasible policy.")
    if len(spec.objectives) == 1:
        best, size = findings.members.costs[0, 0], abs(findings.members.costs[0, 0]) or 1.0
        shortfalls = [(costs[0, 0] - best) / size for costs in feasible] or [0.0]
        gain, agree = f"improved the best run by {min(shortfalls):.3%}", np.ptp(shortfalls) < 1 - _AGREEMENT
        agreement = f"The seeds ended within {np.ptp(shortfalls):.2%} of each other."
    else:
        shares = np.array(seeds) / (merged or 1.0)
        gain, agree = (
            f"added {1 - merged / whole:.2%} of the final hypervolume",
            np.median(shares) >= _AGREEMENT,
        )
        agreement = (
            f"Alone, the seeds reach {shares.min():.1%} to {shares.max():.1%} of their merged hypervolume."
        )
    if handed_over := any(run.was_cut_short(settings) for run in findings.runs):
        # Runs that were cut short are not meant to agree. What follows from them is.
        agree = findings.has_settled
        if not obstacle(spec):
            agreement += (
                f" Refined, the typical seed's best policy for each objective is within "
                f"{max(0, findings.disagreement):.2%} of the best found."
            )
    words.append(agreement if len(seeds) > 1 else "With one seed there is no check that seeds agree.")
    if not settings.refine:
        words.append("Refinement was off; without it a front usually falls about 1% short.")
    elif obstacle(spec):
        words.append(f"Gradient refinement does not apply, because {obstacle(spec)}.")
        words += [f"Further runs from the merged front, and blends, {gain}."] * handed_over
    else:
        words.append(f"Refinement {gain}.")
        words += ["Short runs from the refined front found nothing clearly better."] * handed_over
        words += ["It met several local optima, so the runs went on until they stalled."] * findings.is_rugged
    longer = 2 * max(LEAST_GENERATIONS * handed_over, *(run.generation for run in findings.runs))
    further = f"--resume --runs {2 * len(seeds)} --generations {longer}"
    words += [
        f"{name} affects no objective or constraint, so its values are arbitrary." for name in findings.idle
    ]
    if agree and len(seeds) > 1 and all(_has_ended(run, settings) for run in findings.runs):
        return [*words, f"The search has settled. To test that, go on with {further} and compare."]
    return [
        *words,
        f"The search may not have settled. Go on with {further}, and see whether the front moves.",
    ]


def fresh_draws(spec: Spec, front: pd.DataFrame) -> list[str]:
    if not spec.uncertainty:
        return []
    words = [
        f"The figures come from {spec.uncertainty.fresh_replicates:,} fresh replicates, with standard errors."
    ]
    if spec.requirements:
        words.append(
            f"On these, {front['meets_constraints'].sum():,} of {len(front):,} policies meet the constraints."
        )
    for requirement in spec.requirements:
        if requirement.metric.is_risk:
            name, level = requirement.metric.name, requirement.origin
            row = front.loc[(requirement.comparison.sign * front[name]).idxmax()]
            searched = np.sqrt(max(0, level * (1 - level)) / spec.uncertainty.replicates)
            words.append(
                f"The worst {name} is {row[name]:.1%} against {level:.1%}; its standard error is "
                f"{row[f'{name}_se']:.1%}, and that of the search's own replicates was {searched:.1%}."
            )
    return words
