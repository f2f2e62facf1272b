"""When a run stops: once it has stalled, or once refinement is the quicker way on.

That depends on the run's own history alone, and never on the clock.
"""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.results.indicators import hypervolume
from paretofish.search.members import Members
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.gradient_search import estimate_scaling, gradient_search
from paretofish.search.refinement.local_search import local_searches
from paretofish.search.refinement.merit import goals_at

TOLERANCE = 0.01  # gain in hypervolume over about the last third of a run
LEAST_GENERATIONS = 100  # a run that has stalled sooner may yet stumble on something better

_LEAST_SPAN = 0.5  # of generation 1's spread: the scale of a front that is only a point
_FIRST_PROBE = 15  # the generation at which gradients are first tried
_UNPROBED_SWITCH = 25  # and at which a run may switch to refinement without that trial
_PROBES = 8
_TRIALS = 8
_LEAD = 0.3  # of evolution's gain, what the probes must reach, on a twentieth of its evaluations
_LEAST_GAIN = 0.002  # of the front's span: where gradients gain less, evolution loses nothing by going on
_PATIENCE = 200  # generations that a slow run is waited for, at an expense of 1
_PATIENCE_PER_VARIABLE = 2.5
_SLOW = 0.05  # gain in hypervolume since the last snapshot


class Snapshot(NamedTuple):
    generation: int
    costs: Floats  # of the feasible front
    violation: float  # the least in the population


def has_stalled(then: Snapshot, now: Snapshot, spread: Floats, tolerance: float = TOLERANCE) -> bool:
    """`spread` is each objective's range in generation 1."""
    if not len(then.costs):
        return not len(now.costs) and not now.violation < (1 - tolerance) * then.violation
    best = now.costs.min(axis=0)
    span = _span_or_spread(now.costs, spread)
    return hypervolume((then.costs - best) / span) >= (1 - tolerance) * hypervolume((now.costs - best) / span)


def should_refine(
    problem: SearchProblem, front: Members, snapshots: list[Snapshot], spread: Floats, number: int
) -> bool:
    """If gradients do better; or if run `number` is slow and dear, and joint runs would serve better."""
    then, now = snapshots[-2:]
    if problem.has_gradients and problem.constraints.is_equality.any():
        return now.generation >= _UNPROBED_SWITCH  # evolution hardly ever lands on an equality
    if problem.has_gradients and problem.correction and now.generation >= _UNPROBED_SWITCH:
        return True  # these runs see few replicates, and only have to show where the front lies
    if not len(then.costs):
        return False
    patience = max(10, _PATIENCE / problem.expense, _PATIENCE_PER_VARIABLE * len(problem.decisions))
    if patience <= min(now.generation, 75) and has_stalled(then, now, spread, _SLOW):
        return True
    can_probe = problem.has_gradients and problem.simulator.has_exact_gradients and not problem.correction
    if not can_probe or now.generation < _FIRST_PROBE:
        return False
    random = np.random.default_rng([number, now.generation])
    return _gradients_gain_more(problem, front, then.costs, _span_or_spread(now.costs, spread), random)


def _gradients_gain_more(
    problem: SearchProblem, front: Members, earlier: Floats, span: Floats, random: np.random.Generator
) -> bool:
    """Whether a few short searches gain more for their cost than evolution has since the `earlier` costs."""
    probes = front.take(np.unique(np.linspace(0, front.size - 1, _PROBES).round().astype(int)))
    goals = goals_at(probes.costs, front.costs, span)
    searches = local_searches(problem, probes.x, goals, _LEAST_GAIN / 20, _TRIALS, rounds=3)
    scaling = estimate_scaling(problem, probes.x, random)
    improved = problem.assess(gradient_search(problem, searches, scaling))

    def mean_merit(costs: Floats) -> float:
        return float(np.mean([goal.merits(costs).min() for goal in goals]))

    evolved = mean_merit(front.costs)
    gain_by_evolution = mean_merit(earlier) - evolved
    gain_by_gradients = evolved - mean_merit(np.vstack([front.costs, improved.feasible_costs()]))
    return gain_by_gradients > max(_LEAD * gain_by_evolution, _LEAST_GAIN)


def _span_or_spread(costs: Floats, spread: Floats) -> Floats:
    span = np.ptp(costs, axis=0) if len(costs) > 1 else _LEAST_SPAN * spread
    return np.where(span > 0, span, spread)
