"""The chain rule, run backwards through a graph. The derivatives are nodes of the same graph."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from paretofish.engine.graph import Node, Value, apply, needed, nodes_among, where
from paretofish.engine.operations import COMPARISONS, ROUNDINGS

# These pass nothing back. The gradient of a `call` is found by differences.
_WITHOUT_SLOPE = {"leaf", "call", "result", *COMPARISONS, *ROUNDINGS}

# By operation: from its result and its arguments, its slope in each argument.
_SLOPES: dict[str, Callable[..., Sequence[Value]]] = {
    "add": lambda y, a, b: (1.0, 1.0),
    "sub": lambda y, a, b: (1.0, -1.0),
    "mul": lambda y, a, b: (b, a),
    "chain": lambda y, a, b: (b, a),
    "neg": lambda y, a: (-1.0,),
    "abs": lambda y, a: (apply("sub", a > 0, a < 0),),
    "exp": lambda y, a: (y,),
    "series": lambda y, a, shift, slope, *span: (slope * y,),
    "expm1": lambda y, a: (y + 1,),
    "sqrt": lambda y, a: (0.5 / y,),
    "log": lambda y, a: (1 / a,),
    "log2": lambda y, a: (1 / math.log(2) / a,),
    "log10": lambda y, a: (1 / math.log(10) / a,),
    "log1p": lambda y, a: (1 / (1 + a),),
    "pow": lambda y, a, b: (b * apply("pow", a, b - 1), y * apply("log", a)),
    "fmod": lambda y, a, b: (1.0, (y - a) / b),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "tan": lambda y, a: (1 + y * y,),
    "sinh": lambda y, a: (apply("cosh", a),),
    "cosh": lambda y, a: (apply("sinh", a),),
    "tanh": lambda y, a: (1 - y * y,),
    "asin": lambda y, a: (1 / apply("sqrt", 1 - a * a),),
    "acos": lambda y, a: (-1 / apply("sqrt", 1 - a * a),),
    "atan": lambda y, a: (1 / (1 + a * a),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "erf": lambda y, a: (2 / math.sqrt(math.pi) * apply("exp", -a * a),),
    "erfc": lambda y, a: (-2 / math.sqrt(math.pi) * apply("exp", -a * a),),
}


def pull_back(weighted: Iterable[tuple[Value, Value]], leaves: Sequence[Node]) -> list[Value]:
    """The derivative by each leaf of the sum of `value * weight`, with the weights held still."""
    weighted = list(weighted)
    nodes = needed(value for value, _ in weighted)
    moving = {leaf.index for leaf in leaves}  # the nodes that depend on a leaf
    for node in nodes:
        if any(argument.index in moving for argument in nodes_among(node.arguments)):
            moving.add(node.index)
    adjoints: dict[int, Value] = {}  # by node: the derivative of the sum by it

    def credit(value: Value, weight: Value) -> None:
        if isinstance(value, Node) and value.index in moving and (isinstance(weight, Node) or weight != 0):
            adjoints[value.index] = apply("add", adjoints.get(value.index, 0.0), weight)

    for value, weight in weighted:
        credit(value, weight)
    with np.errstate(all="ignore"):
        for node in reversed(nodes):
            if node.index in adjoints and node.operation not in _WITHOUT_SLOPE:
                for argument, share in zip(node.arguments, _shares(node, adjoints[node.index]), strict=False):
                    credit(argument, share)
    return [adjoints.get(leaf.index, 0.0) for leaf in leaves]


def _shares(node: Node, adjoint: Value) -> Sequence[Value]:
    """What each argument gets of a node's adjoint. A side that was not taken gets 0, even if it is NaN."""
    arguments = [value if isinstance(value, Node) else np.float64(value) for value in node.arguments]
    if node.operation == "where":
        return 0.0, where(arguments[0], adjoint, 0.0), where(arguments[0], 0.0, adjoint)
    if node.operation in ("min", "max"):
        # A value that just touches a limit is still free to leave it, so on a tie a number gets nothing.
        comparison = "lt" if isinstance(arguments[0], Node) else "le"
        a, b = arguments if node.operation == "min" else arguments[::-1]
        takes_second = apply(comparison, b, a)
        return where(takes_second, 0.0, adjoint), where(takes_second, adjoint, 0.0)
    if node.operation == "div":
        share = apply("chain", adjoint, apply("div", 1.0, arguments[1]))
        return share, apply("neg", apply("chain", share, node))
    return [apply("chain", adjoint, slope) for slope in _SLOPES[node.operation](node, *arguments)]
