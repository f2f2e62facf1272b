"""Sharing runs out among workers, and finding the policy that is to blame when a call fails."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from paretofish.engine.running.program import Halted
from paretofish.model.model import step_series
from paretofish.model.program import Program
from paretofish.simulation.program.calls import Halt, call
from paretofish.simulation.program.exchange import Batch, Reply
from paretofish.simulation.program.runs import Run
from paretofish.simulation.program.watching import Fingerprint

_SECONDS = 120  # that a call should take: long beside a program's start, and little to lose
_MOST_CELLS = 1_000_000  # in either table
_PIECES = 16  # into which a batch that failed is cut


class Pool(Protocol):
    """What is needed here of the workers of a search."""

    @property
    def submit(self) -> Callable[..., Future[Any]]: ...

    @property
    def count(self) -> int: ...

    @property
    def check(self) -> Callable[[set[Future[Any]]], None]: ...

    @property
    def stop(self) -> threading.Event: ...


class Finished(NamedTuple):
    """A call. If it failed as a whole, its runs are all of one policy."""

    runs: list[Run]
    batch: Batch
    reply: Reply


@dataclass
class Pace:
    """How many runs a call may have. It is one, until a call has shown how long a run takes."""

    program: Program
    seconds_a_run: float = math.inf

    def most_runs(self, years: int) -> int:
        program = self.program
        by_size = _MOST_CELLS // (years * (2 + max(len(program.inputs), len(step_series(program)))))
        by_time = int(min(_SECONDS, program.timeout / 4) / self.seconds_a_run)
        return max(1, min(by_size, program.batch or by_time))


@dataclass
class Dispatch:
    """The calls that do some runs. `batch_of` gives the inputs of any of them."""

    batch_of: Callable[[list[Run]], Batch]
    years: int
    fingerprint: Fingerprint
    pace: Pace
    pool: Pool
    halted: threading.Event

    def finished(self, runs: list[Run], may_start: Callable[[], bool]) -> Generator[Finished]:
        """Each call as it ends. Once a run of a policy has failed, its other runs are not started.

        While no more `may_start`, those that are running are still awaited.
        """
        waiting = deque(runs)
        suspects: deque[list[Run]] = deque()  # the pieces of batches that failed
        running: dict[Future[Reply], tuple[list[Run], Batch]] = {}
        share = math.ceil(len(runs) / self.pool.count)
        halt = Halt()
        try:
            while running or ((waiting or suspects) and may_start()):
                while len(running) < self.pool.count and (waiting or suspects) and may_start():
                    self._halt_if_stopped()
                    taken = suspects.popleft() if suspects else self._take(waiting, share)
                    batch = self.batch_of(taken)
                    running[self.pool.submit(call, batch, self.fingerprint, halt)] = taken, batch
                for future in self._some_done(running):
                    taken, batch = running.pop(future)
                    reply = future.result()
                    self._note_pace(reply, len(taken))
                    if reply.series is None and taken[0].policy != taken[-1].policy:
                        suspects.extendleft(reversed(_pieces(taken)))
                    elif reply.is_overdue and len(taken) > 1:  # together they may only have been too many
                        suspects.extendleft([run] for run in reversed(taken))
                    else:
                        places = range(len(taken)) if reply.series is None else reply.faults
                        if failed := {taken[place].policy for place in places}:
                            waiting = deque(run for run in waiting if run.policy not in failed)
                            suspects = deque(
                                piece for piece in suspects if {run.policy for run in piece} - failed
                            )
                        yield Finished(taken, batch, reply)
        finally:
            halt.set()
            for future in running:
                future.cancel()

    def _take(self, waiting: deque[Run], share: int) -> list[Run]:
        count = min(len(waiting), share, self.pace.most_runs(self.years))
        return [waiting.popleft() for _ in range(count)]

    def _some_done(self, running: dict[Future[Reply], Any]) -> list[Future[Reply]]:
        """Those that ended well come first, so that they are kept before another's error is raised."""
        while True:
            done, _ = wait(running, timeout=0.1, return_when=FIRST_COMPLETED)
            if good := [future for future in done if not future.cancelled() and not future.exception()]:
                return good
            self._halt_if_stopped()
            self.pool.check(done)
            if done:
                return list(done)

    def _halt_if_stopped(self) -> None:
        if self.halted.is_set() or self.pool.stop.is_set():
            raise Halted

    def _note_pace(self, reply: Reply, runs: int) -> None:
        if reply.series is not None:
            self.pace.seconds_a_run = max(reply.seconds, 1e-6) / runs
        elif reply.is_overdue:
            self.pace.seconds_a_run = math.inf


def _pieces(runs: list[Run]) -> list[list[Run]]:
    """Each holds whole policies."""
    policies = [list(group) for _, group in itertools.groupby(runs, key=lambda run: run.policy)]
    size = math.ceil(len(policies) / _PIECES)
    return [list(itertools.chain(*policies[first : first + size])) for first in range(0, len(policies), size)]
