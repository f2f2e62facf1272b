"""Running a user's file, which may import the files beside it.

Those are kept apart from Python's own modules, so that two folders may each have a `biology.py`, and so
that loading a scenario again sees an edit.
"""

import builtins
import importlib.util
import itertools
import linecache
import re
import sys
import traceback
import types
from pathlib import Path
from typing import Any, TypeVar

from paretofish.errors import InputError, unknown
from paretofish.tables.reading import read_text

T = TypeVar("T")

_RUNS = itertools.count(1)


def load_definition(reference: str, kind: type[T]) -> T:
    """Run the file in "FILE.py" or "FILE.py:NAME", and take the `kind` of that name, or the only one."""
    file, _, name = reference.rpartition(".py")
    path = Path(f"{file}.py")
    name = name.lstrip(":")
    noun = kind.__name__.lower()
    names = run_source(read_text(path), str(path), __builtins__=_Folder(path.resolve().parent).builtins)
    defined = {key: value for key, value in names.items() if isinstance(value, kind)}
    if name and name not in defined:
        raise InputError(f"{path}: {unknown(noun, name, defined)}")
    if not defined:
        raise InputError(f"{path} defines 0 {noun}s. Add {noun} = pf.{kind.__name__}(...).")
    if not name and len(set(defined.values())) > 1:
        remedy = f'Choose one, as in {noun} = "{path.name}:{min(defined)}".'
        raise InputError(f"{path} defines {len(defined)} {noun}s. {remedy}")
    return defined[name or min(defined)]


def names_file(value: Any) -> bool:
    return isinstance(value, str) and bool(re.search(r"\.py(:\w+)?$", value))


def run_source(source: str, filename: str, **names: Any) -> dict[str, Any]:
    """Run Python source as a module that starts with these `names`, and give all that it ends with."""
    module = _new_module()
    vars(module).update(names)
    _run(source, filename, module)
    return vars(module)


def _new_module() -> types.ModuleType:
    return types.ModuleType(f"paretofish_own_model_{next(_RUNS)}")


def _run(source: str, filename: str, module: types.ModuleType) -> None:
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    module.__file__ = filename
    sys.modules[module.__name__] = module  # a dataclass looks for it there while it is being defined
    try:
        exec(compile(source, filename, "exec"), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == filename]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        message = f"{filename}, line {line}: {kind}{error}"
        if isinstance(error, ModuleNotFoundError):
            message += ". Install it, or put its file beside this one."
        raise InputError(message) from error
    finally:
        del sys.modules[module.__name__]


class _Folder:
    """Its `builtins` make `import` look here first, as it does in a script."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._modules: dict[str, types.ModuleType] = {}
        self.builtins = vars(builtins) | {"__import__": self._import}

    def _import(
        self, name: str, scope: Any = None, local: Any = None, members: Any = (), level: int = 0
    ) -> Any:
        if level:
            name = importlib.util.resolve_name("." * level + name, scope.get("__package__"))
        top = name.partition(".")[0]
        if not self._holds(top):
            return __import__(name, None, None, members)
        module = self._module(name)
        for member in members or ():
            if not hasattr(module, member) and self._find(f"{name}.{member}"):
                self._module(f"{name}.{member}")
        return module if members else self._module(top)

    def _holds(self, name: str) -> bool:
        if name in self._modules:
            return True
        path = self._find(name)
        if not path or name in (*sys.builtin_module_names, "paretofish"):
            return False
        if path.is_dir():  # without an __init__.py, it comes after all that is installed
            return name not in sys.modules and not getattr(importlib.util.find_spec(name), "origin", None)
        # One that the user's program has imported itself is shared with it.
        return Path(getattr(sys.modules.get(name), "__file__", None) or "").resolve() != path

    def _find(self, name: str) -> Path | None:
        place = self._path.joinpath(*name.split("."))
        files = place / "__init__.py", place.with_name(f"{place.name}.py")
        return next(filter(Path.is_file, files), place if place.is_dir() else None)

    def _module(self, name: str) -> types.ModuleType:
        package, _, last = name.rpartition(".")
        parent = self._module(package) if package else None
        if name in self._modules:
            return self._modules[name]
        path = self._find(name)
        if not path:
            raise ModuleNotFoundError(f"No module named {name!r}")
        module = _new_module()
        self._modules[name] = module
        is_package = path.is_dir() or path.name == "__init__.py"
        vars(module).update(__builtins__=self.builtins, __package__=name if is_package else package)
        if path.is_file():
            _run(read_text(path), str(path), module)
        if parent:
            setattr(parent, last, module)
        return module
