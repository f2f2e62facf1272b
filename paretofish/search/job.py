"""What every task of one search needs, in a form that can travel to another machine."""

import functools
import json
from typing import Any

import numpy as np

from paretofish.models.model import Model
from paretofish.numerics.driver import workspace
from paretofish.numerics.lanes import WIDTH
from paretofish.numerics.program import Floats
from paretofish.scenarios.problem import cost_simulator
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stored import restore_spec, store_spec
from paretofish.search.evolution.loop import assess
from paretofish.search.evolution.population import Members

_FOOD_WEB_WORK = 50 * 32  # years x (state + series)


class Job:
    """A scenario, and its simulator of costs on the draws from `seed`."""

    def __init__(self, spec: Spec, seed: int) -> None:
        self.spec, self.seed = spec, seed
        self.simulator = cost_simulator(spec, seed)
        self.program = self.simulator.program
        self.bounds = np.array([spec.decisions.variables["lower"], spec.decisions.variables["upper"]])

    @property
    def expense(self) -> float:
        """Roughly what one evaluation costs, if the 50-year food web costs 1. Budgets use no clock."""
        program = self.program
        work = len(program.inputs) * len(program.schedule) * (program.initial.shape[1] + program.rows)
        return work * (1 if program.lanewise else 4) / _FOOD_WEB_WORK

    def assess(self, x: Floats) -> Members:
        members = Members(
            np.array(x, order="C"), np.empty((len(x), len(self.spec.objectives))), np.empty(len(x))
        )
        with self.simulator.running():
            assess(self.program, workspace(self.program), members)
        return members

    def idle_controls(self) -> tuple[str, ...]:
        """The free controls that move no objective or constraint, in a block of random trials."""
        decisions, random = self.spec.decisions, np.random.default_rng(0)
        trials, others = random.uniform(self.bounds[0], self.bounds[1], size=(2, WIDTH, len(decisions)))
        outcomes, idle = self.simulator.evaluate(trials), []
        for name, start, stop in zip(decisions.free, decisions.blocks, decisions.blocks[1:], strict=False):
            changed = np.hstack([trials[:, :start], others[:, start:stop], trials[:, stop:]])
            idle += [name] * np.array_equal(self.simulator.evaluate(changed), outcomes)
        return tuple(idle)

    def halt(self) -> None:
        """Make this job's compiled work, in every thread, raise `Halted`."""
        self.program.halt[0] = 1

    def __reduce__(self) -> tuple[Any, ...]:
        stored = store_spec(self.spec)
        if isinstance(self.spec.document["model"], Model) and stored["model"]["source"] is None:
            return Job, (
                self.spec,
                self.seed,
            )  # a step typed at a prompt has no source, but Dask can pickle it
        return _received, (json.dumps(stored), self.seed)


@functools.lru_cache(maxsize=8)
def _received(stored: str, seed: int) -> Job:
    return Job(restore_spec(json.loads(stored), trust_code=True), seed)
