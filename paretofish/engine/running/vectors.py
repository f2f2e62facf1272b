"""Each operation as LLVM's vector instructions, so speed does not depend on a compiler choosing them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from paretofish.engine.operations import ROUNDINGS, arity, exp_terms
from paretofish.engine.running.instructions import FUSED_IF_NARROW, HIGH, LOW, SHIFT, SLOPE

BYTE = ir.IntType(8)
SHORT = ir.IntType(32)
LONG = ir.IntType(64)
FLOAT = ir.DoubleType()


def pointer(builder: Any, base: Any, offset: Any, kind: Any) -> Any:
    offset = LONG(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(base, [offset]), kind.as_pointer())


def load(builder: Any, base: Any, offset: Any, kind: Any) -> Any:
    """The value that lies `offset` bytes from `base`."""
    return builder.load(pointer(builder, base, offset, kind), align=_alignment(kind))


def store(builder: Any, base: Any, offset: Any, value: Any) -> None:
    builder.store(value, pointer(builder, base, offset, value.type), align=_alignment(value.type))


def _alignment(kind: Any) -> int | None:
    return min(64, 8 * kind.count) if isinstance(kind, ir.VectorType) else None


def broadcast(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), scalar, SHORT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(SHORT, vector.count), None))


def do_while(builder: Any, initial: Sequence[Any], body: Callable[..., tuple[list[Any], Any]]) -> list[Any]:
    """A loop in which `body(*values)` gives the next values, and whether to go on. Gives the last values."""
    before = builder.block
    inside = builder.append_basic_block()
    after = builder.append_basic_block()
    builder.branch(inside)
    builder.position_at_end(inside)
    values = [builder.phi(value.type) for value in initial]
    following, goes_on = body(*values)
    for value, first, later in zip(values, initial, following, strict=True):
        value.add_incoming(first, before)
        value.add_incoming(later, builder.block)
    builder.cbranch(goes_on, inside, after)
    builder.position_at_end(after)
    return following


def repeat(builder: Any, count: Any, initial: Sequence[Any], body: Callable[..., Sequence[Any]]) -> list[Any]:
    """A loop of `count` rounds, and at least one, in which `body(round, *values)` gives the next values."""

    def one_round(number: Any, *values: Any) -> tuple[list[Any], Any]:
        done = builder.add(number, LONG(1))
        return [done, *body(number, *values)], builder.icmp_signed("<", done, count)

    return do_while(builder, [LONG(0), *initial], one_round)[1:]


def outside_span(builder: Any, x: Any, scalar: Callable[[int], Any]) -> Any:
    """The lanes in which the polynomial of a `series` does not hold. `scalar` fetches its numbers."""
    below = builder.fcmp_unordered("<", x, scalar(LOW))
    return builder.or_(below, builder.fcmp_unordered(">", x, scalar(HIGH)))


def beyond_span(builder: Any, x: Any, scalar: Callable[[int], Any]) -> Any:
    """What a `series` gives in those lanes."""
    return _exp(builder, multiply_add(builder, x, scalar(SLOPE), scalar(SHIFT)))


def in_any_lane(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(mask.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


def call(builder: Any, name: str, *values: Any) -> Any:
    """Call a function of LLVM's or of the C library, whose result is of its arguments' type."""
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, values)


def _builtin(name: str) -> Callable[..., Any]:
    return lambda builder, *values: call(builder, f"llvm.{name}.v{values[0].type.count}f64", *values)


multiply_add = _builtin("fmuladd")


def _all(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _comparison(symbol: str) -> Callable[..., Any]:
    def compare(builder: Any, a: Any, b: Any) -> Any:
        holds = (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)
        return builder.select(holds, _all(a, 1.0), _all(a, 0.0))

    return compare


def _second_if(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


def _where(builder: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_unordered("!=", condition, _all(then, 0.0)), then, otherwise)


def _chain(builder: Any, a: Any, b: Any) -> Any:
    product = builder.fmul(a, b)
    return builder.select(builder.fcmp_ordered("ord", product, product), product, _all(a, 0.0))


def _polynomial(builder: Any, terms: Sequence[float], x: Any) -> Any:
    """Even and odd terms apart: two short chains keep the processor busier than one long one."""
    square = builder.fmul(x, x)
    halves = []
    for coefficients in (terms[0::2], terms[1::2]):
        half = _all(x, coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            half = multiply_add(builder, half, square, _all(x, coefficient))
        halves.append(half)
    return multiply_add(builder, halves[1], x, halves[0])


def _exp(builder: Any, x: Any) -> Any:
    """exp(x) = 2^k exp(r) with |r| <= ln(2)/2."""
    shifter = 1.5 * 2.0**52 + 1023  # adding it rounds to an integer, left as an exponent in the low bits
    # At these limits 2^k has the bits of zero and of infinity, so underflow and overflow need no branch.
    x = EMITTERS["max"](builder, x, _all(x, -709.0))
    x = EMITTERS["min"](builder, x, _all(x, 710.0))
    shifted = multiply_add(builder, x, _all(x, 1 / math.log(2)), _all(x, shifter))
    k = builder.fsub(shifted, _all(x, shifter))
    r = multiply_add(builder, k, _all(x, -0.6931471803691238), x)  # ln(2) in two parts
    r = multiply_add(builder, k, _all(x, -1.9082149292705877e-10), r)
    bits = builder.bitcast(shifted, ir.VectorType(LONG, x.type.count))
    power = builder.bitcast(builder.shl(bits, _all(bits, 52)), x.type)
    return builder.fmul(_polynomial(builder, exp_terms(-math.log(2) / 2, math.log(2) / 2), r), power)


def _fused(outer: str, inner: str, position: int) -> Callable[..., Any]:
    def both(builder: Any, *values: Any) -> Any:
        first = EMITTERS[inner](builder, *values[: arity(inner)])
        others = values[arity(inner) :]
        return EMITTERS[outer](builder, *others[:position], first, *others[position:])

    return both


# By instruction: a function that writes its code, given the builder and a vector for each operand.
EMITTERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ir.IRBuilder, f"f{name}") for name in ("add", "sub", "mul", "div", "neg")},
    **{name: _comparison(symbol) for name, symbol in {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}.items()},
    **{name: _builtin(name) for name in ("sqrt", *ROUNDINGS)},
    **{name: _fused(*pair) for pair, name in FUSED_IF_NARROW.items()},
    "abs": _builtin("fabs"),
    "min": _second_if("<"),
    "max": _second_if(">"),
    "where": _where,
    "chain": _chain,
    "exp": _exp,
    "sum_on": _fused("add", "mul", 0),
    "put": ir.IRBuilder.fadd,
    **dict.fromkeys(("copy", "load", "store"), lambda builder, value: value),
}
