"""Arithmetic that a user writes as text. It is parsed into a list of steps, and never run as code."""

import ast
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.limits import check_limit

NAME = "name"
NUMBER = "number"
FUNCTIONS = ("min", "max", "abs", "sqrt", "log", "exp")

_DEEPEST = 50  # brackets inside one another
_ALLOWED = f"A formula has only numbers, names, + - * / **, brackets, and {', '.join(FUNCTIONS)}."
_SIGNS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}


class Operation(NamedTuple):
    value: Callable[..., Any]  # of numbers, arrays or traced symbols
    slopes: Callable[..., Sequence[Any]]  # from its result and its arguments, the slope by each argument


def _first_to_equal(result: Floats, *arguments: Floats) -> list[Floats]:
    chosen = np.argmax([argument == result for argument in np.broadcast_arrays(*arguments)], axis=0)
    return [1.0 * (chosen == place) for place in range(len(arguments))]


_OPERATIONS = {
    "+": Operation(np.add, lambda result, a, b: (1.0, 1.0)),
    "-": Operation(np.subtract, lambda result, a, b: (1.0, -1.0)),
    "*": Operation(np.multiply, lambda result, a, b: (b, a)),
    "/": Operation(np.divide, lambda result, a, b: (1 / b, -result / b)),
    "**": Operation(np.power, lambda result, a, b: (b * a ** (b - 1), chained(result, np.log(a)))),
    "negative": Operation(np.negative, lambda result, a: (-1.0,)),
    "min": Operation(lambda *values: functools.reduce(np.minimum, values), _first_to_equal),
    "max": Operation(lambda *values: functools.reduce(np.maximum, values), _first_to_equal),
    "abs": Operation(np.abs, lambda result, a: (np.sign(a),)),
    "sqrt": Operation(np.sqrt, lambda result, a: (0.5 / result,)),
    "log": Operation(np.log, lambda result, a: (1 / a,)),
    "exp": Operation(np.exp, lambda result, a: (result,)),
}


class Step(NamedTuple):
    """An operation on the results of earlier steps, which `arguments` give by place; a name; or a number."""

    operation: str
    arguments: tuple[int, ...] = ()
    name: str = ""
    number: float = 0.0


@dataclass(frozen=True)
class Formula:
    """Its value is the result of the last of its steps."""

    text: str
    steps: tuple[Step, ...]
    has_firm_unit: bool = True  # not if a factor in it may have converted the unit that its names give

    @classmethod
    def parse(cls, text: str) -> "Formula":
        text = " ".join(text.split())
        steps = _Steps()
        places: dict[ast.expr, int] = {}
        nodes = [_tree(text)]
        for node in nodes:  # the list grows, so that a long sum needs no recursion
            nodes += _operands(node, text)
        for node in reversed(nodes):
            arguments = [places[operand] for operand in _operands(node, text)]
            places[node] = steps.add_parsed(node, arguments, text)
        return steps.formula(text, places[nodes[0]])

    @property
    def names(self) -> list[str]:
        return [step.name for step in self.steps if step.operation == NAME]

    @property
    def corners(self) -> list[int]:
        """The places of the steps at which its slope can jump."""
        return [place for place, step in enumerate(self.steps) if step.operation in ("min", "max", "abs")]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Its value, where those of its names are numbers, arrays or traced symbols."""
        return self.results(values)[-1]

    def results(self, values: Mapping[str, Any], instead: Mapping[int, Operation] | None = None) -> list[Any]:
        """Of every step. `instead` has other operations for the steps at some places."""
        results: list[Any] = []
        with np.errstate(all="ignore"):
            for place, step in enumerate(self.steps):
                if step.operation == NAME:
                    results.append(values[step.name])
                elif step.operation == NUMBER:
                    results.append(np.float64(step.number))
                else:
                    arguments = [results[earlier] for earlier in step.arguments]
                    results.append(self._operation(place, instead).value(*arguments))
        return results

    def slopes(
        self, values: Mapping[str, Floats], instead: Mapping[int, Operation] | None = None
    ) -> dict[str, Floats]:
        """Its derivative by each name. Where arguments of `min` or `max` tie, the first has the slope."""
        results = self.results(values, instead)
        adjoints = [np.zeros(np.shape(results[-1])) for _ in self.steps]
        adjoints[-1] += 1
        with np.errstate(all="ignore"):
            for place, step in reversed(list(enumerate(self.steps))):
                if not step.arguments:
                    continue
                arguments = [results[earlier] for earlier in step.arguments]
                slopes = self._operation(place, instead).slopes(results[place], *arguments)
                for argument, slope in zip(step.arguments, slopes, strict=True):
                    adjoints[argument] += chained(adjoints[place], slope)
        return {step.name: slope for step, slope in zip(self.steps, adjoints, strict=True) if step.name}

    def size(self, values: Mapping[str, Floats]) -> Floats:
        """That of its value or of its largest term, since a difference of large terms may be near 0."""
        terms = [chained(values[name], slope) for name, slope in self.slopes(values).items()]
        return np.asarray(np.fmax.reduce(np.abs([self(values), *terms])))

    def up_to(self, place: int) -> "Formula":
        return Formula(self.text, self.steps[: place + 1])

    def taking(self, place: int, branch: int) -> "Formula":
        """With the result of step `branch` for that at `place`, and only the steps that it then needs."""
        needed = {len(self.steps) - 1}
        for own, step in reversed(list(enumerate(self.steps))):
            if own in needed:
                needed.update([branch] if own == place else step.arguments)
        steps = _Steps()
        places: dict[int, int] = {}
        for own in sorted(needed):
            step = self.steps[own]
            if own == place:
                places[own] = places[branch]
            else:
                places[own] = steps.add(step._replace(arguments=tuple(places[i] for i in step.arguments)))
        return steps.formula(self.text, places[len(self.steps) - 1])

    def directions(self) -> list[float]:
        """By step: 1 if a rise in its result never lowers the value, -1 if it never raises it, or NaN."""
        found: list[set[float]] = [set() for _ in self.steps]
        found[-1].add(1.0)
        directions = [np.nan] * len(self.steps)
        for place, step in reversed(list(enumerate(self.steps))):
            if len(found[place]) == 1:
                (directions[place],) = found[place]
            signs = _signs_of_slopes(step.operation, [self.steps[earlier] for earlier in step.arguments])
            for argument, sign in zip(step.arguments, signs, strict=True):
                found[argument].add(directions[place] * sign)
        return directions

    def substituting(self, formulas: Mapping[str, "Formula"]) -> "Formula":
        """With these formulas in place of their names. What they have in common is worked out once."""
        steps = _Steps()
        return steps.formula(self.text, steps.add_all(self, formulas))

    def _operation(self, place: int, instead: Mapping[int, Operation] | None) -> Operation:
        return instead[place] if instead and place in instead else _OPERATIONS[self.steps[place].operation]


def extreme_of(function: str, names: Sequence[str]) -> Formula:
    """The `min` or `max` of these names, which may be any text."""
    leaves = [Step(NAME, name=name) for name in names]
    return Formula(f"{function}({', '.join(names)})", (*leaves, Step(function, tuple(range(len(names))))))


def _signs_of_slopes(operation: str, operands: Sequence[Step]) -> Sequence[float]:
    """By each operand. NaN where the sign may depend on the values of names."""
    if operation in ("+", "min", "max", "sqrt", "log", "exp"):
        return [1.0] * len(operands)
    signs = [np.sign(operand.number) if operand.operation == NUMBER else np.nan for operand in operands]
    match operation:
        case "-":
            return 1.0, -1.0
        case "negative":
            return (-1.0,)
        case "*":
            return signs[::-1]
        case "/":
            return signs[1], np.nan
    return [np.nan] * len(operands)


def chained(weight: Any, slope: Any) -> Any:
    """What has no weight adds nothing, even if its slope is not finite."""
    with np.errstate(all="ignore"):
        return np.where(weight == 0, 0.0, weight * slope)


class _Steps:
    """Collects steps, each once. A method that adds some gives the place of the result."""

    def __init__(self) -> None:
        self._places: dict[Step, int] = {}
        self._steps: list[Step] = []

    def formula(self, text: str, last: int) -> Formula:
        return Formula(text, tuple(self._steps[: last + 1]))

    def add(self, step: Step) -> int:
        if step not in self._places:
            self._places[step] = len(self._steps)
            self._steps.append(step)
        return self._places[step]

    def add_all(self, formula: Formula, substitutes: Mapping[str, Formula]) -> int:
        places: list[int] = []
        for step in formula.steps:
            if step.name in substitutes:
                places.append(self.add_all(substitutes[step.name], {}))
            else:
                places.append(self.add(step._replace(arguments=tuple(places[i] for i in step.arguments))))
        return places[-1]

    def add_parsed(self, node: ast.expr, arguments: list[int], text: str) -> int:
        """What depends on no name is worked out at once."""
        if isinstance(node, ast.Name):
            return self.add(Step(NAME, name=node.id))
        if isinstance(node, ast.Constant):
            return self._add_number(float(ast.unparse(node)), node, text)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd):
            return arguments[0]
        operation = _operation_of(node)
        operands = [self._steps[place] for place in arguments]
        if operation == "/" and operands[1] == Step(NUMBER, number=0.0):
            raise InputError(f"{_quoted(node, text)} divides by zero. Change the divisor.")
        if any(operand.operation != NUMBER for operand in operands):
            return self.add(Step(operation, tuple(arguments)))
        with np.errstate(all="ignore"):
            number = _OPERATIONS[operation].value(*(operand.number for operand in operands))
        return self._add_number(float(number), node, text)

    def _add_number(self, number: float, node: ast.expr, text: str) -> int:
        if not np.isfinite(number):
            raise InputError(f"{_quoted(node, text)} is {number}, which is not a finite number. Change it.")
        return self.add(Step(NUMBER, number=number))


def _tree(text: str) -> ast.expr:
    check_limit("characters in a formula", len(text))
    if not text:
        raise InputError('the formula is empty. Write it like "herring_ssb + sprat_ssb".')
    if "^" in text:
        raise InputError(f"{brief(text)} has ^. For a power, write **.")
    if stray := re.search(r"[^\w +\-*/().,]", text):
        raise InputError(f"{brief(text)} has {stray[0]!r}. {_ALLOWED}")
    if re.search(r"[0-9],0[0-9]", text):  # or `min(x, 1,000)` would be the least of three
        raise InputError(f"{brief(text)} has a comma in a number. Write it like 1000 or 0.05.")
    if np.cumsum([(sign == "(") - (sign == ")") for sign in text]).max() > _DEEPEST:
        raise InputError(f"{brief(text)} has brackets over {_DEEPEST} deep. Split it into several formulas.")
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        remedy = "Close each bracket, put a sign such as * between terms, and write decimals with a point."
        raise InputError(f"{brief(text)} cannot be read as arithmetic. {remedy}") from None


def _operands(node: ast.expr, text: str) -> list[ast.expr]:
    """It refuses all that is not arithmetic."""
    match node:
        case ast.Name():
            return []
        case ast.Constant(value=value) if type(value) in (int, float):
            return []
        case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
            return [node.operand]
        case ast.BinOp(op=sign) if type(sign) in _SIGNS:
            return [node.left, node.right]
        case ast.Call(func=ast.Name(id=function), keywords=[]):
            _check_call(function, len(node.args), _quoted(node, text))
            return node.args
        case ast.Tuple(elts=[_, *_]):
            raise InputError(f"{_quoted(node, text)} has a stray comma. Write numbers like 1000 or 0.05.")
    raise InputError(f"{_quoted(node, text)} is not arithmetic. {_ALLOWED}")


def _check_call(function: str, count: int, quoted: str) -> None:
    if function not in FUNCTIONS:
        raise unknown("function", function, FUNCTIONS)
    if function in ("min", "max") and count < 2:
        raise InputError(
            f"{quoted} needs two or more values. Over the years, use a metric that ends in _{function}."
        )
    if function not in ("min", "max") and count != 1:
        raise InputError(f"{quoted} has {count} values. Give {function} just one.")


def _operation_of(node: ast.expr) -> str:
    if isinstance(node, ast.BinOp):
        return _SIGNS[type(node.op)]
    return ast.unparse(node.func) if isinstance(node, ast.Call) else "negative"


def _quoted(node: ast.expr, text: str) -> str:
    return brief(text.encode()[node.col_offset : node.end_col_offset].decode())
