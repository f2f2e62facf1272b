"""How far to trust a front: the verdict of its audit, and the notices of its search."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.notices import Notice, announce
from paretofish.results.cautions import bound_notices
from paretofish.results.record import Status
from paretofish.results.result import Result
from paretofish.scenario.spec import Spec
from paretofish.search.audit import SMALL, Audit
from paretofish.search.evolution.run import LEAST_GENERATIONS, MAX_GENERATIONS, Run
from paretofish.search.settings import Settings
from paretofish.search.state import SearchState
from paretofish.search.surrogate.verdict import finding_on
from paretofish.units import counted, quantity

_FINEST = 1e-4  # the smallest share that the audit can vouch for


class Verdict(NamedTuple):
    status: Status
    text: str
    doubts: list[Notice]


def verdict_on(spec: Spec, settings: Settings, state: SearchState, front: pd.DataFrame) -> Verdict:
    doubts: list[Notice] = []
    if state.spending:
        finding, doubts = finding_on(spec, state.spending)
    elif not state.audits:
        finding = why_stopped(state.runs, settings)
    elif state.audits[-1].is_passed and not state.is_improving:
        finding = _converged(spec, state.audits[-1])
    else:
        doubts = [_doubt(spec, settings, state)]
        finding = doubts[0].text
    status = Status.DOUBTFUL if doubts else Status.CONVERGED
    return Verdict(status, " ".join([finding, *on_fresh_replicates(spec, front)]), doubts)


def audit_record(spec: Spec, state: SearchState) -> dict[str, Any] | None:
    if not state.audits:
        return None
    *earlier, audit = state.audits
    return {
        "methods": list(audit.methods),
        "policies": (audit.rows + 1).tolist(),
        "objectives": [spec.objectives[objective].name for objective in audit.objectives],
        "gains": audit.gains.tolist(),
        "shares": audit.shares.tolist(),
        "earlier_gaps": [earlier_audit.gap for earlier_audit in earlier],
        "restarts_still_gained": state.is_improving,
    }


def notes_on(spec: Spec, state: SearchState, policies: pd.DataFrame) -> list[Notice]:
    """What else the search saw, which a user may want to act on."""
    notes = []
    for name in state.idle_controls:
        text = (
            f"In random trials, {spec.model.controls[name].label} changed no objective and no constraint. "
            "So its values in these policies may be arbitrary."
        )
        notes.append(Notice.info("idle_control", text, control=name))
    if state.runs or state.spending:
        notes += bound_notices(spec, policies)
    if spec.keys.endless and spec.objectives and not spec.looks_ahead:
        text = (
            "endless = true changes only NPVs and constraints on a series, and no objective or constraint is "
            "one of these. So later years do not count, and a policy may end in a raid."
        )
        notes.append(Notice.warning("endless_unused", text))
    if state.is_multimodal:
        text = "The search met several local optima, so its runs went on until they stopped improving."
        notes.append(Notice.info("local_optima", text))
    return notes


def cautions(spec: Spec, state: SearchState, scores: pd.DataFrame) -> list[Notice]:
    """Of the model's flags, and of evaluations that failed."""
    notices = []
    for flag, warning in (spec.flags | spec.common_flags).items():
        if count := scores[flag].sum():
            text = f"Under {count:,} of {len(scores):,} policies, {warning}."
            if flag in spec.flags:
                text += f" The column {flag} marks them."
            if spec.uncertainty:
                text += " This may happen in only a few replicates. `pick` says in how many."
            notices.append(Notice.warning("flag_raised", text, flag=flag, policies=count))
    if failures := sum(run.failures for run in state.runs):
        text = (
            f"In {counted(failures, 'simulation')}, the model gave values that are not finite. "
            "The search left those policies out."
        )
        notices.append(Notice.warning("not_finite", text, count=failures))
    return notices


def announce_warnings(result: Result) -> None:
    """Each names its scenario, since several may be solved together. A doubt is left to the verdict."""
    for notice in result.notices:
        is_common = notice.figures.get("flag") in result.scenario.spec.common_flags  # as on most TAC fronts
        if notice.kind != "doubtful" and not is_common:
            announce([replace(notice, text=f"{result.scenario.title}: {notice.text}")])


def why_stopped(runs: list[Run], settings: Settings) -> str:
    if not runs:
        return "Every control is fixed, so the one policy was simulated and nothing was searched."
    subject = "The run" if len(runs) == 1 else f"Each of the {len(runs)} runs"
    if settings.generations:
        return f"{subject} stopped at the {settings.generations:,} generations asked for."
    if unfinished := sum(not (run.stalled_at or run.has_switched(settings)) for run in runs):
        return f"{unfinished} of {len(runs)} runs were still improving after {MAX_GENERATIONS:,} generations."
    endings = []
    if any(run.has_switched(settings) for run in runs):
        endings.append("stopped so that refinement could take over")
    if not all(run.has_switched(settings) for run in runs):
        endings.append("stopped improving")
    shortest = min(run.generation for run in runs)
    longest = max(run.generation for run in runs)
    lengths = f"{shortest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
    return f"{subject} {', or '.join(endings)}, after {lengths} generations."


def on_fresh_replicates(spec: Spec, front: pd.DataFrame) -> list[str]:
    """The last sentence of a verdict under uncertainty."""
    if not spec.uncertainty:
        return []
    replicates = f"{spec.uncertainty.fresh_replicates:,} fresh replicates"
    if not (spec.requirements and front["meets_constraints"].all()):
        return [f"The figures come from {replicates}."]
    subject = "It meets" if len(front) == 1 else "Every policy meets"
    return [f"The figures come from {replicates}.", f"{subject} the constraints on them."]


def _converged(spec: Spec, audit: Audit) -> str:
    checked = len(np.unique(audit.rows))
    bound = _rounded_up(max(audit.gap, _FINEST))
    if "gradients" not in audit.methods:
        subject = "the policy" if checked == 1 else f"{checked} policies"
        finding = f"small changes to {subject} were tried, and none gained more than {bound}"
    elif checked == 1:
        finding = f"a further search could not improve the policy by more than {bound}"
    else:
        finding = f"{checked} policies were checked, and none could be improved by more than {bound}"
    if audit.gap < _FINEST:
        return f"Converged: {finding}."
    remark = ", which is within the sampling error" if audit.gap > SMALL else ""
    return f"Converged: {finding} ({_gain_text(spec, audit, int(audit.shares.argmax()))}{remark})."


def _doubt(spec: Spec, settings: Settings, state: SearchState) -> Notice:
    remedy = "Refinement was off."
    if settings.refine:
        longer = 2 * max(LEAST_GENERATIONS, *(run.generation for run in state.runs))
        remedy = f"To search longer, add --resume --runs {2 * len(state.runs)} --generations {longer}."
    audit = state.audits[-1]
    if audit.is_passed:
        text = f"Doubtful: the search was still finding better policies when it stopped. {remedy}"
        return Notice.warning("doubtful", text, cause="restarts", gap=audit.gap)
    worst = int((audit.gains / audit.negligible).argmax())
    policy = audit.rows[worst] + 1
    gain = f"{_rounded_up(audit.shares[worst])} ({_gain_text(spec, audit, worst)})"
    if len(spec.objectives) > 1:
        gain += ", with no loss in another objective"
    text = f"Doubtful: policy {policy} could still be improved by {gain}. {remedy}"
    objective = spec.objectives[audit.objectives[worst]].name
    figures = {"policy": policy, "objective": objective, "gain": audit.gains[worst]}
    return Notice.warning("doubtful", text, cause="audit", gap=audit.gap, **figures)


def _gain_text(spec: Spec, audit: Audit, check: int) -> str:
    metric = spec.objectives[audit.objectives[check]]
    return f"{quantity(audit.gains[check], metric.unit, 2)} in {metric.label}"


def _rounded_up(share: float) -> str:
    """To two figures, as a percentage."""
    step = 10.0 ** (math.floor(math.log10(100 * share)) - 1)
    return f"{math.ceil(100 * share / step - 1e-9) * step:,.10g}%"
