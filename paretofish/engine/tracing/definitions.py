"""A function's source, if what its file holds is still what was run."""

import ast
import contextlib
import copy
import dis
import functools
import inspect
import linecache
import types
from typing import Any

from paretofish.engine.tracing.references import helpers, instructions, is_helper

Definition = ast.FunctionDef | ast.Lambda


def definition(code: types.CodeType) -> Definition | None:
    """A tree that may be changed, with the user's line numbers, and without decorators or defaults."""
    return copy.deepcopy(_definition(code, code.co_filename))


def keep_definitions(*values: Any) -> None:
    """Read those of each function and its helpers now, before their files can be edited."""
    for function in filter(is_helper, values):
        for helper in helpers(function):
            _definition(helper.__code__, helper.__code__.co_filename)


@functools.lru_cache(maxsize=1024)
def _definition(code: types.CodeType, filename: str) -> Definition | None:
    """Equal code in two files compares equal, so the cache needs the `filename` too."""
    linecache.checkcache(filename)
    lines = linecache.getlines(filename)
    with contextlib.suppress(Exception):  # whatever an edited file may hold
        if code.co_name == "<lambda>":
            nodes = ast.walk(ast.parse("".join(lines)))
            trees: Any = [n for n in nodes if isinstance(n, ast.Lambda) and n.lineno == code.co_firstlineno]
        else:
            trees = [_def_statement(lines, code.co_firstlineno)]
        return next(tree for tree in map(_bare, trees) if _meaning(compiled(tree, code)) == _meaning(code))
    return None


def _def_statement(lines: list[str], first: int) -> ast.stmt:
    # inspect.getsourcelines would first search every loaded module.
    block = "".join(inspect.getblock(lines[first - 1 :]))
    if not block[0].isspace():
        return ast.increment_lineno(ast.parse(block).body[0], first - 1)
    wrapper: Any = ast.parse(f"if True:\n{block}").body[0]  # to dedent it would change its long strings
    return ast.increment_lineno(wrapper.body[0], first - 2)


def _bare(function: Definition) -> Definition:
    """Without the parts that were run when it was defined."""
    if isinstance(function, ast.FunctionDef):
        function.decorator_list = []
        function.returns = None
    function.args.defaults = []
    function.args.kw_defaults = [None] * len(function.args.kwonlyargs)
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return function


def _meaning(code: types.CodeType) -> list[str]:
    """What does not depend on the file around a function: its constants, names, operators and tests."""
    return [
        i.opname if i.opcode in dis.hasjrel or i.arg is None else repr(i.argval)
        for i in instructions(code)
        if i.opname != "PUSH_NULL" and not inspect.iscode(i.argval)
    ]


def compiled(function: Definition, like: types.CodeType) -> types.CodeType:
    """Inside an outer function, so that the same variables are enclosed."""
    is_global = isinstance(function, ast.FunctionDef) and like.co_name not in like.co_freevars
    first_statement = f"global {like.co_name}" if is_global else "pass"
    module: Any = ast.parse(f"def outer({', '.join(like.co_freevars)}): {first_statement}")
    statement = ast.Expr(function) if isinstance(function, ast.Lambda) else function
    module.body[0].body.append(ast.copy_location(statement, function))
    code = compile(ast.fix_missing_locations(module), like.co_filename, "exec")
    (outer,) = filter(inspect.iscode, code.co_consts)
    return next(inner for inner in filter(inspect.iscode, outer.co_consts) if inner.co_name == like.co_name)
