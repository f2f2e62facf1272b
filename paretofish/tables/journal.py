"""A folder whose files change all together or not at all.

New files are written to a draft folder. Renaming that to the journal commits them; they are then moved into
place one by one. A reader prefers the journal's copy of a file, so it sees one whole set at any moment, and
the next writer finishes a move that was cut short.

The manifest holds a checksum of each file as it was written. A file that differs from it may hold a user's
work, and is kept under another name. The manifest leaves the journal last, since it also directs the move.
"""

import contextlib
import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from paretofish.errors import InputError, remedy_for, warn

PRIVATE = ".paretofish"
_MANIFEST = "manifest.json"


@dataclass
class _Manifest:
    files: dict[str, str] = field(default_factory=dict)  # the checksum of each file, as written
    replaced: dict[str, str] = field(default_factory=dict)  # those of what the last commit might destroy
    removed: list[str] = field(default_factory=list)


def current(path: Path) -> Path:
    """Where the committed content of `path` is."""
    pending = _journal(path.parent) / "files" / path.name
    return pending if os.path.isfile(pending) else path  # noqa: PTH113, as this never raises


def recorded(folder: Path) -> dict[str, bool]:
    """The files that were committed to `folder` and are still there, and whether each is unchanged."""
    pending = _journal(folder) / _MANIFEST
    with writing_to(folder):
        manifest = _read_manifest(pending if pending.is_file() else folder / PRIVATE / _MANIFEST)
        checksums = {name: _checksum(current(folder / name)) for name in manifest.files}
    return {name: checksum == manifest.files[name] for name, checksum in checksums.items() if checksum}


def commit(folder: Path, files: Mapping[str, bytes | None], expendable: Collection[str]) -> None:
    """Write `files`, and remove those that are None. The caller holds the folder's lock.

    What stands under these names is kept beside them, unless it is named in `expendable`.
    """
    draft = folder / PRIVATE / "draft"
    shutil.rmtree(draft, ignore_errors=True)
    try:
        with writing_to(folder):
            _write_draft(folder, draft, files, expendable)
            draft.rename(_journal(folder))
        _empty_journal(folder)
    except KeyboardInterrupt:
        _empty_journal(folder)  # other programs know of no journal, and this takes an instant
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Prove that `folder` can be written, and keep other runs out of it."""
    private = folder / PRIVATE
    with contextlib.ExitStack() as stack:
        with writing_to(folder):
            private.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock(folder))
            (private / "probe").write_bytes(b"writable")
            (private / "probe").replace(folder / f"{PRIVATE}-probe")
            (folder / f"{PRIVATE}-probe").unlink()
        _empty_journal(folder)  # an earlier run may have been killed while it moved its files
        yield


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn an error of the disk into one of ours, with its remedy."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}. {remedy_for(error)}"
        ) from None


def write_to_disk(path: Path, content: bytes, like: Path) -> None:
    """Make a file that outlasts a power cut, with the permissions of `like` if that exists."""
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with contextlib.suppress(OSError):
        shutil.copymode(like, path)


def _journal(folder: Path) -> Path:
    return folder / PRIVATE / "journal"


def _write_draft(
    folder: Path, draft: Path, files: Mapping[str, bytes | None], expendable: Collection[str]
) -> None:
    manifest = _Manifest(_read_manifest(folder / PRIVATE / _MANIFEST).files)
    (draft / "files").mkdir(parents=True)
    for name, content in files.items():
        path = folder / name
        checksum = _checksum(path) if name in expendable else None
        if checksum:
            manifest.replaced[name] = checksum
        if content is None:
            manifest.files.pop(name, None)
            manifest.removed.append(name)
        elif path.is_dir():
            raise InputError(f"cannot write {path}, which is a folder. Move it, or write elsewhere.")
        else:
            manifest.files[name] = hashlib.sha256(content).hexdigest()
            write_to_disk(draft / "files" / name, content, like=path)
    text = json.dumps(asdict(manifest), indent=1) + "\n"
    write_to_disk(draft / _MANIFEST, text.encode(), like=folder / PRIVATE / _MANIFEST)


def _empty_journal(folder: Path) -> None:
    """Move the committed files into their places."""
    journal = _journal(folder)
    if not journal.is_dir():
        return
    manifest = _read_manifest(journal / _MANIFEST)
    arriving = sorted(path.name for path in journal.glob("files/*"))
    kept = []
    for name in [*manifest.removed, *arriving]:
        path = folder / name
        try:
            may_be_lost = (None, manifest.replaced.get(name), manifest.files.get(name))
            if _checksum(path) not in may_be_lost:
                kept.append(_set_aside(path).name)
            if name in arriving:
                (journal / "files" / name).replace(path)
            elif path.is_file():
                path.unlink()
        except OSError as error:
            raise InputError(
                f"cannot replace {path}: {error.strerror}. The new files are kept in {journal}. Close the "
                "file in other programs, and run the command again; a search with --resume."
            ) from None
    with writing_to(folder):
        if (journal / _MANIFEST).exists():
            (journal / _MANIFEST).replace(folder / PRIVATE / _MANIFEST)
        shutil.rmtree(journal)
    if kept:
        warn(f"What was in the way in {folder} may hold your own work, so it is kept as {', '.join(kept)}.")


def _set_aside(path: Path) -> Path:
    kept = path.with_stem(f"{path.stem}-earlier")
    number = 1
    while os.path.lexists(kept):
        number += 1
        kept = path.with_stem(f"{path.stem}-earlier-{number}")
    return path.rename(kept)


def _checksum(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_manifest(path: Path) -> _Manifest:
    """A missing or damaged one vouches for no file. Nor does one that names a file in another folder."""
    try:
        stored = json.loads(path.read_bytes())
        manifest = _Manifest(dict(stored["files"]), dict(stored["replaced"]), list(stored["removed"]))
        is_sound = all(Path(name).name == name for name in [*manifest.files, *manifest.removed])
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return _Manifest()
    return manifest if is_sound else _Manifest()


def _lock(folder: Path) -> contextlib.AbstractContextManager[object]:
    from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

    path = folder / PRIVATE / "lock"
    advice = ""
    kind: type[BaseFileLock] = FileLock
    if not _has_locks(path.parent):  # then a file marks the lock, and a killed run leaves it behind
        kind = SoftFileLock
        advice = f" If that run was killed, delete {path}."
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
