"""What commands put out: warnings, JSON for scripts, and sets of files."""

import json
import math
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from paretofish.errors import ParetofishWarning
from paretofish.notices import Notice
from paretofish.tables.text import plain

_INPUT = "input"  # the kind of notice that a warning about the input becomes
_issued: dict[str, Warning | str] = {}  # the warnings of the running command, by their text


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print each warning once, on one line, and keep it for `print_json`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ParetofishWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        _issued.clear()


def print_json(value: Any) -> None:
    """Tables become lists of rows, and values that are not finite become null.

    A dictionary gets the key `notices`: any that it has, and then the warnings issued so far.
    """
    data = _plain_data(value)
    if isinstance(data, dict):
        own_notices = data.get("notices", [])
        data["notices"] = own_notices + _plain_data(_further_notices(own_notices))
    print(json.dumps(data, indent=1))


def say_where(output: Path) -> None:
    print(plain(f"Written to {output}"), file=sys.stderr)


@contextmanager
def writing_to(folder: Path | None, files: Mapping[str, str], force: bool) -> Iterator[list[str]]:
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
    if text not in _issued:
        _issued[text] = message
        print(f"Warning: {plain(text)}", file=sys.stderr)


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
