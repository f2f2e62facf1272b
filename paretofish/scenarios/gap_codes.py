"""Codes for gaps, such as -999, in inputs whose own limits let them through."""

import math

import numpy as np

from paretofish.files.gap_codes import refuse_gap_codes
from paretofish.scenarios.cases import parameter_sets
from paretofish.scenarios.spec import Spec


def free_of_gap_codes(spec: Spec) -> Spec:
    """Check a scenario as a user gives it. That of a stored result is not checked, as it must always open."""
    drawn = parameter_sets(spec.model, spec.uncertainty.draws) if spec.uncertainty else {}
    given = {**spec.inputs.constant, **spec.inputs.yearly}
    for name, about in spec.model.parameters.items():
        if about.min > -math.inf:
            continue
        if not np.array_equal(given[name], about.default):
            refuse_gap_codes(name, given[name])
        if name in drawn:
            refuse_gap_codes(f"uncertainty.draws: {name}", drawn[name])
    for plan in spec.decisions.plans:
        fixed = np.array([low for low, high in plan.columns.values() if low == high])
        if not plan.rule and (fixed < spec.model.controls[plan.name].min).any():
            refuse_gap_codes(f"controls.{plan.name}.fixed", fixed)
    return spec
