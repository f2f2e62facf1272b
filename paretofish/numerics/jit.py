"""The three ways in which paretofish compiles a function."""

from collections.abc import Callable
from typing import Any

import numba

from paretofish.numerics.cache import disk_cache

# Fused multiply-add is the only liberty taken with floating point: full fast-math would hide NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Without numba's runtime a function cannot allocate, and pays nothing for counting references.
_INTERNAL = {**OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call, release the GIL while running, and keep the machine code on disk."""
    compiled = numba.njit(**{**OPTIONS, "nogil": True, **options})(function)
    compiled._cache = disk_cache(function)
    return compiled


def routine(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It cannot allocate arrays, and only compiled code may call it."""
    return _compiled_callers_only(numba.njit(**_INTERNAL)(function))


def inline(function: Callable[..., Any]) -> Any:
    """A small `routine` that is merged into its caller."""
    return _compiled_callers_only(numba.njit(**_INTERNAL, forceinline=True)(function))


def _compiled_callers_only(compiled: Any) -> Any:
    # A call from Python would jump to a wrapper that was never built; run the source instead.
    compiled.__class__ = _InterpretedFromPython
    return compiled


class _InterpretedFromPython(numba.core.registry.CPUDispatcher):
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)
