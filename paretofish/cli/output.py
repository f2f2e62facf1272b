"""What commands put out: warnings, JSON for scripts, and sets of files."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paretofish.errors import ParetofishWarning
from paretofish.notices import Notice
from paretofish.tables.text import plain, wrapped

if TYPE_CHECKING:
    from paretofish.outcome import Outcome

_INPUT = "input"  # the kind of notice that a warning about the input becomes
_issued: dict[str, Warning | str] = {}  # the warnings of the running command, by their text
_waiting: dict[str, Notice] = {}  # those of them that have yet to be printed


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print each warning once, and keep it for `print_json`.

    One about the input is printed at once, in time to stop the work. A notice waits until after the answer.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ParetofishWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        waiting = list(_waiting)
        _waiting.clear()
        _issued.clear()
        for text in waiting:
            _print_warning(text)


def print_with_notices(outcome: Outcome) -> None:
    """For an outcome whose words list its notices, so that they need not follow as warnings."""
    print(outcome, flush=True)
    told = {notice.kind for notice in outcome.notices}
    for text in [text for text, notice in _waiting.items() if notice.kind in told]:
        del _waiting[text]


def print_json(value: Any) -> None:
    """Tables become lists of rows, and values that are not finite become null.

    A dictionary gets the key `notices`: any that it has, and then the warnings issued so far.
    """
    data = _plain_data(value)
    if isinstance(data, dict):
        own_notices = data.get("notices", [])
        data["notices"] = own_notices + _plain_data(_further_notices(own_notices))
    print(json.dumps(data, indent=1))


def say_where(output: Path, next_step: str = "") -> None:
    sys.stdout.flush()  # so that the answer comes first, where both streams go to one file
    print(plain(f"Written to {output}"), file=sys.stderr)
    if next_step:
        print(wrapped(next_step), file=sys.stderr)


@contextmanager
def writing_to(folder: Path | None, files: Mapping[str, str | None], force: bool) -> Iterator[list[str]]:
    """Let a command write its `files` as one set over its own earlier ones, which are yielded by name.

    `files` is as `check_replaceable` takes it.
    """
    from paretofish.tables.sets import check_replaceable, together, unchanged_files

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


def _show_warning(message: Warning | str, *origin: Any, **stream: Any) -> None:
    text = str(message)
    if text in _issued:
        return
    _issued[text] = message
    if isinstance(message, ParetofishWarning) and message.notice:
        _waiting[text] = message.notice
    else:
        _print_warning(text)


def _print_warning(text: str) -> None:
    print(wrapped(f"Warning: {text}", "  "), file=sys.stderr)


def _further_notices(own_notices: list[dict[str, Any]]) -> list[Notice]:
    """The warnings that a result does not hold. It may hold one reworded, as with a scenario's name."""
    own_texts = {notice["text"] for notice in own_notices}
    own_kinds = {notice["kind"] for notice in own_notices}
    notices = []
    for text, warning in _issued.items():
        if not isinstance(warning, ParetofishWarning) or text in own_texts:
            continue
        if warning.notice is None:
            notices.append(Notice.warning(_INPUT, text))
        elif warning.notice.kind not in own_kinds:
            notices.append(warning.notice)
    return notices


def _plain_data(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        is_table = getattr(value, "ndim", 1) == 2
        value = value.to_dict("records") if is_table else value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_data(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
