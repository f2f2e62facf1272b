"""Faults in a user's code, each with its line.

The code shows some even where no trial reaches: chance, memory, and reliance on Python.
"""

import ast
import inspect
import linecache
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from paretofish.engine.tracing import references
from paretofish.engine.tracing.copying import RANDOM_SOURCES
from paretofish.engine.tracing.obstacles import NeedsPython, SourceLine
from paretofish.engine.tracing.references import instructions, is_installed, line_of, mentions, outside_values
from paretofish.errors import InputError

NO_POWER = "`^` is not a power in Python. Write ** for that, as in x**2."
STORED = "<stored model"  # begins the file name of code that was read from a result

_OUR_MODULES = __name__.rsplit(".", 2)[0] + "."  # begins the name of each module in the folder above
_RANDOM_MODULES = {"random", "secrets", "uuid"}
_CLOCKS = {"time", "time_ns", "monotonic", "perf_counter", "process_time", "localtime", "gmtime", "strftime"}
_NUMPY_READERS = {"load", "loadtxt", "genfromtxt", "fromfile"}
_READERS = {*_NUMPY_READERS, "read_csv", "read_table", "read_excel", "read_parquet"}
_ADDING = {"append", "extend", "add", "update"}
_CHANGING = {*_ADDING, "pop", "popleft", "appendleft", "insert", "remove", "clear", "setdefault", "fill"}
_HARMLESS_ERRORS = ("KeyError", "ImportError", "ModuleNotFoundError")  # no number can cause or prevent them
_OF_TYPES = {"__class__", "issubdtype", "result_type", "can_cast", "singledispatch", "is_scalar", "is_number"}
_OF_GAPS = {"isna", "isnull", "notna", "notnull"}
_READS_CLOCK = (
    "reads the clock, so no result could be repeated. To know the year, add a parameter by year, or count in "
    "a state variable."
)
_READS_FILE = (
    "uses a file, which a result cannot hold. Read it once, outside the function, into a parameter or a "
    "constant."
)


def failing_line(error: BaseException, function: Any = None) -> SourceLine:
    """The line of the user's code from which `error` came; or, if there is none, the first of `function`."""
    if isinstance(error, NeedsPython) and error.line:
        return error.line
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = frame.f_globals.get("__name__") or ""
        if not references.is_library(module) and not module.startswith(_OUR_MODULES):
            return SourceLine(frame.f_code.co_filename, number)
    return first_line(function) if function else SourceLine("the step", 0)


def first_line(function: Any) -> SourceLine:
    code = references.undecorated(function).__code__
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


def own_functions(function: Any) -> list[Any]:
    """It and its helpers, but for those of installed packages."""
    first, *others = references.helpers(function)
    return [first, *(helper for helper in others if not is_installed(str(helper.__module__)))]


def check_no_random_draws(function: Any) -> None:
    """Draws would differ between policies and runs, and break gradients and seeds."""
    for helper in own_functions(function):
        draws = [(path, line) for path, value, line in mentions(helper) if _is_random(value)]
        for load in instructions(helper.__code__):
            if load.opname.startswith("LOAD") and load.argval == "rvs":  # of a distribution in SciPy
                draws.append(("rvs", line_of(helper, load)))
        if draws:
            path, line = draws[0]
            raise error_at(
                line,
                f"{helper.__code__.co_name} draws random numbers through {path}, and so gives other results "
                "each time. Use a parameter instead, and give it [uncertainty.shocks].",
            )


def _is_random(value: Any) -> bool:
    if isinstance(value, RANDOM_SOURCES) or (inspect.isbuiltin(value) and value.__name__ == "urandom"):
        return True
    if inspect.isroutine(value) and isinstance(getattr(value, "__self__", None), RANDOM_SOURCES):
        return True
    if not (inspect.ismodule(value) or inspect.isroutine(value) or isinstance(value, type)):
        return False
    module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None) or ""
    return is_installed(module) and bool(_RANDOM_MODULES & {*module.split(".")})


def reads_of_clock_or_files(function: Any) -> Iterator[tuple[SourceLine, str]]:
    """Each such line, with the message that refuses it."""
    for helper in own_functions(function):
        for path, value, line in mentions(helper):
            name = getattr(value, "__name__", "") if inspect.isroutine(value) else ""
            module = getattr(value, "__module__", None) or ""
            if name in ("now", "today", "utcnow") or (name in _CLOCKS and module == "time"):
                yield line, f"{path} {_READS_CLOCK}"
            if name in _READERS and is_installed(module):
                yield line, f"{path} {_READS_FILE}"
        for load in instructions(helper.__code__):
            is_global_open = load.opname == "LOAD_GLOBAL" and load.argval == "open"
            is_open = is_global_open and "open" not in helper.__globals__
            if is_open or (load.opname in ("LOAD_ATTR", "LOAD_METHOD") and load.argval == "read_text"):
                yield line_of(helper, load), f"{load.argval} {_READS_FILE}"


def reliance_on_python(function: Any, is_compiled: bool = False) -> NeedsPython | None:
    """The first thing in it that symbols, or numba if it `is_compiled`, would give another meaning."""
    for helper in own_functions(function):
        code = instructions(helper.__code__)
        for before, instruction, after in zip(code, code[1:], code[2:], strict=False):
            if obstacle := _reliance(before, instruction, after, is_compiled):
                has_line = line_of(helper, instruction).number > 0
                obstacle.line = line_of(helper, instruction if has_line else after)
                return obstacle
    return None


def _reliance(before: Any, instruction: Any, after: Any, is_compiled: bool) -> NeedsPython | None:
    opname = instruction.opname
    name = instruction.argval if opname in ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD") else ""
    is_bare_except = opname == "PUSH_EXC_INFO" and after.opname == "POP_TOP"
    is_except = opname == "CHECK_EXC_MATCH" and before.argval not in _HARMLESS_ERRORS
    if is_bare_except or is_except or name == "suppress":
        return NeedsPython("an `except`, which simulated values never reach", "Test for the case with `if`")
    if name in _OF_GAPS:
        return NeedsPython(f"pandas' `{name}`", "Use np.isnan")
    is_passed_on = after.opname in ("KW_NAMES", "PRECALL", "CALL") or isinstance(after.argval, tuple)
    asks_type = name in _OF_TYPES or (name == "dtype" and not is_passed_on) or opname == "MATCH_CLASS"
    if is_compiled:
        asks_type |= name in ("isinstance", "hasattr", "type", "isscalar")
        asks_type |= opname == "IS_OP" and not references.is_sentinel(before)
    if asks_type:
        remedy = "Every value is a float. To tell an array from one, ask np.ndim(x)"
        return NeedsPython("a question about a type", remedy)
    return None


def outside_changes(function: Any) -> dict[str, SourceLine]:
    """By name, where it plainly changes something outside itself."""
    lines: dict[str, SourceLine] = {}
    for helper, tree in _with_source(function).items():
        shared = _shared_values(helper, tree)
        for node in ast.walk(tree):
            is_stored = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
            is_method = isinstance(node, ast.Attribute) and node.attr in _CHANGING
            root = _root(node) if is_stored or is_method else None
            if root and root.id in shared and not (is_method and inspect.ismodule(shared[root.id])):
                lines.setdefault(root.id, SourceLine(helper.__code__.co_filename, root.lineno))
    return lines


def outside_reads(function: Any) -> set[str]:
    """The names outside it that it looks at. A log or a tally, to which it only adds, is not among them."""
    trees = _with_source(function)
    names: set[str] = set()
    for helper in own_functions(function):
        if helper not in trees:
            names.update(outside_values(helper))
            continue
        nodes = list(ast.walk(trees[helper]))
        added_to = {_root(target) for node in nodes for target in _targets_of(node)}
        looked_at = {node.id for node in nodes if isinstance(node, ast.Name) and node not in added_to}
        names |= looked_at & _shared_values(helper, trees[helper]).keys()
    return names


def installed_modules(function: Any) -> set[str]:
    """The names by which it knows them."""
    values = (pair for helper in own_functions(function) for pair in outside_values(helper).items())
    return {name for name, value in values if inspect.ismodule(value) and is_installed(value.__name__)}


def _with_source(function: Any) -> dict[Any, ast.AST]:
    """Its own functions whose source can be had, each with its tree."""
    trees = {helper: references.definition(helper.__code__) for helper in own_functions(function)}
    return {helper: tree for helper, tree in trees.items() if tree}


def _shared_values(function: Any, tree: ast.AST) -> dict[str, Any]:
    """What one call shares with the next. An argument's default counts if it can be changed in place."""
    declared = [name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names]
    shared = dict.fromkeys(declared)
    for name, value in outside_values(function).items():
        if name not in function.__code__.co_varnames or isinstance(value, list | dict | set | np.ndarray):
            shared[name] = value
    return shared


def _targets_of(node: ast.AST) -> list[ast.expr]:
    """What a statement assigns or adds to."""
    if isinstance(node, ast.Assign):
        return node.targets
    if isinstance(node, ast.AugAssign):
        return [node.target]
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return [node.value.func] if getattr(node.value.func, "attr", "") in _ADDING else []
    return []


def _root(node: ast.AST) -> ast.Name | None:
    """The `a` of `a.b[c]`."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node if isinstance(node, ast.Name) else None


def check_no_caret_powers(function: Any) -> None:
    """`^` is a power in R and MATLAB. Between whole numbers Python gives no error for it: 10^6 is 12."""
    for helper, tree in _with_source(function).items():
        for node in ast.walk(tree):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) and _is_power(node):
                raise error_at(SourceLine(helper.__code__.co_filename, node.lineno), NO_POWER)


def _is_power(node: ast.BinOp) -> bool:
    is_switch = ast.unparse(node.right) == "1"  # `flag ^ 1` turns a flag over, and nobody writes a power of 1
    return not is_switch and any(map(_is_number, (node.left, node.right)))


def _is_number(node: ast.expr) -> bool:
    """Whether it surely is. `x^2 * y` is `x ^ (2 * y)`."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return _is_number(node.operand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
        return isinstance(node.op, ast.Div) or _is_number(node.left) or _is_number(node.right)
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)
