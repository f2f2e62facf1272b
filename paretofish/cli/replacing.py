"""The files that a command writes to its folder."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from paretofish.cli.output import say_where


@contextmanager
def writing_to(folder: Path | None, files: Mapping[str, str], force: bool) -> Iterator[list[str]]:
    """Let a command write its `files` as one set over its own earlier ones, which are yielded by name.

    `files` is as `check_replaceable` takes it.
    """
    from paretofish.files.sets import check_replaceable, together, unchanged_files

    if folder is None:
        yield []
        return
    if not force:
        check_replaceable(folder, files)
    unchanged = unchanged_files(folder)
    earlier = [name for name in files if name in unchanged]
    with together(folder, force):
        yield earlier
    if earlier:
        print(f"Replaced an earlier run's {', '.join(earlier)}", file=sys.stderr)
    say_where(folder)
