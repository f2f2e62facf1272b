"""A loop within the year: one step, which has a graph of its own, and is repeated.

The year's graph holds the whole loop as one node. So the step is traced and assembled once, however many
years, forecasts and simulators use it.
"""

import contextlib
import gc
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from paretofish.engine.graph import Graph, Node, Value, apply, check_size, needed, nodes_among
from paretofish.engine.operations import COMPARISONS
from paretofish.engine.products import product

T = TypeVar("T")

MOST_UNROLLED = 2000  # nodes in all the steps of a year. So few are quicker as part of the year's graph
_QUICK = {"add", "sub", "mul", "neg", "abs", "min", "max", "where", *COMPARISONS}
_MOST_REDONE = 2  # quick operations. Redoing so few in each step is quicker than fetching their result
_MOST_SAVED = 2  # for each value of the state, so that checkpoints take at most three times its memory
_DERIVING = threading.RLock()  # simulators in several threads may share a step


@contextlib.contextmanager
def without_collecting() -> Iterator[None]:
    """A large graph is all in use, and Python would spend a quarter of the time searching it for garbage."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@dataclass(eq=False)
class Steps:
    """The block of a `steps` node, which goes `count` times from the `carried` leaves to the `following`.

    The node's arguments are the first values of the `carried`, and then the values of the `inputs`. Its
    results are the last values of the `carried`.

    Attributes
    ----------
    states
        How many of the `carried` make up the state. The others are sums, which nothing reads.
    saved
        Results of products. A step's checkpoint holds them after its state, so that they need not be redone.
    forward
        For a way back: the loop that went forward, whose checkpoints its steps take in reverse order. The
        node's last argument is then the `checkpoints` of that loop's node.
    first_node
        For a way back: the nodes before this one are those of the way forward.
    """

    graph: Graph
    count: int
    carried: Sequence[Node]
    following: Sequence[Value]
    inputs: Sequence[Node]
    states: int
    saved: Sequence[Node] = ()
    forward: "Steps | None" = None
    first_node: int = 0
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def state(self) -> Sequence[Node]:
        return self.carried[: self.states]

    @property
    def checkpoint(self) -> Sequence[Node]:
        """What the way forward keeps of each step, and the way back takes."""
        return self.forward.checkpoint if self.forward else [*self.state, *self.saved]

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, such as the way back or the instructions. It is made once for each key."""
        with _DERIVING, without_collecting():
            if key not in self._derived:
                self._derived[key] = make()
            return self._derived[key]


@dataclass(frozen=True)
class SingleStep:
    """A whole year's step. It is copied into the year's graph, which drops what it does not need."""

    leaves: Sequence[Node]
    values: Sequence[Value]

    def year(self, graph: Graph, state: Sequence[Value], inputs: Sequence[Value]) -> list[Value]:
        return replayed(self.values, _by_index(self.leaves, [*state, *inputs]), graph)


class RepeatedStep:
    """A step from the leaves `state` to the `following` values, under the leaves `inputs`.

    Each of its `results` is summed over the `count` steps if it `is_summed`, and else taken at the first.
    """

    def __init__(
        self,
        graph: Graph,
        count: int,
        state: Sequence[Node],
        inputs: Sequence[Node],
        following: Sequence[Value],
        results: Sequence[Value],
        is_summed: Sequence[bool],
    ) -> None:
        self._leaves = [*state, *inputs]
        self._is_summed = is_summed
        summed = [value for value, is_sum in zip(results, is_summed, strict=True) if is_sum]
        self._firsts = [value for value, is_sum in zip(results, is_summed, strict=True) if not is_sum]
        ends = [*following, *summed]
        nodes = needed(ends)
        self._is_short = count * len(nodes) <= MOST_UNROLLED
        # What is the same in every step is worked out in the year's graph, and comes in by a leaf.
        self._hoisted = _same_in_every_step(nodes, state, ends)
        stand_ins = {node.index: graph.leaf() for node in self._hoisted if node.operation != "leaf"}
        if stand_ins:
            ends = replayed(ends, stand_ins, graph)
        totals = [graph.leaf() for _ in summed]
        sums = [apply("add", total, term) for total, term in zip(totals, ends[len(state) :], strict=True)]
        leaves = [stand_ins.get(node.index, node) for node in self._hoisted]
        following = ends[: len(state)]
        saved = _worth_saving(following)
        self._steps = Steps(graph, count, [*state, *totals], [*following, *sums], leaves, len(state), saved)

    def year(self, graph: Graph, state: Sequence[Value], inputs: Sequence[Value]) -> list[Value]:
        """The state after all the steps, and then the results, as values of the year's `graph`."""
        steps = self._steps
        given = _by_index(self._leaves, [*state, *inputs])
        outside = replayed([*self._firsts, *self._hoisted], given, graph)
        zeros = [0.0] * (len(steps.carried) - len(state))
        arguments = [*state, *zeros, *outside[len(self._firsts) :]]
        if self._is_short:
            last = _unrolled_steps(steps, arguments, graph)[-1]
        else:
            last = graph.results(graph.block("steps", steps, arguments), len(steps.carried))
        firsts = iter(outside)
        sums = iter(last[len(state) :])
        return [*last[: len(state)], *(next(sums if is_sum else firsts) for is_sum in self._is_summed)]


def _same_in_every_step(nodes: list[Node], state: Sequence[Node], ends: Sequence[Value]) -> list[Node]:
    """The inputs that the steps read, and what is costly to work out from the inputs alone."""
    changing = {leaf.index for leaf in state}
    costs: dict[int, int] = {}  # by node that does not change: the quick operations that it is worth
    used = nodes_among(ends)
    for node in nodes:
        sources = nodes_among(node.arguments)
        if node.index in changing or any(source.index in changing for source in sources):
            changing.add(node.index)
            used += sources
        elif node.operation == "leaf":
            costs[node.index] = 0
        elif node.operation in _QUICK:
            costs[node.index] = min(_MOST_REDONE, sum(costs[source.index] for source in sources)) + 1
        else:
            costs[node.index] = _MOST_REDONE + 1
    costly = {index for index, cost in costs.items() if cost > _MOST_REDONE}
    reached = needed([node for node in used if node.index in costs], costly)
    return [node for node in reached if node.index in costly or node.operation == "leaf"]


def _worth_saving(following: Sequence[Value]) -> list[Node]:
    """The results of products that the way back may read. The reverse of a product reads no input."""
    users = [node for node in needed(following) if node.operation != "product"]
    read = nodes_among(value for node in users for value in node.arguments)
    results = {node.index: node for node in read if node.operation == "result"}
    return list(results.values()) if len(results) <= _MOST_SAVED * len(following) else []


def _by_index(leaves: Sequence[Node], values: Sequence[Value]) -> dict[int, Value]:
    return {leaf.index: value for leaf, value in zip(leaves, values, strict=True)}


def replayed(values: Sequence[Value], given: Mapping[int, Value], graph: Graph) -> list[Value]:
    """`values` as nodes of `graph`, with the `given` in place of some nodes, and with every loop unrolled.

    Leaves that are not given stay as they are, so they must be of that graph.
    """
    new: dict[int, Any] = dict(given)  # by node: its value. A block has a list, or a list for each step
    for node in needed(values, given):
        if node.index in new:
            continue
        arguments = [new[value.index] if isinstance(value, Node) else value for value in node.arguments]
        new[node.index] = _replayed_node(node, arguments, graph)
    return [new[value.index] if isinstance(value, Node) else value for value in values]


def _replayed_node(node: Node, arguments: list[Any], graph: Graph) -> Any:
    match node.operation:
        case "leaf":
            return node
        case "product":
            return product(node.block.values, arguments)
        case "steps":
            return _unrolled_steps(node.block, arguments, graph)
        case "checkpoints":
            return arguments[0]
        case "result":
            results, position = arguments
            return results[-1][position] if node.arguments[0].operation == "steps" else results[position]
        case "series":
            return graph.node("series", *arguments)
    return apply(node.operation, *arguments)


def _unrolled_steps(steps: Steps, arguments: Sequence[Any], graph: Graph) -> list[Sequence[Value]]:
    """The carried values before each step, and after the last."""
    check_size(len(graph.nodes) + steps.count * len(needed(steps.following)))
    carried = len(steps.carried)
    path = [arguments[:carried]]
    inputs = _by_index(steps.inputs, arguments[carried : carried + len(steps.inputs)])
    for step in reversed(range(steps.count)):
        given = inputs | _by_index(steps.carried, path[-1])
        if steps.forward:
            given |= _by_index(steps.forward.state, arguments[-1][step][: steps.states])
        path.append(replayed(steps.following, given, graph))
    return path
