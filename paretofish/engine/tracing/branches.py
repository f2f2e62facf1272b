"""An `if` on a symbol: both sides are run, and whatever they changed becomes a selection between them."""

import collections
import types
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from paretofish.engine.graph import Node, Value, apply, identity, where
from paretofish.engine.tracing.obstacles import NeedsPython, Untraceable
from paretofish.engine.tracing.symbols import select

_NUMBERS = (Node, int, float, np.number, np.bool_)


class _Missing:
    """In place of a variable's value. Any use of it is an error, which ends the attempt to trace."""

    def __bool__(self, *other: Any) -> bool:
        raise Untraceable("a variable that holds different kinds of thing on the two sides of an `if`")

    __eq__ = __ne__ = __array__ = __bool__
    __hash__ = None  # type: ignore[assignment]


class Flow:
    """What a rewritten function calls in place of `if`, `and`, `or`, `not` and the test of a `while`."""

    UNSET = _Missing()
    MIXED = _Missing()

    def __init__(self) -> None:
        self.depth = 0  # of branches on symbols that are open
        self._fresh: list[tuple[np.ndarray, list[Any], list[int]]] = []
        self._watched: list[tuple[np.ndarray, np.ndarray]] = []
        self._chosen: weakref.WeakValueDictionary[int, np.ndarray] = weakref.WeakValueDictionary()

    def branch(self, condition: Any, reachable: dict[str, Any], *variables: Any) -> "_Branch":
        return _Branch(self, condition, reachable.values(), variables)

    def either(self, condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        branch = _Branch(self, condition, (then, otherwise), (self.UNSET,))
        (value,) = branch.switch(then() if branch.then else self.UNSET)
        (value,) = branch.merge(otherwise() if branch.otherwise else value)
        self.watch()
        return value

    def both(self, first: Any, second: Callable[[], Any]) -> Any:
        return self.either(first, second, lambda: False if _is_condition(first) else first)

    def any_of(self, first: Any, second: Callable[[], Any]) -> Any:
        return self.either(first, lambda: True if _is_condition(first) else first, second)

    def negate(self, value: Any) -> Any:
        return apply("eq", value, 0.0) if isinstance(value, Node) else not value

    def same(self, one: Any, other: Any) -> bool:
        """`is`. A symbol is surely not None, a text or a sentinel, but may be any number or truth."""
        for value in (one, other):
            if isinstance(value, _Missing):
                bool(value)
        sides = (one, other)
        if any(isinstance(each, Node) for each in sides) and all(
            isinstance(each, _NUMBERS) for each in sides
        ):
            raise NeedsPython("`is` on a simulated value", "Write ==, or `if x:` for `if x is True:`")
        if any(id(each) in self._chosen for each in sides) and all(isinstance(e, np.ndarray) for e in sides):
            raise NeedsPython("`is` on an array that an `if` chose", "Keep the condition in a variable")
        return one is other

    def surely(self, condition: Any) -> bool:
        return condition is True

    def returned(self, value: Any) -> Any:
        """The caller may not be rewritten, and could then take a missing value for an object."""
        for each in value if type(value) is tuple else [value]:
            if each is self.MIXED:
                bool(each)
        return value

    def repeats(self, condition: Any) -> bool:
        if isinstance(condition, Node):
            raise Untraceable("a `while` on a simulated value", "Write a `for` with a fixed number of rounds")
        return bool(condition)

    def choose(self, condition: Value, then: Any, otherwise: Any) -> Any:
        if then is otherwise or otherwise is self.UNSET or then is self.UNSET:
            return otherwise if then is self.UNSET else then
        if isinstance(then, _NUMBERS) and isinstance(otherwise, _NUMBERS):
            return then if identity(then) == identity(otherwise) else where(condition, then, otherwise)
        if isinstance(then, np.ndarray) and isinstance(otherwise, np.ndarray):
            if then.shape != otherwise.shape:
                return self.MIXED
            merged = select(condition, then, otherwise)
            owners = [_owner(then), _owner(otherwise)]
            self._fresh.append((merged, [*map(weakref.ref, owners)], [*map(id, owners)]))
            self._chosen[id(merged)] = merged
            return merged
        if type(then) is type(otherwise) and isinstance(then, tuple) and len(then) == len(otherwise):
            items = [self.choose(condition, a, b) for a, b in zip(then, otherwise, strict=True)]
            return getattr(type(then), "_make", tuple)(items)
        return then if isinstance(then, str) and then == otherwise else self.MIXED

    def watch(self, variables: Any = None) -> None:
        """In Python a selected array is one of its two sources. Here it is a third, so none may change.

        That is no concern if the sources are gone. Passing `locals()` makes the frame let go of them.
        """
        owners = [owner for _, _, pair in self._fresh for owner in pair]
        for merged, sources, _ in self._fresh:
            alive = [array for source in sources if (array := source()) is not None]
            if alive or len(set(owners)) < len(owners):
                self._watched += [(array, array.copy()) for array in (merged, *alive)]
        self._fresh.clear()

    def finish(self) -> None:
        if self.depth:
            raise Untraceable("an error that is raised on one side of an `if`, and caught")
        if any(_differ(array, before) for array, before in self._watched):
            raise Untraceable("a change in place to an array that an `if` chose", "Choose a .copy() of it")


class _Branch:
    """Run the first side if `then`, call `switch`, run the second if `otherwise`, and call `merge`."""

    def __init__(self, flow: Flow, condition: Any, reachable: Iterable[Any], variables: Any) -> None:
        if isinstance(condition, np.ndarray) and condition.size == 1:
            condition = condition.item()
        self._flow = flow
        self._condition = condition
        self._open = isinstance(condition, Node)
        self.then = self._open or bool(condition)
        self.otherwise = self._open or not self.then
        if self._open:
            flow.depth += 1
            self._variables = variables
            self._things = list(_mutable(reachable, set()))
            self._contents = [thing.copy() for thing in self._things]

    def switch(self, *variables: Any) -> Any:
        if not self._open:
            return variables
        before = self._contents
        self._contents = [thing.copy() for thing in self._things]
        for thing, content in zip(self._things, before, strict=True):
            _refill(thing, content)
        self._variables, variables = variables, self._variables
        return variables

    def merge(self, *variables: Any) -> Any:
        if not self._open:
            return variables
        flow = self._flow
        condition = self._condition
        for thing, first in zip(self._things, self._contents, strict=True):
            if _differ(thing, first):
                _refill(thing, self._merged(first, thing))
        chosen = flow.choose(condition, self._variables, variables)
        flow.depth -= 1
        del self._variables, self._things, self._contents
        return chosen

    def _merged(self, first: Any, second: Any) -> Any:
        if isinstance(first, np.ndarray) and first.dtype == object:
            return select(self._condition, first, second)
        if isinstance(first, list) and len(first) == len(second):
            return self._flow.choose(self._condition, tuple(first), tuple(second))
        if isinstance(first, dict) and first.keys() == second.keys():
            return {key: self._flow.choose(self._condition, first[key], second[key]) for key in first}
        raise Untraceable(
            "a list, or an array of whole numbers, that an `if` changes", "Use an array of floats"
        )


def _is_condition(value: Any) -> bool:
    return isinstance(value, Node) and value.logical


def _owner(array: np.ndarray) -> np.ndarray:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def _mutable(values: Iterable[Any], seen: set[int]) -> Iterator[Any]:
    """Every array, list, set and dictionary that code with these `values` could change."""
    for value in values:
        if isinstance(value, (*_NUMBERS, str, type, types.ModuleType, Flow, _Branch)) or id(value) in seen:
            continue
        if isinstance(value, np.ndarray):
            if value.flags.writeable and id(owner := _owner(value)) not in seen:
                seen.add(id(owner))
                yield owner
            continue
        seen.add(id(value))
        if isinstance(value, Iterator | collections.deque):
            raise Untraceable("an iterator or a deque beside an `if` on a simulated value", "Make it a list")
        if isinstance(value, list | dict | set):
            yield value
        yield from _mutable(_parts(value), seen)


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, types.FunctionType):
        return [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
    if isinstance(value, types.MethodType):
        return [value.__self__]
    if isinstance(value, list | tuple | dict):
        return value.values() if isinstance(value, dict) else value
    if hasattr(type(value), "__dataclass_fields__") and not hasattr(value, "__dict__"):
        raise Untraceable("an object with slots beside an `if` on a simulated value", "Leave out the slots")
    return [vars(value)] if hasattr(value, "__dict__") else []


def _differ(now: Any, before: Any) -> bool:
    if isinstance(now, np.ndarray):
        return now.tobytes() != before.tobytes()  # of objects, their addresses
    if isinstance(now, dict):
        now = [*now, *now.values()]
        before = [*before, *before.values()]
    return [*map(id, now)] != [*map(id, before)]


def _refill(thing: Any, content: Any) -> None:
    if isinstance(thing, dict | set):
        thing.clear()
        thing.update(content)
    elif isinstance(thing, list):
        thing[:] = content
    else:
        np.asarray(thing)[...] = content
