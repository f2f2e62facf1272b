"""A computation as a graph, which shares repeated terms and drops idle ones as it is built.

Sums and products are never rearranged, so a program computes what its source says, and a value does not
depend on what else was asked for.
"""

from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from paretofish.engine.exponentials import WIDEST
from paretofish.engine.operations import COMPARISONS, OPERATIONS

Value = Any  # in annotations: a Node, or a plain number

_COMMUTATIVE = ("add", "mul", "eq", "ne", "chain")


class Node:
    """The result of `operation` on `arguments`. Nodes are numbered in an order that can be computed."""

    __slots__ = ("arguments", "graph", "index", "logical", "operation")

    def __init__(self, graph: "Graph", operation: str, arguments: tuple[Value, ...]) -> None:
        self.graph = graph
        self.operation = operation
        self.arguments = arguments
        self.index = len(graph.nodes)
        self.logical: bool = operation in COMPARISONS or (
            operation == "where" and all(map(is_logical, arguments[1:]))
        )
        graph.nodes.append(self)


class Graph:
    """`kind` is the class of its nodes."""

    def __init__(self, kind: type[Node] = Node) -> None:
        self.nodes: list[Node] = []
        self.assumed: dict[int, bool] = {}  # by node: the side taken where Python itself asks for a truth
        self.ranges: dict[int, tuple[float, float]] = {}  # by node: where its value nearly always lies
        self.retyped: dict[int, set[type]] = {}  # by node: the types that calls such as `float(x)` gave it
        self.failures: dict[int, Value] = {}  # by node: when plain Python raises an error in its place
        self.is_literal = False  # a user's function is being traced, and must mean just what Python means
        self._kind = kind
        self._known: dict[tuple[Any, ...], Node] = {}

    def leaf(self) -> Value:
        """A new value that comes from outside."""
        return self._kind(self, "leaf", ())

    def node(self, operation: str, *arguments: Value) -> Value:
        key = (operation, *map(identity, arguments))
        if key not in self._known:
            self._known[key] = self._kind(self, operation, arguments)
        return self._known[key]


def identity(value: Value) -> int | str:
    """Equal for values that are known to be the same."""
    if isinstance(value, Node):
        return value.index
    return str(value) if isinstance(value, bool | np.bool_) else float(value).hex()


def is_logical(value: Value) -> bool:
    return value.logical if isinstance(value, Node) else isinstance(value, bool | np.bool_)


def apply(operation: str, *arguments: Value) -> Value:
    """`operation` on nodes or numbers, in its simplest form."""
    for argument in arguments:
        if isinstance(argument, Node):
            break
    else:
        with np.errstate(all="ignore"):
            given = arguments if operation == "where" else map(np.float64, arguments)
            result = OPERATIONS[operation](*given)
        return result if is_logical(result) else np.float64(result)
    if operation in _COMMUTATIVE and _rank(arguments[0]) > _rank(arguments[1]):
        arguments = arguments[::-1]  # a number comes first
    simpler = _RULES[operation](*arguments) if operation in _RULES else None
    return argument.graph.node(operation, *arguments) if simpler is None else simpler


def where(condition: Value, then: Value, otherwise: Value) -> Value:
    return apply("where", condition, then, otherwise)


def needed(
    values: Iterable[Value], known: Container[int] = (), links: Mapping[int, Iterable[Value]] | None = None
) -> list[Node]:
    """The nodes on which `values` depend, in order, as far as the `known`. `links` gives leaves' sources."""
    found: dict[int, Node] = {}
    waiting = list(values)
    links = links or {}
    while waiting:
        node = waiting.pop()
        if isinstance(node, Node) and node.index not in found:
            found[node.index] = node
            waiting += () if node.index in known else links.get(node.index, node.arguments)
    return [found[index] for index in sorted(found)]


def substitute_leaves(value: Value, others: Mapping[int, Value]) -> Value:
    """`value` as it would be with other nodes in place of some leaves, which are given by their index."""
    changed = dict(others)
    for node in needed([value]):
        if any(_rank(each) in changed for each in node.arguments):
            arguments = (changed.get(_rank(each), each) for each in node.arguments)
            changed[node.index] = node.graph.node(node.operation, *arguments)
    return changed.get(_rank(value), value)


def _rank(value: Value) -> int:
    return value.index if isinstance(value, Node) else -1


def _equals(value: Value, number: float) -> bool:
    return not isinstance(value, Node) and bool(value == number)


def _is(value: Value, operation: str) -> bool:
    return isinstance(value, Node) and value.operation == operation


def _as_number(value: Value) -> Value:
    """`value`, unless it is a truth: one times a truth is a number, which `~` and `+` treat otherwise."""
    return None if is_logical(value) else value


def _add(a: Value, b: Value) -> Value:
    if _is(b, "neg") or _is(a, "neg"):
        return apply("sub", a, b.arguments[0]) if _is(b, "neg") else apply("sub", b, a.arguments[0])
    return _as_number(b) if _equals(a, 0) else None


def _sub(a: Value, b: Value) -> Value:
    if _is(b, "neg"):
        return apply("add", a, b.arguments[0])
    return _as_number(a) if _equals(b, 0) else None


def _mul(a: Value, b: Value) -> Value:
    if isinstance(a, Node):
        return None
    if _is(b, "neg"):
        return apply("mul", -float(a), b.arguments[0])
    return np.float64(0) if a == 0 else _as_number(b) if a == 1 else apply("neg", b) if a == -1 else None


def _neg(a: Node) -> Value:
    if a.operation in ("mul", "add") and not isinstance(a.arguments[0], Node):
        return apply("mul" if a.operation == "mul" else "sub", -float(a.arguments[0]), a.arguments[1])
    return _as_number(a.arguments[0]) if a.operation == "neg" else None


def _exp(a: Node) -> Value:
    """Of a straight line in a control, over a short span, one short polynomial is enough."""
    shift = 0.0
    slope = 1.0
    node = a
    while node.index not in a.graph.ranges:
        numbers = [float(each) for each in node.arguments if not isinstance(each, Node)]
        if node.operation == "neg":
            slope = -slope
        elif node.operation == "mul" and numbers:
            slope *= numbers[0]
        elif node.operation == "div" and numbers and numbers[0] and isinstance(node.arguments[0], Node):
            slope /= numbers[0]
        elif node.operation == "sub" and numbers and isinstance(node.arguments[0], Node):
            shift -= slope * numbers[0]
        elif node.operation in ("add", "sub") and numbers:
            shift = shift + slope * numbers[0]
            slope = slope if node.operation == "add" else -slope
        else:
            return None
        node = next(each for each in node.arguments if isinstance(each, Node))
    low, high = a.graph.ranges[node.index]
    short = 1e-6 < abs(slope) * (max(0.0, high) - min(0.0, low)) <= WIDEST
    ordinary = abs(shift) < 100 and 1e-12 < abs(slope) < 1e12  # no term overflows
    return a.graph.node("series", node, shift, slope, low, high) if short and ordinary else None


def _where(condition: Value, then: Value, otherwise: Value) -> Value:
    if not isinstance(condition, Node):
        return then if condition else otherwise
    if condition.operation == "eq" and _equals(condition.arguments[0], 0):
        return apply("where", condition.arguments[1], otherwise, then)
    if condition.logical and (identity(then), identity(otherwise)) == ("True", "False"):
        return condition
    if _is(then, "where") and then.arguments[0] is condition:
        return apply("where", condition, then.arguments[1], otherwise)
    if _is(otherwise, "where") and otherwise.arguments[0] is condition:
        return apply("where", condition, then, otherwise.arguments[2])
    return then if identity(then) == identity(otherwise) else None


def _extreme(idle: float) -> Any:
    return lambda a, b: a if a is b or _equals(b, idle) else None


_RULES = {
    "add": _add,
    "sub": _sub,
    "mul": _mul,
    "div": lambda a, b: _as_number(a) if _equals(b, 1) else None,
    "neg": _neg,
    "exp": _exp,
    "where": _where,
    "min": _extreme(np.inf),
    "max": _extreme(-np.inf),
    "chain": lambda a, b: apply("mul", a, b) if _rank(a) < 0 and np.isfinite(a) else None,
}
