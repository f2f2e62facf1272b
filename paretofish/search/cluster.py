"""Running tasks on Dask distributed. Each task carries all it needs, so no disk is shared."""

import contextlib
import functools
import pickle
import pkgutil
import platform
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from typing import Any

from paretofish.errors import InputError, ParetofishError, brief, warn
from paretofish.search.workers import Workers

_CONNECT_SECONDS = 5
_VERSIONS = {
    "paretofish": "paretofish.version:__version__",
    "numba": "numba:__version__",
    "numpy": "numpy:__version__",
    "distributed": "distributed:__version__",
    "Python 3's minor version": "sys:version_info.minor",
}


@contextlib.contextmanager
def cluster_workers(client: Any) -> Iterator[Workers]:
    """`client` is a Dask client, which stays open, or a scheduler's address. We never start a cluster."""
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if not hasattr(client, "get_executor"):
            raise InputError(
                f"client = {brief(client)} is not a Dask client. Give one, or a scheduler's address."
            )
        threads, ours = sum(client.nthreads().values()), _versions()
        _check_installations(client, ours)
        if not threads:
            warn("The scheduler has no workers yet, so the search waits. Start one: `dask worker ADDRESS`.")
        executor = client.get_executor(pure=False)
        stack.callback(_cancel, client, executor)

        def submit(task: Callable[..., Any], *arguments: Any) -> Future[Any]:
            import cloudpickle

            # Sent as bytes, so that the scheduler does not unpack the job and compile its model.
            future: Future[Any] = executor.submit(_perform, ours, cloudpickle.dumps((task, arguments)))
            return future

        yield Workers(
            submit,
            max(2, threads),
            task_seconds=5.0,
            check=functools.partial(_check_alive, client),
        )


def _check_installations(client: Any, ours: dict[str, Any]) -> None:
    try:
        client.run_on_scheduler(pkgutil.resolve_name, "paretofish")  # it unpacks `_perform`
    except ImportError:
        _check_version("scheduler", "paretofish", ours["paretofish"], "none")
    for package, name in _VERSIONS.items():
        for worker, theirs in client.run(pkgutil.resolve_name, name, on_error="return").items():
            if not isinstance(theirs, OSError):  # a worker that has just left is no concern
                version = "none" if isinstance(theirs, Exception) else theirs
                _check_version(f"worker {worker}", package, ours[package], version)


def _check_alive(client: Any, done: Collection[Future[Any]]) -> None:
    from distributed import KilledWorker

    if client.status != "running" or any(future.cancelled() for future in done):
        raise ParetofishError("the connection to the scheduler was lost. Restart it, and add --resume.")
    if any(isinstance(future.exception(), KilledWorker) for future in done):
        raise ParetofishError(
            "several workers died on one task. See their logs, check that they have paretofish and enough "
            "memory and time, and add --resume."
        )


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


def _cancel(client: Any, executor: Any) -> None:
    if client.status == "running":
        executor.shutdown(wait=False)


def _versions() -> dict[str, Any]:
    return {package: pkgutil.resolve_name(name) for package, name in _VERSIONS.items()}


def _perform(expected: dict[str, Any], task: bytes) -> Any:
    """Runs on a worker, which may have joined after the first check."""
    for package, version in _versions().items():
        _check_version(f"worker {platform.node()}", package, expected[package], version)
    function, arguments = pickle.loads(task)
    return function(*arguments)


def _check_version(place: str, package: str, ours: Any, theirs: Any) -> None:
    if ours != theirs:
        raise InputError(
            f"{package} is {ours} here but {theirs} on the {place}. Install the same versions everywhere."
        )
