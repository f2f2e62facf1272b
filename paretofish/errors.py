"""What paretofish raises, and the wording its messages share."""

import difflib
import errno
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_MOST_OFFERED, _MOST_LISTED = 4, 20  # names, in a message
_SIGNS_OF_NO_MEMORY = ("can't start new thread", "failed to map segment", "Cannot allocate memory")


class ParetofishError(Exception):
    """Base class of every error that paretofish raises on purpose."""


class InputError(ParetofishError, ValueError):
    """A file, name or value cannot be used. The message says which, and what to do."""


class InfeasibleError(ParetofishError):
    """No policy was found that meets every constraint.

    Attributes
    ----------
    nearest
        The policy that came closest, as a one-row table that `simulate` takes.
    notice
        From `solve` and `equilibrium`, the cause as a `Notice`.
    """

    def __init__(self, message: str, nearest: Any = None, notice: Any = None) -> None:
        super().__init__(message)
        self.nearest = nearest
        self.notice = notice


class OutOfMemory(ParetofishError, MemoryError):
    """The machine could not give the memory, or the threads, that the work needs."""


class ParetofishWarning(UserWarning):
    """The work went on, but its answer needs a second look. One about a result has its `notice`."""

    def __init__(self, message: str, notice: Any = None) -> None:
        super().__init__(message)
        self.notice = notice


def warn(message: str) -> None:
    """Warn of something in the input. What concerns a result is a `Notice` on that result."""
    warnings.warn(message, ParetofishWarning, stacklevel=3)


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, offering the nearest ones if they are close."""
    names = list(dict.fromkeys(choices))
    typed = str(name).lower()
    likeness = {each: _likeness(typed, each) for each in names}
    alike = sorted((each for each in names if likeness[each] >= 0.5), key=likeness.__getitem__, reverse=True)
    nearest = _holding(typed, names)
    if not nearest:
        close = [
            each for each in alike[:_MOST_LISTED] if any(_is_close(typed, form) for form in _forms(each))
        ]
        nearest = [each for each in close if likeness[each] == likeness[close[0]]]
    if 0 < len(nearest) <= _MOST_OFFERED:
        remedy = f"Did you mean {' or '.join(map(repr, nearest))}?"
    elif names:
        if len(names) > _MOST_LISTED:  # those most like it come first
            names = list(dict.fromkeys([*nearest, *alike, *names]))
        remedy = (
            f"Choose from: {', '.join(names[:_MOST_LISTED])}{', ...' if len(names) > _MOST_LISTED else '.'}"
        )
    else:
        remedy = "There are none to choose from."
    return InputError(f"unknown {kind} {brief(name)}. {remedy}")


def _words(name: str) -> list[str]:
    return re.split(r"[_/\\.\s-]+", name.lower())


def _forms(name: str) -> list[str]:
    """A name such as `food-web/mey-mey` is also known by its last part."""
    return list(dict.fromkeys([name.lower(), name.lower().rpartition("/")[2]]))


def _likeness(typed: str, name: str) -> float:
    matchers = (difflib.SequenceMatcher(None, form, typed) for form in _forms(name))
    return max(each.ratio() if each.real_quick_ratio() >= 0.5 else 0.0 for each in matchers)


def _holding(typed: str, names: list[str]) -> list[str]:
    """The names that are just what was typed, in another spelling; or else those of which it is a part."""
    words = _words(typed)
    same = [name for name in names if "".join(_words(name)) == "".join(words)]
    parts = [name for name in names if words in map(_words, name.split("/"))]
    longer = [name for name in names if words in (_words(name)[1:], _words(name)[:-1])]
    return same or parts or longer


def _is_close(typed: str, name: str) -> bool:
    """Judged on the words that differ, so that `herring_quota` is not taken for `herring_cost`."""
    words = [_words(typed), _words(name)]
    ours, theirs = (
        "".join((Counter(own) - Counter(other)).elements()) for own, other in (words, words[::-1])
    )
    if not (ours and theirs):  # a word too many or too few, or in another order
        return abs(len(words[0]) - len(words[1])) <= 1
    is_start = ours.startswith(theirs) or theirs.startswith(ours)
    is_start &= min(len(ours), len(theirs)) >= 3 or abs(len(ours) - len(theirs)) == 1
    is_slip = sorted(ours) == sorted(theirs) or (
        len(ours) == len(theirs) > 2 and sum(map(str.__ne__, ours, theirs)) == 1
    )
    return is_start or is_slip or difflib.SequenceMatcher(None, ours, theirs).ratio() >= 0.75


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    text = repr(value.tolist() if hasattr(value, "tolist") else value)
    return text if len(text) <= 80 else f"{text[:76]} ..."


@contextmanager
def error_context(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a field, before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}"):
            raise
        raise InputError(f"{place}: {error}") from None


@contextmanager
def explain_out_of_memory() -> Iterator[None]:
    """Say what to reduce when memory runs out. Starting a thread or loading a library can be what fails."""
    try:
        yield
    except (MemoryError, RuntimeError, ImportError, OSError) as error:
        is_memory = isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY)
        if isinstance(error, ParetofishError) or not is_memory:
            raise
        detail = f" ({error})" if str(error) else ""
        raise OutOfMemory(
            f"the memory ran out{detail}. Ask for fewer replicates, fresh_replicates, years or workers, or a "
            "smaller population; or use a machine with more memory."
        ) from None


def remedy_for(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space, or write to another disk."
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return "Close other programs, or raise the limit on open files."
    if isinstance(error, IsADirectoryError):
        return "Name a file, not a folder."
    if isinstance(error, FileExistsError | NotADirectoryError):
        return "Part of that path is a file; choose another folder."
    if isinstance(error, PermissionError):
        return "Close the file in other programs, or choose a folder that you may write to."
    return "Check that the disk is there and that you may use it, or choose another folder."
