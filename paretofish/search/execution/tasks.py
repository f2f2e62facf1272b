"""Handing a search's work to the workers, and keeping in the checkpoint what comes back."""

import hashlib
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.run import Run, advance_run
from paretofish.search.execution.checkpoint import Checkpoint
from paretofish.search.execution.workers import Workers
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.local_search import LocalSearch
from paretofish.search.settings import Settings

Report = Callable[[float, str], None]  # takes the share done, and what is being done

_LEAST_BATCH = 8  # local searches in a task: fewer would leave lanes empty
_TYPICAL_GENERATIONS = 300  # this serves only to show progress


class Stage(NamedTuple):
    """A stage of a search, with the share of the work that is usually done at its start and at its end."""

    doing: str
    start: float
    end: float
    usual_steps: int = 1


EVOLVING = Stage("evolving", 0.0, 0.6)
REFINING = Stage("refining", EVOLVING.end, 0.9, 15)
CHECKING = Stage("checking the front", REFINING.end, 0.99, 3)


class Tasks:
    def __init__(
        self, workers: Workers, checkpoint: Checkpoint | None = None, report: Report = lambda *_: None
    ) -> None:
        self.workers = workers
        self.checkpoint = checkpoint or Checkpoint(None)
        self._report = report
        self._stage = REFINING
        self._steps = 0.0

    def evolve_from(self, problem: SearchProblem, settings: Settings, starts: dict[int, Floats]) -> list[Run]:
        """Runs that start from what the search has found so far."""
        return self.evolve(problem, settings, starts, _checkpoint_name(problem, *starts.values()))

    def evolve(
        self,
        problem: SearchProblem,
        settings: Settings,
        starts: Mapping[int, Run | Floats],
        name: str,
        is_reported: bool = False,
    ) -> list[Run]:
        """Take each run to its end: from where the checkpoint has it under `name`, or else from its start."""
        task: Callable[..., Run] = advance_run
        if settings.uses_pymoo:
            from paretofish.search.evolution.pymoo_runs import pymoo_run

            task = pymoo_run
        runs: dict[int, Run] = {}
        pending: dict[Future[Run], int] = {}

        def carry_on(number: int, start: Run | Floats) -> None:
            if isinstance(start, Run):
                runs[number] = start
                if start.is_finished(settings):
                    return
            future = self.workers.submit(task, problem, settings, number, start, self.workers.task_seconds)
            pending[future] = number

        for number, start in starts.items():
            stored = self.checkpoint.get(f"{name}-{number}")
            run = Run.from_arrays(stored) if stored else None
            carry_on(number, run if run and run.can_resume(settings) else start)
        while pending:
            if is_reported:
                self._report_runs(list(runs.values()), settings)
            for future in self.workers.finished(pending):
                number = pending.pop(future)
                run = future.result()
                if not is_reported and run.is_finished(settings):
                    self.report_step(1 / len(starts))
                carry_on(number, run)
                self.checkpoint.put(f"{name}-{number}", run.to_arrays())
        return [runs[number] for number in sorted(runs)]

    def search(
        self, task: Callable[..., Floats], problem: SearchProblem, searches: list[LocalSearch], *options: Any
    ) -> Floats:
        """Share local searches among the workers. `task` gives a row for each.

        The rows are stored under a hash of the searches, so that a resumed search replays them for nothing.
        """
        name = _checkpoint_name(problem, task.__name__, searches, options) if self.checkpoint.is_kept else ""
        stored = self.checkpoint.get(name)
        if stored is None:
            size = max(_LEAST_BATCH, math.ceil(len(searches) / self.workers.count))
            batches = [searches[first : first + size] for first in range(0, len(searches), size)]
            futures = [self.workers.submit(task, problem, batch, *options) for batch in batches]
            rows = []
            for future in futures:
                rows += self.workers.results([future])
                self.report_step(1 / len(futures))
            stored = {"x": np.vstack(rows)}
            self.checkpoint.put(name, stored)
        return stored["x"]

    def begin(self, stage: Stage) -> None:
        self._stage = stage
        self._steps = 0.0
        self.report_step(0)

    def report_step(self, size: float = 1.0) -> None:
        """The number of steps is not known beforehand, so the share only closes in on the stage's end."""
        self._steps += size
        stage = self._stage
        within = 1 - math.exp(-2 * self._steps / stage.usual_steps)
        self._report(stage.start + (stage.end - stage.start) * within, stage.doing)

    def _report_runs(self, runs: list[Run], settings: Settings) -> None:
        length = settings.generations or _TYPICAL_GENERATIONS
        under_way = [min(0.95, run.generation / length) for run in runs if not run.is_finished(settings)]
        finished = len(runs) - len(under_way)
        share = (finished + sum(under_way)) / settings.runs
        self._report(EVOLVING.end * share, EVOLVING.doing)


def _checkpoint_name(problem: SearchProblem, *inputs: Any) -> str:
    content = _as_bytes([repr(problem.form), problem.correction, inputs])
    return f"refined-{hashlib.sha256(content).hexdigest()[:16]}"


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, list | tuple):
        return b"".join(map(_as_bytes, value))
    return b"" if value is None else np.asarray(value).tobytes()
