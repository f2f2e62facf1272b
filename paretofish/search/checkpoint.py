"""What resuming needs, as plain arrays in a private folder. Each file is written whole or not at all."""

import io
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.errors import warn
from paretofish.files.journal import writing_to
from paretofish.files.writing import write_atomic
from paretofish.results.folder import PRIVATE

Arrays = dict[str, np.ndarray]

_SECONDS_BETWEEN_WRITES = 2.0
_CONTENTS = "contents"  # the arrays' names: a zip file's own list of them has no checksum


class Checkpoint:
    """Named sets of arrays. Without a folder it keeps nothing."""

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
        return (
            manifest if isinstance(manifest, dict) and {"identity", "settings"} <= manifest.keys() else None
        )

    def begin(self, manifest: dict[str, Any], keep: bool) -> None:
        if self._folder:
            self.discard("*.tmp")
            if not keep:
                self.discard("*.npz")
            write_atomic(self._folder / "search.json", json.dumps(manifest))

    def get(self, name: str) -> Arrays | None:
        if self._folder is None or not (path := self._folder / f"{name}.npz").exists():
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
        for path in self._folder.glob(pattern) if self._folder else ():
            with writing_to(path.parent):
                path.unlink(missing_ok=True)
