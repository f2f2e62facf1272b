"""Timing, memory and tables for the benchmark."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock


def best_times(*tasks: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Each task's least wall time. They take turns, so a disturbance hits all alike."""
    times = [[seconds(task) for task in tasks] for _ in range(repeats + 1)]
    return [min(column) for column in zip(*times[1:], strict=True)]


def seconds(task: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    task()
    return clock() - start


def in_own_process(function: Callable[..., Any], *arguments: Any, one_core: bool = True) -> tuple[Any, float]:
    """The function's value, and the peak memory of its process in MB."""
    # BLAS starts its threads on import, and on one core they would only get in each other's way.
    threads = mock.patch.dict(os.environ, {"OPENBLAS_NUM_THREADS": "1"} if one_core else {})
    with threads, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments, one_core).result()


def _measured(function: Callable[..., Any], arguments: tuple[Any, ...], one_core: bool) -> tuple[Any, float]:
    if one_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    value = function(*arguments)
    if sys.platform == "linux":  # getrusage would count the parent's memory too
        return value, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def against(value: float, least: float = 0, most: float = float("inf")) -> str:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    return f"{target}: {'met' if least <= value <= most else '**missed**'}"
