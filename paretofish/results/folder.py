"""A result's folder: who may write to it, and what goes when its result is replaced."""

import contextlib
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from paretofish.results.program_paths import PATHS
from paretofish.tables import journal, sets
from paretofish.tables.journal import writing_to
from paretofish.tables.writing import as_bytes

PRIVATE = "checkpoint"
RECORD = "run.json"  # a folder without it holds no result
NEAREST = "nearest-policy.csv"
ROBUSTNESS_TABLE = "robustness.csv"
ROBUSTNESS_RECORD = "robustness.json"

# What commands make of a result, in its folder.
_DERIVED = ("front.png", ROBUSTNESS_TABLE, ROBUSTNESS_RECORD, "robustness.png", "robustness_worlds.csv")
_OLD_JOURNAL = Path(PRIVATE, "journal")  # where a stored result may have files that never reached their place

_summaries: dict[Path, Collection[str]] = {}  # by folder, while `summarising` holds it


def current(folder: Path, name: str) -> Path:
    """Where to read a file of a result, whose writing may have been cut off after it was committed."""
    pending = folder / _OLD_JOURNAL / name
    return pending if pending.exists() else journal.current(folder / name)


def replace_result(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Commit a result's files, and remove what was made of another one. The caller holds the lock."""
    is_unchanged = journal.recorded(folder)
    with writing_to(folder):
        old_record = (folder / RECORD).read_bytes() if (folder / RECORD).is_file() else b""
    outdated = [NEAREST, PATHS]
    if old_record != as_bytes(files[RECORD]):
        outdated += _DERIVED
        if old_record:
            _remove_summaries(folder.parent)
    removed = dict.fromkeys(name for name in outdated if is_unchanged.get(name))
    # A result without a manifest is known by its record.
    holds_result = b'"format"' in old_record and b'"identity"' in old_record
    expendable = files.keys() - is_unchanged.keys() if holds_result else ()
    sets.replace_files(folder, {**removed, **files}, expendable)


@contextlib.contextmanager
def lock_result_folder(folder: Path) -> Iterator[None]:
    """Prove that `folder` can be written, and keep other runs out of it."""
    with journal.lock_folder(folder):
        if (folder / _OLD_JOURNAL).is_dir() and current(folder, RECORD).is_file():
            with writing_to(folder):
                files = {path.name: path.read_bytes() for path in (folder / _OLD_JOURNAL).iterdir()}
                journal.commit(folder, files, expendable=files.keys())
                shutil.rmtree(folder / _OLD_JOURNAL)
        yield


@contextlib.contextmanager
def summarising(folder: Path, summaries: Collection[str]) -> Iterator[None]:
    """Claim a folder of results. Its `summaries` go as soon as one of the results is replaced.

    Each result is committed when its search ends, and a run that stops then must leave no table of others.
    """
    with lock_result_folder(folder):
        _summaries[folder] = summaries
        try:
            yield
        finally:
            del _summaries[folder]


def _remove_summaries(folder: Path) -> None:
    if folder in _summaries:
        names = [name for name in sets.unchanged_files(folder) if name in _summaries[folder]]
        if names:
            journal.commit(folder, dict.fromkeys(names), expendable=names)
