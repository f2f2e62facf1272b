"""The share done and the time left, on standard error: a bar on a terminal, and rare lines elsewhere."""

import contextlib
import importlib
import random
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from numba.core import event

from paretofish.tables.text import plain, wrapped

_FIRST_LINE = 30  # seconds. Each later line waits as long as all the work before it,
_LONGEST_SILENCE = 900  # up to this
_LEAST_SHARE = 0.02  # of the work, from which the time for the rest is estimated

_wanted_by_default: ContextVar[bool | None] = ContextVar("wanted_by_default", default=None)


class Progress:
    """Reports nothing."""

    def update(self, share: float, doing: str, part: int = 0) -> None:
        """This part of the work is roughly `share` done."""

    def say(self, message: str) -> None:
        """Tell the user something once."""

    def restart_clock(self) -> None:
        """The time so far went on something else, and says nothing of the time left."""


class _Lines(Progress):
    def __init__(self, title: str, parts: int) -> None:
        self._title = title
        self._parts = max(1, parts)
        self._shares: dict[int, float] = {}
        self._lock = threading.Lock()
        self._began = time.monotonic()
        self._due = self._began + _FIRST_LINE
        self.restart_clock()

    def update(self, share: float, doing: str, part: int = 0) -> None:
        with self._lock:
            self._shares[part] = max(share, self._shares.get(part, 0.0))
            done = self._done()
            status = f"{int(100 * done)}% done"
            timed = done - self._untimed
            if timed >= _LEAST_SHARE:
                status += f", {time_left((time.monotonic() - self._timed_from) * (1 - done) / timed)}"
            if done < 1:
                self._show(done, f"{status} ({doing})")

    def say(self, message: str) -> None:
        sys.stderr.write(f"{wrapped(message, '  ', width=100)}\n")

    def restart_clock(self) -> None:
        with self._lock:
            self._timed_from = time.monotonic()
            self._untimed = self._done()

    def _done(self) -> float:
        return sum(self._shares.values()) / self._parts

    def _show(self, done: float, status: str) -> None:
        now = time.monotonic()
        if now >= self._due:
            self._due = now + min(now - self._began, _LONGEST_SILENCE)
            self.say(f"{self._title}: {status}")


class _Bar(_Lines):
    def __init__(self, title: str, parts: int, bars: Any) -> None:
        super().__init__(title, parts)
        self._bars = bars
        self._row = bars.add_task(title, total=1, status="")

    def say(self, message: str) -> None:
        self._bars.console.print(plain(message), markup=False, highlight=False, emoji=False)

    def _show(self, done: float, status: str) -> None:
        self._bars.update(self._row, completed=done, status=status)


class _CompileListener(event.Listener):
    """Says once that a kernel is being compiled."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._has_told = False

    def on_start(self, compiling: Any) -> None:
        is_ours = str(compiling.data["dispatcher"].py_func.__module__).startswith("paretofish.")
        if is_ours and not self._has_told:
            self._has_told = True
            self._progress.say("Compiling. This takes up to a minute, but only the first time.")

    def on_end(self, compiling: Any) -> None:
        self._progress.restart_clock()


def time_left(seconds: float) -> str:
    """Coarsely, since the share done is itself an estimate."""
    if seconds < 55:
        return f"about {10 * max(1, round(seconds / 10))} s left"
    if seconds < 5400:
        return f"about {round(seconds / 60)} min left"
    return f"about {seconds / 3600:.1f} h left"


@contextlib.contextmanager
def reporting(title: str, wanted: bool | None = None, parts: int = 1) -> Iterator[Progress]:
    """For work of so many equal `parts`. With `wanted` None, it reports only to a terminal."""
    if wanted is None:
        wanted = _wanted_by_default.get()
    progress = _Lines(title, parts) if wanted else Progress()
    with contextlib.ExitStack() as stack:
        bars = None if wanted is False else _bars()
        if bars is not None:
            progress = _Bar(title, parts, stack.enter_context(bars))
        stack.enter_context(event.install_listener("numba:compile", _CompileListener(progress)))
        yield progress


@contextlib.contextmanager
def reporting_by_default() -> Iterator[None]:
    """Inside it, work that has no option for progress reports to a log too."""
    token = _wanted_by_default.set(True)
    try:
        yield
    finally:
        _wanted_by_default.reset(token)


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
    title = progress.TextColumn("{task.description}", markup=False)
    status = progress.TextColumn("{task.fields[status]}", markup=False)
    columns = progress.SpinnerColumn(), title, progress.BarColumn(12), status
    return progress.Progress(*columns, console=screen, redirect_stdout=False, transient=True)
