"""Finding the user's line in a failure."""

import linecache
import traceback
from typing import Any

from paretofish.engine.tracing.obstacles import NeedsPython, SourceLine
from paretofish.engine.tracing.references import is_library, undecorated
from paretofish.errors import InputError

NO_POWER = "`^` is not a power in Python. Write ** for that, as in x**2."
STORED = "<stored model"  # begins the file name of code that was read from a result

_OUR_MODULES = __name__.rsplit(".", 2)[0] + "."  # begins the name of each module in the folder above


def failing_line(error: BaseException, function: Any = None) -> SourceLine:
    """The line of the user's code from which `error` came; or, if there is none, the first of `function`."""
    if isinstance(error, NeedsPython) and error.line:
        return error.line
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = frame.f_globals.get("__name__") or ""
        if not is_library(module) and not module.startswith(_OUR_MODULES):
            return SourceLine(frame.f_code.co_filename, number)
    return first_line(function) if function else SourceLine("the step", 0)


def first_line(function: Any) -> SourceLine:
    code = undecorated(function).__code__
    return SourceLine(code.co_filename, code.co_firstlineno)


def error_at(line: SourceLine, message: str) -> InputError:
    code = linecache.getline(*line).strip()
    return InputError(f"{line.file}, line {line.number}: {message}" + (f"\n    {code}" if code else ""))


def is_from_caret(error: BaseException) -> bool:
    """Whether Python or NumPy raised it for `^` on a number."""
    is_bitwise = any(sign in str(error) for sign in ("bitwise", "for ^"))
    return is_bitwise and "^" in linecache.getline(*failing_line(error))


def as_input_error(culprit: str, error: BaseException) -> InputError:
    """An error that a step or a rule raised, as bad input at the user's line."""
    if isinstance(error, InputError):
        return error_at(failing_line(error), str(error))
    if is_from_caret(error):
        return error_at(failing_line(error), NO_POWER)
    hint = ""
    if "only integers, slices" in str(error):  # NumPy has no other sign for a float as an index
        hint = " States and parameters are floats: to use one as an index, write int(...)."
    elif isinstance(error, IndexError):
        hint = " Indices start at 0; check them against each array."
    cause = f"{type(error).__name__}: {str(error).split(', slices')[0].rstrip('.')}"
    return error_at(failing_line(error), f"{culprit} raised {cause}.{hint}")
