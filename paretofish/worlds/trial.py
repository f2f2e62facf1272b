"""The task of scoring every policy in a block of worlds. It gives only sums, so memory stays bounded."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenarios.cases import Cases
from paretofish.scenarios.constraints import Constraints
from paretofish.scenarios.measuring import Output
from paretofish.scenarios.replicates import Purpose, draw_replicates
from paretofish.scenarios.requirements import Requirement, parse_requirement
from paretofish.scenarios.simulator import Simulator, table_simulator, usual_size
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stored import packed, unpacked
from paretofish.worlds.table import Worlds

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
        worst = np.maximum(self.worst_regret, other.worst_regret)
        return Tally(
            self.met + other.met,
            self.regret + other.regret,
            worst,
            self.not_finite + other.not_finite,
            self.usable + other.usable,
        )


class Trial:
    """Every world gets the same `replicates` of the scenario's noise, which its search did not see."""

    def __init__(
        self, spec: Spec, policies: pd.DataFrame, require: Sequence[str], replicates: int, seed: int
    ) -> None:
        self._spec = spec
        self._policies = policies
        self._others = (policies, require, replicates, seed)
        self._replicates = replicates
        self._seed = seed
        asked = [parse_requirement(text, spec.metrics, bool(spec.uncertainty)) for text in require]
        self.requirements: list[Requirement] = [
            *{r.comparison: r for r in [*asked, *spec.requirements]}.values()
        ]
        self._constraints = Constraints(spec, self.requirements)
        self._sizes = np.array([usual_size(spec, metric) for metric in spec.objectives])

    def block_size(self, worlds: Worlds) -> int:
        """It does not depend on the workers, and so nor do the sums."""
        simulator, _ = self._simulator(worlds.part(slice(1)))
        cases = self._futures(worlds, 0)
        inputs = self._spec.inputs
        yearly = sum(values[0].size for values in cases[0].yearly.values())
        values = inputs.years * (yearly + 4 * len(self._spec.model.controls)) + 10 * len(inputs.constant)
        values += sum(value.size for value in inputs.constant.values())
        by_time = _INSTRUCTIONS / (simulator.cost * len(self._policies))
        return int(np.clip(min(by_time, _VALUES / (values * self._replicates)), 1, _MOST_WORLDS))

    def score(self, worlds: Worlds) -> tuple[Tally, np.ndarray]:
        """With a row of bits for each world: whether each policy meets every requirement."""
        (simulator, policies) = self._simulator(worlds)
        count = self._replicates
        total = None
        passes = []
        for row in range(len(worlds.values)):
            values = simulator.evaluate_repaired(policies, range(row * count, (row + 1) * count))
            costs, parts = np.hsplit(values, [len(self._sizes)])
            with np.errstate(all="ignore"):
                met = self._constraints.met(parts + self._moved_levels(worlds, row))
            is_finite = np.asarray(np.isfinite(values).all(axis=1))
            met &= is_finite[:, None]
            regret = self._regret(costs, is_finite)
            tally = Tally(1.0 * met, regret, regret, (~is_finite).astype(float), int(is_finite.any()))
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

    def _moved_levels(self, worlds: Worlds, row: int) -> Floats:
        """A level that is a parameter has the world's value. A comparison by year has seen to that itself."""
        inputs = worlds.inputs(self._spec, row)
        shifts = list[float]()
        for each in self.requirements:
            level = each.comparison.level
            is_moved = level in worlds.changed and each.parts == (each.metric,)
            shifts += [each.origin - float(inputs.first(str(level))) if is_moved else 0.0] * len(each.parts)
        return np.array([output.gain for output in self._constraints.outputs]) * shifts

    def _simulator(self, worlds: Worlds) -> tuple[Simulator, Floats]:
        spec = self._spec
        parts = [self._futures(worlds, row) for row in range(len(worlds.values))]
        cases = replace(Cases.joined(parts), are_drawn=True)  # no manager knows the world
        costs = [Output(metric, sign) for metric, sign in zip(spec.objectives, spec.signs, strict=True)]
        simulator, policies = table_simulator(spec, self._policies, cases, costs + self._constraints.outputs)
        return simulator, np.array(policies, order="C")

    def _futures(self, worlds: Worlds, row: int) -> Cases:
        spec = self._spec
        inputs = worlds.inputs(self._spec, row)
        values = {name: inputs.value(name)[None] for name in worlds.changed}
        world = Cases.varying(spec.inputs, 1, values)
        if not spec.uncertainty:
            return world
        return draw_replicates(
            spec,
            self._seed,
            Purpose.REPORT,
            count=self._replicates,
            around=world,
            shock_sds=worlds.shock_sds(row),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (packed(self._spec), *self._others)


def _received(spec: str | Spec, *others: Any) -> Trial:
    return Trial(unpacked(spec), *others)
