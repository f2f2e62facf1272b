"""A folder whose files change all together or not at all.

New files are written to a draft folder. Renaming that to the journal commits them; they are then moved into
place one by one. A reader prefers the journal's copy of a file, so it sees a whole result at any moment.
"""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from paretofish.errors import InputError, remedy_for
from paretofish.files.own_output import keep_others
from paretofish.files.writing import write_atomic

PRIVATE = "checkpoint"
RECORD = "run.json"  # a folder without it holds no result


def current(folder: Path, name: str) -> Path:
    pending = folder / PRIVATE / "journal" / name
    return pending if pending.exists() else folder / name


def replace_files(folder: Path, files: Mapping[str, str]) -> None:
    """The caller holds the folder's lock."""
    if not (folder / RECORD).exists():
        keep_others(folder, dict.fromkeys(files))
    draft = folder / PRIVATE / "draft"
    shutil.rmtree(draft, ignore_errors=True)
    try:
        with writing_to(folder):
            for name, text in files.items():
                write_atomic(draft / name, text)
            draft.rename(folder / PRIVATE / "journal")
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _empty_journal(folder)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Prove that `folder` can be written, and keep other runs out of it."""
    probe = folder / PRIVATE / "probe"
    with contextlib.ExitStack() as stack:
        with writing_to(folder):
            probe.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock(folder))
            probe.write_bytes(b"writable")
            probe.replace(folder / ".probe")
            (folder / ".probe").unlink()
        _empty_journal(folder)  # an earlier run may have been killed while it moved its files
        yield


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}. {remedy_for(error)}"
        ) from None


def _lock(folder: Path) -> contextlib.AbstractContextManager[object]:
    path, advice = folder / PRIVATE / "lock", ""
    kind: type[BaseFileLock] = FileLock
    if not _has_locks(path.parent):  # then a file marks the lock, and a killed run leaves it behind
        kind, advice = SoftFileLock, f" If that run was killed, delete {path}."
    try:
        return kind(path, thread_local=False).acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another run is writing to {folder}. Wait for it, or choose another folder.{advice}"
        ) from None


def _has_locks(folder: Path) -> bool:
    """Some cluster file systems have none, and filelock takes most of their refusals for a lock in use."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


def _empty_journal(folder: Path) -> None:
    journal = folder / PRIVATE / "journal"
    if not journal.is_dir():
        return
    for file in sorted(journal.iterdir()):
        try:
            file.replace(folder / file.name)
        except OSError as error:
            raise InputError(
                f"cannot replace {folder / file.name}: {error.strerror}. The new result is kept "
                f"in {journal}. Close the file in other programs, and run the command again with --resume."
            ) from None
    with writing_to(folder):
        journal.rmdir()
