"""A folder whose files change all together or not at all.

New files are written to a draft folder. Renaming that to the journal commits them; they are then moved into
place one by one. A reader prefers the journal's copy of a file, so it sees a whole result at any moment.
"""

import contextlib
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from paretofish.errors import InputError
from paretofish.files.writing import write_atomic

PRIVATE = "checkpoint"


def current(folder: Path, name: str) -> Path:
    pending = folder / PRIVATE / "journal" / name
    return pending if pending.exists() else folder / name


def replace_files(folder: Path, files: Mapping[str, str]) -> None:
    """The caller holds the folder's lock."""
    draft = folder / PRIVATE / "draft"
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for name, text in files.items():
            write_atomic(draft / name, text)
        draft.rename(folder / PRIVATE / "journal")
    except OSError as error:
        raise _unwritable(folder, error) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _empty_journal(folder)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Prove that `folder` can be written, and keep other runs out of it."""
    probe = folder / PRIVATE / "probe"
    with contextlib.ExitStack() as stack:
        try:
            probe.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock(folder / PRIVATE / "lock"))
            probe.write_bytes(b"writable")
            probe.replace(folder / ".probe")
            (folder / ".probe").unlink()
        except Timeout:
            raise InputError(
                f"another run is writing to {folder}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise _unwritable(folder, error) from None
        _empty_journal(folder)  # an earlier run may have been killed while it moved its files
        yield


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot write to {folder}: {error.strerror}. Choose another output folder.")


def _lock(path: Path) -> contextlib.AbstractContextManager[object]:
    try:
        return FileLock(path, thread_local=False).acquire(blocking=False)
    except NotImplementedError:  # some cluster file systems have no locks of their own
        return SoftFileLock(path, thread_local=False).acquire(blocking=False)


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
    journal.rmdir()
