"""A user's step as source that stands alone, and back."""

import ast
import contextlib
import hashlib
import inspect
import linecache
import re
import textwrap
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from paretofish.engine.tracing.references import (
    is_helper,
    is_own_module,
    is_vectorised,
    references,
    undecorated,
    unvectorised,
)
from paretofish.errors import InputError, unknown
from paretofish.files.text import read_text

T = TypeVar("T")

_STEP_NAMES = ("step", "_paretofish_step")  # in stored source; the second if the user's code takes the first


class SealedStep:
    """Stands in for the step, or a rule, of a result that was read without trusting its code."""

    def __init__(self, source: str | None, fingerprint: str) -> None:
        self.source, self.fingerprint = source, fingerprint

    def __call__(self, *views: Any) -> None:
        if self.source is None:
            raise InputError(
                "this result's model or rule was typed at a prompt or uses objects that cannot be stored, so "
                "its code is not in the result. Simulate the policy on your own scenario instead."
            )
        raise InputError(
            "this result holds its model or a rule as Python code, in run.json, and simulating would run it. "
            "If you trust its author, add --trust-code (in Python: pf.read(folder, trust_code=True))."
        )


def fingerprint(step: Any) -> str:
    """Changes whenever the step, a helper it calls or a global value it reads changes."""
    if isinstance(step, SealedStep):
        return step.fingerprint
    return hashlib.sha256((source_of(step) or _bytecode(undecorated(step), set())).encode()).hexdigest()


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


def defined_in(reference: str, kind: type[T]) -> T:
    """Run the file in "FILE.py" or "FILE.py:NAME", and take the `kind` of that name, or the only one."""
    file, _, name = reference.rpartition(".py")
    path, name, noun = Path(f"{file}.py"), name.lstrip(":"), kind.__name__.lower()
    found = {key: v for key, v in run_source(read_text(path), str(path)).items() if isinstance(v, kind)}
    if name and name not in found:
        raise InputError(f"{path}: {unknown(noun, name, found)}")
    if not name and len(set(found.values())) != 1:
        remedy = (
            f'Choose one, as in {noun} = "{path.name}:{min(found)}".'
            if found
            else f"Add {noun} = pf.{kind.__name__}(...)."
        )
        raise InputError(f"{path} defines {len(found)} {noun}s. {remedy}")
    return found[name or min(found)]


def names_file(value: Any) -> bool:
    return isinstance(value, str) and bool(re.search(r"\.py(:\w+)?$", value))


def restore_step(source: str) -> Any:
    """The step that `source_of` wrote out. This runs the code."""
    names = run_source(source, f"<stored model {hashlib.sha256(source.encode()).hexdigest()[:8]}>")
    step = names.get(_STEP_NAMES[1]) or names[_STEP_NAMES[0]]
    step._paretofish_source = source
    return step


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
    elif is_own_module(value):
        yield f"import types as _types\n{name} = _types.ModuleType({name!r})"
    elif is_vectorised(value):
        yield from _statements(f"_{name}_scalar", unvectorised(value), seen)
        yield f"import numba as _numba\n{name} = _numba.vectorize(_{name}_scalar)"
    elif inspect.ismodule(value):
        yield f"import {value.__name__} as {name}"
    elif is_helper(value):
        function = undecorated(value)
        for other, referred in references(function).items():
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
    named = function.__kwdefaults__ or {}
    tree.args.kw_defaults = [
        ast.parse(_literal(named[each.arg]), mode="eval").body if each.arg in named else None
        for each in tree.args.kwonlyargs
    ]
    for argument in (each for each in ast.walk(tree.args) if isinstance(each, ast.arg)):
        argument.annotation = None
    return ast.unparse(tree)


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"array({value.tolist()!r}, {value.dtype.name!r})"
    if type(value) is tuple:
        return f"({''.join(f'{_literal(item)}, ' for item in value)})"
    if type(value) is list:
        return f"[{', '.join(map(_literal, value))}]"
    if type(value) is dict:
        return f"{{{', '.join(f'{_literal(key)}: {_literal(item)}' for key, item in value.items())}}}"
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
    for value in map(undecorated, map(unvectorised, references(function).values())):
        if not is_helper(value):
            parts.append(repr(value.tolist() if isinstance(value, np.ndarray) else value))
        elif value not in seen:
            parts.append(_bytecode(value, seen))
    return "\n".join(parts)
