"""An `if` on a symbol: both sides are run, and whatever they changed becomes a selection between them.

For that, the function's source is rewritten. First `return`, `break` and `continue` become flags that guard
the statements after them. Then every `if`, `and`, `or`, `not`, `is` and conditional expression becomes a call
to a `Flow`. Line numbers stay the user's.
"""

import ast
import collections
import copy
import functools
import itertools
import operator
import types
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from paretofish.engine.graph import SINGLE_VALUES, Node, Value, apply, identity, where
from paretofish.engine.tracing.obstacles import NeedsPython, Untraceable
from paretofish.engine.tracing.references import compiled, definition, enclosed_values, instructions
from paretofish.engine.tracing.symbols import select

FLOW = "_paretofish_flow"  # the global under which the rewritten code finds its Flow

_MIXED_KINDS = "a variable that holds different kinds of thing on the two sides of an `if`"
_RETURNED = "_paretofish_returned"
_RESULT = "_paretofish_result"
_HIDDEN_JUMPS = ast.Yield | ast.YieldFrom | ast.Try | ast.With | ast.Match
_LEFT_ALONE = ast.Global | ast.Nonlocal | ast.NamedExpr | _HIDDEN_JUMPS
_COMPREHENSIONS = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_SCOPES = ast.FunctionDef | ast.Lambda | ast.ClassDef | _COMPREHENSIONS


class _Missing:
    """In place of a variable's value. Any use of it is an error, which ends the attempt to trace."""

    def __bool__(self, *other: Any) -> bool:
        raise Untraceable(_MIXED_KINDS)

    __eq__ = __ne__ = __array__ = __bool__
    __hash__ = None  # type: ignore[assignment]


class Flow:
    """What a rewritten function calls in place of `if`, `and`, `or`, `not` and the test of a `while`."""

    UNSET = _Missing()  # a variable that is not assigned yet
    MIXED = _Missing()  # one whose values on the two sides cannot be merged

    def __init__(self) -> None:
        self.depth = 0  # of branches on symbols that are open
        self._just_chosen: list[tuple[np.ndarray, list[Any]]] = []  # each with weak references to its sources
        self._source_ids: list[int] = []
        self._watched: list[tuple[np.ndarray, np.ndarray]] = []  # each with a copy, which it must still equal
        self._chosen: weakref.WeakValueDictionary[int, np.ndarray] = weakref.WeakValueDictionary()

    def branch(self, condition: Any, reachable: dict[str, Any], *variables: Any) -> "_Branch":
        return _Branch(self, condition, reachable.values(), variables)

    def either(self, condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        branch = _Branch(self, condition, (then, otherwise), (self.UNSET,))
        (value,) = branch.switch(then() if branch.then else self.UNSET)
        (value,) = branch.merge(otherwise() if branch.otherwise else value)
        self.watch()
        return value

    def both(self, first: Any, second: Callable[[], Any]) -> Any:
        return self.either(first, second, lambda: False if _is_condition(first) else first)

    def any_of(self, first: Any, second: Callable[[], Any]) -> Any:
        return self.either(first, lambda: True if _is_condition(first) else first, second)

    def negate(self, value: Any) -> Any:
        return apply("eq", value, 0.0) if isinstance(value, Node) else not value

    def same(self, one: Any, other: Any) -> bool:
        """`is`. A symbol is surely not None, a text or a sentinel, but may be any number or truth."""
        if isinstance(one, _Missing) or isinstance(other, _Missing):
            raise Untraceable(_MIXED_KINDS)
        are_numbers = isinstance(one, SINGLE_VALUES) and isinstance(other, SINGLE_VALUES)
        if are_numbers and (isinstance(one, Node) or isinstance(other, Node)):
            raise NeedsPython("`is` on a simulated value", "Write ==, or `if x:` for `if x is True:`")
        are_arrays = isinstance(one, np.ndarray) and isinstance(other, np.ndarray)
        if are_arrays and (id(one) in self._chosen or id(other) in self._chosen):
            raise NeedsPython("`is` on an array that an `if` chose", "Keep the condition in a variable")
        return one is other

    def surely(self, condition: Any) -> bool:
        return condition is True

    def returned(self, value: Any) -> Any:
        """The caller may not be rewritten, and could then take a missing value for an object."""
        items = value if type(value) is tuple else [value]
        if any(item is self.MIXED for item in items):
            raise Untraceable(_MIXED_KINDS)
        return value

    def repeats(self, condition: Any) -> bool:
        if isinstance(condition, Node):
            raise Untraceable("a `while` on a simulated value", "Write a `for` with a fixed number of rounds")
        return bool(condition)

    def choose(self, condition: Value, then: Any, otherwise: Any) -> Any:
        """What a variable holds after an `if`, from what it held at the end of each side."""
        if then is otherwise or otherwise is self.UNSET:
            return then
        if then is self.UNSET:
            return otherwise
        if isinstance(then, SINGLE_VALUES) and isinstance(otherwise, SINGLE_VALUES):
            return then if identity(then) == identity(otherwise) else where(condition, then, otherwise)
        if isinstance(then, np.ndarray) and isinstance(otherwise, np.ndarray):
            if then.shape != otherwise.shape:
                return self.MIXED
            merged = select(condition, then, otherwise)
            sources = [_owner(then), _owner(otherwise)]
            self._just_chosen.append((merged, [weakref.ref(source) for source in sources]))
            self._source_ids += map(id, sources)
            self._chosen[id(merged)] = merged
            return merged
        if type(then) is type(otherwise) and isinstance(then, tuple) and len(then) == len(otherwise):
            items = [self.choose(condition, a, b) for a, b in zip(then, otherwise, strict=True)]
            return getattr(type(then), "_make", tuple)(items)
        return then if isinstance(then, str) and then == otherwise else self.MIXED

    def watch(self, variables: Any = None) -> None:
        """In Python a selected array is one of its two sources. Here it is a third, so none may change.

        That is no concern if the sources are gone. Passing `locals()` makes the frame let go of them.
        """
        share_a_source = len(set(self._source_ids)) < len(self._source_ids)
        for merged, sources in self._just_chosen:
            alive = [array for array in map(operator.call, sources) if array is not None]
            if alive or share_a_source:
                self._watched += [(array, array.copy()) for array in (merged, *alive)]
        self._just_chosen.clear()
        self._source_ids.clear()

    def finish(self) -> None:
        if self.depth:
            raise Untraceable("an error that is raised on one side of an `if`, and caught")
        if any(_differ(array, before) for array, before in self._watched):
            raise Untraceable("a change in place to an array that an `if` chose", "Choose a .copy() of it")


class _Branch:
    """Run the first side if `then`, call `switch`, run the second if `otherwise`, and call `merge`."""

    def __init__(self, flow: Flow, condition: Any, reachable: Iterable[Any], variables: Any) -> None:
        if isinstance(condition, np.ndarray) and condition.size == 1:
            condition = condition.item()
        self._flow = flow
        self._condition = condition
        self._is_symbolic = isinstance(condition, Node)
        self.then = self._is_symbolic or bool(condition)
        self.otherwise = self._is_symbolic or not self.then
        if self._is_symbolic:
            flow.depth += 1
            self._variables = variables
            self._containers = list(_mutable(reachable, set()))
            self._copies = [container.copy() for container in self._containers]

    def switch(self, *variables: Any) -> Any:
        """Put aside what the first side did, and give the variables as they were before it."""
        if not self._is_symbolic:
            return variables
        before = self._copies
        self._copies = [container.copy() for container in self._containers]
        for container, content in zip(self._containers, before, strict=True):
            _refill(container, content)
        earlier = self._variables
        self._variables = variables
        return earlier

    def merge(self, *variables: Any) -> Any:
        if not self._is_symbolic:
            return variables
        for container, first in zip(self._containers, self._copies, strict=True):
            if _differ(container, first):
                _refill(container, self._merged(first, container))
        chosen = self._flow.choose(self._condition, self._variables, variables)
        self._flow.depth -= 1
        del self._variables, self._containers, self._copies  # so that `watch` sees which sources are gone
        return chosen

    def _merged(self, first: Any, second: Any) -> Any:
        if isinstance(first, np.ndarray) and first.dtype == object:
            return select(self._condition, first, second)
        if isinstance(first, list) and len(first) == len(second):
            return self._flow.choose(self._condition, tuple(first), tuple(second))
        if isinstance(first, dict) and first.keys() == second.keys():
            return {key: self._flow.choose(self._condition, first[key], second[key]) for key in first}
        raise Untraceable(
            "a list, or an array of whole numbers, that an `if` changes", "Use an array of floats"
        )


def _is_condition(value: Any) -> bool:
    return isinstance(value, Node) and value.logical


def _owner(array: np.ndarray) -> np.ndarray:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def _mutable(values: Iterable[Any], seen: set[int]) -> Iterator[Any]:
    """Every array, list, set and dictionary that code with these `values` could change."""
    not_looked_into = (*SINGLE_VALUES, str, type, types.ModuleType, Flow, _Branch)
    for value in values:
        if isinstance(value, not_looked_into) or id(value) in seen:
            continue
        if isinstance(value, np.ndarray):
            owner = _owner(value)
            if value.flags.writeable and id(owner) not in seen:
                seen.add(id(owner))
                yield owner
            continue
        seen.add(id(value))
        if isinstance(value, Iterator | collections.deque):
            raise Untraceable("an iterator or a deque beside an `if` on a simulated value", "Make it a list")
        if isinstance(value, list | dict | set):
            yield value
        yield from _mutable(_held_by(value), seen)


def _held_by(value: Any) -> Iterable[Any]:
    if isinstance(value, types.FunctionType):
        return enclosed_values(value).values()
    if isinstance(value, types.MethodType):
        return [value.__self__]
    if isinstance(value, list | tuple | dict):
        return value.values() if isinstance(value, dict) else value
    if hasattr(type(value), "__dataclass_fields__") and not hasattr(value, "__dict__"):
        raise Untraceable("an object with slots beside an `if` on a simulated value", "Leave out the slots")
    return [vars(value)] if hasattr(value, "__dict__") else []


def _differ(now: Any, before: Any) -> bool:
    if isinstance(now, np.ndarray):
        return now.tobytes() != before.tobytes()  # of objects, their addresses
    if isinstance(now, dict):
        now = [*now, *now.values()]
        before = [*before, *before.values()]
    return [*map(id, now)] != [*map(id, before)]


def _refill(container: Any, content: Any) -> None:
    if isinstance(container, dict | set):
        container.clear()
        container.update(content)
    elif isinstance(container, list):
        container[:] = content
    else:
        np.asarray(container)[...] = content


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
