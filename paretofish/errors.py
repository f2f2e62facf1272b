"""What paretofish raises, and the wording its messages share."""

import difflib
import errno
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_MOST_OFFERED = 4  # names, in a message
_MOST_LISTED = 20
_SIGNS_OF_NO_MEMORY = ("can't start new thread", "failed to map segment", "Cannot allocate memory")


class ParetofishError(Exception):
    """Base class of every error that paretofish raises on purpose."""


class InputError(ParetofishError, ValueError):
    """A file, name or value cannot be used. The message says which, and what to do."""


class FileError(InputError):
    """An `InputError` whose message begins with the file, or the cell of a table, that is at fault."""


class TooLarge(InputError):
    """A model's program would take too much time to make, or too much memory to run."""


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


class ProgramError(ParetofishError):
    """A program that stands for the model has failed.

    Attributes
    ----------
    input_file
        The path of a table on which it fails.
    """

    def __init__(self, message: str, input_file: str = "") -> None:
        super().__init__(message)
        self.input_file = input_file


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
    return InputError(f"unknown {kind} {brief(name)}. {suggestion(name, choices)}")


def suggestion(name: object, choices: Iterable[str]) -> str:
    """For example "Did you mean 'years'?", or else the list of choices."""
    names = list(dict.fromkeys(choices))
    if not names:
        return "There are none to choose from."
    typed = str(name).lower()
    likeness = {choice: _likeness(typed, choice) for choice in names}
    alike = [choice for choice in names if likeness[choice] >= 0.5]
    alike.sort(key=likeness.__getitem__, reverse=True)
    close = [choice for choice in alike[:_MOST_LISTED] if any(_is_close(typed, f) for f in _forms(choice))]
    closest = [choice for choice in close if likeness[choice] == likeness[close[0]]]
    nearest = _containing(typed, names) or closest
    if 0 < len(nearest) <= _MOST_OFFERED:
        return f"Did you mean {' or '.join(map(repr, nearest))}?"
    if len(names) <= _MOST_LISTED:
        return f"Choose from: {', '.join(names)}."
    likeliest_first = list(dict.fromkeys([*nearest, *alike, *names]))
    return f"Choose from: {', '.join(likeliest_first[:_MOST_LISTED])}, ..."


def _words(name: str) -> list[str]:
    return re.split(r"[_/\\.\s-]+", name.lower())


def _forms(name: str) -> list[str]:
    """A name such as `food-web/mey-mey` is also known by its last part."""
    return list(dict.fromkeys([name.lower(), name.lower().rpartition("/")[2]]))


def _likeness(typed: str, name: str) -> float:
    matchers = (difflib.SequenceMatcher(None, form, typed) for form in _forms(name))
    return max(matcher.ratio() if matcher.real_quick_ratio() >= 0.5 else 0.0 for matcher in matchers)


def _containing(typed: str, names: list[str]) -> list[str]:
    """The names that are just what was typed, in another spelling; or else those of which it is a part."""
    words = _words(typed)
    same = [name for name in names if "".join(_words(name)) == "".join(words)]
    parts = [name for name in names if words in map(_words, name.split("/"))]
    longer = [name for name in names if words in (_words(name)[1:], _words(name)[:-1])]
    return same or parts or longer


def _is_close(typed: str, name: str) -> bool:
    """Judged on the words that differ, so that `herring_quota` is not taken for `herring_cost`."""
    typed_words = Counter(_words(typed))
    name_words = Counter(_words(name))
    only_typed = "".join((typed_words - name_words).elements())
    only_in_name = "".join((name_words - typed_words).elements())
    shorter, longer = sorted([only_typed, only_in_name], key=len)
    if not shorter:  # a word too many or too few, or in another order
        return abs(typed_words.total() - name_words.total()) <= 1
    if longer.startswith(shorter) and (len(shorter) >= 3 or len(longer) == len(shorter) + 1):
        return True
    if sorted(shorter) == sorted(longer):  # letters in another order
        return True
    if len(shorter) == len(longer) > 2 and sum(map(str.__ne__, shorter, longer)) == 1:  # one wrong letter
        return True
    return difflib.SequenceMatcher(None, only_typed, only_in_name).ratio() >= 0.75


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    text = repr(value.tolist() if hasattr(value, "tolist") else value)
    return text if len(text) <= 80 else f"{text[:76]} ..."


@contextmanager
def error_context(place: object) -> Iterator[None]:
    """Put `place`, such as a key or a flag, before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def file_context(place: object) -> Iterator[None]:
    """Put a file or a cell before the message of any `InputError` inside that does not name its own."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(f"{place}: {error}") from None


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
    """What a user can do about a failure to read or write."""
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
