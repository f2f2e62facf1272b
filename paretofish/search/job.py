"""What every task of one search needs, in a form that can travel to another machine."""

import functools
import itertools
import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.language.noise import Lattice
from paretofish.scenarios.cases import Cases
from paretofish.scenarios.comparisons import TOLERANCE_PENALTY
from paretofish.scenarios.constraints import Constraints, at_held_levels, cost_outputs
from paretofish.scenarios.measuring import Weigh
from paretofish.scenarios.repair import PolicyRepair
from paretofish.scenarios.replicates import Purpose, cases_of, draw_replicates
from paretofish.scenarios.simulator import build_simulator, usual_size
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stored import packed, unpacked
from paretofish.search.evolution.population import Members, violations
from paretofish.search.fronts import span_of
from paretofish.search.scouting import add_late_mean_objective
from paretofish.search.smoothing.correction import Correction
from paretofish.search.smoothing.risks import Widths, searched_metrics, smoothed
from paretofish.search.smoothing.scales import Scales

_TYPICAL_WORK = 10_000  # instructions in an evaluation of the 50-year food web
_FEW_DIFFERENCES = 3  # variables: over replicates, a reverse pass costs as much as five simulations
_TRIALS = 16
_CLOSE = 1e-3  # of the span of a front


class View(NamedTuple):
    """How a job sees its scenario. By default just as it is, on the replicates of `Scenario.problem`."""

    replicates: int = 0  # so many on a lattice instead
    is_fresh: bool = False  # the fresh ones instead
    widths: Widths | None = None  # with these, risks and quantiles are `smoothed`
    is_relaxed: bool = False  # whole numbers may be fractions
    is_patient: bool = False  # see `add_late_mean_objective`


class Job:
    """A scenario, and its simulator of costs on the draws from `seed`.

    Attributes
    ----------
    box
        Turns positions in the unit box, where local searches work, into policies.
    correction
        Added to the outputs, it makes them those of many more replicates.
    """

    def __init__(self, spec: Spec, seed: int, view: View | None = None) -> None:
        self.given_spec = spec
        self.seed = seed
        self.view = view = view or View()
        self.spec = _seen(spec, view)
        self.constraints = Constraints(spec, self.spec.requirements)
        outputs = cost_outputs(self.spec) + self.constraints.outputs
        self.outputs = len(outputs)
        self.scales: Scales | None = None
        if spec.uncertainty and view.widths is not None:
            self.scales = Scales(cost_outputs(self.spec), self.constraints, spec.uncertainty.fresh_replicates)
            outputs = self.scales.outputs
        cases = searched_cases(spec, seed, view)
        self.replicates = len(cases)
        is_cheaper = view.widths is not None and len(spec.decisions) <= _FEW_DIFFERENCES
        self.simulator = build_simulator(spec, self.spec.decisions, cases, outputs, by_differences=is_cheaper)
        self.box = PolicyRepair(self.spec.decisions, unit=True)
        self.bounds = np.array(self.box.bounds)
        self.correction: Correction | None = None
        self._family = {_key(view): self}

    def seen(self, **changes: Any) -> "Job":
        """This job with some fields of its view changed, and with the same correction."""
        view = self.view._replace(**changes)
        if _key(view) not in self._family:
            relative = self._family[_key(view)] = Job(self.given_spec, self.seed, view)
            relative._family = self._family
        correction = self.correction
        if correction and view.is_patient and not self.view.is_patient:
            correction = correction.with_output_at(1)
        return self._family[_key(view)].corrected(correction)

    def corrected(self, correction: Correction | None) -> "Job":
        job = Job.__new__(Job)
        vars(job).update(vars(self), correction=correction)
        return job

    def halt(self) -> None:
        """Make the work of this job and of its other views raise `Halted`."""
        for job in list(self._family.values()):
            job.simulator.halt()

    @property
    def has_slopes(self) -> bool:
        """Whether no objective or constraint is a count. Whole numbers have slopes once they are relaxed."""
        return not any(metric.is_count for metric in searched_metrics(self.spec))

    @property
    def expense(self) -> float:
        """Roughly what one evaluation costs, if the 50-year food web costs 1. Budgets use no clock."""
        return self.simulator.cost / _TYPICAL_WORK

    @property
    def gradient_expense(self) -> float:
        """The same for a gradient, which takes about four evaluations if it is exact."""
        return self.expense * (1 if self.simulator.has_exact_gradients else len(self.spec.decisions) / 4)

    def evaluate(self, x: Floats) -> Floats:
        """Of settled policies: the costs, and then the parts of the constraints."""
        values = self.simulator.evaluate_repaired(x)
        if not self.scales:
            return values
        scaled = self.scales.scaled(values)
        if self.correction:
            scaled += self.correction(self.box.positions(x))
        return self.scales.costs_and_parts(scaled)[0]

    def assess(self, x: Floats) -> Members:
        """The policies as they were simulated, with their costs and violations."""
        x = self.simulator.repair(np.ascontiguousarray(x))
        objectives = len(self.spec.objectives)
        values = self.evaluate(x)
        costs = np.ascontiguousarray(values[:, :objectives])
        parts = values[:, objectives:]
        if self.constraints.is_equality.any():
            signs = np.array(self.spec.signs)
            size_of = functools.partial(usual_size, self.given_spec)
            costs = signs * at_held_levels(self.spec, signs * costs, size_of)
        if parts.size:
            toll = TOLERANCE_PENALTY * self.constraints.leeway_used(parts)[:, None]
            costs = costs * (1 + toll * np.sign(costs))
            parts = self.constraints.excesses(parts)
        return Members(x, costs, violations(costs, np.ascontiguousarray(parts), parts.shape[1]))

    def needed_rows(self, front: Members) -> np.ndarray:
        """All but those that pass only as rounding, where a close neighbour is feasible outright."""
        parts = self.evaluate(front.x)[:, len(self.spec.objectives) :]
        is_outright = self.constraints.leeway_used(parts) == 0
        points = front.costs / span_of(front.costs)
        needed = is_outright.copy()
        outright = points[is_outright]
        for row in np.flatnonzero(~is_outright):
            needed[row] = (outright - points[row]).max(axis=1).min(initial=np.inf) > _CLOSE
        return np.flatnonzero(needed)

    def gradient(self, positions: Floats, weigh: Weigh) -> Floats:
        """For each policy, of the sum of what `evaluate` gives times the weights that `weigh` gives."""
        if not (scales := self.scales):
            return self.simulator.gradient(positions, weigh, self.box)
        weights = np.zeros((len(positions), len(scales.outputs)))  # of the scaled outputs
        added = self.correction(positions) if self.correction else np.zeros(weights.shape)

        def weigh_unscaled(values: Floats, rows: slice) -> Floats:
            corrected, carry_back = scales.costs_and_parts(scales.scaled(values) + added[rows])
            weights[rows] = carry_back(weigh(corrected, rows))
            return weights[rows] * scales.scaling_slopes(values)

        gradient = self.simulator.gradient(positions, weigh_unscaled, self.box)
        return gradient + self.correction.gradient(positions, weights) if self.correction else gradient

    def influences(self) -> np.ndarray:
        """Whether each free control moves each output, in a few random trials, as (outputs, controls)."""
        blocks = self.spec.decisions.blocks
        random = np.random.default_rng(0)
        trials, others = random.uniform(self.bounds[0], self.bounds[1], size=(2, _TRIALS, blocks[-1]))
        outcomes = self.simulator.evaluate(trials)
        moved = []
        for start, stop in itertools.pairwise(blocks):
            changed = np.hstack([trials[:, :start], others[:, start:stop], trials[:, stop:]])
            moved.append((self.simulator.evaluate(changed) != outcomes).any(axis=0))
        return np.column_stack(moved)

    def idle_controls(self) -> tuple[str, ...]:
        """The free controls that move no objective or constraint."""
        matters = np.asarray(self.influences().any(axis=0))
        return tuple(name for name, moves in zip(self.spec.decisions.free, matters, strict=True) if not moves)

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (packed(self.given_spec), self.seed, self.view, self.correction)


def searched_cases(spec: Spec, seed: int, view: View) -> Cases:
    if not (spec.uncertainty and view.replicates):
        return cases_of(spec, seed, view.is_fresh)
    return draw_replicates(spec, seed, Purpose.SEARCH, count=view.replicates, generator=Lattice)


def _seen(spec: Spec, view: View) -> Spec:
    if view.widths is not None:
        spec = smoothed(spec, view.widths)
    if view.is_relaxed:
        spec = spec.with_plans([replace(plan, integer=False) for plan in spec.decisions.plans])
    return add_late_mean_objective(spec) if view.is_patient else spec


def _key(view: View) -> str:
    return json.dumps(view)


def _received(spec: str | Spec, seed: int, view: View, correction: Correction | None) -> Job:
    return _built(spec, seed, _key(view)).corrected(correction)


@functools.lru_cache(maxsize=8)
def _built(spec: str | Spec, seed: int, view_key: str) -> Job:
    view = View(*json.loads(view_key))
    widths = view.widths and {name: tuple(each) for name, each in view.widths.items()}
    return Job(unpacked(spec), seed, view._replace(widths=widths))
