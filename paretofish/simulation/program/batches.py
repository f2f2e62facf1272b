"""Sharing runs out among workers, and finding the policy that is to blame when a call fails."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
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
    """A call. If it failed as a whole, its runs are all of one policy, unless they are to be repeated."""

    runs: list[Run]
    batch: Batch
    reply: Reply
    repeats: int = 0  # simulations that it has wasted, since its runs are started again


@dataclass
class Pace:
    """How many runs a call may have. It is one, until a call has shown how long a run takes."""

    program: Program
    seconds_a_run: float = math.inf
    has_crashed: bool = False  # from then on a call has one policy, so that it takes no others with it

    def most_runs(self, years: int) -> int:
        program = self.program
        by_size = _MOST_CELLS // (years * (2 + max(len(program.inputs), len(step_series(program)))))
        by_time = int(min(_SECONDS, program.timeout / 4) / self.seconds_a_run)
        return max(1, min(by_size, program.batch or by_time))


@dataclass
class Dispatch:
    """The calls that do some runs. `batch_of` gives the inputs of any of them.

    `spare` is how many simulations may go on repeats. Policies share a call only if it can be repeated.
    """

    batch_of: Callable[[list[Run]], Batch]
    years: int
    fingerprint: Fingerprint
    pace: Pace
    pool: Pool
    halted: threading.Event
    spare: float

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
                    free = self._free(running)
                    taken = suspects.popleft() if suspects else self._take(waiting, share, free)
                    batch = self.batch_of(taken)
                    running[self.pool.submit(call, batch, self.fingerprint, halt)] = taken, batch
                for future in self._some_done(running):
                    taken, batch = running.pop(future)
                    reply = future.result()
                    self._note_pace(reply, len(taken))
                    if pieces := _pieces_to_repeat(taken, reply, self._free(running)):
                        suspects.extendleft(reversed(pieces))
                        repeats = len(_by_policy(taken))
                        self.spare -= repeats
                        yield Finished(taken, batch, reply, repeats)
                        continue
                    places = range(len(taken)) if reply.series is None else reply.faults
                    if failed := {taken[place].policy for place in places}:
                        waiting = deque(run for run in waiting if run.policy not in failed)
                        suspects = deque(piece for piece in suspects if piece[0].policy not in failed)
                    yield Finished(taken, batch, reply)
        finally:
            halt.set()
            for future in running:
                future.cancel()

    def _free(self, running: dict[Future[Reply], tuple[list[Run], Batch]]) -> float:
        """What would be left of the `spare`, if all these calls crashed."""
        counts = [len(_by_policy(runs)) for runs, _ in running.values()]
        return self.spare - sum(count for count in counts if count > 1)

    def _take(self, waiting: deque[Run], share: int, free: float) -> list[Run]:
        policies = _by_policy(itertools.islice(waiting, min(share, self.pace.most_runs(self.years))))
        most = 1 if self.pace.has_crashed else int(min(len(policies), max(1, free)))
        return [waiting.popleft() for runs in policies[:most] for _ in runs]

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
            return
        self.pace.has_crashed = True
        if reply.is_overdue:
            self.pace.seconds_a_run = math.inf


def _pieces_to_repeat(runs: list[Run], reply: Reply, free: float) -> list[list[Run]]:
    """Of a call that failed as a whole, if it does not show which policy is to blame."""
    policies = _by_policy(runs)
    if reply.series is None and len(policies) > 1:
        return policies
    if reply.is_overdue and len(runs) > 1 and free >= 1:  # together they may only have been too many
        return [[run] for run in runs]
    return []


def _by_policy(runs: Iterable[Run]) -> list[list[Run]]:
    return [list(group) for _, group in itertools.groupby(runs, key=lambda run: run.policy)]
