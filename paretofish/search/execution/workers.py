"""Where tasks run: on threads here, or on a Dask cluster."""

import contextlib
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from paretofish.compiling.jit import usable_cores
from paretofish.engine.running.program import Halted
from paretofish.search.settings import whole_number


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Future[Any]]
    count: int
    task_seconds: float  # how long a run goes on before it reports back
    check: Callable[[set[Future[Any]]], None] = lambda done: None  # raises if the workers are lost
    stop: threading.Event = field(default_factory=threading.Event)

    def finished(self, futures: Collection[Future[Any]]) -> set[Future[Any]]:
        """Wait until some of `futures` are done."""
        while True:
            self.halt_if_stopped()
            done, _ = wait(futures, timeout=0.1, return_when=FIRST_COMPLETED)
            self.check(done)
            if done:
                return done

    def halt_if_stopped(self) -> None:
        if self.stop.is_set():
            raise Halted

    def results(self, futures: list[Future[Any]]) -> list[Any]:
        waiting = set(futures)
        while waiting:
            waiting -= self.finished(waiting)
        return [future.result() for future in futures]


@contextlib.contextmanager
def local_workers(workers: int | None) -> Iterator[Workers]:
    """Compiled kernels release the GIL, so threads use every core, and work in any script or notebook."""
    count = usable_cores() if workers is None else whole_number("workers", workers, 1)
    pool = ThreadPoolExecutor(count, thread_name_prefix="paretofish")
    try:
        yield Workers(pool.submit, count, task_seconds=0.5)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
