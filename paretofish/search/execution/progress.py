"""Progress on standard error: bars on a terminal, sparse lines elsewhere."""

import contextlib
import importlib
import random
import sys
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

from paretofish.tables.text import plain

_SECONDS_BETWEEN_LINES = 10


class Progress:
    """Reports nothing."""

    def update(self, key: int, name: str, share: float, doing: str) -> None:
        """Search number `key` is `share` of the way, roughly."""

    def say(self, message: str) -> None:
        """Tell the user something once."""


class _Lines(Progress):
    def __init__(self) -> None:
        self._due = 0.0

    def update(self, key: int, name: str, share: float, doing: str) -> None:
        if share >= 1 or time.monotonic() > self._due:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            self.say(f"{name}: {doing}")

    def say(self, message: str) -> None:
        sys.stderr.write(f"{plain(message)}\n")


class _Bars(Progress):
    def __init__(self, bars: Any) -> None:
        self._bars = bars
        self._rows: dict[int, Any] = {}

    def update(self, key: int, name: str, share: float, doing: str) -> None:
        if key not in self._rows:
            self._rows[key] = self._bars.add_task(plain(name), total=1, doing="")
        self._bars.update(self._rows[key], completed=share, doing=doing)

    def say(self, message: str) -> None:
        self._bars.console.print(plain(message), markup=False, highlight=False, emoji=False)


class _CompileListener(event.Listener):
    """Says once that a kernel is being compiled."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def on_start(self, compiling: Any) -> None:
        if str(compiling.data["dispatcher"].py_func.__module__).startswith("paretofish."):
            self._progress.say("Compiling. This takes up to a minute, once; later runs start at once.")
            self._progress = Progress()

    def on_end(self, compiling: Any) -> None:
        """numba requires this hook."""


@contextlib.contextmanager
def reporting(wanted: bool | None) -> Iterator[Progress]:
    """With `wanted` None, report only to a terminal."""
    progress = _Lines() if wanted else Progress()
    with contextlib.ExitStack() as stack:
        bars = None if wanted is False else _bars()
        if bars is not None:
            progress = _Bars(stack.enter_context(bars))
        stack.enter_context(event.install_listener("numba:compile", _CompileListener(progress)))
        yield progress


def _bars() -> Any:
    """None, unless standard error is a terminal."""
    if "rich.style" not in sys.modules:  # importing it draws from the user's stream of random numbers
        state = random.getstate()
        importlib.import_module("rich.style")
        random.setstate(state)
    from rich import console, progress

    screen = console.Console(stderr=True, force_jupyter=False)
    if not screen.is_terminal:
        return None
    name = progress.TextColumn("{task.description}", markup=False)
    doing = progress.TextColumn("{task.fields[doing]}", markup=False)
    columns = name, progress.BarColumn(24), progress.TimeElapsedColumn(), doing
    return progress.Progress(*columns, console=screen, redirect_stdout=False)
