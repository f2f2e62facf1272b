"""A disk cache for numba that notices edits to helpers and survives damage.

numba's own cache watches only the function's file, trusts what it reads, and shares one index among
the processes of a cluster. Here each compiled version has a file of its own, with a checksum that
also covers every source file the function can reach.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache, NullCache

from paretofish.errors import warn

_PACKAGE = Path(__file__).resolve().parents[1]


def disk_cache(function: Callable[..., Any]) -> Any:
    """The cache for `function`, or one that stores nothing where no folder is writable."""
    try:
        cache = FunctionCache(function)
        stamp = _source_stamp(Path(function.__code__.co_filename))
    except (RuntimeError, OSError):
        _warn_uncached()
        return NullCache()
    cache._cache_file = _CheckedFiles(Path(cache.cache_path), cache._impl.filename_base, stamp)
    return cache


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
            for module, names in re.findall(rb"^from paretofish\.(\S+) import (.*)", sources[file], re.M):
                stem = _PACKAGE.joinpath(*module.decode().split("."))
                modules = [stem, *(stem / name.decode() for name in re.findall(rb"\w+", names))]
                waiting += filter(Path.is_file, (module.with_suffix(".py") for module in modules))
    return hashlib.sha256(b"".join([numba.__version__.encode(), *sorted(sources.values())])).digest()


class _CheckedFiles:
    """Stands in for numba's `IndexDataCacheFile`."""

    def __init__(self, folder: Path, stem: str, stamp: bytes) -> None:
        self._folder, self._stem, self._stamp = folder, stem, stamp

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:32], content[32:]
        return pickle.loads(payload) if checksum == self._checksum(payload) else None

    def save(self, key: Any, compiled: Any) -> None:
        payload = serialize.dumps(compiled)
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(self._checksum(payload) + payload)
            draft.replace(self._path(key))
        except OSError:  # a full disk costs a compilation, not the run
            with contextlib.suppress(OSError):
                draft.unlink()

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + payload).digest()

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        name = hashlib.sha256(os.fsencode(repr((signature, processor)))).hexdigest()[:16]
        return self._folder / f"{self._stem}.{name}.nbc"
