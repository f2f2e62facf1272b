"""A scenario as a search sees it: costs, violations and gradients. It can travel to another machine."""

import functools
import itertools
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.noise import Lattice
from paretofish.scenario import statistics
from paretofish.scenario.cases import Cases
from paretofish.scenario.comparisons import TOLERANCE_PENALTY
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.scenario.stored import packed, unpacked
from paretofish.search.correction import Correction
from paretofish.search.fronts import Members, violations
from paretofish.search.smoothing import LogOdds, Widths, searched_metrics, smoothed
from paretofish.simulation.measuring import Output, Weigh
from paretofish.simulation.repair import PolicyRepair
from paretofish.simulation.replicates import Purpose, cases_of, draw_replicates
from paretofish.simulation.scoring import Constraints, at_held_levels, cost_outputs
from paretofish.simulation.simulator import Simulator, build_simulator, usual_size

_TYPICAL_WORK = 10_000  # instructions in an evaluation of the 50-year food web
_DEAR = 200  # an expense: about half a millisecond
_FEW_DIFFERENCES = 3  # variables: over replicates, a reverse pass costs as much as five simulations
_INFLUENCE_TRIALS = 16


class Form(NamedTuple):
    """How a problem differs from its scenario. By default, it has the replicates of `Scenario.problem`."""

    replicates: int = 0  # so many on a lattice instead
    is_fresh: bool = False  # the fresh ones instead
    widths: Widths | None = None  # with these, risks and quantiles are `smoothed`
    is_relaxed: bool = False  # whole numbers may be fractions
    has_helper: bool = False  # see `_with_helper_objective`
    open_cycles: Sequence[str] = ()  # the controls whose cycles are variables


class SearchProblem:
    """A scenario in some `form`, on the draws from `seed`.

    Its outputs are the costs, and then the parts of the constraints: one for each year that a limit covers.

    Attributes
    ----------
    scenario_spec, spec
        The scenario as it was given, and in this form.
    objectives, outputs
        Their numbers.
    wanted, opened
        What its simulator is asked for. If some are formulas with corners, a simulator that also gives their
        ingredients, and what that is asked for.
    box
        Turns positions in the unit box, where local searches work, into policies.
    correction
        Added to the outputs, it makes them those of many more replicates.
    """

    def __init__(self, spec: Spec, seed: int, form: Form | None = None) -> None:
        form = form or Form()
        self.scenario_spec = spec
        self.seed = seed
        self.form = form
        self.spec = _reformulated(spec, form)
        self.decisions = self.spec.decisions
        self.constraints = Constraints(spec, self.spec.requirements)
        costs = cost_outputs(self.spec)
        outputs = costs + self.constraints.outputs
        self.objectives = len(self.spec.objectives)
        self.outputs = len(outputs)
        self.log_odds: LogOdds | None = None
        if spec.uncertainty and form.widths is not None:
            self.log_odds = LogOdds(costs, self.constraints, spec.uncertainty.fresh_replicates)
            outputs = self.log_odds.outputs
        cases = searched_cases(spec, seed, form)
        self.replicates = len(cases)
        is_cheaper = form.widths is not None and len(spec.decisions) <= _FEW_DIFFERENCES
        self.simulator = build_simulator(spec, self.decisions, cases, outputs, by_differences=is_cheaper)
        self.wanted = outputs
        self.opened: tuple[Simulator, list[Output]] | None = None
        if parts := [
            part for output in outputs if output.metric.has_corners for part in output.metric.ingredients
        ]:
            more = outputs + [Output(part) for part in dict.fromkeys(parts)]
            self.opened = build_simulator(spec, self.decisions, cases, more, by_differences=is_cheaper), more
        self.box = PolicyRepair(self.decisions, unit=True)
        self.lower, self.upper = np.array(self.box.bounds)
        self.correction: Correction | None = None
        self._forms = {json.dumps(form): self}  # shared among all forms of one problem

    def reformulated(self, **changes: Any) -> "SearchProblem":
        """With some fields of its form changed, and with the same correction."""
        form = self.form._replace(**changes)
        key = json.dumps(form)
        if key not in self._forms:
            self._forms[key] = SearchProblem(self.scenario_spec, self.seed, form)
            self._forms[key]._forms = self._forms
        correction = self.correction
        if correction and form.has_helper and not self.form.has_helper:
            correction = correction.with_output_at(1)
        return self._forms[key].corrected(correction)

    def corrected(self, correction: Correction | None) -> "SearchProblem":
        problem = SearchProblem.__new__(SearchProblem)  # `copy.copy` would go through `__reduce__`
        vars(problem).update(vars(self), correction=correction)
        return problem

    def halt(self) -> None:
        """Make the work of this problem, in all its forms, raise `Halted`."""
        for problem in list(self._forms.values()):
            problem.simulator.halt()
            if problem.opened:
                problem.opened[0].halt()

    @property
    def is_differentiable(self) -> bool:
        """Whether no objective or constraint is a count. Whole numbers may still have to be relaxed."""
        return not any(metric.is_count for metric in searched_metrics(self.spec))

    @property
    def has_gradients(self) -> bool:
        """Whether a search on gradients can move some variable."""
        return self.is_differentiable and bool(self.decisions.is_smooth.any())

    @property
    def is_continuous(self) -> bool:
        """Whether it can move them all."""
        return self.is_differentiable and bool(self.decisions.is_smooth.all())

    @property
    def expense(self) -> float:
        """Roughly what one evaluation costs, if the 50-year food web costs 1. Budgets use no clock."""
        return self.simulator.cost / _TYPICAL_WORK

    @property
    def gradient_expense(self) -> float:
        """The same for a gradient, which takes about four evaluations if it is exact."""
        return self.expense * (1 if self.simulator.has_exact_gradients else len(self.decisions) / 4)

    @property
    def is_dear(self) -> bool:
        """Whether the usual search would take minutes, and exact gradients offer a shorter way."""
        return self.is_continuous and self.simulator.has_exact_gradients and self.expense >= _DEAR

    def within_bounds(self, shares: Floats) -> Floats:
        """The variables that lie these `shares` of the way from their lower bounds to their upper ones."""
        return np.asarray(self.lower + shares * (self.upper - self.lower))

    def clip(self, x: Floats) -> Floats:
        return np.asarray(np.clip(x, self.lower, self.upper))

    def repaired(self, x: Floats) -> Floats:
        """Within the bounds and the limits on change, and in whole numbers where those are wanted."""
        return self.simulator.repair(self.clip(x))

    def evaluate(self, x: Floats) -> Floats:
        """The outputs of policies that have been repaired."""
        values = self.simulator.evaluate_repaired(x)
        if not self.log_odds:
            return values
        scaled = self.log_odds.scaled(values)
        if self.correction:
            scaled += self.correction(self.box.positions(x))
        values, _ = self.log_odds.costs_and_parts(scaled)
        return values

    def assess(self, x: Floats) -> Members:
        """The policies as they were simulated, with their costs and violations."""
        x = self.simulator.repair(np.ascontiguousarray(x))
        values = self.evaluate(x)
        costs = np.ascontiguousarray(values[:, : self.objectives])
        parts = values[:, self.objectives :]
        if self.constraints.is_equality.any():
            signs = np.array(self.spec.signs)
            size_of = functools.partial(usual_size, self.scenario_spec)
            costs = signs * at_held_levels(self.spec, signs * costs, size_of)
        if parts.size:
            penalty = TOLERANCE_PENALTY * self.constraints.leeway_used(parts)[:, None]
            costs = costs * (1 + penalty * np.sign(costs))
            parts = self.constraints.excesses(parts)
        return Members(x, costs, violations(costs, np.ascontiguousarray(parts), parts.shape[1]))

    def gradient(
        self, positions: Floats, weigh: Weigh, simulate: Callable[[Floats, Weigh], Floats] | None = None
    ) -> Floats:
        """For each policy, of the sum of its outputs times the weights that `weigh` gives.

        `simulate` takes the place of the simulator's gradient.
        """
        simulate = simulate or functools.partial(self.simulator.gradient, repair=self.box)
        log_odds = self.log_odds
        if not log_odds:
            return simulate(positions, weigh)
        weights = np.zeros((len(positions), len(log_odds.outputs)))  # of the scaled outputs
        added = self.correction(positions) if self.correction else np.zeros(weights.shape)

        def weigh_unscaled(values: Floats, rows: slice) -> Floats:
            corrected, carry_back = log_odds.costs_and_parts(log_odds.scaled(values) + added[rows])
            weights[rows] = carry_back(weigh(corrected, rows))
            return weights[rows] * log_odds.scaling_slopes(values)

        gradient = simulate(positions, weigh_unscaled)
        return gradient + self.correction.gradient(positions, weights) if self.correction else gradient

    def simulate_influences(self) -> np.ndarray:
        """Whether each free control moves each output, in a few random trials, as (outputs, controls)."""
        shape = (2, _INFLUENCE_TRIALS, len(self.decisions))
        trials, others = np.random.default_rng(0).uniform(self.lower, self.upper, shape)
        values = self.simulator.evaluate(trials)
        moved = []
        for start, stop in itertools.pairwise(self.decisions.blocks):
            changed = trials.copy()
            changed[:, start:stop] = others[:, start:stop]
            moved.append((self.simulator.evaluate(changed) != values).any(axis=0))
        return np.column_stack(moved)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (packed(self.scenario_spec), self.seed, json.dumps(self.form), self.correction)


def searched_cases(spec: Spec, seed: int, form: Form) -> Cases:
    if not (spec.uncertainty and form.replicates):
        return cases_of(spec, seed, form.is_fresh)
    return draw_replicates(spec, seed, Purpose.SEARCH, count=form.replicates, generator=Lattice)


def can_have_helper(spec: Spec) -> bool:
    if len(spec.objectives) != 1 or spec.years == 1:
        return False
    return all(basic.statistic.is_level for basic in spec.objectives[0].basics)


def _with_helper_objective(spec: Spec) -> Spec:
    """With a second objective: the mean of the first one's series over the later half of the horizon.

    Fishing a stock out pays at once, and letting it recover pays only when every year is about right. With
    one objective, the first takes over the population before the second has been worked out.
    """
    (objective,) = spec.objectives
    (sign,) = spec.signs
    return spec.with_objectives([objective, _late(objective, spec.inputs.years)], [sign, sign])


def _late(metric: Metric, years: int) -> Metric:
    if metric.formula:
        return replace(metric, ingredients=tuple(_late(part, years) for part in metric.ingredients))
    if metric.statistic == statistics.PARAMETER:
        return metric
    return replace(metric, statistic=statistics.MEAN, start=years // 2, stop=years)


def _reformulated(spec: Spec, form: Form) -> Spec:
    if form.widths is not None:
        spec = smoothed(spec, form.widths)
    if form.is_relaxed:
        spec = spec.with_plans([replace(plan, integer=False) for plan in spec.decisions.plans])
    if form.open_cycles:
        plans = spec.decisions.plans
        spec = spec.with_plans(
            [
                replace(plan, cycle=(1, spec.years)) if plan.name in form.open_cycles else plan
                for plan in plans
            ]
        )
    return _with_helper_objective(spec) if form.has_helper else spec


def _unpickled(spec: str | Spec, seed: int, form: str, correction: Correction | None) -> SearchProblem:
    return _built(spec, seed, form).corrected(correction)


@functools.lru_cache(maxsize=8)
def _built(spec: str | Spec, seed: int, form_json: str) -> SearchProblem:
    """A worker builds each problem once."""
    form = Form(*json.loads(form_json))
    if form.widths:
        form = form._replace(widths={name: tuple(widths) for name, widths in form.widths.items()})
    return SearchProblem(unpacked(spec), seed, form)
