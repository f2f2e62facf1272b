"""Questions about a symbol's type, answered as for the number that plain Python has in its place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from paretofish.engine.graph import Node, Value, is_logical, needed
from paretofish.engine.operations import ROUNDINGS
from paretofish.engine.tracing.choices import Choice
from paretofish.engine.tracing.obstacles import NeedsPython
from paretofish.engine.tracing.settings import is_instance
from paretofish.engine.tracing.symbols import Array

_EXAMPLES: dict[type, Any] = {
    type(each): each for each in (np.float64(1), 1.0, 1, np.True_, True, np.array(1.0))
}
_ARITHMETIC = ("add", "sub", "mul", "neg", "abs", "fmod", "div", "pow")


def answered(question: Callable[..., Any], value: Any, *others: Any) -> Any:
    """`question(value, *others)`, if the answer is the same whichever type a symbol stands for."""
    if isinstance(value, Choice):
        return question(np.zeros(1), *others)
    if isinstance(value, Array):
        return question(value.view(np.ndarray), *others)
    if not isinstance(value, Node):
        return is_instance(value, *others) if question is isinstance else question(value, *others)
    answers = {question(_EXAMPLES[kind], *others) for kind in _kinds(value)}
    if len(answers) > 1:
        raise NeedsPython(
            f"`{question.__name__}` of a simulated value that may be of several types",
            "To tell a number from an array, ask np.ndim(x) == 0",
        )
    return answers.pop()


def retyped(value: Value, kind: type) -> Value:
    """Notes that `value` may be of this type, where the graph cannot tell, as after `float(x)`."""
    if isinstance(value, Node):
        value.graph.retyped.setdefault(value.index, set()).add(kind)
    return value


def _kinds(symbol: Node) -> set[type]:
    found: dict[int, set[type]] = {}
    for node in needed([symbol]):
        given = [
            found[each.index] if isinstance(each, Node) else _of_constant(each) for each in node.arguments
        ]
        found[node.index] = _of_result(node, given) | node.graph.retyped.get(node.index, set())
    return found[symbol.index]


def _of_constant(value: Value) -> set[type]:
    """The graph does not keep a constant's type."""
    if is_logical(value):
        return {bool, np.bool_}
    return {float, np.float64, int} if float(value).is_integer() else {float, np.float64}


def _of_result(node: Node, given: list[set[type]]) -> set[type]:
    if node.logical:
        return {bool, np.bool_}
    if node.operation in ("leaf", "result"):
        return {np.float64}
    if node.operation in ("where", "min", "max"):
        return set().union(*given[-2:])
    if node.operation in _ARITHMETIC and {np.float64} in given:
        return {np.float64}
    may_be_whole = node.operation in _ARITHMETIC and all({int, bool} & kinds for kinds in given)
    if node.operation in ROUNDINGS or (may_be_whole and node.operation != "div"):
        return {np.float64, float, int}
    return {np.float64, float}
