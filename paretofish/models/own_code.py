"""Compiling a user's step, and writing it out as source that stands alone."""

import ast
import contextlib
import dis
import hashlib
import inspect
import linecache
import re
import sys
import textwrap
import types
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.np.ufunc.dufunc import DUFunc

from paretofish.errors import InputError
from paretofish.models.model import Model
from paretofish.numerics.jit import OPTIONS
from paretofish.numerics.views import ViewType, step_address

# Programs hold bare addresses, so compiled steps must live as long as the process.
_COMPILED: dict[str, Any] = {}
_LIBRARIES = ("numpy", "scipy", "numba", "math")
_STEP_NAMES = ("step", "_paretofish_step")  # in stored source; the second if the user's code takes the first
_RAW_LOCATION = re.compile(r'File "(.+?)", line (\d+)|\bat (\S+) \((\d+)\)')


class SealedStep:
    """Stands in for the step of a result that was read without trusting its code."""

    def __init__(self, source: str | None, fingerprint: str) -> None:
        self.source, self.fingerprint = source, fingerprint

    def __call__(self, *views: Any) -> None:
        if self.source is None:
            raise InputError(
                "this result's model was typed at a prompt or uses objects that cannot be stored, so its "
                "code is not in the result. Simulate the policy on your own scenario instead."
            )
        raise InputError(
            "this result holds its model as Python code, in run.json, and simulating would run it. "
            "If you trust its author, add --trust-code (in Python: pf.read(folder, trust_code=True))."
        )


def can_run(model: Model) -> bool:
    return not isinstance(model.step, SealedStep)


def compile_own_step(model: Model, views: tuple[ViewType, ...]) -> int:
    """The address of the user's step, compiled with bounds checks. It is never cached on disk."""
    if isinstance(model.step, SealedStep):
        model.step()
    step = _plain(model.step)
    if not inspect.isfunction(step) or len(inspect.signature(step).parameters) != len(views):
        raise InputError(f"{model.name}: the step must be a function step(state, control, p, out).")
    try:
        key = fingerprint(step)
        if key not in _COMPILED:
            _COMPILED[key] = _jit(step, {}, no_cpython_wrapper=True)
        return step_address(_COMPILED[key], views)
    except (NumbaError, UnsupportedBytecodeError, NotImplementedError) as error:
        raise InputError(_explain(model, step, error)) from None


def fingerprint(step: Any) -> str:
    """Changes whenever the step, a helper it calls or a global value it reads changes."""
    if isinstance(step, SealedStep):
        return step.fingerprint
    return hashlib.sha256((source_of(step) or _bytecode(_plain(step), set())).encode()).hexdigest()


def source_of(step: Any) -> str | None:
    """Python source that defines `step` and all it refers to; None if that cannot be had."""
    if isinstance(step, SealedStep):
        return step.source
    stored = getattr(step, "_paretofish_source", None)
    if stored:
        return str(stored)
    for name in _STEP_NAMES:
        with contextlib.suppress(OSError, TypeError, SyntaxError):
            statements = dict.fromkeys(_statements(name, step, {}))
            return "\n".join(["from numpy import array, inf, nan", *statements]) + "\n"
    return None


def run_source(source: str, filename: str) -> dict[str, Any]:
    """Run a model's Python source as a module, and give its names."""
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    names: dict[str, Any] = {"__name__": "paretofish_own_model", "__file__": filename}
    try:
        exec(compile(source, filename, "exec"), names)
    except Exception as error:
        frames = inspect.getinnerframes(error.__traceback__) if error.__traceback__ else []
        lines = [frame.lineno for frame in frames if frame.filename == filename]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        raise InputError(f"{filename}, line {line}: {type(error).__name__}: {error}") from error
    return names


def restore_step(source: str) -> Any:
    """The step that `source_of` wrote out. This runs the code."""
    names = run_source(source, f"<stored model {hashlib.sha256(source.encode()).hexdigest()[:8]}>")
    step = names.get(_STEP_NAMES[1]) or names[_STEP_NAMES[0]]
    step._paretofish_source = source
    return step


def _plain(function: Any) -> Any:
    return getattr(function, "py_func", function)


def _vectorised(value: Any) -> Any:
    """The function inside a `numba.vectorize`; anything else as it is."""
    return inspect.unwrap(value) if isinstance(value, DUFunc) else value


def _is_helper(value: Any) -> bool:
    """Whether `value` is a function of the user's, rather than one that numba knows."""
    library = (getattr(_plain(value), "__module__", None) or "").split(".")[0]
    return inspect.isfunction(_plain(value)) and library not in _LIBRARIES


def _is_own_module(value: Any) -> bool:
    return inspect.ismodule(value) and value.__name__.split(".")[0] not in {
        *_LIBRARIES,
        *sys.stdlib_module_names,
    }


def _references(function: Any) -> dict[str, Any]:
    """The global and enclosed values that `function` reads; those in a user's module as `module.name`."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    enclosed, steps = {name: cell.cell_contents for name, cell in cells}, [*_instructions(function.__code__)]
    loaded = [i.argval for i in steps if i.opname == "LOAD_GLOBAL"]
    found = {name: function.__globals__[name] for name in loaded if name in function.__globals__} | enclosed
    path = ""
    for i in steps:
        owner = found.get(path)
        if i.opname in ("LOAD_ATTR", "LOAD_METHOD") and _is_own_module(owner) and hasattr(owner, i.argval):
            path = f"{path}.{i.argval}"
            found[path] = getattr(owner, i.argval)
        elif i.opname != "EXTENDED_ARG":
            path = i.argval if i.opname in ("LOAD_GLOBAL", "LOAD_DEREF") else ""
    return found


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _instructions(constant)


def _jit(function: Any, done: dict[Any, Any], **options: Any) -> Any:
    """Compile a copy of `function` in which the plain helpers it calls are compiled too."""
    if function not in done:
        names = dict(function.__globals__)
        cells = {name: types.CellType() for name in function.__code__.co_freevars}
        copy = types.FunctionType(function.__code__, names, None, function.__defaults__, (*cells.values(),))
        done[function] = numba.njit(**OPTIONS, **options, boundscheck=True)(copy)
        for name, value in _references(function).items():
            names[name] = _jit(_plain(value), done) if _is_helper(value) else _frozen(value)
            if "." in name:
                module, _, member = name.rpartition(".")
                setattr(names[module], member, names[name])
            elif name in cells:
                cells[name].cell_contents = names[name]
    return done[function]


def _frozen(value: Any) -> Any:
    if _is_own_module(value):
        return types.ModuleType(value.__name__)  # `_jit` fills it
    return value.copy() if isinstance(value, np.ndarray) else value


def _statements(name: str, value: Any, seen: dict[str, Any]) -> Iterator[str]:
    if name in seen:
        if seen[name] is not value:
            raise TypeError(f"two things are called {name}")
        return
    seen[name] = value
    alias = name.replace(".", "__")
    if alias != name:
        yield from _statements(alias, value, seen)
        yield f"{name} = {alias}"
    elif _is_own_module(value):
        yield f"import types as _types\n{name} = _types.ModuleType({name!r})"
    elif isinstance(value, DUFunc):
        yield from _statements(f"_{name}_scalar", _vectorised(value), seen)
        yield f"import numba as _numba\n{name} = _numba.vectorize(_{name}_scalar)"
    elif inspect.ismodule(value):
        yield f"import {value.__name__} as {name}"
    elif _is_helper(value):
        function = _plain(value)
        for other, referred in _references(function).items():
            yield from _statements(other, referred, seen)
        yield _definition(function, name)
    elif callable(value) and getattr(value, "__module__", None):
        yield f"from {value.__module__} import {value.__name__} as {name}"
    else:
        yield f"{name} = {_literal(value)}"


def _definition(function: Any, name: str) -> str:
    """The function's source under `name`, without decorators or anything else that needs other names."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    if not isinstance(tree, ast.FunctionDef) or tree.name != function.__code__.co_name:
        raise TypeError("not a def statement")
    tree.name, tree.decorator_list, tree.returns = name, [], None
    tree.args.defaults = [
        ast.parse(_literal(value), mode="eval").body for value in function.__defaults__ or ()
    ]
    for argument in tree.args.args:
        argument.annotation = None
    return ast.unparse(tree)


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"array({value.tolist()!r}, {value.dtype.name!r})"
    if type(value) is tuple:
        return f"({''.join(f'{_literal(item)}, ' for item in value)})"
    if isinstance(value, np.generic):
        return repr(value.item())
    if value is None or isinstance(value, bool | int | float | str):
        return repr(value)
    raise TypeError(f"cannot store a {type(value).__name__}")


def _bytecode(function: Any, seen: set[Any]) -> str:
    def spelled(code: types.CodeType) -> str:
        constants = [spelled(c) if inspect.iscode(c) else c for c in code.co_consts]
        return repr((code.co_code, code.co_names, constants))

    seen.add(function)
    parts = [spelled(function.__code__), repr(function.__defaults__)]
    for value in map(_plain, map(_vectorised, _references(function).values())):
        if not _is_helper(value):
            parts.append(repr(value.tolist() if isinstance(value, np.ndarray) else value))
        elif value not in seen:
            parts.append(_bytecode(value, seen))
    return "\n".join(parts)


def _explain(model: Model, step: Any, error: Exception) -> str:
    """numba's report, cut down to the cause and the user's line."""
    report = re.sub(r"\x1b\[\d+m", "", str(error))
    causes = [
        line.strip() for line in report.splitlines() if line.strip() and "Failed in nopython" not in line
    ]
    cause = " ".join(causes[:3] if causes[0].endswith(":") else causes[:1]).split(" There are ")[0]
    places = [(a or c, int(b or d)) for a, b, c, d in _RAW_LOCATION.findall(report)]
    own = [(file, line) for file, line in places if "site-packages" not in file and line]
    file, line = own[0] if own else (step.__code__.co_filename, step.__code__.co_firstlineno)
    code = linecache.getline(file, line).strip()
    if re.search(r"[gs]etitem\([a-z ]*array\([^)]*\), (\w*Tuple\([^)]*)?float64", cause):
        cause += ". States and parameters are floats: to use one as an index, write int(...)."
    return (
        f"{file}, line {line}: the step of {model.name} cannot be compiled: {cause}"
        + (f"\n    {code}" if code else "")
        + "\nA step may use numbers, NumPy arrays, loops, `math`, `numpy`, and your own functions that do."
    )
