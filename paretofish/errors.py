"""What paretofish raises, and the wording its messages share."""

import difflib
import errno
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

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
    """

    def __init__(self, message: str, nearest: Any = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class OutOfMemory(ParetofishError, MemoryError):
    """The machine could not give the memory, or the threads, that the work needs."""


class ParetofishWarning(UserWarning):
    """The work went on, but its answer needs a second look."""


def warn(message: str) -> None:
    is_wrapped = sys._getframe(1).f_back and sys._getframe(2).f_globals.get("__name__") == "contextlib"
    warnings.warn(message, ParetofishWarning, stacklevel=4 if is_wrapped else 3)  # past `minding_memory`


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, offering the nearest one if that is close."""
    names = list(choices)
    spelled, typed = {each.lower(): each for each in names}, str(name).lower()
    alike = difflib.get_close_matches(typed, spelled, n=20, cutoff=0.5)
    if nearest := next((each for each in alike if _is_close(typed, each)), None):
        remedy = f"Did you mean {spelled[nearest]!r}?"
    elif names:
        if len(names) > 20:  # those most like it come first
            names = list(dict.fromkeys([*(spelled[each] for each in alike), *names]))
        remedy = f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
    else:
        remedy = "There are none to choose from."
    return InputError(f"unknown {kind} {brief(name)}. {remedy}")


def _is_close(typed: str, name: str) -> bool:
    """Judged on the words that differ, so that `herring_quota` is not taken for `herring_cost`."""
    words = [re.split(r"[_/.\s-]+", each) for each in (typed, name)]
    ours, theirs = ("".join(w for w in own if w not in other) for own, other in (words, words[::-1]))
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
def blaming(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a field, before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}"):
            raise
        raise InputError(f"{place}: {error}") from None


@contextmanager
def minding_memory() -> Iterator[None]:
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
    return "Check that the disk is there and that you may use it, or choose another folder."
