"""A user's function as source that stands alone, and holds only what the function reads.

To find that, a copy of it notes what it asks of dictionaries, objects and tables.
"""

import ast
import builtins
import collections
import contextlib
import functools
import hashlib
import inspect
import itertools
import numbers
import types
from collections.abc import Callable
from typing import Any

import numpy as np

import paretofish
from paretofish.engine.graph import identity
from paretofish.engine.loop import Loop
from paretofish.engine.tracing import references
from paretofish.engine.tracing.copying import Copier, fingerprint, frozen, is_array, is_table
from paretofish.engine.tracing.references import definition, helpers, is_helper, outside_values
from paretofish.engine.tracing.settings import SETTING_BUILTINS, Notes, Setting, learn
from paretofish.engine.tracing.tracer import trace
from paretofish.model.model import SealedStep
from paretofish.model.source.loading import run_source
from paretofish.model.source.writer import OTHER_STEP, STEP, Writer, home_of
from paretofish.model.steps.calls import Calls
from paretofish.model.steps.code_checks import STORED
from paretofish.model.steps.examination import Examination, examine, run_trials, silent_copy

Behaviour = Callable[[Any], Any]  # of a function: what is equal for two that do the same

_SOURCE = "_paretofish_source"  # the attribute in which a fixed function keeps its code and its source
_MOST_TRIALS = 60  # to find the values that it does not need
_WRAPPERS = (functools.partial, np.vectorize, property, staticmethod, classmethod)
_PRIVATE_MODULES = ("os", "sys")  # they hold this machine's environment and command line


def stored_code(function: Any, calls: Callable[[], Calls]) -> dict[str, Any]:
    """Its source, or None if that cannot be had; and a fingerprint, which changes with what it does."""
    if isinstance(function, SealedStep):
        return {"source": function.source, "fingerprint": function.fingerprint}
    if _keeps_source(function):
        _, source = getattr(function, _SOURCE)
    else:
        source = _source_of(function, calls())
    checksum = hashlib.sha256(source.encode()).hexdigest() if source else fingerprint(function)
    return {"source": source, "fingerprint": checksum}


def is_fixed(function: Any) -> bool:
    """Whether it needs no copy, to stay as it is."""
    return not is_helper(function) or _keeps_source(function)


def _keeps_source(function: Any) -> bool:
    """A decorator may have copied the attribute to another function, so the code must match too."""
    code, _ = getattr(function, _SOURCE, (None, None))
    return code is not None and code == function.__code__


def fixed_function(function: Any, calls: Callable[[], Calls]) -> Any:
    """`function` as it is now."""
    if is_fixed(function):
        return function
    fixed = frozen(function)
    setattr(fixed, _SOURCE, (fixed.__code__, _source_of(function, calls())))
    return fixed


def restore_step(source: str) -> Any:
    """The function of stored source. This runs the code."""
    filename = f"{STORED} {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    own_builtins = vars(builtins) | SETTING_BUILTINS | {"__import__": _import}
    names = run_source(source, filename, Setting=Setting, learn=learn, __builtins__=own_builtins)
    step = names.get(OTHER_STEP) or names[STEP]
    setattr(step, _SOURCE, (step.__code__, source))
    return step


def _import(name: str, scope: Any = None, local: Any = None, members: Any = (), level: int = 0) -> Any:
    """Stored source takes a public class of ours from the module that held it then, which may have moved."""
    if name.startswith("paretofish.") and members and set(members) <= set(dir(paretofish)):
        return paretofish
    return __import__(name, scope, local, members, level)


def _source_of(function: Any, calls: Calls) -> str | None:
    examination = examine(function, calls)
    if examination.source is None:
        try:
            examination.source = _checked_source(silent_copy(function), calls, examination)
        except Exception:  # whatever an object of the user's may raise
            examination.source = ""
    return examination.source or None


def _checked_source(function: Any, calls: Calls, examination: Examination) -> str:
    """The function is run, to see what it reads. The source is kept only if it then does the same."""
    is_traced = not examination.obstacle
    behaviour, sees_every_branch = _fullest_behaviour(function, calls, is_traced)
    original = silent_copy(function)
    recorded = _Recorder(original, keeps_lookups=not sees_every_branch)(original)
    if not sees_every_branch:  # so more is noted at once
        for helper in helpers(recorded):
            _ask_what_is_spelled_out(helper)
    if is_traced:
        behaviour(recorded)
    else:  # what one set of points reads must serve for another, so these are not the points of the check
        run_trials(recorded, calls, seed=1)
    expected = behaviour(function)

    def works_without(withheld: list[Any]) -> bool:
        with contextlib.suppress(Exception):
            return bool(behaviour(silent_copy(restore_step(Writer(recorded, withheld).source))) == expected)
        return False

    if not works_without([]):
        return ""
    withheld = _unneeded(Writer(recorded).unnamed_entries, works_without, [])
    if sees_every_branch:
        # A text that is part of one of the model's names is no secret, and need not be tried.
        names = " ".join([*calls.results, *(name for argument in calls.arguments for name in argument)])
        texts = [text for text in Writer(recorded, withheld).texts if text not in names]
        withheld = _unneeded(texts, works_without, withheld)
    source = Writer(recorded, withheld).source
    if is_traced and not examination.is_matched_by(restore_step(source)):  # as when it is read back
        return ""
    return source


def _unneeded(values: list[Any], works_without: Callable[[list[Any]], bool], so_far: list[Any]) -> list[Any]:
    """A loop over settings, or `**settings`, fetches values that are never used. Halving finds them."""
    unneeded = so_far.copy()
    waiting = [values] if values else []
    for _ in range(_MOST_TRIALS):
        if not waiting:
            break
        group = waiting.pop(0)
        if works_without([*unneeded, *group]):
            unneeded += group
        elif len(group) > 1:
            waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
    return unneeded


def _fullest_behaviour(function: Any, calls: Calls, is_traced: bool) -> tuple[Behaviour, bool]:
    """The fullest that the function allows, and whether that covers every branch under any parameters."""
    if not is_traced:
        return _on_points(calls), False
    behaviour = _on_symbols(calls, everywhere=True)
    try:
        behaviour(function)
    except Exception:  # it needs some parameter as a plain number
        return _on_symbols(calls, everywhere=False), False
    return behaviour, not calls.fixed


def _on_symbols(calls: Calls, everywhere: bool) -> Behaviour:
    loop = Loop()
    call = calls.on_symbols(calls.symbols(loop, everywhere))
    return lambda function: [identity(value) for value in trace(loop.graph, function, call)]


def _on_points(calls: Calls) -> Behaviour:
    return lambda function: run_trials(function, calls, seed=2).results.tobytes()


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
