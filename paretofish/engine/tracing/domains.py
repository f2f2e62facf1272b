"""Where `math` raises an error, a program has NaN. No `if`, `min` or `max` may turn that into a number."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from paretofish.engine.graph import Graph, Node, Value, apply, needed, where
from paretofish.engine.operations import COMPARISONS
from paretofish.engine.tracing.elementwise import UFUNCS

PARTIAL = (
    *(math.sqrt, math.pow, math.log, math.log2, math.log10, math.log1p),
    *(math.asin, math.acos, math.acosh, math.atanh),
)
_HIDING = (*COMPARISONS, "min", "max")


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
    failed: dict[int, Value] = {}
    hidden: dict[int, Value] = {}
    for node in needed(values):
        failed[node.index] = _any([_inherited(node, failed), graph.failures.get(node.index, False)])
        compared = node.arguments if node.operation in _HIDING else ()
        hides = [where(_of(each, failed), apply("ne", each, each), False) for each in compared]
        hidden[node.index] = _any([_inherited(node, hidden), *hides])
    return [where(_of(value, hidden), math.nan, value) for value in values]


def _inherited(node: Node, truths: dict[int, Value]) -> Value:
    """Whether it holds for an argument. The side of an `if` that is not taken does not count."""
    given = [_of(each, truths) for each in node.arguments]
    if node.operation == "where":
        return _any([given[0], where(node.arguments[0], given[1], given[2])])
    return _any(given)


def _of(value: Value, truths: dict[int, Value]) -> Value:
    return truths[value.index] if isinstance(value, Node) else False


def _any(truths: Iterable[Value]) -> Value:
    distinct = {each.index: each for each in truths if isinstance(each, Node)}
    return functools.reduce(lambda a, b: where(b, True, a), distinct.values(), False)
