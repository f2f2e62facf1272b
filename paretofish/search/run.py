"""One seeded run: its complete state, and the task that advances it."""

import copy
import time
from dataclasses import dataclass, field, replace

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members, Population, join, new_brood, new_population, take
from paretofish.search.evolution.survival import survive
from paretofish.search.evolution.variation import breed
from paretofish.search.fronts import best_of, nondominated, span_of, thin
from paretofish.search.handover import should_hand_over
from paretofish.search.job import Job
from paretofish.search.settings import Settings
from paretofish.search.stopping import LEAST_GENERATIONS, Snapshot, has_stalled

INTERVAL = 25  # generations between updates of the archive
MAX_GENERATIONS = 5000  # unless the user sets the number
ARCHIVE_SIZE = 500
_SNAPSHOT_GROWTH = 1.25  # snapshots grow ever rarer, so memory does not grow with the generations
_EARLY_STOCKTAKING = (7, 10, 15)


@dataclass
class Run:
    """All that the future of a run depends on. Generation 1 is the initial population."""

    population: Population
    archive: Members
    spread: Floats  # each objective's range in generation 1
    generation: int = 1
    failures: int = 0  # evaluations that were not finite
    stalled: int = 0  # the generation at which the stop rule first held
    handover: int = 0  # the generation at which refinement could first take over
    snapshots: list[Snapshot] = field(default_factory=list)

    def is_finished(self, settings: Settings) -> bool:
        return self.generation >= self._end(settings)

    def was_cut_short(self, settings: Settings) -> bool:
        """Whether it ended by handing over to refinement."""
        return self.generation < self._end(replace(settings, refine=False))

    def can_resume(self, settings: Settings) -> bool:
        """Whether an unbroken run with these settings passes through this state, and can go on from it."""
        left = self._end(settings) - self.generation
        return left == 0 or (left > 0 and not settings.algorithm.startswith("pymoo"))

    def _end(self, settings: Settings) -> int:
        ends = (self.stalled, self.handover * settings.refine, MAX_GENERATIONS)
        return settings.generations or min(filter(None, ends))

    def front(self) -> Members:
        """The best feasible points found so far."""
        candidates = join(self.archive, self.population.members)
        candidates = take(candidates, candidates.violation == 0)
        return take(candidates, nondominated(candidates.costs))

    def best(self) -> Members:
        """The same or, if none is feasible, the nearest."""
        return best_of(self.archive, self.population.members)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.generation, self.front().costs, float(self.population.members.violation.min()))

    def end_generation(self, failures: int) -> bool:
        """Count a generation. Gives whether a snapshot was taken."""
        self.generation = self.generation + 1
        self.failures = self.failures + failures
        return (
            self.generation % INTERVAL == 0 or self.generation in _EARLY_STOCKTAKING
        ) and self.take_stock()

    def take_stock(self) -> bool:
        """Update the archive and, when one is due, take a snapshot and try the stop rule."""
        front = self.front()
        # Covering the old archive may overfill the new one; only then is any ground given up.
        earlier = self.archive.costs if len(self.archive.costs) <= 2 * ARCHIVE_SIZE else None
        self.archive = take(front, thin(front.costs, ARCHIVE_SIZE, earlier))
        if self.snapshots and self.generation < _SNAPSHOT_GROWTH * self.snapshots[-1].generation:
            return False
        self.snapshots.append(self.snapshot())
        if not self.stalled and self.generation >= LEAST_GENERATIONS:
            self.stalled = self.generation * has_stalled(self.snapshots[-3], self.snapshots[-1], self.spread)
        return True


def random_stream(settings: Settings, number: int) -> np.random.Generator:
    """Run `number`'s own stream, spawned from the root seed. Number 0 is the refinement's."""
    return np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(number,)))


def first_generation(job: Job, settings: Settings, random: np.random.Generator, given: Floats) -> Floats:
    """The given policies, topped up with random ones, of which half hold each control constant."""
    size = settings.population or 0
    blocks = job.spec.decisions.blocks
    positions = random.random((size, blocks[-1]))
    constant = np.repeat(random.random((size // 2, len(blocks) - 1)), np.diff(blocks), axis=1)
    positions[-len(constant) :] = constant
    x = job.bounds[0] + positions * (job.bounds[1] - job.bounds[0])
    chosen = given[np.linspace(0, len(given) - 1, min(len(given), size)).round().astype(int)]
    return np.vstack([chosen, x[len(chosen) :]])


def start_run(members: Members, random: np.random.Generator) -> Run:
    population = new_population(members, random)
    survive(population, new_brood(members))
    finite = members.costs[np.isfinite(members.violation)]
    spread = span_of(finite) if len(finite) else np.ones(members.costs.shape[1])
    run = Run(
        population,
        take(members, slice(0)),
        spread,
        failures=len(members.x) - len(finite),
    )
    run.take_stock()
    return run


def advance_run(job: Job, settings: Settings, number: int, start: Run | Floats, seconds: float) -> Run:
    """A task: carry a run on until it ends or `seconds` have passed. Where it pauses changes nothing."""
    if isinstance(start, Run):
        run = copy.deepcopy(start)  # the caller's copy must stay whole if this task is halted
    else:
        random = random_stream(settings, number)
        run = start_run(job.assess(first_generation(job, settings, random, start)), random)
    brood = new_brood(run.population.members)
    deadline = time.monotonic() + seconds
    while not run.is_finished(settings):
        breed(run.population, brood, *job.bounds, settings.algorithm == "nsga2-classic")
        children = job.assess(brood.members.x)
        survive(run.population, brood._replace(members=children))
        if run.end_generation(int(np.isinf(children.violation).sum())) and not (run.handover or run.stalled):
            random = np.random.default_rng([number, run.generation])
            run.handover = run.generation * should_hand_over(
                job, run.archive, run.snapshots, run.spread, random
            )
        if time.monotonic() > deadline:
            break
    return run


def pack(run: Run) -> dict[str, np.ndarray]:
    """`run` as plain arrays, for a checkpoint."""
    members, *rest = run.population
    generations, fronts, violations = zip(*run.snapshots, strict=True)
    counts = np.array([run.generation, run.failures, run.stalled, run.handover])
    arrays = [
        counts,
        run.spread,
        np.array(generations),
        np.array(violations),
        *members,
        *rest,
        *run.archive,
        *fronts,
    ]
    return {f"{position:03}": array for position, array in enumerate(arrays)}


def unpack(arrays: dict[str, np.ndarray]) -> Run:
    counts, spread, generations, violations, *rest = (arrays[key] for key in sorted(arrays))
    snapshots = list(map(Snapshot, generations.tolist(), rest[9:], violations.tolist()))
    generation, failures, stalled, handover = counts.tolist()
    population = Population(Members(*rest[:3]), *rest[3:6])
    return Run(population, Members(*rest[6:9]), spread, generation, failures, stalled, handover, snapshots)
