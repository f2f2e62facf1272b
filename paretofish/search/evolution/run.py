"""One seeded run: its complete state, and the task that advances it."""

import copy
import time
from dataclasses import dataclass, field, replace

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Population, new_offspring, new_population, survive
from paretofish.search.evolution.stopping import LEAST_GENERATIONS, Snapshot, has_stalled, should_refine
from paretofish.search.evolution.variation import breed
from paretofish.search.fronts import best_of, nondominated, span_of, thin
from paretofish.search.members import Members, join
from paretofish.search.problem import SearchProblem
from paretofish.search.settings import Settings

MAX_GENERATIONS = 5000  # unless the user sets the number
_ARCHIVE_SIZE = 500
_ARCHIVE_INTERVAL = 25  # generations between its updates
_EARLY_UPDATES = (7, 10, 15)
_SNAPSHOT_GROWTH = 1.25  # snapshots grow ever rarer, so memory does not grow with the generations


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
        if may_switch and should_refine(problem, run.archive, run.snapshots, run.spread, number):
            run.switch_at = run.generation
        if time.monotonic() > deadline:
            break
    return run
