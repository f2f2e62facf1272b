"""A user's function as it can be read: its source, and the helpers, modules and constants it refers to."""

import ast
import contextlib
import copy
import dis
import functools
import inspect
import itertools
import linecache
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from paretofish.engine.tracing.obstacles import SourceLine

Definition = ast.FunctionDef | ast.Lambda
COPY_SUFFIX = ".copy"  # ends the name of a module's copy

_LIBRARIES = ("numpy", "scipy", "numba", "pandas")
_CACHED = type(functools.cache(print))
_CALLED_UNNAMED = {"__call__", "__getitem__", "__init__", "__post_init__"}
_NAMED_NUMBERS = ("True_", "False_", "nan", "inf")


class Mention(NamedTuple):
    """A name or a chain of attributes, such as `np.random.normal`, at a line of a function."""

    path: str
    value: Any
    line: SourceLine


def references(function: Any) -> dict[str, Any]:
    """The global, enclosed and imported values that `function` reads; `module.name` in a user's module."""
    values: dict[str, Any] = {}
    for path, value, _ in mentions(function):
        owner = path.rpartition(".")[0]
        if not owner or is_own_module(values.get(owner)):
            values[path] = value
    return values


def mentions(function: Any) -> Iterator[Mention]:
    """Each use of a value from outside `function`, and of an attribute of such a module or class."""
    enclosed = imported(function) | enclosed_values(function)
    last = None
    for load in instructions(function.__code__):
        name = load.argval
        if load.opname == "LOAD_GLOBAL" and name in function.__globals__:
            last = Mention(name, function.__globals__[name], line_of(function, load))
        elif load.opname.startswith(("LOAD_DEREF", "LOAD_FAST")) and name in enclosed:
            last = Mention(name, enclosed[name], line_of(function, load))
        elif load.opname in ("LOAD_ATTR", "LOAD_METHOD") and last and _has_member(last.value, name):
            last = Mention(f"{last.path}.{name}", getattr(last.value, name), line_of(function, load))
        else:
            last = None
        if last:
            yield last


def _has_member(owner: Any, name: str) -> bool:
    return isinstance(owner, types.ModuleType | type) and hasattr(owner, name)


def enclosed_values(function: Any) -> dict[str, Any]:
    """The variables of outer functions that it uses, but for those that are not assigned yet."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            values[name] = cell.cell_contents
    return values


def imported(function: Any) -> dict[str, Any]:
    """What the `import` statements inside `function` give, by name."""
    values: dict[str, Any] = {}
    code = instructions(function.__code__)
    for start, instruction in enumerate(code):
        if instruction.opname == "IMPORT_NAME":
            level, members, name = (load.argval for load in code[start - 2 : start + 1])
            with contextlib.suppress(ImportError, AttributeError):  # the function itself will meet it
                module = function.__builtins__["__import__"](name, function.__globals__, {}, members, level)
                values.update(_bound_by_import(module, code[start + 1 :], is_from=bool(members)))
    return values


def _bound_by_import(
    module: Any, code: Iterable[dis.Instruction], is_from: bool
) -> Iterator[tuple[str, Any]]:
    """The names and values that the rest of an `import` statement, which begins `code`, assigns."""
    value = module
    for instruction in code:
        name = instruction.argval
        if instruction.opname == "IMPORT_FROM":
            value = getattr(module if is_from else value, name)
        elif instruction.opname.startswith("STORE_"):
            yield name if isinstance(name, str) else name[0], value
            if not is_from:
                return
        elif is_from:
            return


def helpers(function: Any) -> list[Any]:
    """`function`, and every function of the user's that it can reach, also as a method or in a table."""
    reached = [undecorated(function)]
    while True:
        words = {word for helper in reached for word in words_of(helper.__code__)}
        values = [value for helper in reached for value in outside_values(helper).values()]
        new = dict.fromkeys(helper for helper in _functions_in(values, words, {}) if helper not in reached)
        if not new:
            return reached
        reached += new


def outside_values(function: Any) -> dict[str, Any]:
    """Its references, and the defaults of its arguments."""
    arguments = function.__code__.co_varnames[: function.__code__.co_argcount]
    defaults = zip(reversed(arguments), reversed(function.__defaults__ or ()), strict=False)
    return references(function) | dict(defaults) | (function.__kwdefaults__ or {})


def _functions_in(values: Iterable[Any], words: set[str], seen: dict[int, Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, float | int | str) or id(value) in seen:
            continue
        seen[id(value)] = value
        function = undecorated(unvectorised(value))
        if not is_helper(function):
            yield from _functions_in(_held_by(value, words), words, seen)
        elif not function.__code__.co_qualname.startswith("__create_fn__"):  # else a dataclass wrote it
            yield function


def _held_by(value: Any, words: set[str]) -> Iterable[Any]:
    """Of the members that have names, only those count that are among the code's `words`."""
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if isinstance(value, dict):
        return [value[key] for key in words & value.keys()] or value.values()
    if hasattr(type(value), "__notes__"):  # a stored setting
        return value.__notes__.answers.values()
    held: list[Any] = []
    if is_own_class(value) or is_record(value) or is_own_module(value):
        wanted = words | _CALLED_UNNAMED
        held += [member for name, member in members(value).items() if name in wanted]
        held += value.__bases__ if isinstance(value, type) else [type(value)]
    return [*held, *value] if isinstance(value, list | tuple) else held


def members(value: Any) -> dict[str, Any]:
    """The attributes that a module, class or object holds itself."""
    slots = {}
    if is_record(value):
        for kind in type(value).__mro__:
            names = [name for name, member in vars(kind).items() if inspect.ismemberdescriptor(member)]
            slots.update({name: getattr(value, name) for name in names if hasattr(value, name)})
        slots.pop("__dict__", None)
        slots.pop("__weakref__", None)
    return slots | dict(getattr(value, "__dict__", {}))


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


def is_edited_module(value: Any) -> bool:
    """Whether it is a module that the user writes, and not an installed one."""
    return inspect.ismodule(value) and not is_installed(value.__name__)


def is_own_class(value: Any) -> bool:
    return isinstance(value, type) and not is_installed(value.__module__)


def is_record(value: Any) -> bool:
    """Whether it is an object that is no more than its attributes: of a user's class, or a namespace."""
    kind = type(value)
    is_dataclass = hasattr(kind, "__dataclass_fields__") and not kind.__module__.startswith("paretofish.")
    return is_dataclass or is_own_class(kind) or kind.__name__ in ("SimpleNamespace", "Namespace")


def is_library(module: str) -> bool:
    """Whether its functions are taken as they are, and never looked into."""
    package = module.split(".")[0]
    is_engine = module.startswith("paretofish.engine.")
    return is_engine or package in _LIBRARIES or package in sys.stdlib_module_names


def is_installed(module: str) -> bool:
    """Whether it belongs to a package that the user does not edit."""
    file = getattr(sys.modules.get(module.removesuffix(COPY_SUFFIX)), "__file__", None) or ""
    is_in_environment = module != "__main__" and ("site-packages" in file or "dist-packages" in file)
    return is_in_environment or is_library(module) or module.split(".")[0] == "paretofish"


@functools.lru_cache(maxsize=1024)
def instructions(code: types.CodeType) -> tuple[dis.Instruction, ...]:
    """Those of `code`, and of the functions inside it."""
    own = [instruction for instruction in dis.get_instructions(code) if instruction.opname != "EXTENDED_ARG"]
    return tuple(itertools.chain(own, *map(instructions, filter(inspect.iscode, code.co_consts))))


def is_sentinel(load: dis.Instruction) -> bool:
    """Whether the right side of an `is` is None or a named object, such as `Mode.OPEN`, and so no number."""
    if load.opname == "LOAD_CONST":
        return load.argval is None
    return load.opname in ("LOAD_GLOBAL", "LOAD_ATTR") and load.argval not in _NAMED_NUMBERS


def line_of(function: Any, instruction: dis.Instruction) -> SourceLine:
    """Its number is 0 for an instruction that Python added."""
    return SourceLine(function.__code__.co_filename, getattr(instruction.positions, "lineno", None) or 0)


def words_of(code: types.CodeType) -> set[str]:
    """The globals, attributes and texts that `code` spells out."""
    words = {*code.co_names, *(constant for constant in code.co_consts if isinstance(constant, str))}
    return words.union(*map(words_of, filter(inspect.iscode, code.co_consts)))


def definition(code: types.CodeType) -> Definition | None:
    """A tree that may be changed, with the user's line numbers, and without decorators or defaults."""
    return copy.deepcopy(_definition(code, code.co_filename))


def keep_definitions(*values: Any) -> None:
    """Read those of each function and its helpers now, before their files can be edited."""
    for function in filter(is_helper, values):
        for helper in helpers(function):
            _definition(helper.__code__, helper.__code__.co_filename)


@functools.lru_cache(maxsize=1024)
def _definition(code: types.CodeType, filename: str) -> Definition | None:
    """Equal code in two files compares equal, so the cache needs the `filename` too."""
    linecache.checkcache(filename)
    lines = linecache.getlines(filename)
    with contextlib.suppress(Exception):  # whatever an edited file may hold
        if code.co_name == "<lambda>":
            nodes = ast.walk(ast.parse("".join(lines)))
            trees: Any = [n for n in nodes if isinstance(n, ast.Lambda) and n.lineno == code.co_firstlineno]
        else:
            trees = [_def_statement(lines, code.co_firstlineno)]
        return next(tree for tree in map(_bare, trees) if _meaning(compiled(tree, code)) == _meaning(code))
    return None


def _def_statement(lines: list[str], first: int) -> ast.stmt:
    # inspect.getsourcelines would first search every loaded module.
    block = "".join(inspect.getblock(lines[first - 1 :]))
    if not block[0].isspace():
        return ast.increment_lineno(ast.parse(block).body[0], first - 1)
    wrapper: Any = ast.parse(f"if True:\n{block}").body[0]  # to dedent it would change its long strings
    return ast.increment_lineno(wrapper.body[0], first - 2)


def _bare(function: Definition) -> Definition:
    """Without the parts that were run when it was defined."""
    if isinstance(function, ast.FunctionDef):
        function.decorator_list = []
        function.returns = None
    function.args.defaults = []
    function.args.kw_defaults = [None] * len(function.args.kwonlyargs)
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return function


def _meaning(code: types.CodeType) -> list[str]:
    """What does not depend on the file around a function: its constants, names, operators and tests."""
    return [
        i.opname if i.opcode in dis.hasjrel or i.arg is None else repr(i.argval)
        for i in instructions(code)
        if i.opname != "PUSH_NULL" and not inspect.iscode(i.argval)
    ]


def compiled(function: Definition, like: types.CodeType) -> types.CodeType:
    """Inside an outer function, so that the same variables are enclosed."""
    is_global = isinstance(function, ast.FunctionDef) and like.co_name not in like.co_freevars
    first_statement = f"global {like.co_name}" if is_global else "pass"
    module: Any = ast.parse(f"def outer({', '.join(like.co_freevars)}): {first_statement}")
    statement = ast.Expr(function) if isinstance(function, ast.Lambda) else function
    module.body[0].body.append(ast.copy_location(statement, function))
    code = compile(ast.fix_missing_locations(module), like.co_filename, "exec")
    (outer,) = filter(inspect.iscode, code.co_consts)
    return next(inner for inner in filter(inspect.iscode, outer.co_consts) if inner.co_name == like.co_name)
