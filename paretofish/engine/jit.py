"""The ways in which paretofish compiles a function, and what compiled code needs of the machine."""

import os
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from paretofish.engine.kernel_cache import keep_on_disk
from paretofish.errors import ParetofishError

# Fused multiply-add is the only liberty taken with floating point: full fast-math would hide NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call, release the GIL while running, and keep the machine code on disk.

    Call kernels from Python, not from each other: numba would optimise the callee's code again.
    """
    return keep_on_disk(numba.njit(**{**OPTIONS, "nogil": True, **options})(function), function)


def routine(function: Callable[..., Any], **options: Any) -> Any:
    """A part of a kernel. It cannot allocate arrays, and so pays nothing for counting references."""
    return register_jitable(**{**OPTIONS, "_nrt": False, **options})(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small `routine` that is merged into its caller."""
    return routine(function, forceinline=True)


def check_compiler() -> None:
    """numba has a switch for running kernels as plain Python, which the simulator cannot obey."""
    if numba.config.DISABLE_JIT:
        raise ParetofishError(
            "NUMBA_DISABLE_JIT is set, but the simulator has to be compiled. Unset it. To run a step "
            "as plain Python under a debugger, use pf.simulate(scenario, policy, debug=True)."
        )


def usable_cores() -> int:
    """Kernels release the GIL, so threads can use all of these."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
