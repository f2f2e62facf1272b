"""The metrics of given policies, and whether they meet constraints."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.engine.jit import usable_cores
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Miss, Requirement
from paretofish.scenario.spec import Spec
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator, table_simulator, usual_size


class Constraints:
    """The `requirements`, by default the scenario's own, laid out part by part.

    The search, the tables, `pick` and the report all ask here whether a policy meets them.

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
            if (objective.series or objective.name) == (held.metric.series or held.metric.name):
                column[abs(column - level) <= allowance] = level
    return values


def cost_outputs(spec: Spec) -> list[Output]:
    """Each objective as a cost to minimise. Signs flip only here."""
    return [Output(metric, sign) for metric, sign in zip(spec.objectives, spec.signs, strict=True)]


def score(
    spec: Spec,
    table: pd.DataFrame,
    metrics: Sequence[Metric] | None = None,
    seed: int = 1,
    workers: int | None = None,
) -> pd.DataFrame:
    """The metrics (by default, those of a front) of each policy in a complete table, and its flags.

    Under uncertainty they come from fresh draws, with `<metric>_se` and `meets_constraints`.
    """
    scorer = Scorer(spec, table.columns, seed, metrics)
    return scorer.frame(*scorer.estimate(table, workers)).set_axis(table.index)


class Scorer:
    """Scores complete tables of policies that have these `columns`, on the fresh draws.

    Its outputs are the metrics, the flags, and then the parts of the `constraints`.
    """

    def __init__(
        self,
        spec: Spec,
        columns: Collection[str],
        seed: int,
        metrics: Sequence[Metric] | None = None,
        constraints: Constraints | None = None,
        with_common_flags: bool = False,
    ) -> None:
        self._spec = spec
        self._metrics = {metric.name: metric for metric in (spec.columns if metrics is None else metrics)}
        self._flags = list(spec.flags | spec.common_flags if with_common_flags else spec.flags)
        self.constraints = constraints or Constraints(spec, None if spec.uncertainty else ())
        self._decisions = spec.decisions.opened(columns, spec.years)
        shown = [*self._metrics.values(), *(spec.metrics[f"{name}_max"] for name in self._flags)]
        self.parts = slice(len(shown), None)
        outputs = [*map(Output, shown), *self.constraints.outputs]
        self.simulator = build_simulator(spec, self._decisions, cases_of(spec, seed, fresh=True), outputs)

    def estimate(self, table: pd.DataFrame, workers: int | None = None) -> tuple[Floats, Floats]:
        """The outputs, and the standard errors of their metrics."""
        policies = table[self._decisions.columns].to_numpy(np.float64)
        return self.simulator.estimate(policies, min(workers or usable_cores(), usable_cores()))

    def frame(self, values: Floats, errors: Floats) -> pd.DataFrame:
        columns: dict[str, Any] = dict(zip(self._metrics, values.T, strict=False))
        if self._spec.uncertainty:
            columns |= {f"{name}_se": error for name, error in zip(self._metrics, errors.T, strict=False)}
            columns["meets_constraints"] = self.constraints.met(values[:, self.parts]).all(axis=1)
        are_raised = values[:, len(self._metrics) : self.parts.start] > 0
        columns |= dict(zip(self._flags, are_raised.T, strict=True))
        return pd.DataFrame(columns, index=range(len(values)))


def shares_raised(spec: Spec, table: pd.DataFrame, flags: Sequence[str], seed: int) -> Floats:
    """As (policies, flags), the share of the fresh replicates in which each flag is ever raised."""
    wanted = [Output(spec.metrics[f"{name}_max"]) for name in flags]
    simulator, policies = table_simulator(spec, table, cases_of(spec, seed, fresh=True), wanted)
    # Not the mean of the metric: a flag may be any amount above 0.
    return np.vstack([(samples > 0).mean(axis=0) for samples in simulator.samples(policies)])


def shortfalls(spec: Spec, table: pd.DataFrame, requirements: Sequence[Requirement], seed: int = 1) -> Floats:
    """By how much each policy of a complete table misses each requirement, in its unit: 0 if it meets it."""
    constraints = Constraints(spec, requirements)
    simulator, policies = table_simulator(spec, table, cases_of(spec, seed, fresh=True), constraints.outputs)
    parts = simulator.evaluate(policies)
    return np.where(constraints.met(parts), 0.0, abs(constraints.shortfalls(parts)))


def simulate_misses(spec: Spec, table: pd.DataFrame, seed: int = 1) -> list[Miss]:
    """Each constraint that the first policy of a complete table breaks."""
    if not spec.requirements:
        return []
    (amounts,) = shortfalls(spec, table.iloc[:1], spec.requirements, seed)
    return [miss for miss in map(Miss, spec.requirements, amounts.tolist()) if miss.amount]
