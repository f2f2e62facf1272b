"""Whether policies meet constraints. The search, the tables, `pick` and the report all ask here."""

from collections.abc import Callable, Sequence

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement
from paretofish.scenario.spec import Spec
from paretofish.simulation.measuring import Output
from paretofish.simulation.simulator import usual_size


class Constraints:
    """The `requirements`, by default the scenario's own, laid out part by part.

    Attributes
    ----------
    outputs
        What to ask a simulator for: each part's shortfall, in units that suit its level and usual size.
    allowances
        The largest shortfall at which each part holds; for an equality, on either side.
    """

    def __init__(self, spec: Spec, requirements: Sequence[Requirement] | None = None) -> None:
        self.requirements = list(spec.requirements if requirements is None else requirements)
        self.outputs: list[Output] = []
        units = []
        allowances = []
        for requirement in self.requirements:
            comparison = requirement.comparison
            size = usual_size(spec, requirement.metric)
            unit = max(requirement.magnitude, size) or 1.0
            self.outputs += [
                Output(part, comparison.sign / unit, requirement.origin) for part in requirement.parts
            ]
            units.append(unit)
            allowances.append(comparison.allowance(requirement.magnitude, size) / unit)
        counts = np.array([len(requirement.parts) for requirement in self.requirements], dtype=int)
        are_equalities = [requirement.comparison.is_equality for requirement in self.requirements]
        self.allowances: Floats = np.repeat(allowances, counts)
        self.is_equality = np.repeat(are_equalities, counts).astype(bool)
        self._units = np.array(units)
        self._starts = np.cumsum(counts) - counts

    def excesses(self, parts: Floats) -> Floats:
        """From the values of `outputs`: by how much each passes its allowance. It holds at 0 or less."""
        return np.where(self.is_equality, abs(parts), parts) - self.allowances

    def leeway_used(self, parts: Floats) -> Floats:
        """For each policy, the largest shortfall of an inequality that passes as rounding."""
        return np.max(parts, axis=1, where=(parts <= self.allowances) & ~self.is_equality, initial=0)

    def met(self, parts: Floats) -> np.ndarray:
        """Whether each policy meets each requirement, as (policies, requirements)."""
        return self._worst(self.excesses(parts)) <= 0

    def shortfalls(self, parts: Floats) -> Floats:
        """Each requirement's shortfall in its worst year, in its own unit, as (policies, requirements).

        It is above 0 just where the requirement is broken; for an equality, other than 0.
        """
        above = self._worst(parts)
        below = self._worst(-parts)
        is_equality = self.is_equality[self._starts]
        allowances = self.allowances[self._starts]
        worst = np.where(is_equality & (below > above), -below, above) - np.minimum(allowances, 0)
        return np.where(self.met(parts) & (is_equality | (worst > 0)), 0.0, worst * self._units)

    def _worst(self, parts: Floats) -> Floats:
        return np.maximum.reduceat(parts, self._starts, axis=1) if len(self._starts) else parts


def at_held_levels(spec: Spec, values: Floats, size_of: Callable[[Metric], float]) -> Floats:
    """The objectives' `values`, with the level itself where an equality holds one there.

    Otherwise the equality's allowance would pass for a trade-off.
    """
    values = values.copy()
    for held in spec.requirements:
        if not held.comparison.is_equality:
            continue
        stated = held.comparison.level
        level = spec.inputs.first(stated) if isinstance(stated, str) else stated
        allowance = held.comparison.allowance(held.magnitude, size_of(held.metric))
        for column, objective in zip(values.T, spec.objectives, strict=True):
            if objective.series == held.metric.series:
                column[abs(column - level) <= allowance] = level
    return values


def cost_outputs(spec: Spec) -> list[Output]:
    """Each objective as a cost to minimise. Signs flip only here."""
    return [Output(metric, sign) for metric, sign in zip(spec.objectives, spec.signs, strict=True)]
