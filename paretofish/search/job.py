"""What every task of one search needs, in a form that can travel to another machine."""

import functools
import json
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.language.description import is_whole
from paretofish.scenarios.constraints import Constraints, cost_simulator
from paretofish.scenarios.simulator import Weigh
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.steering import Settling
from paretofish.scenarios.stored import restore_spec, store_spec
from paretofish.search.evolution.population import Members, violations

_TYPICAL_WORK = 10_000  # instructions in an evaluation of the 50-year food web
_TRIALS = 16


class Job:
    """A scenario, and its simulator of costs on the draws from `seed`.

    Attributes
    ----------
    box
        Turns positions in the unit box, where local searches work, into policies.
    """

    def __init__(self, spec: Spec, seed: int) -> None:
        self.spec, self.seed, self.constraints = spec, seed, Constraints(spec)
        self.simulator = cost_simulator(spec, seed, self.constraints)
        self.box = Settling(spec.decisions, unit=True)
        self.bounds = np.array(self.box.bounds)
        self.outputs = len(spec.objectives) + len(self.constraints.outputs)

    @property
    def expense(self) -> float:
        """Roughly what one evaluation costs, if the 50-year food web costs 1. Budgets use no clock."""
        return self.simulator.work / _TYPICAL_WORK

    @property
    def gradient_expense(self) -> float:
        """The same for a gradient, which takes about four evaluations if it is exact."""
        return self.expense * (1 if self.simulator.is_traced else len(self.spec.decisions) / 4)

    def assess(self, x: Floats) -> Members:
        """The policies as they were simulated, with their costs and violations."""
        x, objectives = self.simulator.settle(np.ascontiguousarray(x)), len(self.spec.objectives)
        values = self.simulator.evaluate_settled(x)
        costs, parts = np.ascontiguousarray(values[:, :objectives]), values[:, objectives:]
        parts = np.ascontiguousarray(self.constraints.excesses(parts) if parts.size else parts)
        return Members(x, costs, violations(costs, parts, parts.shape[1]))

    def gradient(self, positions: Floats, weigh: Weigh) -> Floats:
        return self.simulator.gradient(positions, weigh, self.box)

    def idle_controls(self) -> tuple[str, ...]:
        """The free controls that move no objective or constraint, in a few random trials."""
        decisions, random = self.spec.decisions, np.random.default_rng(0)
        trials, others = random.uniform(self.bounds[0], self.bounds[1], size=(2, _TRIALS, len(decisions)))
        outcomes, idle = self.simulator.evaluate(trials), []
        for name, start, stop in zip(decisions.free, decisions.blocks, decisions.blocks[1:], strict=False):
            changed = np.hstack([trials[:, :start], others[:, start:stop], trials[:, stop:]])
            idle += [name] * np.array_equal(self.simulator.evaluate(changed), outcomes)
        return tuple(idle)

    def __reduce__(self) -> tuple[Any, ...]:
        stored = store_spec(self.spec)
        if isinstance(stored["model"], dict) and not is_whole(stored["model"]):
            return Job, (
                self.spec,
                self.seed,
            )  # a step typed at a prompt has no source, but Dask can pickle it
        return _received, (json.dumps(stored), self.seed)


@functools.lru_cache(maxsize=8)
def _received(stored: str, seed: int) -> Job:
    return Job(restore_spec(json.loads(stored), trust_code=True), seed)
