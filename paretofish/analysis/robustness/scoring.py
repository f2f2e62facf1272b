"""The task of scoring every policy in a block of worlds. It gives only sums, so memory stays bounded."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.robustness.worlds import Worlds
from paretofish.arrays import Floats
from paretofish.errors import error_context
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenario.cases import Cases
from paretofish.scenario.requirements import parse_requirement
from paretofish.scenario.spec import Spec
from paretofish.scenario.stored import packed, unpacked
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import Purpose, draw_replicates
from paretofish.simulation.scoring import Constraints
from paretofish.simulation.simulator import Simulator, table_simulator, usual_size

_INSTRUCTIONS = 1e10  # in a task: a few seconds
_VALUES = 4_000_000  # of its inputs
_MOST_WORLDS = 250


class Tally(NamedTuple):
    """A row is a policy. A regret has a column for each objective, and a last for the largest of them."""

    met: Floats  # the worlds in which it meets each requirement
    regret: Floats  # summed over worlds
    worst_regret: Floats
    not_finite: Floats  # the worlds in which any of its values is not finite
    usable: int  # the worlds in which some policy's values are finite, and so have a best

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.met + other.met,
            self.regret + other.regret,
            np.maximum(self.worst_regret, other.worst_regret),
            self.not_finite + other.not_finite,
            self.usable + other.usable,
        )


class WorldScorer:
    """Every world gets the same `replicates` of the scenario's noise, which its search did not see."""

    def __init__(
        self, spec: Spec, policies: pd.DataFrame, require: Sequence[str], replicates: int, seed: int
    ) -> None:
        self._spec = spec
        self._policies = policies
        self._require = require
        self.replicates = replicates
        self._seed = seed
        with error_context("require"):
            asked = [parse_requirement(text, spec.metrics, bool(spec.uncertainty)) for text in require]
        distinct = {requirement.identity: requirement for requirement in [*asked, *spec.requirements]}
        self.requirements = list(distinct.values())
        self._constraints = Constraints(spec, self.requirements)
        self._sizes = np.array([usual_size(spec, metric) for metric in spec.objectives])

    def block_size(self, worlds: Worlds) -> int:
        """It does not depend on the workers, and so nor do the sums."""
        replicates = self._replicates_in(worlds, 0)
        simulator, _ = self._simulator(replicates)
        inputs = self._spec.inputs
        yearly = sum(values[0].size for values in replicates[0].yearly.values())
        constant = sum(10 + value.size for value in inputs.constant.values())
        per_replicate = inputs.years * (yearly + 4 * len(self._spec.model.controls)) + constant
        by_memory = _VALUES / (per_replicate * self.replicates)
        by_time = _INSTRUCTIONS / (simulator.cost * len(self._policies))
        return int(np.clip(min(by_time, by_memory), 1, _MOST_WORLDS))

    def score(self, worlds: Worlds) -> tuple[Tally, np.ndarray]:
        """With a row of bits for each world: whether each policy meets every requirement."""
        rows = range(len(worlds.values))
        cases = Cases.joined([self._replicates_in(worlds, row) for row in rows])
        simulator, policies = self._simulator(cases)
        total = None
        passes = []
        for row in rows:
            replicates = range(row * self.replicates, (row + 1) * self.replicates)
            values = simulator.evaluate_repaired(policies, replicates)
            costs, constraints = np.hsplit(values, [len(self._sizes)])
            with np.errstate(all="ignore"):
                met = self._constraints.met(constraints + self._moved_levels(worlds.case(self._spec, row)))
            is_finite = np.asarray(np.isfinite(values).all(axis=1))
            met &= is_finite[:, None]
            regret = self._regret(costs, is_finite)
            tally = Tally(met.astype(float), regret, regret, (~is_finite).astype(float), int(is_finite.any()))
            total = total.plus(tally) if total else tally
            passes.append(np.packbits(met.all(axis=1)))
        assert total
        return total, np.array(passes)

    def _regret(self, costs: Floats, is_finite: np.ndarray) -> Floats:
        """Behind the best policy in this world. One that is not finite counts as the worst."""
        if not is_finite.any():
            return np.zeros((len(costs), len(self._sizes) + 1))
        finite = costs[is_finite]
        behind = np.where(is_finite[:, None], costs, finite.max(axis=0)) - finite.min(axis=0)
        behind[:, behind.max(axis=0) <= rounding_tolerance(finite, self._sizes)] = 0.0
        shares = behind / np.where(behind.any(axis=0), behind.max(axis=0), 1.0)
        return np.column_stack([behind, shares.max(axis=1, initial=0)])

    def _moved_levels(self, world: Cases) -> Floats:
        """A level that is a parameter has the world's value. A comparison by year has seen to that itself."""
        shifts = []
        for requirement in self.requirements:
            level = requirement.comparison.level
            shift = 0.0
            if level in world.varied and not requirement.is_by_year:
                shift = requirement.origin - float(world[0].first(str(level)))
            shifts += [shift] * len(requirement.parts)
        return np.array([output.gain for output in self._constraints.outputs]) * shifts

    def _simulator(self, cases: Cases) -> tuple[Simulator, Floats]:
        spec = self._spec
        cases = replace(cases, are_drawn=True)  # no manager knows the world
        costs = [Output(metric, sign) for metric, sign in zip(spec.objectives, spec.signs, strict=True)]
        simulator, policies = table_simulator(spec, self._policies, cases, costs + self._constraints.outputs)
        return simulator, np.array(policies, order="C")

    def _replicates_in(self, worlds: Worlds, row: int) -> Cases:
        spec = self._spec
        world = worlds.case(spec, row)
        if not spec.uncertainty:
            return world
        sds = worlds.shock_sds(row)
        return draw_replicates(
            spec, self._seed, Purpose.REPORT, count=self.replicates, around=world, shock_sds=sds
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (packed(self._spec), self._policies, self._require, self.replicates, self._seed)


def _received(spec: str | Spec, *others: Any) -> WorldScorer:
    return WorldScorer(unpacked(spec), *others)
