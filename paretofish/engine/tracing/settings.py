"""A stand-in for a dictionary, object or table, which holds only the answers that a function got from it.

While it has the original, it asks that, and notes the answer. Stored, it gives the answers again.
Stored source calls `Setting` and `learn`, and holds the questions as text, so none of these may change.
"""

import copy
import functools
import inspect
import operator
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretofish.engine.tracing.references import is_helper
from paretofish.engine.tracing.symbols import as_plain
from paretofish.errors import InputError

_RAISED = {error.__name__: error for error in (KeyError, AttributeError, IndexError, TypeError)}
_WITHHELD = {"a text": "", "a number": 0.0}  # the labels of values that are left out, and their kinds
_CALL = ".__call__"
_OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or")
_COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    **{function.__name__: function for function in (len, bool, float, int, str, abs)},
    **{name: getattr(operator, name) for name in ("neg", "invert", "index")},
}


class NotHeld(InputError):
    """A stored setting is asked what it was never asked before."""


@dataclass(eq=False)
class Notes:
    """What a `Setting` knows. Questions are spelled as in Python, such as `['growth']` or `.loc`.

    Attributes
    ----------
    copier
        While the original is there: makes what is handed out for each of its answers.
    is_needed_whole
        It was used as an array, or with simulated values, so a list of answers may not replace it.
    """

    label: str
    answers: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    original: Any = None
    copier: Callable[[Any, str], Any] | None = None
    is_needed_whole: bool = False


class Setting:
    """Its own attributes have double underscores, since any other name is a question for the original."""

    __slots__ = ("__convert__", "__notes__")

    def __init__(self, label: str | Notes, convert: Callable[[Any], Any] | None = None) -> None:
        object.__setattr__(self, "__notes__", Notes(label) if isinstance(label, str) else label)
        object.__setattr__(self, "__convert__", convert)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _ask(self, f".{name}", lambda original: _attribute(self, original, name))

    def __getitem__(self, key: Any) -> Any:
        return _ask(self, "[{}]", operator.getitem, key)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        notes = self.__notes__
        if notes.copier and is_helper(type(notes.original).__call__):
            notes.answers.setdefault(_CALL, notes.copier(notes.original.__call__, ""))
        if _CALL in notes.answers:  # a method of the user's, which may be given simulated values
            return _ask(self, _CALL, operator.call)(*arguments, **options)
        return _ask(self, "{}{}", lambda original, args, named: original(*args, **named), arguments, options)

    def __contains__(self, key: Any) -> bool:
        return bool(_ask(self, " has {}", operator.contains, key))

    def __iter__(self) -> Any:
        return iter(_ask(self, " in turn", tuple))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        self.__notes__.is_needed_whole = True
        return np.array(as_plain(_ask(self, " as array", np.asarray)), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        def work(_: Any, args: Any, named: Any) -> Any:
            return getattr(ufunc, method)(*args, **named)

        return _ask(self, f" in {ufunc.__name__}.{method}{{}}{{}}", work, inputs, options)

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.__notes__.copier:  # what is read back later is noted like any answer
            self.__notes__.original[key] = value

    def __setattr__(self, name: str, value: Any) -> None:
        if self.__notes__.copier:
            setattr(self.__notes__.original, name, value)

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, done: dict[int, Any]) -> Any:
        return self if self.__notes__.label in _WITHHELD else copy.deepcopy(dict(self), done)

    def __reduce__(self) -> tuple[Any, ...]:
        return Setting, (self.__notes__,)

    def __hash__(self) -> int:
        return id(self.__notes__)

    def __repr__(self) -> str:
        return self.__notes__.label


def learn(setting: Setting, answers: dict[str, Any], errors: dict[str, str] | None = None) -> None:
    setting.__notes__.answers.update(answers)
    setting.__notes__.errors.update(errors or {})


def is_instance(value: Any, kinds: Any) -> bool:
    if not isinstance(value, Setting):
        return isinstance(value, kinds)
    if value.__notes__.label in _WITHHELD:
        return isinstance(_WITHHELD[value.__notes__.label], kinds)
    return bool(_ask(value, " is a {}", isinstance, kinds))


def _members(value: Any) -> Any:
    return _ask(value, " as dictionary", vars) if isinstance(value, Setting) else vars(value)


# In place of Python's own, which a setting has no method to answer.
SETTING_BUILTINS = {"isinstance": is_instance, "vars": _members}


def seen_through(setting: Setting, copier: Callable[[Any], Any]) -> Setting:
    """The same setting, whose answers pass through `copier`."""
    inner = setting.__convert__
    return Setting(setting.__notes__, (lambda answer: copier(inner(answer))) if inner else copier)


def _ask(setting: Setting, form: str, work: Callable[..., Any], *arguments: Any) -> Any:
    """The answer to the question `form.format(*arguments)`, which `work(original, *arguments)` finds."""
    notes = setting.__notes__
    try:
        question = form.format(*map(_as_text, arguments))
    except TypeError:
        if not notes.copier:
            raise
        notes.is_needed_whole = True
        return work(notes.original, *map(_original, arguments))
    if notes.copier and question not in notes.answers:
        try:
            answer = work(notes.original, *map(_original, arguments))
            notes.answers[question] = notes.copier(answer, notes.label + question)
        except tuple(_RAISED.values()) as error:
            notes.errors[question] = next(name for name, kind in _RAISED.items() if isinstance(error, kind))
    if question in notes.answers:
        answer = notes.answers[question]
        return setting.__convert__(answer) if setting.__convert__ else answer
    if question in notes.errors:
        raise _RAISED[notes.errors[question]](notes.label + question)
    raise NotHeld(
        f"the result does not hold {notes.label}{question}, which was not read when it was solved. "
        "Use the scenario from which it was solved."
    )


def _attribute(setting: Setting, original: Any, name: str) -> Any:
    """A method of the user's reads its object through the setting, and so does a property."""
    member = inspect.getattr_static(type(original), name, None)
    copier = setting.__notes__.copier
    if copier and isinstance(member, property) and is_helper(member.fget):
        return copier(member.fget, name)(setting)
    if name == "copy" and type(original) is dict:  # a copy is made to be changed
        return functools.partial(dict, original)
    return getattr(original, name)


def _as_text(value: Any) -> str:
    """Raises TypeError for what has no fixed value."""
    value = as_plain(getattr(value, "__wrapped__", value))
    if isinstance(value, np.ndarray | np.generic):
        return _as_text(value.tolist())
    if isinstance(value, tuple | list):
        items = ", ".join(map(_as_text, value))
        return f"({items})" if isinstance(value, tuple) else f"[{items}]"
    if isinstance(value, dict):
        return "".join(f" with {key}={_as_text(item)}" for key, item in value.items())
    if isinstance(value, type):
        return value.__name__
    if value is None or isinstance(value, Setting | int | float | str | slice | range | types.EllipsisType):
        return repr(value)
    raise TypeError


def _original(value: Any) -> Any:
    if type(value) in (tuple, list):
        return type(value)(map(_original, value))
    if type(value) is dict:
        return {key: _original(item) for key, item in value.items()}
    if isinstance(value, Setting):
        return value.__notes__.original
    return as_plain(getattr(value, "__wrapped__", value))


def _method(form: str, work: Callable[..., Any]) -> Callable[..., Any]:
    return lambda setting, *others: _ask(setting, form, work, *others)


def _reflected(work: Callable[[Any, Any], Any], original: Any, other: Any) -> Any:
    return work(other, original)


# Each operator and conversion is a question too.
for _name in (*_OPERATORS, *_COMPARISONS):
    _work = getattr(operator, f"__{_name}__")
    setattr(Setting, f"__{_name}__", _method(f" {_name} {{}}", _work))
    if _name in _OPERATORS:
        setattr(Setting, f"__r{_name}__", _method(f" r{_name} {{}}", functools.partial(_reflected, _work)))
for _name, _work in _CONVERSIONS.items():
    setattr(Setting, f"__{_name}__", _method(f" as {_name}", _work))
