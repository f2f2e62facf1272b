"""Where tasks run: on threads here, or on Dask. A task carries all that it needs, so no disk is shared."""

import contextlib
import math
import pickle
import pkgutil
import platform
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from paretofish.engine.jit import usable_cores
from paretofish.engine.running.program import Halted
from paretofish.errors import InputError, ParetofishError, brief, warn
from paretofish.search.settings import whole_number

_CONNECT_SECONDS = 5
_POLL_SECONDS = 2  # between questions to the scheduler, and for each answer
_SILENT_SECONDS = 120  # after which a scheduler counts as lost
_DESERTED_SECONDS = 600  # for which new workers are awaited
_VERSIONS = {
    "paretofish": "paretofish.version:__version__",
    "numba": "numba:__version__",
    "numpy": "numpy:__version__",
    "distributed": "distributed:__version__",
    "Python 3's minor version": "sys:version_info.minor",
}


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


def open_workers(threads: int | None, client: Any = None) -> contextlib.AbstractContextManager[Workers]:
    """Those of a Dask `client`; or else so many `threads`, by default one for each core."""
    return _local_workers(threads) if client is None else _cluster_workers(client)


@contextlib.contextmanager
def _local_workers(threads: int | None) -> Iterator[Workers]:
    """Compiled kernels release the GIL, so threads use every core, and work in any script or notebook."""
    count = usable_cores() if threads is None else whole_number("workers", threads, 1)
    pool = ThreadPoolExecutor(count, thread_name_prefix="paretofish")
    try:
        yield Workers(pool.submit, count, task_seconds=0.5)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def _cluster_workers(client: Any) -> Iterator[Workers]:
    """`client` is a Dask client, which stays open, or a scheduler's address. We never start a cluster."""
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if not hasattr(client, "get_executor"):
            raise InputError(
                f"client = {brief(client)} is not a Dask client. Give one, or a scheduler's address."
            )
        if client.asynchronous or client.status != "running":
            state = "asynchronous" if client.asynchronous else client.status
            raise InputError(
                f"the Dask client is {state}. Give a new, ordinary one, or a scheduler's address."
            )
        with _reaching_scheduler():
            threads = sum(client.nthreads(callback_timeout=_SILENT_SECONDS).values())
            ours = _versions()
            _check_installations(client, ours)
        if not threads:
            warn("The scheduler has no workers yet, so the search waits. Start one: `dask worker ADDRESS`.")
        executor = client.get_executor(pure=False)
        watchdog = _Watchdog(client, has_workers=threads > 0)
        stack.callback(watchdog.cancel, executor)

        def submit(task: Callable[..., Any], *arguments: Any) -> Future[Any]:
            packed = _packed(task, arguments)
            try:
                future: Future[Any] = executor.submit(_run_task, ours, packed)
            except Exception:  # what a closing client raises differs among Dask's versions
                watchdog.check(())
                raise
            return future

        yield Workers(submit, max(2, threads), task_seconds=5.0, check=watchdog.check)


class _Watchdog:
    """Notices what Dask would wait for without end. Any thread may ask."""

    def __init__(self, client: Any, has_workers: bool) -> None:
        self._client = client
        self._polling = threading.Lock()
        self._is_idle = not has_workers
        self._last_answer = time.monotonic()
        self._missed_answers = 0
        # The first worker may wait long in a queue, so it is awaited without limit.
        self._last_worker = self._last_answer if has_workers else math.inf

    def check(self, done: Collection[Future[Any]]) -> None:
        from distributed import KilledWorker

        with self._polling:
            if not self._is_lost() and time.monotonic() > self._last_answer + _POLL_SECONDS:
                self._poll()
        if self._is_lost() or any(future.cancelled() for future in done):
            raise ParetofishError("the connection to the scheduler was lost. Restart it, and add --resume.")
        if any(isinstance(future.exception(), KilledWorker) for future in done):
            raise ParetofishError(
                "several workers died on one task. See their logs, check that they have paretofish and "
                "enough memory and time, and add --resume."
            )
        if self._last_answer > self._last_worker + _DESERTED_SECONDS:
            raise ParetofishError(
                f"no worker has been at work for {_DESERTED_SECONDS / 60:g} minutes. Start some, with "
                "enough memory and time, and add --resume."
            )

    def cancel(self, executor: Any) -> None:
        if not (self._is_lost() or self._missed_answers):  # a silent scheduler would not answer
            with contextlib.suppress(OSError):
                executor.shutdown(wait=False)

    def _is_lost(self) -> bool:
        return self._client.status != "running" or self._missed_answers * _POLL_SECONDS >= _SILENT_SECONDS

    def _poll(self) -> None:
        try:
            identity = self._client.sync(self._client.scheduler.identity, callback_timeout=_POLL_SECONDS)
        except Exception:  # a timeout, or whatever a closing client raises
            self._missed_answers += 1
            return
        self._last_answer = time.monotonic()
        self._missed_answers = 0
        if any(worker["status"] == "running" for worker in identity["workers"].values()):
            self._last_worker = self._last_answer
            self._is_idle = False
        elif not self._is_idle:
            self._is_idle = True
            warn(
                "All workers have left, or paused for lack of memory. The search waits "
                f"{_DESERTED_SECONDS / 60:g} minutes for another: `dask worker ADDRESS`."
            )


@contextlib.contextmanager
def _reaching_scheduler() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise ParetofishError(
            "the scheduler or one of its workers does not answer. See their logs, and restart them."
        ) from None


def _check_installations(client: Any, ours: dict[str, Any]) -> None:
    patience = {"callback_timeout": _SILENT_SECONDS}
    try:
        client.run_on_scheduler(pkgutil.resolve_name, "paretofish", **patience)  # it unpacks `_run_task`
    except ImportError:
        _check_version("scheduler", "paretofish", ours["paretofish"], "none")
    for package, name in _VERSIONS.items():
        for worker, theirs in client.run(pkgutil.resolve_name, name, on_error="return", **patience).items():
            if not isinstance(theirs, OSError):  # a worker that has just left is no concern
                version = "none" if isinstance(theirs, Exception) else theirs
                _check_version(f"worker {worker}", package, ours[package], version)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask. Install it with: pip install "dask[distributed]"') from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty. Give one such as tcp://10.0.0.5:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {brief(address)} ({error}). Give the address that "
            "`dask scheduler` prints, and check that this machine can reach it."
        ) from None


def _packed(task: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """As bytes, so that the scheduler does not unpack the problem and compile its model."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps((task, arguments)))
    except (TypeError, ValueError, pickle.PicklingError) as error:
        raise InputError(
            f"the model cannot be sent to the cluster ({error}). Let its step use only numbers, arrays and "
            "functions, or solve it without a cluster."
        ) from None


def _versions() -> dict[str, Any]:
    return {package: pkgutil.resolve_name(name) for package, name in _VERSIONS.items()}


def _run_task(expected: dict[str, Any], task: bytes) -> Any:
    """Runs on a worker, which may have joined after the first check."""
    for package, version in _versions().items():
        _check_version(f"worker {platform.node()}", package, expected[package], version)
    try:
        function, arguments = pickle.loads(task)
    except ImportError as error:
        raise InputError(
            f"the worker {platform.node()} cannot load the model ({error}). Install that on every worker."
        ) from None
    return function(*arguments)


def _check_version(place: str, package: str, ours: Any, theirs: Any) -> None:
    if ours != theirs:
        raise InputError(
            f"{package} is {ours} here but {theirs} on the {place}. Install the same versions everywhere."
        )
