"""The search for one scenario's front: its runs, their merge, and refinement."""

import hashlib
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from paretofish.numerics.program import Floats
from paretofish.search.checkpoint import Checkpoint
from paretofish.search.evolution.population import Members, join, take
from paretofish.search.fronts import FRONT_SIZE, best_of, nondominated, thin
from paretofish.search.job import Job
from paretofish.search.refinement.plan import Refinement, obstacle
from paretofish.search.refinement.polishing import Order, polish
from paretofish.search.run import Run, advance_run, pack, random_stream, unpack
from paretofish.search.settings import Settings
from paretofish.search.workers import Workers

UNCERTAIN_FRONT_SIZE = 400  # each row is scored again on thousands of replicates
_TYPICAL_GENERATIONS, _TYPICAL_BATCHES = 300, 15  # for the progress bar alone


class Findings(NamedTuple):
    members: Members  # the front or, if nothing is feasible, the nearest policy
    found_by: list[str]
    runs: list[Run]
    merged: Members  # the front before refinement
    idle: tuple[str, ...] = ()  # free controls that change nothing


class Campaign:
    """`report` takes the share done and what is being done. `given` holds the policies of a warm start."""

    def __init__(
        self,
        job: Job,
        settings: Settings,
        given: Floats,
        workers: Workers,
        checkpoint: Checkpoint,
        report: Callable[[float, str], None],
    ) -> None:
        self._job, self._settings, self._given = job, settings, given
        self._workers, self._checkpoint, self._report = workers, checkpoint, report
        self._batches = 0

    def conduct(self) -> Findings:
        if not len(self._job.spec.decisions):
            only = self._job.assess(np.empty((1, 0)))
            return Findings(only, ["the scenario"], [], only)
        try:
            findings = self._merge_and_refine(self._evolve())
            return findings._replace(idle=self._job.idle_controls())
        finally:
            self._checkpoint.flush()

    def _merge_and_refine(self, runs: list[Run]) -> Findings:
        fronts = {"warm start": best_of(self._job.assess(self._given))} if len(self._given) else {}
        for number, run in enumerate(runs, 1):
            fronts[f"seed {number}"] = best_of(join(run.archive, run.population.members))
        groups = [(front, [name] * len(front.x)) for name, front in fronts.items()]
        merged, found_by = self._merge(groups, fronts["warm start"].costs if len(self._given) else None)
        if not self._settings.refine or obstacle(self._job.spec) or np.isinf(merged.violation[0]):
            return Findings(merged, found_by, runs, merged)
        refinement = Refinement(self._job, self._polish, random_stream(self._settings, 0))
        refined = refinement.improve(merged, list(fronts.values()))
        groups = [(merged, found_by), (refined, ["refinement"] * len(refined.x))]
        return Findings(*self._merge(groups, merged.costs), runs, merged)

    def _evolve(self) -> list[Run]:
        settings, runs = self._settings, {}
        pending: dict[Future[Run], int] = {}

        def carry_on(number: int, run: Run | None) -> None:
            if run:
                runs[number] = run
            if not (run and run.is_finished(settings)):
                task = (self._job, settings, number, run or self._given, self._workers.task_seconds)
                pending[self._workers.submit(advance_run, *task)] = number

        for number in range(1, settings.runs + 1):
            stored = self._checkpoint.get(f"run-{number}")
            run = unpack(stored) if stored else None
            carry_on(number, run if run and run.can_resume(settings) else None)
        while pending:
            finished, length = settings.runs - len(pending), settings.generations or _TYPICAL_GENERATIONS
            share = sum(
                1 if r.is_finished(settings) else min(0.95, r.generation / length) for r in runs.values()
            )
            self._report(
                0.6 * share / settings.runs, f"evolving; {finished} of {settings.runs} runs finished"
            )
            for future in self._workers.finished(pending):
                number, run = pending.pop(future), future.result()
                carry_on(number, run)
                self._checkpoint.put(f"run-{number}", pack(run))
        return [runs[number] for number in sorted(runs)]

    def _merge(
        self, groups: list[tuple[Members, list[str]]], earlier: Floats | None = None
    ) -> tuple[Members, list[str]]:
        members, names = join(*(group for group, _ in groups)), np.concatenate([names for _, names in groups])
        rows = np.flatnonzero(members.violation == members.violation.min())
        if members.violation.min() == 0:
            rows = rows[nondominated(members.costs[rows])]
            size = UNCERTAIN_FRONT_SIZE if self._job.spec.uncertainty else FRONT_SIZE
            rows = rows[thin(members.costs[rows], size, earlier)]
        else:
            rows = rows[:1]
        return take(members, rows), names[rows].tolist()

    def _polish(self, orders: list[Order]) -> Members:
        """A batch is stored under a hash of its orders, so a resumed search replays it for nothing."""
        self._batches += 1
        self._report(0.6 + 0.39 * (1 - np.exp(-2 * self._batches / _TYPICAL_BATCHES)), "refining")
        parts = (
            part for order in orders for part in (order.start, *order.goal, *order[2:]) if part is not None
        )
        name = (
            "refined-"
            + hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).hexdigest()[:16]
        )
        stored = self._checkpoint.get(name)
        if stored is None:
            size = max(1, len(orders) // (self._workers.portions * self._workers.count))
            tasks = [
                self._workers.submit(polish, self._job, orders[i : i + size])
                for i in range(0, len(orders), size)
            ]
            stored = {"x": np.vstack(self._workers.results(tasks))}
            self._checkpoint.put(name, stored)
        return self._job.assess(stored["x"])
