"""Handing a search's work to the workers, and keeping in the checkpoint what comes back."""

import hashlib
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.execution.checkpoint import Checkpoint
from paretofish.search.execution.workers import Workers
from paretofish.search.job import Job
from paretofish.search.refinement.climbing import climb
from paretofish.search.refinement.polishing import Order, appraise, polish
from paretofish.search.run import Run, advance_run, pack, unpack
from paretofish.search.settings import Settings

_LEAST_BATCH = 8  # local searches in a task: fewer would leave lanes empty
_TYPICAL_GENERATIONS, _TYPICAL_BATCHES = 300, 15  # for the progress bar alone


class Tasks:
    """`report` takes the share done and what is being done."""

    def __init__(
        self,
        workers: Workers,
        checkpoint: Checkpoint | None = None,
        report: Callable[[float, str], None] = lambda share, doing: None,
    ) -> None:
        self.workers = workers
        self.checkpoint = checkpoint or Checkpoint(None)
        self._report = report
        self._batches = 0

    def evolve(
        self, job: Job, stage: str, settings: Settings, starts: Mapping[int, Run | Floats]
    ) -> list[Run]:
        """Take each run to its end: from where the checkpoint has it, or else from its start."""
        runs: dict[int, Run] = {}
        pending: dict[Future[Run], int] = {}

        def carry_on(number: int, run: Run | Floats) -> None:
            if isinstance(run, Run):
                runs[number] = run
            if not (isinstance(run, Run) and run.is_finished(settings)):
                task = (job, settings, number, run, self.workers.task_seconds)
                pending[self.workers.submit(_task_for(settings), *task)] = number

        for number, start in starts.items():
            stored = self.checkpoint.get(f"{stage}-{number}")
            run = unpack(stored) if stored else None
            carry_on(number, run if run and run.can_resume(settings) else start)
        while pending:
            if stage == "run":
                self._report_runs(list(runs.values()), settings, len(starts) - len(pending), len(starts))
            for future in self.workers.finished(pending):
                number = pending.pop(future)
                run = future.result()
                carry_on(number, run)
                self.checkpoint.put(f"{stage}-{number}", pack(run))
        return [runs[number] for number in sorted(runs)]

    def evolve_from(self, job: Job, settings: Settings, starts: Mapping[int, Floats]) -> list[Run]:
        """Runs that start from what the search has found so far."""
        self.report_refining()
        return self.evolve(job, _name(job, *starts.values()), settings, starts)

    def polish(self, job: Job, steepness: Floats, orders: list[Order]) -> Floats:
        """The policies that searches on gradients find."""
        return job.box(self._in_batches(polish, job, [steepness], orders))

    def appraise(self, job: Job, steepness: Floats, orders: list[Order]) -> tuple[Floats, Floats]:
        """The same, and what each owes for lying outside its limits."""
        found = self._in_batches(appraise, job, [steepness], orders)
        return job.box(np.ascontiguousarray(found[:, :-1])), found[:, -1]

    def climb(self, job: Job, orders: list[Order]) -> Floats:
        """The policies that searches among neighbours find."""
        return job.box(self._in_batches(climb, job, [], orders))

    def report_refining(self) -> None:
        self._batches += 1
        self._report(0.6 + 0.39 * (1 - np.exp(-2 * self._batches / _TYPICAL_BATCHES)), "refining")

    def _in_batches(
        self, task: Callable[..., Floats], job: Job, arrays: list[Floats], orders: list[Order]
    ) -> Floats:
        """A batch is stored under a hash of its orders, so a resumed search replays it for nothing."""
        self.report_refining()
        parts = (
            part for order in orders for part in (order.start, *order.goal, *order[2:]) if part is not None
        )
        name = _name(job, *arrays, *parts) if self.checkpoint.is_kept else ""
        stored = self.checkpoint.get(name)
        if stored is None:
            size = max(_LEAST_BATCH, math.ceil(len(orders) / self.workers.count))
            futures = [
                self.workers.submit(task, job, *arrays, orders[i : i + size])
                for i in range(0, len(orders), size)
            ]
            stored = {"x": np.vstack(self.workers.results(futures))}
            self.checkpoint.put(name, stored)
        return stored["x"]

    def _report_runs(self, runs: list[Run], settings: Settings, finished: int, count: int) -> None:
        length = settings.generations or _TYPICAL_GENERATIONS
        done = sum(1 if run.is_finished(settings) else min(0.95, run.generation / length) for run in runs)
        self._report(0.6 * done / count, f"evolving; {finished} of {count} runs finished")


def _task_for(settings: Settings) -> Callable[..., Run]:
    if not settings.algorithm.startswith("pymoo"):
        return advance_run
    from paretofish.search.evolution.pymoo_runs import whole_run

    return whole_run


def _name(job: Job, *parts: Any) -> str:
    content = b"".join(
        np.asarray(part).tobytes() for part in (repr(job.view), *(job.correction or ()), *parts)
    )
    return f"refined-{hashlib.sha256(content).hexdigest()[:16]}"
