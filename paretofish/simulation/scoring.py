"""The metrics of given policies, and the constraints that they miss, on the fresh replicates."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.engine.jit import usable_cores
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Miss, Requirement
from paretofish.scenario.spec import Spec
from paretofish.simulation.constraints import Constraints
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator, table_simulator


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
    ) -> None:
        self._spec = spec
        self._metrics = {metric.name: metric for metric in (spec.columns if metrics is None else metrics)}
        self._flags = list(spec.flags)
        self._constraints = constraints or Constraints(spec, None if spec.uncertainty else ())
        self._decisions = spec.decisions.opened(columns, spec.years)
        shown = [*self._metrics.values(), *(spec.metrics[f"{name}_max"] for name in self._flags)]
        self.parts = slice(len(shown), None)
        outputs = [*map(Output, shown), *self._constraints.outputs]
        self.simulator = build_simulator(spec, self._decisions, cases_of(spec, seed, fresh=True), outputs)

    def estimate(self, table: pd.DataFrame, workers: int | None = None) -> tuple[Floats, Floats]:
        """The outputs, and the standard errors of their metrics."""
        policies = table[self._decisions.columns].to_numpy(np.float64)
        return self.simulator.estimate(policies, min(workers or usable_cores(), usable_cores()))

    def frame(self, values: Floats, errors: Floats) -> pd.DataFrame:
        columns: dict[str, Any] = dict(zip(self._metrics, values.T, strict=False))
        if self._spec.uncertainty:
            columns |= {f"{name}_se": error for name, error in zip(self._metrics, errors.T, strict=False)}
            columns["meets_constraints"] = self._constraints.met(values[:, self.parts]).all(axis=1)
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
