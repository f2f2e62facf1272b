"""Where `math` raises an error, a program has NaN. No `if`, `min` or `max` may turn that into a number."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from paretofish.engine.graph import Graph, Node, Value, apply, needed, nodes_among, where
from paretofish.engine.operations import COMPARISONS
from paretofish.engine.tracing.ufuncs import UFUNCS

# These raise an error outside their domains.
_PARTIAL_NAMES = ("sqrt", "pow", "log", "log2", "log10", "log1p", "asin", "acos", "acosh", "atanh")
PARTIAL = [getattr(math, name) for name in _PARTIAL_NAMES]
_HIDE_NAN = (*COMPARISONS, "min", "max")


def note_domain(function: Any, arguments: Sequence[Value], result: Value) -> None:
    """Notes when this call of a user's would raise an error in plain Python."""
    if function in PARTIAL and isinstance(result, Node) and result.graph.is_literal:
        is_finite = UFUNCS["isfinite"]
        were_finite = functools.reduce(UFUNCS["logical_and"], map(is_finite, arguments))
        result.graph.failures[result.index] = where(is_finite(result), False, were_finite)


def with_failures_shown(graph: Graph, values: list[Value]) -> list[Value]:
    """Each value, or NaN where it rests on a comparison with the NaN of a call that failed."""
    if not graph.failures:
        return values
    # By node: when it rests on a call that failed, and when a comparison has since hidden that.
    failed: dict[int, Value] = {}
    hidden: dict[int, Value] = {}
    for node in needed(values):
        failed[node.index] = _any([_inherited(node, failed), graph.failures.get(node.index, False)])
        compared = node.arguments if node.operation in _HIDE_NAN else ()
        hides = [where(_truth_for(value, failed), apply("ne", value, value), False) for value in compared]
        hidden[node.index] = _any([_inherited(node, hidden), *hides])
    return [where(_truth_for(value, hidden), math.nan, value) for value in values]


def _inherited(node: Node, truths: dict[int, Value]) -> Value:
    """Whether it holds for an argument. The side of an `if` that is not taken does not count."""
    of_arguments = [_truth_for(argument, truths) for argument in node.arguments]
    if node.operation == "where":
        condition, then, otherwise = of_arguments
        return _any([condition, where(node.arguments[0], then, otherwise)])
    return _any(of_arguments)


def _truth_for(value: Value, truths: dict[int, Value]) -> Value:
    return truths[value.index] if isinstance(value, Node) else False


def _any(truths: Iterable[Value]) -> Value:
    distinct = {node.index: node for node in nodes_among(truths)}
    return functools.reduce(lambda a, b: where(b, True, a), distinct.values(), False)
