"""A copy of a function that notes what it reads from dictionaries, objects and tables."""

import ast
import collections
import contextlib
import functools
import inspect
import itertools
import numbers
import types
from typing import Any

import numpy as np

from paretofish.engine.tracing import references
from paretofish.engine.tracing.copying import Copier, is_array, is_table
from paretofish.engine.tracing.definitions import definition
from paretofish.engine.tracing.references import helpers, is_helper, outside_values
from paretofish.engine.tracing.settings import SETTING_BUILTINS, Notes, Setting
from paretofish.model.source.writer import home_of

_WRAPPERS = (functools.partial, np.vectorize, property, staticmethod, classmethod)
_PRIVATE_MODULES = ("os", "sys")  # they hold this machine's environment and command line


def recording(function: Any, sees_every_branch: bool) -> Any:
    """`function` is a copy that may be changed. Unless every branch will be run, more is noted at once."""
    copy = _Recorder(function, keeps_lookups=not sees_every_branch)(function)
    if not sees_every_branch:
        for helper in helpers(copy):
            _ask_what_is_spelled_out(helper)
    return copy


class _Recorder(Copier):
    """Copies code and plain numbers, and puts a `Setting` in place of all else."""

    def __init__(self, function: Any, keeps_lookups: bool) -> None:
        super().__init__(SETTING_BUILTINS)
        self._keeps_lookups = keeps_lookups
        reached = helpers(function)
        self._names = {id(value): name for f in reached for name, value in outside_values(f).items()}
        self._used_whole = _used_whole(reached)
        self._bases = {base for kind in self._used_whole.values() for base in getattr(kind, "__mro__", ())}
        self._labels: collections.Counter[str] = collections.Counter()
        self._asked = "setting"  # the last question, which labels an answer that has no name

    def _answer(self, value: Any, label: str) -> Any:
        self._asked = label
        return self(value)

    def _copied(self, value: Any) -> Any:
        if is_array(value) and not value.dtype.names:
            return value
        if isinstance(value, np.number | np.bool_ | np.str_ | complex | range | slice | frozenset | set):
            return value
        if inspect.isdatadescriptor(value) and not isinstance(value, property):  # a field of a named tuple
            return value
        if self._keeps_lookups and _is_lookup(value):
            return value
        if self._is_code(value) or type(value) in (list, tuple):
            return super()._copied(value)
        label = self._names.get(id(value), self._asked)
        self._labels[label] += 1
        if self._labels[label] > 1:
            label += f"#{self._labels[label]}"
        return Setting(Notes(label, original=value, copier=self._answer))

    def _is_code(self, value: Any) -> bool:
        if inspect.ismodule(value):
            is_named = id(value) in self._names and id(value) not in self._used_whole
            is_setting = not is_named and references.is_edited_module(value)
            return not is_setting and value.__name__ not in _PRIVATE_MODULES
        if references.is_own_class(value):  # one that only holds values is a setting
            return type(value) is type and value in self._bases
        if isinstance(value, types.MethodType):
            return is_helper(value.__func__)
        is_wrapped = isinstance(value, _WRAPPERS) or references.is_vectorised(value)
        return is_wrapped or is_helper(value) or bool(home_of(value))

    def _record(self, value: Any) -> Any:
        return np.vectorize(self(value.pyfunc), value.otypes)  # no other record counts as code


def _used_whole(functions: list[Any]) -> dict[int, Any]:
    """The modules and classes that are used in another way than as `owner.name`."""
    owners = {}
    for function in functions:
        mentions = list(references.mentions(function))
        for mention, following in itertools.zip_longest(mentions, mentions[1:]):
            takes_member = following and following.path.startswith(f"{mention.path}.")
            if isinstance(mention.value, types.ModuleType | type) and not takes_member:
                owners[id(mention.value)] = mention.value
    return owners


def _is_lookup(value: Any) -> bool:
    """Numbers by number, such as prices by year. A simulation may come to any of them."""
    if not (type(value) is dict or (is_table(value) and value.ndim == 1)):
        return False
    return all(isinstance(number, numbers.Real) for pair in value.items() for number in pair)


def _ask_what_is_spelled_out(function: Any) -> None:
    """Such as `SETTINGS["fine"]`, which may lie in a branch that no trial reaches."""
    settings = {name: value for name, value in outside_values(function).items() if isinstance(value, Setting)}
    tree = definition(function.__code__)
    if tree is None:
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.expr) and _is_spelled_out(node, settings):
            with contextlib.suppress(Exception):
                eval(ast.unparse(node), settings.copy())


def _is_spelled_out(node: ast.expr, settings: dict[str, Setting]) -> bool:
    if isinstance(node, ast.Attribute):
        return _is_spelled_out(node.value, settings)
    if isinstance(node, ast.Subscript):
        return _is_constant(node.slice) and _is_spelled_out(node.value, settings)
    if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("get", "getenv"):
        return all(map(_is_constant, node.args)) and _is_spelled_out(node.func, settings)
    return isinstance(node, ast.Name) and node.id in settings


def _is_constant(node: ast.expr) -> bool:
    if isinstance(node, ast.Tuple):
        return all(map(_is_constant, node.elts))
    return isinstance(node, ast.Constant)
