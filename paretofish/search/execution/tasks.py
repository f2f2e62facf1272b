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
from paretofish.search.settings import Settings

Report = Callable[[float, str], None]  # takes the share done, and what is being done

_LEAST_BATCH = 8  # local searches in a task: fewer would leave lanes empty


class Stage(NamedTuple):
    """A stage of a search as it usually goes. This serves only to show progress."""

    doing: str
    share: float  # of the work that is left when it begins
    usual_steps: int  # generations of a run, or else batches of searches


_SHORT_RUNS = Stage("evolving", 0.2, 25)  # which refinement soon takes over from
_LONG_RUNS = Stage("evolving", 0.6, 300)
_REFINING = Stage("refining", 0.7, 20)
CHECKING = Stage("checking the front", 0.97, 10)


class Tasks:
    def __init__(
        self, workers: Workers, checkpoint: Checkpoint | None = None, report: Report = lambda *_: None
    ) -> None:
        self.workers = workers
        self.checkpoint = checkpoint or Checkpoint(None)
        self.report = report
        self._stage = _REFINING
        self._done_before = 0.0
        self._done = 0.0
        self._steps = 0.0

    def evolve_seeds(self, problem: SearchProblem, settings: Settings, warm_start: Floats) -> list[Run]:
        """The runs that the settings ask for."""
        starts = dict.fromkeys(range(1, settings.runs + 1), warm_start)
        are_short = settings.refine and problem.is_differentiable and not settings.generations
        self.begin(_SHORT_RUNS if are_short else _LONG_RUNS)
        runs = self.evolve(problem, settings, starts, "run", is_reported=True)
        self._report_within(1.0)
        self.begin(_REFINING)
        return runs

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
        self, task: Callable[..., Floats], problem: SearchProblem, searches: list[Any], *options: Any
    ) -> Floats:
        """Share local searches, or other small jobs, among the workers. `task` gives a row for each.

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
        self._done_before = self._done
        self._steps = 0.0
        self._report_within(0.0)

    def report_step(self, size: float = 1.0) -> None:
        self._steps += size
        self._report_within(self._share_after(self._steps))

    def _report_runs(self, runs: list[Run], settings: Settings) -> None:
        shares = []
        for run in runs:
            if run.is_finished(settings):
                shares.append(1.0)
            elif settings.generations:
                shares.append(run.generation / settings.generations)
            else:
                shares.append(self._share_after(run.generation))
        self._report_within(sum(shares) / settings.runs)

    def _share_after(self, steps: float) -> float:
        """The number of steps is not known beforehand, so the share only closes in on the whole stage."""
        return 1 - math.exp(-2 * steps / self._stage.usual_steps)

    def _report_within(self, share_of_stage: float) -> None:
        self._done = self._done_before + (1 - self._done_before) * self._stage.share * share_of_stage
        self.report(self._done, self._stage.doing)


def _checkpoint_name(problem: SearchProblem, *inputs: Any) -> str:
    content = _as_bytes([repr(problem.form), problem.correction, inputs])
    return f"refined-{hashlib.sha256(content).hexdigest()[:16]}"


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, list | tuple):
        return b"".join(map(_as_bytes, value))
    return b"" if value is None else np.asarray(value).tobytes()
