"""How far to trust a front: what its audit measured, as a status, as figures and in plain words."""

import math
from typing import Any

import numpy as np
import pandas as pd

from paretofish.results.record import Status
from paretofish.scenarios.spec import Spec
from paretofish.search.audit import SMALL
from paretofish.search.findings import Findings
from paretofish.search.run import MAX_GENERATIONS, Run
from paretofish.search.settings import Settings
from paretofish.search.stopping import LEAST_GENERATIONS, TOLERANCE
from paretofish.units import quantity

_FINEST = 1e-4  # the smallest share that the audit can vouch for


def judgement(spec: Spec, settings: Settings, findings: Findings, front: pd.DataFrame) -> dict[str, Any]:
    """The keys of a record that tell how the search went."""
    stopped = why_stopped(findings.runs, settings)
    if not findings.audits:
        verdict = " ".join([stopped, *fresh_draws(spec, front)])
        return {"stopped": stopped, "status": Status.CONVERGED, "gap": 0.0, "verdict": verdict}

    audit = findings.audits[-1]
    is_converged = audit.is_passed and not findings.doubts.is_improving
    largest = int(audit.shares.argmax())
    if is_converged:
        words = _converged(spec, findings, largest)
    else:
        words = f"{_doubtful(spec, findings)} {_remedy(settings, findings.runs)}"
    return {
        "stopped": stopped,
        "status": Status.CONVERGED if is_converged else Status.DOUBTFUL,
        "gap": float(audit.shares[largest]),
        "verdict": " ".join([words, *fresh_draws(spec, front)]),
        "audit": {
            "methods": list(audit.methods),
            "policies": (audit.rows + 1).tolist(),
            "objectives": [spec.objectives[objective].name for objective in audit.objectives],
            "gains": audit.gains.tolist(),
            "shares": audit.shares.tolist(),
            "earlier_gaps": [float(earlier.shares.max()) for earlier in findings.audits[:-1]],
            "restarts_still_gained": findings.doubts.is_improving,
        },
    }


def _converged(spec: Spec, findings: Findings, largest: int) -> str:
    audit = findings.audits[-1]
    checked = len(np.unique(audit.rows))
    bound = _rounded_up(max(audit.shares[largest], _FINEST))
    if "gradients" not in audit.methods:
        subject = "the policy" if checked == 1 else f"{checked} policies that were checked"
        words = f"Converged: no small change that was tried in {subject} gained over {bound}"
    elif checked == 1:
        words = f"Converged: optimised again, the policy could not gain over {bound}"
    else:
        words = f"Converged: none of {checked} policies that were checked could gain over {bound}"
    if audit.shares[largest] < _FINEST:
        return f"{words}."
    remark = ", which is within the sampling error" if audit.shares[largest] > SMALL else ""
    return f"{words} ({_gain(spec, findings, largest)}{remark})."


def _doubtful(spec: Spec, findings: Findings) -> str:
    audit = findings.audits[-1]
    if audit.is_passed:
        return "Doubtful: restarts were still finding better policies when they stopped."
    worst = int((audit.gains / audit.negligible).argmax())
    held = ", with no loss in another objective" if len(spec.objectives) > 1 else ""
    gain = f"{_rounded_up(audit.shares[worst])} ({_gain(spec, findings, worst)})"
    return f"Doubtful: policy {audit.rows[worst] + 1} could still gain {gain}{held}."


def _gain(spec: Spec, findings: Findings, check: int) -> str:
    audit = findings.audits[-1]
    metric = spec.objectives[audit.objectives[check]]
    return f"{quantity(audit.gains[check], metric.unit, 2)} in {metric.label}"


def _remedy(settings: Settings, runs: list[Run]) -> str:
    if not settings.refine:
        return "Refinement was off."
    longer = 2 * max(LEAST_GENERATIONS, *(run.generation for run in runs))
    return f"Go on with --resume --runs {2 * len(runs)} --generations {longer}."


def _rounded_up(share: float) -> str:
    """To two figures, as a percentage."""
    step = 10.0 ** (math.floor(math.log10(100 * share)) - 1)
    return f"{math.ceil(100 * share / step - 1e-9) * step:,.10g}%"


def why_stopped(runs: list[Run], settings: Settings) -> str:
    if not runs:
        return "Every control is fixed, so the one policy was simulated and nothing was searched."
    each = "The run" if len(runs) == 1 else f"Each of the {len(runs)} runs"
    if settings.generations:
        return f"{each} stopped at the {settings.generations:,} generations asked for."
    lengths = " to ".join(
        f"{n:,}" for n in sorted({min(r.generation for r in runs), max(r.generation for r in runs)})
    )
    if unfinished := sum(not (run.stalled or run.was_cut_short(settings)) for run in runs):
        return f"{unfinished} of {len(runs)} runs were still improving after {MAX_GENERATIONS:,} generations."
    stalled = f"stopped when its last third or so gained under {TOLERANCE:.0%}"
    handed = "handed over to refinement once that was the quicker way on"
    early = sum(run.was_cut_short(settings) for run in runs)
    ending = stalled if not early else handed if early == len(runs) else f"{handed}, or {stalled}"
    return f"{each} {ending}, after {lengths} generations."


def fresh_draws(spec: Spec, front: pd.DataFrame) -> list[str]:
    if not spec.uncertainty:
        return []
    replicates = f"{spec.uncertainty.fresh_replicates:,} fresh replicates"
    if not (spec.requirements and front["meets_constraints"].all()):
        return [f"The figures come from {replicates}."]
    subject = "It meets" if len(front) == 1 else "Every policy meets"
    return [f"{subject} the constraints on the {replicates} that its figures come from."]
