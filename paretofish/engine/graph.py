"""A computation as a graph, which shares repeated terms and drops idle ones as it is built.

Sums and products are never rearranged, so a program computes what its source says, and a value does not
depend on what else was asked for.
"""

from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from paretofish.engine.operations import COMPARISONS, OPERATIONS, WIDEST_SERIES
from paretofish.errors import TooLarge

Value = Any  # in annotations: a Node, or a plain number

MOST_NODES = 2_000_000  # so many take about a gigabyte, and a minute to make into a program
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
        if self.index >= MOST_NODES:
            check_size(self.index + 1)

    @property
    def block(self) -> Any:
        """The constant part of a node that has many results: a `Matrix`, or `Steps`."""
        return self.graph.blocks[self.index]


SINGLE_VALUES = (Node, int, float, np.number, np.bool_)  # the types of a Value


class Graph:
    """The nodes of one computation, and what tracing has learnt about them."""

    def __init__(self, node_class: type[Node] = Node) -> None:
        self.nodes: list[Node] = []
        self.blocks: dict[int, Any] = {}  # by node
        self.assumed: dict[int, bool] = {}  # by node: the side taken where Python itself asks for a truth
        self.ranges: dict[int, tuple[float, float]] = {}  # by node: where its value nearly always lies
        self.retyped: dict[int, set[type]] = {}  # by node: the types that calls such as `float(x)` gave it
        self.failures: dict[int, Value] = {}  # by node: when plain Python raises an error in its place
        self.is_literal = False  # a user's function is being traced, and must mean just what Python means
        self._node_class = node_class
        self._shared: dict[tuple[Any, ...], Node] = {}
        self._distinct_blocks: dict[Hashable, Hashable] = {}

    def leaf(self) -> Value:
        """A new value that comes from outside."""
        return self._node_class(self, "leaf", ())

    def node(self, operation: str, *arguments: Value) -> Value:
        key = (operation, *map(identity, arguments))
        node = self._shared.get(key)
        if node is None:
            node = self._node_class(self, operation, arguments)
            self._shared[key] = node
        return node

    def block(self, operation: str, block: Hashable, arguments: Sequence[Value]) -> Node:
        """A node that does much at once. It has no value of its own, but `results`."""
        block = self._distinct_blocks.setdefault(block, block)
        key = (operation, block, *map(identity, arguments))
        if key not in self._shared:
            self._shared[key] = self._node_class(self, operation, tuple(arguments))
            self.blocks[self._shared[key].index] = block
        return self._shared[key]

    def results(self, node: Node, count: int) -> list[Value]:
        return [self.node("result", node, position) for position in range(count)]


def check_size(nodes: int) -> None:
    """Refuse a graph that has, or would have, too many."""
    if nodes > MOST_NODES:
        raise TooLarge(
            f"this needs a program of more than {MOST_NODES:,} operations, which is the maximum. Use fewer "
            "states. Or write large sums as `matrix @ x`, which counts as one operation for each row, if the "
            "matrix is the same in every year and replicate, and is not searched."
        )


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
            numbers = arguments if operation == "where" else map(np.float64, arguments)
            result = OPERATIONS[operation](*numbers)
        return result if is_logical(result) else np.float64(result)
    if operation in _COMMUTATIVE and _rank(arguments[0]) > _rank(arguments[1]):
        arguments = arguments[::-1]  # a number comes first
    simpler = _SIMPLIFIERS[operation](*arguments) if operation in _SIMPLIFIERS else None
    return argument.graph.node(operation, *arguments) if simpler is None else simpler


def where(condition: Value, then: Value, otherwise: Value) -> Value:
    return apply("where", condition, then, otherwise)


def needed(
    values: Iterable[Value], known: Container[int] = (), links: Mapping[int, Iterable[Value]] | None = None
) -> list[Node]:
    """The nodes on which `values` depend, in order, as far as the `known`. `links` gives leaves' sources."""
    nodes: dict[int, Node] = {}
    waiting = list(values)
    links = links or {}
    while waiting:
        node = waiting.pop()
        if isinstance(node, Node) and node.index not in nodes:
            nodes[node.index] = node
            if node.index not in known:
                waiting += links.get(node.index, node.arguments)
    return [nodes[index] for index in sorted(nodes)]


def nodes_among(values: Iterable[Value]) -> list[Node]:
    return [value for value in values if isinstance(value, Node)]


def substitute_leaves(value: Value, replacements: Mapping[int, Value]) -> Value:
    """`value` as it would be with other nodes in place of some leaves, which are given by their index."""
    changed = dict(replacements)
    for node in needed([value]):
        if any(_rank(argument) in changed for argument in node.arguments):
            arguments = (changed.get(_rank(argument), argument) for argument in node.arguments)
            if node.index in node.graph.blocks:
                changed[node.index] = node.graph.block(node.operation, node.block, list(arguments))
            else:
                changed[node.index] = node.graph.node(node.operation, *arguments)
    return changed.get(_rank(value), value)


def _rank(value: Value) -> int:
    """A node's index. Plain numbers come before all nodes."""
    return value.index if isinstance(value, Node) else -1


def _equals(value: Value, number: float) -> bool:
    return not isinstance(value, Node) and bool(value == number)


def _is(value: Value, operation: str) -> bool:
    return isinstance(value, Node) and value.operation == operation


def _as_number(value: Value) -> Value:
    """`value`, unless it is a truth: one times a truth is a number, which `~` and `+` treat otherwise."""
    return None if is_logical(value) else value


def _add(a: Value, b: Value) -> Value:
    if _is(b, "neg"):
        return apply("sub", a, b.arguments[0])
    if _is(a, "neg"):
        return apply("sub", b, a.arguments[0])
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
    if a == 0:
        return np.float64(0)
    if a == 1:
        return _as_number(b)
    return apply("neg", b) if a == -1 else None


def _neg(a: Node) -> Value:
    if a.operation in ("mul", "add") and not isinstance(a.arguments[0], Node):
        number, other = a.arguments
        return apply("mul" if a.operation == "mul" else "sub", -float(number), other)
    return _as_number(a.arguments[0]) if a.operation == "neg" else None


def _exp(exponent: Node) -> Value:
    """Where the exponent is `shift + slope * control` over a short span, a polynomial `series` will do."""
    graph = exponent.graph
    shift = 0.0
    slope = 1.0
    node = exponent
    while node.index not in graph.ranges:
        numbers = [float(argument) for argument in node.arguments if not isinstance(argument, Node)]
        if node.operation == "neg":
            slope = -slope
        elif not numbers:
            return None
        elif node.operation == "mul":
            slope *= numbers[0]
        elif node.operation == "div" and numbers[0] and isinstance(node.arguments[0], Node):
            slope /= numbers[0]
        elif node.operation == "add":
            shift += slope * numbers[0]
        elif node.operation == "sub" and isinstance(node.arguments[0], Node):
            shift -= slope * numbers[0]
        elif node.operation == "sub":
            shift += slope * numbers[0]
            slope = -slope
        else:
            return None
        node = nodes_among(node.arguments)[0]
    low, high = graph.ranges[node.index]
    is_short = 1e-6 < abs(slope) * (max(0.0, high) - min(0.0, low)) <= WIDEST_SERIES
    cannot_overflow = abs(shift) < 100 and 1e-12 < abs(slope) < 1e12
    return graph.node("series", node, shift, slope, low, high) if is_short and cannot_overflow else None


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


# By operation: a simpler form that has just the same value, or None if there is none.
_SIMPLIFIERS: dict[str, Callable[..., Value]] = {
    "add": _add,
    "sub": _sub,
    "mul": _mul,
    "div": lambda a, b: _as_number(a) if _equals(b, 1) else None,
    "neg": _neg,
    "exp": _exp,
    "where": _where,
    "min": lambda a, b: a if a is b or _equals(b, np.inf) else None,
    "max": lambda a, b: a if a is b or _equals(b, -np.inf) else None,
    "chain": lambda a, b: apply("mul", a, b) if not isinstance(a, Node) and np.isfinite(a) else None,
}
