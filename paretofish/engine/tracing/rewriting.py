"""A function's source, rewritten so that its branches can be taken on symbols.

First `return`, `break` and `continue` become flags that guard the statements after them. Then every `if`,
`and`, `or`, `not`, `is` and conditional expression becomes a call to a `Flow`. Line numbers stay the user's.
"""

import ast
import copy
import functools
import itertools
import types
from collections.abc import Iterable, Iterator
from typing import Any

from paretofish.engine.tracing.definitions import compiled, definition
from paretofish.engine.tracing.references import instructions

FLOW = "_paretofish_flow"  # the global under which the rewritten code finds its Flow

_RETURNED = "_paretofish_returned"
_RESULT = "_paretofish_result"
_HIDDEN_JUMPS = ast.Yield | ast.YieldFrom | ast.Try | ast.With | ast.Match
_LEFT_ALONE = ast.Global | ast.Nonlocal | ast.NamedExpr | _HIDDEN_JUMPS
_COMPREHENSIONS = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_SCOPES = ast.FunctionDef | ast.Lambda | ast.ClassDef | _COMPREHENSIONS


@functools.lru_cache(maxsize=512)
def rewritten(code: types.CodeType, filename: str) -> types.CodeType:
    """`code` with its branches rewritten; or as it is, if it has none or its source cannot be had."""
    if not any("_IF_" in i.opname or i.opname in ("UNARY_NOT", "IS_OP") for i in instructions(code)):
        return code
    function = definition(code)
    if not isinstance(function, ast.FunctionDef) or any(map(_is_left_alone, ast.walk(function))):
        return code
    return compiled(_Branches().visit(function), code)


def _is_left_alone(node: ast.AST) -> bool:
    return isinstance(node, _LEFT_ALONE) or (isinstance(node, ast.For | ast.While) and bool(node.orelse))


def _parse(template: str, place: Any, **fillings: Any) -> list[Any]:
    """Statements at the line of `place`. Each name in `fillings` becomes an expression or statements."""

    class Fill(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> Any:
            return fillings.get(node.id, node)

        def visit_Expr(self, node: ast.Expr) -> Any:
            statements = fillings.get(getattr(node.value, "id", ""))
            if statements is None:
                return self.generic_visit(node)
            return statements or ast.copy_location(ast.Pass(), place)

    tree = ast.parse(template.replace("FLOW", FLOW))
    for node in ast.walk(tree):
        vars(node).update(lineno=place.lineno, end_lineno=place.lineno, col_offset=0, end_col_offset=0)
    return Fill().visit(tree).body


def _own(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """These nodes and all inside them, but for the insides of inner scopes."""
    for node in nodes:
        yield node
        if not isinstance(node, _SCOPES):
            yield from _own(ast.iter_child_nodes(node))


def _assigned(statements: Iterable[ast.AST]) -> set[str]:
    nodes = list(_own(statements))
    variables = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    return variables | {node.name for node in nodes if isinstance(node, ast.FunctionDef)}


class _Jumps:
    """Turns the jumps of one function into flags."""

    def __init__(self) -> None:
        self._loops = itertools.count()

    def function(self, node: ast.FunctionDef) -> list[ast.stmt]:
        body = self._block([*node.body, *_parse("return None", node.body[-1])], "")
        return _parse(f"{_RETURNED} = False\nBODY\nreturn FLOW.returned({_RESULT})", node, BODY=body)

    def _block(self, statements: list[ast.stmt], loop: str) -> list[ast.stmt]:
        block: list[ast.stmt] = []
        for position, statement in enumerate(statements, 1):
            with_flags = self._statement(statement, loop)
            block += with_flags
            if isinstance(statement, ast.Return | ast.Break | ast.Continue):
                break
            flags = sorted(_assigned(with_flags) & {_RETURNED, f"{loop}_broken", f"{loop}_skipped"})
            if flags and position < len(statements):
                rest = self._block(statements[position:], loop)
                return block + _parse(f"if not ({' or '.join(flags)}): REST", statement, REST=rest)
        return block

    def _statement(self, node: ast.stmt, loop: str) -> list[ast.stmt]:
        if isinstance(node, ast.Return):
            value = node.value or ast.Constant(None)
            return _parse(f"{_RESULT} = VALUE\n{_RETURNED} = True", node, VALUE=value)
        if isinstance(node, ast.Break | ast.Continue):
            return _parse(f"{loop}_{'broken' if isinstance(node, ast.Break) else 'skipped'} = True", node)
        if isinstance(node, ast.If):
            node.body = self._block(node.body, loop)
            node.orelse = self._block(node.orelse, loop)
        return self._loop(node) if isinstance(node, ast.For | ast.While) else [node]

    def _loop(self, node: ast.For | ast.While) -> list[ast.stmt]:
        loop = f"_paretofish_loop{next(self._loops)}"
        body = _parse(f"{loop}_skipped = False", node) + self._block(node.body, loop)
        stops = " or ".join(sorted(_assigned(body) & {_RETURNED, f"{loop}_broken"})) or "False"
        if isinstance(node, ast.While):
            template = f"while FLOW.repeats(not ({stops}) and TEST): BODY"
            return _parse(f"{loop}_broken = False\n{template}", node, TEST=node.test, BODY=body)
        template = f"""
{loop}_broken = False
for {loop}_item in ITEMS:
    if not ({stops}):
        TARGET = {loop}_item
        BODY
    if FLOW.surely({stops}):
        break"""
        start, for_loop = _parse(template, node, ITEMS=node.iter, TARGET=node.target, BODY=body)
        last_if = for_loop.body.pop()
        for_loop.body.append(_CertainBreak(last_if.test, last_if.body, []))
        return [start, for_loop]


class _CertainBreak(ast.If):
    """An `if` that stays as it is: it leaves a loop that is known to be over."""


class _Branches(ast.NodeTransformer):
    """Turns each decision into a call to the `Flow`."""

    def __init__(self) -> None:
        self._count = itertools.count()

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        body = _Jumps().function(node)
        arguments = {child.arg for child in ast.walk(node.args) if isinstance(child, ast.arg)}
        node.body = _parse(f"{' = '.join(sorted(_assigned(body) - arguments))} = FLOW.UNSET", node) + body
        return self.generic_visit(node)

    def visit__CertainBreak(self, node: ast.If) -> ast.AST:
        return ast.If(self.visit(node.test), node.body, [])

    def visit_If(self, node: ast.If) -> Any:
        names = ", ".join(sorted(_assigned([node])))
        branch = f"_paretofish_branch{next(self._count)}"
        self.generic_visit(node)
        template = f"""
{branch} = FLOW.branch(TEST, locals(), {names})
if {branch}.then: THEN
[{names}] = {branch}.switch({names})
if {branch}.otherwise: OTHERWISE
[{names}] = {branch}.merge({names})
FLOW.watch(locals())"""
        return _parse(template, node, TEST=node.test, THEN=node.body, OTHERWISE=node.orelse)

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        self.generic_visit(node)
        return _call("either(A, lambda: B, lambda: C)", node, A=node.test, B=node.body, C=node.orelse)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        self.generic_visit(node)
        method = "both" if isinstance(node.op, ast.And) else "any_of"
        return functools.reduce(lambda a, b: _call(f"{method}(A, lambda: B)", node, A=a, B=b), node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        self.generic_visit(node)
        return _call("negate(A)", node, A=node.operand) if isinstance(node.op, ast.Not) else node

    def visit_Compare(self, node: ast.Compare) -> Any:
        if len(node.ops) == 1 and isinstance(node.ops[0], ast.Is | ast.IsNot):
            self.generic_visit(node)
            same = _call("same(A, B)", node, A=node.left, B=node.comparators[0])
            return same if isinstance(node.ops[0], ast.Is) else _call("negate(A)", node, A=same)
        if len(node.ops) == 1 or any(isinstance(n, ast.Call) for n in _own(node.comparators[:-1])):
            return self.generic_visit(node)
        # `a < b < c` is `a < b and b < c`, unless working out `b` twice would call something twice.
        links = zip([node.left, *copy.deepcopy(node.comparators)], node.ops, node.comparators, strict=False)
        pairs: list[ast.expr] = [ast.Compare(left, [op], [right]) for left, op, right in links]
        return self.visit(ast.copy_location(ast.BoolOp(ast.And(), pairs), node))


def _call(template: str, place: ast.AST, **fillings: ast.AST) -> ast.expr:
    return _parse(f"FLOW.{template}", place, **fillings)[0].value
