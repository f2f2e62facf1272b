"""What a function's code shows, even where no trial reaches: chance, memory, and reliance on Python."""

import ast
import inspect
import itertools
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

import numpy as np

from paretofish.engine.tracing.copying import RANDOM_SOURCES
from paretofish.engine.tracing.definitions import definition
from paretofish.engine.tracing.obstacles import NeedsPython
from paretofish.engine.tracing.references import (
    helpers,
    instructions,
    is_installed,
    is_sentinel,
    line_of,
    mentions,
    outside_values,
    undecorated,
)
from paretofish.errors import InputError
from paretofish.language.steps.error_lines import NO_POWER, at_line

Place = tuple[str, int]

_RANDOM_MODULES = {"random", "secrets", "uuid"}
_CLOCKS = {"time", "time_ns", "monotonic", "perf_counter", "process_time", "localtime", "gmtime", "strftime"}
_READERS = {
    "load",
    "loadtxt",
    "genfromtxt",
    "fromfile",
    "read_csv",
    "read_table",
    "read_excel",
    "read_parquet",
}
_NOTING = {"append", "extend", "add", "update"}
_CHANGING = {*_NOTING, "pop", "popleft", "appendleft", "insert", "remove", "clear", "setdefault", "fill"}
_HARMLESS_ERRORS = ("KeyError", "ImportError", "ModuleNotFoundError")  # no number can cause or prevent them
_OF_TYPES = {"__class__", "issubdtype", "result_type", "can_cast", "singledispatch", "is_scalar", "is_number"}
_OF_GAPS = {"isna", "isnull", "notna", "notnull"}


class Use(NamedTuple):
    """Of something outside a function that may be different at the next call."""

    place: Place
    message: str


def own_functions(function: Any) -> list[Any]:
    """It and its helpers, but for those of installed packages."""
    first, *others = helpers(undecorated(function))
    return [first, *(each for each in others if not is_installed(str(each.__module__)))]


def check_chance(function: Any) -> None:
    """Draws would differ between policies and runs, and break gradients and seeds."""
    for each in own_functions(function):
        code = each.__code__
        drawn = [(path, line) for path, value, line in mentions(each) if _is_random(value)]
        drawn += [
            ("rvs", line_of(i))
            for i in instructions(code)
            if i.opname.startswith("LOAD") and i.argval == "rvs"
        ]
        if drawn:
            raise at_line(
                (code.co_filename, drawn[0][1]),
                f"{code.co_name} draws random numbers through {drawn[0][0]}, and so gives other results each "
                "time. Use a parameter instead, and give it [uncertainty.shocks].",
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


def uses_of_the_world(function: Any) -> Iterator[Use]:
    """Where it reads the clock or a file."""
    for each in own_functions(function):
        file = each.__code__.co_filename
        for path, value, line in mentions(each):
            name = getattr(value, "__name__", "") if inspect.isroutine(value) else ""
            module = getattr(value, "__module__", None) or ""
            if name in ("now", "today", "utcnow") or (name in _CLOCKS and module == "time"):
                message = "To know the year, add a parameter by year, or count in a state variable."
                yield Use((file, line), f"{path} reads the clock, so no result could be repeated. {message}")
            if name in _READERS and is_installed(module):
                yield Use((file, line), _reads_a_file(path))
        for step in instructions(each.__code__):
            is_open = (step.opname, step.argval) == ("LOAD_GLOBAL", "open") and "open" not in each.__globals__
            if is_open or (step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval == "read_text"):
                yield Use((file, line_of(step)), _reads_a_file(step.argval))


def _reads_a_file(name: str) -> str:
    return (
        f"{name} uses a file, which a result cannot hold. Read it once, outside the function, into a "
        "parameter or a constant."
    )


def reliance_on_python(function: Any, is_compiled: bool = False) -> NeedsPython | None:
    """The first thing in it that symbols, or numba if it `is_compiled`, would give another meaning."""
    for each in own_functions(function):
        steps = [step for step in instructions(each.__code__) if step.opname != "EXTENDED_ARG"]
        for before, step, after in zip(steps, steps[1:], steps[2:], strict=False):
            if found := _reliance(before, step, after, is_compiled):
                line = line_of(step) or line_of(after)
                return NeedsPython(*found, (each.__code__.co_filename, line))
    return None


def _reliance(before: Any, step: Any, after: Any, is_compiled: bool) -> tuple[str, str] | None:
    name = step.argval if step.opname in ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD") else ""
    is_bare_except = (step.opname, after.opname) == ("PUSH_EXC_INFO", "POP_TOP")
    is_except = step.opname == "CHECK_EXC_MATCH" and before.argval not in _HARMLESS_ERRORS
    if is_bare_except or is_except or name == "suppress":
        return "an `except`, which simulated values never reach", "Test for the case with `if`"
    if name in _OF_GAPS:
        return f"pandas' `{name}`", "Use np.isnan"
    is_passed_on = after.opname in ("KW_NAMES", "PRECALL", "CALL") or isinstance(after.argval, tuple)
    is_question = name in _OF_TYPES or (name == "dtype" and not is_passed_on) or step.opname == "MATCH_CLASS"
    if is_compiled:
        is_question |= name in ("isinstance", "hasattr", "type", "isscalar")
        is_question |= step.opname == "IS_OP" and not is_sentinel(before)
    if is_question:
        return "a question about a type", "Every value is a float. To tell an array from one, ask np.ndim(x)"
    return None


def writes(function: Any) -> dict[str, Place]:
    """By name, where it plainly changes something outside itself."""
    found: dict[str, Place] = {}
    for each, tree, outside in _definitions(function):
        for node in ast.walk(tree):
            is_stored = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
            is_changed = isinstance(node, ast.Attribute) and node.attr in _CHANGING
            root = _root(node) if is_stored or is_changed else None
            if root and root.id in outside and not (is_changed and inspect.ismodule(outside[root.id])):
                found.setdefault(root.id, (each.__code__.co_filename, root.lineno))
    return found


def only_written(function: Any) -> set[str]:
    """The names of its logs and tallies: it adds to them, and never looks at them."""
    read = set()
    known = []
    for each, tree, outside in _definitions(function):
        known.append(each)
        noted = {id(_root(target)) for node in ast.walk(tree) for target in _noted_in(node)}
        names = (node for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in noted)
        read |= {node.id for node in names if node.id in outside}
    read.update(*(outside_values(each) for each in own_functions(function) if each not in known))
    return writes(function).keys() - read


def libraries(function: Any) -> set[str]:
    """The names by which it knows installed modules."""
    values = (pair for each in own_functions(function) for pair in outside_values(each).items())
    return {name for name, value in values if inspect.ismodule(value) and is_installed(value.__name__)}


def memory_error(noun: str, name: str, place: Place) -> InputError:
    return at_line(
        place,
        f"the {noun} changes {name}, which lies outside it, and so may give other results each time that it "
        "is called. Keep what lasts from year to year in the state, and pass other values as arguments.",
    )


def _definitions(function: Any) -> Iterator[tuple[Any, ast.AST, dict[str, Any]]]:
    for each in own_functions(function):
        if tree := definition(each.__code__):
            declared = (node.names for node in ast.walk(tree) if isinstance(node, ast.Global))
            outside = {name: v for name, v in outside_values(each).items() if _is_shared(name, v, each)}
            yield each, tree, dict.fromkeys(itertools.chain(*declared)) | outside


def _is_shared(name: str, value: Any, function: Any) -> bool:
    """An argument's default is shared between calls only if it can be changed in place."""
    arguments: Container[str] = function.__code__.co_varnames
    return name not in arguments or isinstance(value, list | dict | set | np.ndarray)


def _noted_in(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.Assign):
        return node.targets
    if isinstance(node, ast.AugAssign):
        return [node.target]
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return [node.value.func] if getattr(node.value.func, "attr", "") in _NOTING else []
    return []


def _root(node: ast.AST) -> ast.Name | None:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node if isinstance(node, ast.Name) else None


def check_powers(function: Any) -> None:
    """Refuses `^` beside a number. Between whole numbers it gives a wrong value and no error: 10^6 is 12."""
    for each in own_functions(function):
        tree = definition(each.__code__)
        for node in ast.walk(tree) if tree else ():
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) and _is_power(node):
                raise at_line((each.__code__.co_filename, node.lineno), NO_POWER)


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
