"""The files that a command writes to its folder."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from paretofish.cli.output import say_where
from paretofish.files.own_output import replacing


@contextmanager
def writing_to(folder: Path | None, files: Mapping[str, str], force: bool) -> Iterator[list[str]]:
    """Let a command write `files` over its own earlier ones, as `replacing` does, and say what it did."""
    if folder is None:
        yield []
        return
    with replacing(folder, files, force) as earlier:
        yield earlier
    if earlier:
        print(f"Replaced an earlier run's {', '.join(earlier)}", file=sys.stderr)
    say_where(folder)
