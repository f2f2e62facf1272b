"""What every task of one search needs, in a form that can travel to another machine."""

import functools
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenarios.comparisons import TOLL
from paretofish.scenarios.constraints import Constraints, at_held_levels, cost_simulator
from paretofish.scenarios.simulator import Weigh, usual_size
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.steering import Settling
from paretofish.scenarios.stored import packed, unpacked
from paretofish.search.evolution.population import Members, violations
from paretofish.search.fronts import span_of
from paretofish.search.scouting import with_patience

_TYPICAL_WORK = 10_000  # instructions in an evaluation of the 50-year food web
_TRIALS = 16
_CLOSE = 1e-3  # of the span of a front


class Job:
    """A scenario, and its simulator of costs on the draws from `seed`. For `scouts`, see `with_patience`.

    Attributes
    ----------
    box
        Turns positions in the unit box, where local searches work, into policies.
    """

    def __init__(self, spec: Spec, seed: int, scouts: bool = False) -> None:
        self._arguments, self.seed, self.constraints = (spec, seed, scouts), seed, Constraints(spec)
        self.spec = spec = with_patience(spec) if scouts else spec
        self.simulator = cost_simulator(spec, seed, self.constraints)
        self.box = Settling(spec.decisions, unit=True)
        self.bounds = np.array(self.box.bounds)
        self.outputs = len(spec.objectives) + len(self.constraints.outputs)

    @functools.cached_property
    def for_scouts(self) -> "Job":
        return Job(self.spec, self.seed, scouts=True)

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
        if self.constraints.is_equality.any():
            signs, size_of = np.array(self.spec.signs), functools.partial(usual_size, self._arguments[0])
            costs = signs * at_held_levels(self.spec, signs * costs, size_of)
        if parts.size:
            toll = TOLL * self.constraints.leeway_used(parts)[:, None]
            costs, parts = costs * (1 + toll * np.sign(costs)), self.constraints.excesses(parts)
        return Members(x, costs, violations(costs, np.ascontiguousarray(parts), parts.shape[1]))

    def needed_rows(self, front: Members) -> np.ndarray:
        """All but those that pass only as rounding, where a close neighbour is feasible outright."""
        parts = self.simulator.evaluate_settled(front.x)[:, len(self.spec.objectives) :]
        is_outright, points = self.constraints.leeway_used(parts) == 0, front.costs / span_of(front.costs)
        needed, outright = is_outright.copy(), points[is_outright]
        for row in np.flatnonzero(~is_outright):
            needed[row] = (outright - points[row]).max(axis=1).min(initial=np.inf) > _CLOSE
        return np.flatnonzero(needed)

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
        return _received, (packed(self._arguments[0]), *self._arguments[1:])


@functools.lru_cache(maxsize=8)
def _received(spec: str | Spec, seed: int, scouts: bool) -> Job:
    return Job(unpacked(spec), seed, scouts)
