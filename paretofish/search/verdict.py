"""Why a search stopped, and how far to trust it, in plain words."""

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.scenarios.metrics import Summary
from paretofish.scenarios.spec import Spec
from paretofish.search.campaign import RUGGED, Findings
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
    spec: Spec, settings: Settings, findings: Findings, shares: list[float], added: float
) -> list[str]:
    """`shares` are the seeds' parts of their joint hypervolume; `added` is the final one's new part."""
    runs = findings.runs
    if not runs:
        return []
    words, (disagreement, is_improving) = [], findings.doubts
    feasible = [run.front().costs for run in runs if len(run.front().costs)]
    if len(feasible) < len(runs):
        words.append(
            f"{len(runs) - len(feasible)} of {len(runs)} runs found no feasible policy by themselves."
        )
    agreement, agree, gain = (
        _on_one_objective(findings, feasible) if len(spec.objectives) == 1 else _on_a_front(shares, added)
    )
    words += [agreement] * (len(feasible) > 1) + ["With one seed there is no check that seeds agree."] * (
        len(runs) == 1
    )
    handed_over = any(run.was_cut_short(settings) for run in runs)
    if handed_over or findings.joint_rounds:
        agree = findings.is_steady  # runs that were cut short are not meant to agree
    if not settings.refine:
        words.append("Refinement was off; without it a front usually falls about 1% short.")
    elif obstacle(spec):
        words.append(f"Gradient refinement does not apply, because {obstacle(spec)}.")
        words += [f"Further runs from the merged front, and blends, {gain}."] * (
            bool(findings.joint_rounds and feasible)
        )
    else:
        agree = agree and disagreement <= RUGGED and not is_improving
        words += [f"Refinement {gain}."] * bool(feasible)
        if len(runs) > 1:
            how_near = f"came within {disagreement:.2%}" if disagreement < 1 else "fell far short"
            words.append(
                f"Refined alone, the typical seed's best policy for each objective {how_near} "
                "of the best found."
            )
        words += ["Restarts were still finding better policies when they stopped."] * is_improving
        words += ["Short runs from the refined front found nothing clearly better."] * findings.is_steady
        words += ["It met several local optima, so the runs went on until they stalled."] * findings.is_rugged
    words += [
        f"{name} affects no objective or constraint in random trials, so its values may be arbitrary."
        for name in findings.idle
    ]
    longer = 2 * max(LEAST_GENERATIONS * handed_over, *(run.generation for run in runs))
    further = f"--resume --runs {2 * len(runs)} --generations {longer}"
    if agree and len(runs) > 1 and all(_has_ended(run, settings) for run in runs):
        return [
            *words,
            f"By these checks the search has settled. To test that, go on with {further} and compare.",
        ]
    return [
        *words,
        f"The search may not have settled. Go on with {further}, and see whether the front moves.",
    ]


def _on_one_objective(findings: Findings, feasible: list[Floats]) -> tuple[str, bool, str]:
    """How far the seeds agree, whether that will do, and what was gained after them."""
    best = findings.members.costs[0, 0]
    ends = np.array([costs[0, 0] for costs in feasible] or [best])
    behind = np.maximum(0, ends - best) / (np.abs([*ends, best]).max() or 1.0)
    agreement = f"The seeds ended within {np.ptp(behind):.2%} of each other."
    return agreement, bool(behind.max() < 1 - _AGREEMENT), f"improved the best run by {behind.min():.3%}"


def _on_a_front(shares: list[float], added: float) -> tuple[str, bool, str]:
    agreement = f"Alone, the seeds reach {min(shares):.1%} to {max(shares):.1%} of their merged hypervolume."
    return (
        agreement if max(shares) else "Alone, no seed came near the final front.",
        bool(np.median(shares) >= _AGREEMENT),
        f"added {max(0, added):.2%} of the final hypervolume",
    )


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
            if requirement.metric.summary == Summary.MEAN_RISK:  # a mean over years is no binomial share
                counts = spec.uncertainty.fresh_replicates / spec.uncertainty.replicates
                searched = row[f"{name}_se"] * np.sqrt(counts)
            words.append(
                f"The worst {name} is {row[name]:.1%} against {level:.1%}; its standard error is "
                f"{row[f'{name}_se']:.1%}, and that of the search's own replicates was {searched:.1%}."
            )
    return words
