"""`^`, which is a power in R and MATLAB, and is not in Python."""

import ast
from typing import Any

from paretofish.engine.tracing.definitions import definition
from paretofish.engine.tracing.references import helpers, undecorated
from paretofish.language.places import NO_POWER, at_line


def check_powers(function: Any) -> list[str]:
    """Refuses what is surely meant as a power, and gives a warning for each use that may be one.

    Between whole numbers it gives a wrong value and no error: 10^6 is 12.
    """
    doubts = []
    for each in helpers(undecorated(function)):
        tree = definition(each.__code__)
        for node in ast.walk(tree) if tree else ():
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
                kinds = {_kind(side) for side in (node.left, node.right)}
                error = at_line((each.__code__.co_filename, node.lineno), NO_POWER)
                if float in kinds or all(isinstance(side, ast.Constant) for side in (node.left, node.right)):
                    raise error
                if int in kinds:
                    doubts.append(str(error))
    return doubts


def _kind(node: ast.expr) -> type | None:
    """Of a side that is surely a number: `float` unless it may be whole. `x^2 * y` is `x ^ (2 * y)`."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return _kind(node.operand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
        kinds = {_kind(node.left), _kind(node.right)}
        return float if float in kinds or isinstance(node.op, ast.Div) else int if int in kinds else None
    return type(node.value) if isinstance(node, ast.Constant) and type(node.value) in (int, float) else None
