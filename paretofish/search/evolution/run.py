"""One seeded run: its complete state, the task that advances it, and when it stops.

It stops once it has stalled, or once refinement is the quicker way on. That depends on its own history alone,
and never on the clock.
"""

import copy
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.results.indicators import hypervolume
from paretofish.search.evolution.population import Population, breed, new_offspring, new_population, survive
from paretofish.search.fronts import Members, best_of, join, nondominated, span_of, thin
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.gradient_search import estimate_scaling, gradient_search
from paretofish.search.refinement.local_search import goals_at, local_searches
from paretofish.search.settings import Settings

MAX_GENERATIONS = 5000  # unless the user sets the number
_ARCHIVE_SIZE = 500
_ARCHIVE_INTERVAL = 25  # generations between its updates
_EARLY_UPDATES = (7, 10, 15)
_SNAPSHOT_GROWTH = 1.25  # snapshots grow ever rarer, so memory does not grow with the generations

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


@dataclass
class Run:
    """All that the future of a run depends on. Generation 1 is the initial population."""

    population: Population
    archive: Members
    spread: Floats  # each objective's range in generation 1
    generation: int = 1
    failures: int = 0  # evaluations that were not finite
    stalled_at: int = 0  # the generation at which the stop rule first held, or 0
    switch_at: int = 0  # the generation at which refinement could first take over, or 0
    snapshots: list[Snapshot] = field(default_factory=list)

    def is_finished(self, settings: Settings) -> bool:
        return self.generation >= self._last_generation(settings)

    def has_switched(self, settings: Settings) -> bool:
        """Whether it ended early, so that refinement could take over."""
        return not self.is_finished(replace(settings, refine=False))

    def can_resume(self, settings: Settings) -> bool:
        """Whether an unbroken run with these settings passes through this state, and can go on from it."""
        left = self._last_generation(settings) - self.generation
        return left == 0 or (left > 0 and not settings.uses_pymoo)

    def _last_generation(self, settings: Settings) -> int:
        last = self.stalled_at or MAX_GENERATIONS
        if settings.refine and self.switch_at:
            last = min(last, self.switch_at)
        return settings.generations or min(last, MAX_GENERATIONS)

    def front(self) -> Members:
        """The best feasible points found so far."""
        candidates = join(self.archive, self.population.members)
        candidates = candidates.take(candidates.violation == 0)
        return candidates.take(nondominated(candidates.costs))

    def best(self) -> Members:
        """The front or, if no point is feasible, the nearest."""
        return best_of(self.archive, self.population.members)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.generation, self.front().costs, float(self.population.members.violation.min()))

    def end_generation(self, failures: int) -> None:
        self.generation += 1
        self.failures += failures
        if self.generation % _ARCHIVE_INTERVAL == 0 or self.generation in _EARLY_UPDATES:
            self.update_archive()

    def update_archive(self) -> None:
        """When a snapshot is due, also take it and try the stop rule."""
        front = self.front()
        # Covering the old archive may overfill the new one; only then is any ground given up.
        earlier = self.archive.costs if self.archive.size <= 2 * _ARCHIVE_SIZE else None
        self.archive = front.take(thin(front.costs, _ARCHIVE_SIZE, earlier))
        if self.snapshots and self.generation < _SNAPSHOT_GROWTH * self.snapshots[-1].generation:
            return
        self.snapshots.append(self.snapshot())
        may_stall = not self.stalled_at and self.generation >= LEAST_GENERATIONS
        if may_stall and has_stalled(self.snapshots[-3], self.snapshots[-1], self.spread):
            self.stalled_at = self.generation

    def to_arrays(self) -> dict[str, np.ndarray]:
        """As plain arrays, for a checkpoint. Their order is that of `from_arrays`."""
        counts = np.array([self.generation, self.failures, self.stalled_at, self.switch_at])
        generations, fronts, violations = zip(*self.snapshots, strict=True)
        members, standing, success, random = self.population
        arrays = [counts, self.spread, np.array(generations), np.array(violations)]
        arrays += [*members, standing, success, random, *self.archive, *fronts]
        return {f"{position:03}": array for position, array in enumerate(arrays)}

    @classmethod
    def from_arrays(cls, stored: dict[str, np.ndarray]) -> "Run":
        counts, spread, generations, violations, *arrays = (stored[key] for key in sorted(stored))
        x, costs, violation, standing, success, random, *arrays = arrays
        population = Population(Members(x, costs, violation), standing, success, random)
        x, costs, violation, *fronts = arrays
        run = cls(population, Members(x, costs, violation), spread, *counts.tolist())
        run.snapshots = list(map(Snapshot, generations.tolist(), fronts, violations.tolist()))
        return run


def first_generation(
    problem: SearchProblem, size: int, random: np.random.Generator, starts: Floats
) -> Floats:
    """Policies from among `starts`, topped up with random ones, of which half hold each control constant."""
    blocks = problem.decisions.blocks
    positions = random.random((size, len(problem.decisions)))
    levels = random.random((size // 2, len(blocks) - 1))
    positions[-len(levels) :] = np.repeat(levels, np.diff(blocks), axis=1)
    x = problem.within_bounds(positions)
    chosen = starts[np.linspace(0, len(starts) - 1, min(len(starts), size)).round().astype(int)]
    x[: len(chosen)] = chosen
    return x


def start_run(members: Members, random: np.random.Generator) -> Run:
    population = new_population(members, random)
    survive(population, new_offspring(members))
    finite = members.costs[np.isfinite(members.violation)]
    spread = span_of(finite) if len(finite) else np.ones(members.costs.shape[1])
    run = Run(population, members.take(slice(0)), spread, failures=members.size - len(finite))
    run.update_archive()
    return run


def advance_run(
    problem: SearchProblem, settings: Settings, number: int, start: Run | Floats, seconds: float
) -> Run:
    """A task: carry a run on until it ends or `seconds` have passed. Where it pauses changes nothing."""
    if isinstance(start, Run):
        run = copy.deepcopy(start)  # the caller's copy must stay whole if this task is halted
    else:
        random = settings.random_stream(number)
        x = first_generation(problem, settings.population or 0, random, start)
        run = start_run(problem.assess(x), random)
    offspring = new_offspring(run.population.members)
    deadline = time.monotonic() + seconds
    while not run.is_finished(settings):
        breed(run.population, offspring, problem.lower, problem.upper, settings.algorithm == "nsga2-classic")
        children = problem.assess(offspring.members.x)
        survive(run.population, offspring._replace(members=children))
        run.end_generation(int(np.isinf(children.violation).sum()))
        may_switch = run.snapshots[-1].generation == run.generation and not (run.switch_at or run.stalled_at)
        if may_switch and _should_refine(problem, run.archive, run.snapshots, run.spread, number):
            run.switch_at = run.generation
        if time.monotonic() > deadline:
            break
    return run


def has_stalled(then: Snapshot, now: Snapshot, spread: Floats, tolerance: float = TOLERANCE) -> bool:
    """`spread` is each objective's range in generation 1."""
    if not len(then.costs):
        return not len(now.costs) and not now.violation < (1 - tolerance) * then.violation
    best = now.costs.min(axis=0)
    span = _span_or_spread(now.costs, spread)
    return hypervolume((then.costs - best) / span) >= (1 - tolerance) * hypervolume((now.costs - best) / span)


def _should_refine(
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
