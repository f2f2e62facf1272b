"""The ways in which paretofish compiles a function, and the disk cache that keeps the machine code.

numba's own cache watches only the function's file, trusts what it reads, and shares one index among
the processes of a cluster. Here each compiled version has a file of its own, with a checksum that
also covers every source file the function can reach. `_keep_on_disk` is the one place in the package
that touches private parts of numba.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
from numba import cloudpickle
from numba.extending import register_jitable

import paretofish
from paretofish.errors import ParetofishError, warn

# Fused multiply-add is the only liberty taken with floating point: full fast-math would hide NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_PACKAGE = Path(paretofish.__file__).resolve().parent
_IMPORT = re.compile(r"^from paretofish\.(\S+) import (.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32
_MOST_PROGRAMS = 500  # of about 10 kB each


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call, release the GIL while running, and keep the machine code on disk.

    Call kernels from Python, not from each other: numba would optimise the callee's code again.
    """
    return _keep_on_disk(numba.njit(**{**OPTIONS, "nogil": True, **options})(function), function)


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


def _keep_on_disk(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give the `compiled` form of `function` its cache. Without one it still works, but compiles anew."""
    if numba.config.DISABLE_JIT:
        return compiled
    try:
        from numba.core.caching import FunctionCache

        cache = FunctionCache(function)
        stamp = _source_stamp(Path(function.__code__.co_filename))
        cache._cache_file = _CheckedFiles(Path(cache.cache_path), cache._impl.filename_base, stamp)
        cache.save_overload = functools.partial(_save_if_possible, cache.save_overload)
        compiled._cache = cache
    except (RuntimeError, OSError):
        _warn_uncached()
    except (ImportError, AttributeError, TypeError):
        with contextlib.suppress(RuntimeError):  # this numba is built otherwise, so its own cache must do
            compiled.enable_caching()
    return compiled


def _save_if_possible(save: Callable[..., None], *arguments: Any) -> None:
    try:
        save(*arguments)
    except OSError:  # numba tries the folder again before each save, and it may have filled since
        _warn_uncached()


@functools.cache
def _warn_uncached() -> None:
    warn(
        "No folder is writable for compiled code, so every start compiles it again. "
        "Set NUMBA_CACHE_DIR to a writable folder to keep it."
    )


@functools.cache
def _source_stamp(path: Path) -> bytes:
    """A hash of `path` and of every file of the package that it imports, directly or not."""
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in sources:
            sources[file] = file.read_bytes()
            waiting += _imported_files(sources[file].decode(errors="replace"))
    return hashlib.sha256(b"".join([numba.__version__.encode(), *sorted(sources.values())])).digest()


def _imported_files(source: str) -> list[Path]:
    modules = []
    for module, names in _IMPORT.findall(source):
        modules.append(module)
        modules += [f"{module}.{name}" for name in re.findall(r"\w+", names)]  # these may be modules too
    files = [_PACKAGE / f"{module.replace('.', '/')}.py" for module in modules]
    return [file for file in files if file.is_file()]


def cached_bytes(name: str, beside: Any, make: Callable[[], bytes], source: Callable[..., Any]) -> bytes:
    """The bytes that `make` gives, kept where the kernel `beside` is, until the code of `source` changes."""
    folder = getattr(getattr(beside, "stats", None), "cache_path", None)
    if folder is None:
        return make()
    path = Path(folder, f"program.{name}.bin")
    stamp = _source_stamp(Path(source.__code__.co_filename))
    content = _read(path, stamp)
    if content is None:
        content = make()
        _write(path, stamp, content)
        with contextlib.suppress(OSError):
            oldest_first = sorted(path.parent.glob("program.*.bin"), key=os.path.getmtime)
            for stale in oldest_first[:-_MOST_PROGRAMS]:
                stale.unlink()
    return content


def _read(path: Path, stamp: bytes) -> bytes | None:
    """None if the file is missing or damaged, or was made from other sources."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    payload = content[_CHECKSUM_BYTES:]
    return payload if content[:_CHECKSUM_BYTES] == hashlib.sha256(stamp + payload).digest() else None


def _write(path: Path, stamp: bytes, payload: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(hashlib.sha256(stamp + payload).digest() + payload)
        draft.replace(path)
    except OSError:  # a full disk costs a compilation, not the run
        with contextlib.suppress(OSError):
            draft.unlink()


@dataclass
class _CheckedFiles:
    """Stands in for numba's `IndexDataCacheFile`."""

    folder: Path
    stem: str
    stamp: bytes

    def load(self, key: Any) -> Any:
        payload = _read(self._path(key), self.stamp)
        return None if payload is None else pickle.loads(payload)

    def save(self, key: Any, compiled: Any) -> None:
        _write(self._path(key), self.stamp, cloudpickle.dumps(compiled))

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        name = hashlib.sha256(os.fsencode(repr((signature, processor)))).hexdigest()[:16]
        return self.folder / f"{self.stem}.{name}.nbc"
