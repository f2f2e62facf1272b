"""`^`, which is a power in R and MATLAB, and is not in Python."""

import ast
from typing import Any

from paretofish.engine.tracing.definitions import definition
from paretofish.language.habits import own_functions
from paretofish.language.places import NO_POWER, at_line


def check_powers(function: Any) -> None:
    """Refuses `^` beside a number. Between whole numbers it gives a wrong value and no error: 10^6 is 12."""
    for each in own_functions(function):
        tree = definition(each.__code__)
        for node in ast.walk(tree) if tree else ():
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) and _is_power(node):
                raise at_line((each.__code__.co_filename, node.lineno), NO_POWER)


def _is_power(node: ast.BinOp) -> bool:
    is_switch = ast.unparse(node.right) == "1"  # `flag ^ 1` turns a flag over, and nobody writes a power of 1
    return not is_switch and any(map(_is_number, (node.left, node.right)))


def _is_number(node: ast.expr) -> bool:
    """Whether it surely is. `x^2 * y` is `x ^ (2 * y)`."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return _is_number(node.operand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
        return isinstance(node.op, ast.Div) or _is_number(node.left) or _is_number(node.right)
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)
