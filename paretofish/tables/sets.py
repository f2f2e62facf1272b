"""Writing a command's files as one set, over those of its last run and over nothing else.

`write_files` is the usual way. All the others also end in one `commit` of the journal for each folder.
"""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paretofish.errors import FileError
from paretofish.tables.journal import commit, lock_folder, recorded, writing_to
from paretofish.tables.writing import as_bytes, table_bytes, write_atomic

# By name. None marks a file that an earlier run may have written, and that this set lacks.
Files = Mapping[str, bytes | str | None]

FIGURE = "Matplotlib"  # what the start of any of our PNG files holds
_START = 65_536


@dataclass
class _Gathering:
    """What has been written to a folder inside `together`, and waits for its end."""

    folder: Path
    files: dict[str, bytes | str | None] = field(default_factory=dict)
    expendable: set[str] = field(default_factory=set)


_gathering: ContextVar[_Gathering | None] = ContextVar("gathering", default=None)


def write_files(folder: Path, files: Files, force: bool = False) -> None:
    """Write `files` all together or not at all.

    Unless `force` is set, a file in the way is kept beside the new one if it is not as we wrote it.
    """
    with lock_folder(folder):
        replace_files(folder, files, expendable=files.keys() if force else ())


def replace_files(folder: Path, files: Files, expendable: Collection[str] = ()) -> None:
    """As `write_files`, for a caller that holds the folder's lock. `expendable` files are never kept."""
    gathering = _gathering.get()
    if gathering and gathering.folder == folder:
        gathering.files.update(files)
        gathering.expendable.update(expendable)
        return
    contents = {name: None if content is None else as_bytes(content) for name, content in files.items()}
    # Even with `force`, a user's file is lost only if a new one takes its place.
    replaced = [name for name in expendable if files[name] is not None]
    commit(folder, contents, expendable={*replaced, *unchanged_files(folder)})


def replace_tables(folder: Path, tables: Mapping[str, Any], figures: Collection[str]) -> None:
    """Commit the DataFrames that have rows, and remove our `figures` of the earlier ones.

    The caller holds the folder's lock.
    """
    outdated = dict.fromkeys(name for name in unchanged_files(folder) if name in figures)
    files = {name: table_bytes(table) if len(table) else None for name, table in tables.items()}
    replace_files(folder, {**outdated, **files})


@contextlib.contextmanager
def together(folder: Path, force: bool = False) -> Iterator[None]:
    """Make one set of all the sets that the block writes to `folder`. If the block fails, none is written."""
    gathering = _Gathering(folder)
    token = _gathering.set(gathering)
    try:
        yield
    finally:
        _gathering.reset(token)
    if gathering.files:
        expendable = gathering.files.keys() if force else gathering.expendable
        with lock_folder(folder):
            replace_files(folder, gathering.files, expendable)


def write_named(files: Mapping[Path, bytes | str]) -> None:
    """Write files whose names the user chose, over whatever is there. Those in one folder are one set."""
    if len(files) == 1:
        [(path, content)] = files.items()
        write_atomic(path, content)
        return
    folders: dict[Path, dict[str, bytes | str]] = defaultdict(dict)
    for path, content in files.items():
        target = path.resolve()
        folders[target.parent][target.name] = content
    with contextlib.ExitStack() as stack:
        for folder in folders:
            stack.enter_context(lock_folder(folder))
        for folder, contents in folders.items():
            replace_files(folder, contents, expendable=contents.keys())


def unchanged_files(folder: Path) -> list[str]:
    """The files in `folder` that are as we wrote them."""
    return [name for name, is_unchanged in recorded(folder).items() if is_unchanged]


def check_replaceable(folder: Path, files: Mapping[str, str | None]) -> None:
    """Refuse, before the work starts, if any of `files` has been edited or is the user's own.

    Each name comes with a text that the first line of such a file holds, or None. By that text, output that
    has no manifest is told from other files. It may have been edited, so writing will keep it.
    """
    is_unchanged = recorded(folder)
    remedy = "Move it, choose another folder, or add --force to replace it."
    with writing_to(folder):
        for name, text in files.items():
            path = folder / name
            if is_unchanged.get(name) or not path.is_file():
                continue
            if name in is_unchanged:
                raise FileError(f"{path} has changed since it was written. {remedy}")
            if text is None or not _looks_like(path, text):
                raise FileError(f"{path} is not this command's output. {remedy}")


def _looks_like(path: Path, text: str) -> bool:
    with path.open("rb") as file:
        start = file.read(_START) if text == FIGURE else file.readline(_START)
    return text.encode() in start
