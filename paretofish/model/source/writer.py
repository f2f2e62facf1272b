"""A function, with all that it refers to, written as source that stands alone."""

import ast
import builtins
import collections
import dataclasses
import functools
import inspect
import numbers
import sys
import types
from collections.abc import Container, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from paretofish.engine.tracing import references
from paretofish.engine.tracing.copying import is_table
from paretofish.engine.tracing.references import Definition, definition, is_helper, is_installed, is_own_class
from paretofish.engine.tracing.settings import Setting

STEP = "step"  # the function's name in the source
OTHER_STEP = "_paretofish_step"  # its name in older stored source, if the user's code has a `step` too

_HEAD = "from numpy import array, inf, nan"
_TAKEN = {STEP, OTHER_STEP, "array", "inf", "nan", "Setting", "learn", *vars(builtins)}
_IN_BULK = {".keys", ".items", ".values", ".copy", " in turn"}  # questions that fetch every entry
_HOMES = ("numpy", "scipy.special")  # of universal functions, which do not say where they are from


class Unstorable(Exception):
    """Something that the function refers to has no source."""


class _Recipe(NamedTuple):
    """A call to a library that makes a value."""

    maker: Any
    arguments: list[Any]
    options: Mapping[str, Any] = {}


class Writer:
    """Its `source` defines `function`, and holds the `texts` that it refers to.

    It leaves out the `withheld` texts, and the `withheld` numbers among a setting's answers.
    """

    def __init__(self, function: Any, withheld: Container[Any] = ()) -> None:
        self.texts: dict[str, None] = {}
        self._entries: list[tuple[Any, Any]] = []  # of the dictionaries that were fetched whole
        self._withheld = withheld
        self._lines = [_HEAD]
        self._last_lines: list[str] = []  # what needs other things to be there already
        self._names: dict[int, tuple[Any, str]] = {id(function): (function, STEP)}
        self._globals: dict[tuple[str, int], str] = {}
        self._taken = set(_TAKEN)
        codes = [helper.__code__ for helper in references.helpers(function)]
        self._words = {word for code in codes for word in references.words_of(code)}
        self._variables = {name for code in codes for name in code.co_varnames}
        self._define(function, STEP)
        self.source = "\n".join([*self._lines, *self._last_lines]) + "\n"

    @property
    def unnamed_entries(self) -> list[Any]:
        """The values that came with a whole dictionary, under keys that the code never spells out."""
        spelled = self._words | self._variables
        named = {value for key, value in self._entries if key in spelled}
        unnamed = dict.fromkeys(value for _, value in self._entries if value not in named)
        return sorted(unnamed, key=lambda value: not isinstance(value, str))  # texts are seldom needed

    def _new_name(self, wanted: str) -> str:
        name = wanted if wanted.isidentifier() else "_value"
        stem = name
        number = 1
        while name in self._taken:
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name

    def _global(self, wanted: str, value: Any) -> str:
        """The name under which the source holds a value that a function calls `wanted`."""
        if _has_identity(value):
            return self._name_of(value, wanted)
        key = wanted, id(value)
        if key not in self._globals:
            self._globals[key] = self._new_name(wanted)
            self._lines.append(f"{self._globals[key]} = {self._expression(value)}")
        return self._globals[key]

    def _name_of(self, value: Any, wanted: str) -> str:
        if id(value) in self._names:
            return self._names[id(value)][1]
        if home_of(value) == "builtins":
            return str(value.__name__)
        name = self._new_name(wanted)
        self._names[id(value)] = value, name
        if isinstance(value, Setting):
            self._setting(value, name)
        elif inspect.isfunction(value) and is_helper(value):
            self._define(value, name)
        elif is_own_class(value):
            self._class(value, name)
        elif references.is_edited_module(value):
            self._lines.append(f"{name} = {self._name_of(types, 'types')}.ModuleType({name!r})")
        elif inspect.ismodule(value):
            self._lines.append(f"import {value.__name__} as {name}")
        else:
            self._lines.append(f"from {home_of(value)} import {value.__name__} as {name}")
        return name

    def _setting(self, setting: Setting, name: str) -> None:
        notes = setting.__notes__
        if notes.is_needed_whole and is_table(notes.original):
            self._lines.append(f"{name} = {self._expression(notes.original)}")
            return
        self._lines.append(f"{name} = Setting({notes.label!r})")
        if isinstance(notes.original, Mapping) and _IN_BULK & notes.answers.keys():
            self._entries += [(key, value) for key, value in notes.original.items() if _is_entry(value)]
        answers = ", ".join(f"{key!r}: {self._answer(answer)}" for key, answer in notes.answers.items())
        self._last_lines.append(f"learn({name}, {{{answers}}}, {notes.errors!r})")

    def _answer(self, value: Any) -> str:
        if type(value) is tuple:
            return _tuple_of(map(self._answer, value))
        if isinstance(value, numbers.Real) and _is_entry(value) and value in self._withheld:
            return "Setting('a number')"
        return self._expression(value)

    def _class(self, kind: type, name: str) -> None:
        """With the members that the code names. Python makes the others of a dataclass or a named tuple."""
        self._lines.append(f"{name} = {self._call(_class_recipe(kind))}")
        for key, member in vars(kind).items():
            is_written = inspect.isfunction(member) and definition(member.__code__)
            is_named = key in self._words and not key.startswith("_")
            is_field = key in getattr(kind, "_fields", ()) or inspect.ismemberdescriptor(member)
            if is_written or (is_named and not is_field):
                self._last_lines.append(f"{name}.{key} = {self._expression(member)}")

    def _define(self, function: Any, name: str) -> None:
        tree = definition(function.__code__)
        if tree is None:
            raise Unstorable
        code = function.__code__
        imports = set(references.imported(function))
        # A value that takes another name must not take that of a variable.
        self._taken |= {*code.co_varnames, *code.co_cellvars} - imports
        values = references.references(function)
        names = {}
        for path, value in values.items():
            owner, _, member = path.rpartition(".")
            names[path] = self._global(member, value)
            if owner and references.is_edited_module(values[owner]):
                self._lines.append(f"{names[owner]}.{member} = {names[path]}")
        if "__class__" in code.co_freevars:
            _spell_out_super(tree, self._expression(references.enclosed_values(function)["__class__"]))
        tree = _Renaming(names, set(code.co_freevars), imports).visit(tree)
        tree.args.defaults = [self._parsed(value) for value in function.__defaults__ or ()]
        defaults = function.__kwdefaults__ or {}
        keywords = [argument.arg for argument in tree.args.kwonlyargs]
        tree.args.kw_defaults = [self._parsed(defaults[key]) if key in defaults else None for key in keywords]
        if isinstance(tree, ast.Lambda):
            self._lines.append(f"{name} = {ast.unparse(tree)}")
        else:
            tree.name = name
            self._lines.append(ast.unparse(tree))
        for key in sorted(key for key in vars(function) if not key.startswith("_")):
            self._last_lines.append(f"{name}.{key} = {self._expression(vars(function)[key])}")

    def _parsed(self, value: Any) -> ast.expr:
        return ast.parse(self._expression(value), mode="eval").body

    def _expression(self, value: Any) -> str:
        spell = self._expression
        if _has_identity(value):
            is_setting = isinstance(value, Setting)
            return self._name_of(value, repr(value) if is_setting else getattr(value, "__name__", ""))
        if isinstance(value, str):
            self.texts[value] = None
            return "Setting('a text')" if value in self._withheld else repr(str(value))
        if isinstance(value, np.ndarray) and value.dtype.kind in "UO":
            return f"array({spell(value.tolist())}, {value.dtype.kind!r})"
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiub":
            return f"array({value.tolist()!r}, {value.dtype.name!r}){'' if value.ndim else '[()]'}"
        if value is None or type(value) in (bool, int, float, complex, range, slice):
            return repr(value)
        if type(value) is tuple:
            return _tuple_of(map(spell, value))
        if type(value) is list:
            return f"[{', '.join(map(spell, value))}]"
        if type(value) in (set, frozenset):
            return f"{type(value).__name__}([{', '.join(sorted(map(spell, value)))}])"
        if type(value) is dict:
            return "{" + ", ".join(f"{key!r}: {spell(item)}" for key, item in value.items()) + "}"
        return self._call(_recipe(value))

    def _call(self, recipe: _Recipe) -> str:
        arguments = [self._expression(value) for value in recipe.arguments]
        arguments += [f"{key}={self._expression(value)}" for key, value in recipe.options.items()]
        return f"{self._expression(recipe.maker)}({', '.join(arguments)})"


def _tuple_of(items: Iterable[str]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


def _recipe(value: Any) -> _Recipe:
    if isinstance(value, functools.partial):
        return _Recipe(functools.partial, [value.func, *value.args], value.keywords)
    if isinstance(value, types.MethodType):
        return _Recipe(functools.partial, [value.__func__, value.__self__])
    if isinstance(value, property):
        return _Recipe(property, [value.fget, value.fset])
    if isinstance(value, staticmethod | classmethod):
        return _Recipe(type(value), [value.__func__])
    if isinstance(value, dataclasses.Field) and value.default is not dataclasses.MISSING:
        return _Recipe(dataclasses.field, [], {"default": value.default, "init": value.init})
    if isinstance(value, dataclasses.Field) and value.default_factory is dataclasses.MISSING:
        return _Recipe(dataclasses.field, [], {"init": value.init})
    if isinstance(value, np.vectorize):
        return _Recipe(np.vectorize, [value.pyfunc], {"otypes": value.otypes})
    if references.is_vectorised(value):
        return _Recipe(sys.modules["numba"].vectorize, [references.unvectorised(value)])
    if is_table(value):
        labels = {"columns": value.columns.tolist()} if value.ndim == 2 else {}
        return _Recipe(type(value), [value.to_numpy(), value.index.tolist()], labels)
    raise Unstorable


def _class_recipe(kind: Any) -> _Recipe:
    if "_fields" in vars(kind):
        defaults = kind.__new__.__defaults__
        return _Recipe(collections.namedtuple, [kind.__name__, kind._fields], {"defaults": defaults})
    if "__dataclass_fields__" in vars(kind):
        fields = [(field.name, object, field) for field in dataclasses.fields(kind)]
        options = {"bases": kind.__bases__, "namespace": {"__module__": "__main__"}}  # or it is a library's
        return _Recipe(dataclasses.make_dataclass, [kind.__name__, fields], options)
    return _Recipe(type, [kind.__name__, kind.__bases__, {}])


def _spell_out_super(method: Definition, class_name: str) -> None:
    """Outside a `class` statement, `super()` must be told its class and its object."""
    for node in ast.walk(method):
        if isinstance(node, ast.Call) and ast.unparse(node) == "super()":
            node.args = [ast.Name(name, ast.Load()) for name in (class_name, method.args.args[0].arg)]


def _is_entry(value: Any) -> bool:
    return isinstance(value, str | numbers.Real) and not isinstance(value, bool)


def _has_identity(value: Any) -> bool:
    """Whether it is written once, under a name, rather than spelled out wherever it is used."""
    is_own = (inspect.isfunction(value) and is_helper(value)) or is_own_class(value)
    return is_own or isinstance(value, Setting | types.ModuleType) or bool(home_of(value))


def home_of(value: Any) -> str | None:
    """The module of a library from which a function or a class can be imported."""
    name = getattr(value, "__name__", None) if callable(value) else None
    if not name:
        return None
    homes = _HOMES if isinstance(value, np.ufunc) else [getattr(value, "__module__", None)]
    for home in homes:
        if home and is_installed(home) and getattr(sys.modules.get(home), name, None) is value:
            return str(home)
    return None


class _Renaming(ast.NodeTransformer):
    """Makes all that a function refers to a global of the source, under its name there."""

    def __init__(self, names: dict[str, str], enclosed: set[str], imports: set[str]) -> None:
        self._names = names
        self._enclosed = enclosed
        self._imports = imports

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._names.get(node.id, node.id), node.ctx)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(self._names.get(node.arg, node.arg))

    def visit_Global(self, node: ast.Global) -> ast.AST:
        return ast.Global([self._names.get(name, name) for name in node.names])

    def visit_Nonlocal(self, node: ast.Nonlocal) -> ast.AST:
        if self._enclosed.isdisjoint(node.names):
            return node
        return self.visit_Global(ast.Global(node.names))

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST:
        bound = {alias.asname or alias.name.partition(".")[0] for alias in node.names}
        return ast.Pass() if bound <= self._imports else node

    visit_ImportFrom = visit_Import
