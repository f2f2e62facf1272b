"""What a user's function refers to: its helpers, modules and constants."""

import contextlib
import dis
import functools
import inspect
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

_LIBRARIES = ("numpy", "scipy", "numba", "pandas")
COPY = ".copy"  # ends the name of a module's copy

_CACHED = type(functools.cache(print))


class Mention(NamedTuple):
    """A name or a chain of attributes, such as `np.random.normal`, at a line of a function."""

    path: str
    value: Any
    line: int


def references(function: Any) -> dict[str, Any]:
    """The global, enclosed and imported values that `function` reads; `module.name` in a user's module."""
    found: dict[str, Any] = {}
    for path, value, _ in mentions(function):
        owner = path.rpartition(".")[0]
        if not owner or is_own_module(found.get(owner)):
            found[path] = value
    return found


def mentions(function: Any) -> Iterator[Mention]:
    """Each use of a value from outside `function`, and of an attribute of such a module or class."""
    enclosed = imported(function)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it is not assigned yet
            enclosed[name] = cell.cell_contents
    last = None
    for each in instructions(function.__code__):
        name = each.argval
        line = line_of(each)
        if each.opname == "EXTENDED_ARG":
            continue
        if each.opname == "LOAD_GLOBAL" and name in function.__globals__:
            last = Mention(name, function.__globals__[name], line)
        elif each.opname.startswith(("LOAD_DEREF", "LOAD_FAST")) and name in enclosed:
            last = Mention(name, enclosed[name], line)
        elif each.opname in ("LOAD_ATTR", "LOAD_METHOD") and last and _has_member(last.value, name):
            last = Mention(f"{last.path}.{name}", getattr(last.value, name), line)
        else:
            last = None
        if last:
            yield last


def _has_member(owner: Any, name: str) -> bool:
    return isinstance(owner, types.ModuleType | type) and hasattr(owner, name)


def imported(function: Any) -> dict[str, Any]:
    """What the `import` statements inside `function` give, by name."""
    found = {}
    steps = [each for each in instructions(function.__code__) if each.opname != "EXTENDED_ARG"]
    for start in (at for at, each in enumerate(steps) if each.opname == "IMPORT_NAME"):
        level, members, name = (each.argval for each in steps[start - 2 : start + 1])
        with contextlib.suppress(ImportError, AttributeError):  # the function itself will meet it
            module = value = function.__builtins__["__import__"](
                name, function.__globals__, {}, members, level
            )
            for each in steps[start + 1 :]:
                if each.opname == "IMPORT_FROM":
                    value = getattr(module if members else value, each.argval)
                elif each.opname.startswith("STORE_"):
                    found[each.argval if isinstance(each.argval, str) else each.argval[0]] = value
                    if not members:
                        break
                elif members:
                    break
    return found


def helpers(function: Any) -> list[Any]:
    """`function`, and every function of the user's that it can reach, also as a method or in a table."""
    found = [function]
    size = 0
    while size < len(found):
        size = len(found)
        words = {word for each in found for word in words_of(each.__code__)}
        held = [value for each in found for value in outside_values(each).values()]
        found = list(dict.fromkeys([*found, *_functions_in(held, words, {})]))
    return found


def outside_values(function: Any) -> dict[str, Any]:
    """Its references, and the defaults of its arguments."""
    code = function.__code__
    defaults = zip(
        code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False
    )
    return references(function) | dict(defaults) | (function.__kwdefaults__ or {})


def _functions_in(values: Iterable[Any], words: set[str], seen: dict[int, Any]) -> Iterator[Any]:
    """Of the members that have names, only those that the code names count."""
    for value in values:
        if isinstance(value, float | int | str) or id(value) in seen:
            continue
        seen[id(value)] = value
        parts: Iterable[Any] = ()
        if is_helper(function := undecorated(unvectorised(value))):
            if not function.__code__.co_qualname.startswith("__create_fn__"):  # a dataclass wrote it
                yield function
        elif isinstance(value, functools.partial):
            parts = [value.func, *value.args, *value.keywords.values()]
        elif isinstance(value, types.MethodType):
            parts = [value.__func__, value.__self__]
        elif isinstance(value, staticmethod | classmethod | property):
            parts = [value.fget if isinstance(value, property) else value.__func__]
        elif isinstance(value, dict):
            parts = [value[key] for key in words & value.keys()] or value.values()
        elif hasattr(type(value), "__notes__"):  # a stored setting
            parts = value.__notes__.answers.values()
        elif isinstance(value, list | tuple) and not is_record(value):
            parts = value
        elif is_own_class(value) or is_record(value) or is_own_module(value):
            named = words | {"__call__", "__getitem__", "__init__", "__post_init__"}
            parts = [part for name, part in members(value).items() if name in named]
            parts += value.__bases__ if isinstance(value, type) else [type(value)]
            parts += value if isinstance(value, list | tuple) else ()
        yield from _functions_in(parts, words, seen)


def members(value: Any) -> dict[str, Any]:
    """The attributes that a module, class or object holds itself."""
    slots = [
        name
        for kind in (type(value).__mro__ if is_record(value) else ())
        for name, member in vars(kind).items()
        if inspect.ismemberdescriptor(member) and name != "__weakref__" and hasattr(value, name)
    ]
    return {name: getattr(value, name) for name in slots if name != "__dict__"} | dict(
        getattr(value, "__dict__", {})
    )


def undecorated(function: Any) -> Any:
    """Without numba's compiler or a cache, neither of which changes what it means."""
    if isinstance(function, _CACHED):
        return function.__wrapped__
    return function.py_func if type(function).__name__ == "CPUDispatcher" else function


def is_vectorised(value: Any) -> bool:
    return type(value).__name__ == "DUFunc"  # what `numba.vectorize` makes


def unvectorised(value: Any) -> Any:
    """The function inside a `numba.vectorize` or `np.vectorize`; anything else as it is."""
    if type(value).__name__ == "vectorize":
        return value.pyfunc
    return inspect.unwrap(value) if is_vectorised(value) else value


def is_helper(value: Any) -> bool:
    """Whether `value` is a function of the user's, rather than one of a library."""
    function = undecorated(value)
    return inspect.isfunction(function) and not is_library(function.__globals__.get("__name__") or "")


def is_own_module(value: Any) -> bool:
    return inspect.ismodule(value) and not is_library(value.__name__)


def is_own_class(value: Any) -> bool:
    return isinstance(value, type) and not is_installed(value.__module__)


def is_record(value: Any) -> bool:
    """Whether it is an object that is no more than its attributes: of a user's class, or a namespace."""
    kind = type(value)
    is_plain = is_own_class(kind) or kind.__name__ in ("SimpleNamespace", "Namespace")
    return is_plain or (
        hasattr(kind, "__dataclass_fields__") and not kind.__module__.startswith("paretofish.")
    )


def is_library(module: str) -> bool:
    package = module.split(".")[0]
    return (
        package in _LIBRARIES or package in sys.stdlib_module_names or module.startswith("paretofish.engine.")
    )


def is_installed(module: str) -> bool:
    """Whether it belongs to a package that the user does not edit."""
    file = getattr(sys.modules.get(module.removesuffix(COPY)), "__file__", None) or ""
    is_in_environment = module != "__main__" and ("site-packages" in file or "dist-packages" in file)
    return is_in_environment or is_library(module) or module.split(".")[0] == "paretofish"


@functools.lru_cache(maxsize=1024)
def instructions(code: types.CodeType) -> tuple[dis.Instruction, ...]:
    """Those of `code`, and of the functions inside it."""
    inner = (each for constant in filter(inspect.iscode, code.co_consts) for each in instructions(constant))
    return (*dis.get_instructions(code), *inner)


def is_sentinel(load: dis.Instruction) -> bool:
    """Whether the right side of an `is` is None or a named object, such as `Mode.OPEN`, and so no number."""
    if load.opname == "LOAD_CONST":
        return load.argval is None
    return load.opname in ("LOAD_GLOBAL", "LOAD_ATTR") and load.argval not in (
        "True_",
        "False_",
        "nan",
        "inf",
    )


def line_of(instruction: dis.Instruction) -> int:
    return (instruction.positions and instruction.positions.lineno) or 0


def words_of(code: types.CodeType) -> set[str]:
    """The globals, attributes and texts that `code` spells out."""
    words = {*code.co_names, *(each for each in code.co_consts if isinstance(each, str))}
    return words.union(*map(words_of, filter(inspect.iscode, code.co_consts)))
