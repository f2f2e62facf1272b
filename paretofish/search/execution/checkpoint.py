"""What an output folder keeps of a search, and whether a new search may reuse, resume or replace that."""

import hashlib
import io
import json
import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, warn
from paretofish.results.folder import PRIVATE
from paretofish.results.reading import holds_result, read_record
from paretofish.results.result import Result
from paretofish.scenario.spec import Spec
from paretofish.scenario.stored import store_spec
from paretofish.search.settings import Settings
from paretofish.tables.journal import writing_to
from paretofish.tables.writing import write_atomic
from paretofish.version import __version__

Arrays = dict[str, np.ndarray]

_SECONDS_BETWEEN_WRITES = 2.0
_OF_IDENTITY = ("seed", "population", "algorithm")
_CONTENTS = "contents"  # the arrays' names: a zip file's own list of them has no checksum


class Checkpoint:
    """Named sets of arrays, each written whole or not at all. Without a folder it keeps nothing."""

    def __init__(self, output: Path | None) -> None:
        self._folder = output / PRIVATE if output else None
        self._unwritten: dict[str, Arrays] = {}
        self._due = 0.0

    @property
    def is_kept(self) -> bool:
        return self._folder is not None

    def manifest(self) -> dict[str, Any] | None:
        """Which search the stored work belongs to."""
        try:
            manifest = json.loads((self._folder / "search.json").read_bytes()) if self._folder else None
        except (OSError, ValueError):
            return None
        is_whole = isinstance(manifest, dict) and {"identity", "settings"} <= manifest.keys()
        return manifest if is_whole else None

    def begin(self, manifest: dict[str, Any], keep: bool) -> None:
        if self._folder:
            self.discard("*.tmp")
            if not keep:
                self.discard("*.npz")
            write_atomic(self._folder / "search.json", json.dumps(manifest))

    def get(self, name: str) -> Arrays | None:
        path = self._folder / f"{name}.npz" if self._folder else None
        if path is None or not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return {str(key): stored[key] for key in stored[_CONTENTS]}
        except Exception:  # a damaged archive can raise nearly anything in zipfile or NumPy
            warn(f"{path} is damaged, so that part of the search is done again.")
            return None

    def put(self, name: str, arrays: Arrays) -> None:
        if self._folder:
            self._unwritten[name] = arrays
            if time.monotonic() > self._due:
                self.flush()

    def flush(self) -> None:
        started = time.monotonic()
        while self._folder and self._unwritten:
            name, arrays = self._unwritten.popitem()
            content = io.BytesIO()
            np.savez(content, allow_pickle=False, **arrays, **{_CONTENTS: np.array(list(arrays))})
            write_atomic(self._folder / f"{name}.npz", content.getvalue())
        # On a slow disk, write less often rather than slow the search.
        self._due = time.monotonic() + max(_SECONDS_BETWEEN_WRITES, 20 * (time.monotonic() - started))

    def discard(self, pattern: str) -> None:
        if self._folder:
            with writing_to(self._folder):
                for path in self._folder.glob(pattern):
                    path.unlink(missing_ok=True)


def identity_of(spec: Spec, settings: Settings, warm_start: Floats) -> dict[str, str]:
    """All that a run's path depends on. More runs or generations extend a search; these make another one."""
    scenario = json.dumps(store_spec(spec) | {"name": ""}, sort_keys=True).encode()
    return {
        "scenario": hashlib.sha256(scenario).hexdigest(),
        "warm start": hashlib.sha256(warm_start.tobytes()).hexdigest()[:16] if len(warm_start) else "none",
        "version": __version__,
        **{name: str(value) for name, value in settings.to_dict().items() if name in _OF_IDENTITY},
    }


def is_reusable(folder: Path, identity: dict[str, str], settings: Settings, resume: bool) -> bool:
    """Whether `folder` holds this very result. Raises if going on would destroy other work."""
    finished = read_record(folder) if holds_result(folder) else None
    if finished:
        differences = _differences(finished, settings.to_dict() | identity)
        if not differences:
            return True
        if not resume:
            extension = "" if _differences(finished, identity) else " --resume to extend it, or"
            raise InputError(
                f"{folder} holds a result with another {differences}. "
                f"Choose another folder, or add{extension} --force to replace it."
            )
    earlier = Checkpoint(folder).manifest() or finished
    if earlier and _differences(earlier, identity):
        raise InputError(
            f"{folder} holds a search with another {_differences(earlier, identity)}, which cannot be "
            "resumed as this one. Repeat its command, choose another folder, or add --force to start afresh."
        )
    return False


def is_reusable_for_program(folder: Path, identity: dict[str, str], settings: Settings, resume: bool) -> bool:
    """The same for a program, whose simulations serve any search. A larger budget needs no `resume`."""
    finished = read_record(folder) if holds_result(folder) else None
    if finished and not _differences(finished, settings.to_dict() | identity):
        return True
    earlier = finished or Checkpoint(folder).manifest()
    if resume or not earlier:
        return False
    wanted = dict[str, Any](identity)
    if finished and finished["settings"].get("simulations", math.inf) > settings.simulations:
        wanted["simulations"] = settings.simulations
    if differences := _differences(earlier, wanted):
        raise InputError(
            f"{folder} holds a search with another {differences}. Add --resume to go on from its "
            "simulations, choose another folder, or add --force to start afresh."
        )
    return False


def keep_copy(result: Result, folder: Path, force: bool) -> None:
    """Save a finished result to `folder`, unless it is there already."""
    if force or not holds_copy(result, folder):
        result.save(folder)


def holds_copy(result: Result, folder: Path) -> bool:
    """Raises if `folder` holds other work."""
    return is_reusable(folder, result.run.identity, Settings(**result.run.settings), resume=False)


def _differences(earlier: dict[str, Any], wanted: dict[str, Any]) -> str:
    """In words, what a stored record or manifest has otherwise than is `wanted`."""
    stored = earlier.get("settings", {}) | earlier.get("identity", {})
    phrases = []
    for name, value in wanted.items():
        if stored.get(name) != value:
            is_hash = name in ("scenario", "warm start")
            phrases.append(name if is_hash else f"setting of {name} ({stored.get(name)}, not {value})")
    return ", ".join(phrases)
