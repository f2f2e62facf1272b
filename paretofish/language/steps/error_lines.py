"""Finding the user's line in a failure."""

import linecache
import traceback
from typing import Any

from paretofish.engine.tracing.obstacles import NeedsPython
from paretofish.engine.tracing.references import is_library, undecorated
from paretofish.errors import InputError

NO_POWER = "`^` is not a power in Python. Write ** for that, as in x**2."

STORED = "<stored model"  # begins the file name of code that was read from a result

_OURS = ("paretofish.engine", "paretofish.language")


def place_of(error: BaseException) -> tuple[str, int]:
    """The file and line of the user's code from which `error` came."""
    if isinstance(error, NeedsPython) and error.place:
        return error.place
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(module := frame.f_globals.get("__name__") or "") and not module.startswith(_OURS)
    ]
    return frames[-1] if frames else ("the step", 0)


def first_line(function: Any) -> tuple[str, int]:
    code = undecorated(function).__code__
    return code.co_filename, code.co_firstlineno


def at_line(place: tuple[str, int], message: str) -> InputError:
    code = linecache.getline(*place).strip()
    return InputError(f"{place[0]}, line {place[1]}: {message}" + (f"\n    {code}" if code else ""))


def is_power(error: BaseException) -> bool:
    """Whether it comes from `^` on a number."""
    return "^" in linecache.getline(*place_of(error)) and any(
        sign in str(error) for sign in ("bitwise", "for ^")
    )


def blamed(culprit: str, error: BaseException) -> InputError:
    """An error that a step or a rule raised, as bad input at the user's line."""
    if isinstance(error, InputError):
        return at_line(place_of(error), str(error))
    if is_power(error):
        return at_line(place_of(error), NO_POWER)
    hint = " Indices start at 0; check them against each array." * isinstance(error, IndexError)
    if "only integers, slices" in str(error):
        hint = " States and parameters are floats: to use one as an index, write int(...)."
    cause = f"{type(error).__name__}: {str(error).split(', slices')[0].rstrip('.')}"
    return at_line(place_of(error), f"{culprit} raised {cause}.{hint}")
