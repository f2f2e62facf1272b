"""`Lanes`: one number for each of `WIDTH` policies, held in vector registers.

Compiled code treats it as a float: `+ - * / **`, comparisons, `abs`, `min`, `max`, `np.exp`, `np.log`,
`np.sqrt`, `np.rint` and `where` all work, and floats mix in freely. So a model reads like its equations,
and does not depend on the compiler choosing to vectorise. Lanes cannot steer an `if`: a comparison gives
1.0 or 0.0 in each lane. `min` and `max` pass on a NaN in their second argument.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_jitable,
    register_model,
    type_callable,
)
from numpy.polynomial import Chebyshev, Polynomial

WIDTH = 16

_SCALARS = (types.Float, types.Integer, types.Boolean)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_CONTRACT = ("contract",)


@functools.cache
def _exp_series() -> list[float]:
    """Degree 11, good to 2e-17 for |r| <= ln(2)/2: Taylor's terms beyond 1 + r, economised by Chebyshev's."""
    rest = Polynomial([1 / math.factorial(degree) for degree in range(2, 20)])
    economised = rest.convert(kind=Chebyshev, domain=[-math.log(2) / 2, math.log(2) / 2]).truncate(10)
    return [1.0, 1.0, *map(float, economised.convert(kind=Polynomial).coef)]


Lanes = Any  # in annotations: a value of `lanes_type`, or a plain float


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _SCALARS) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _SCALARS) else None


lanes_type = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    scalar = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


for _scalar in _SCALARS:
    lower_cast(_scalar, _LanesType)(_broadcast)


@register_jitable(_nrt=False)  # for plain floats; the version for lanes is defined below
def where(condition: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """`then` in the lanes where `condition` holds, `otherwise` in the rest."""
    return then if condition else otherwise


def exp_near_zero(x: Lanes) -> Lanes:
    """`np.exp`, for lanes only. It is faster if `x` usually lies within 1/32 of zero, and slower if not."""
    return np.exp(x)


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * WIDTH)


def _call(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return build


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=_CONTRACT)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _VECTOR)


def _first_if(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _where(builder: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", condition, _constant(0.0)), then, otherwise)


def _polynomial(builder: Any, terms: list[float], x: Any) -> Any:
    """Even and odd terms apart: two short chains keep the processor busier than one long one."""
    multiply_add, square, halves = _call("fmuladd"), builder.fmul(x, x), []
    for coefficients in (terms[0::2], terms[1::2]):
        half = _constant(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            half = multiply_add(builder, half, square, _constant(coefficient))
        halves.append(half)
    return multiply_add(builder, halves[1], x, halves[0])


def _exp(builder: Any, x: Any) -> Any:
    """exp(x) = 2^k exp(r) with |r| <= ln(2)/2."""
    multiply_add = _call("fmuladd")
    shifter = 1.5 * 2.0**52 + 1023  # adding it rounds to an integer, left as an exponent in the low bits
    # At these limits 2^k has the bits of zero and of infinity, so underflow and overflow need no branch.
    x = _first_if("<")(builder, _constant(710.0), _first_if(">")(builder, _constant(-709.0), x))
    shifted = multiply_add(builder, x, _constant(1 / math.log(2)), _constant(shifter))
    k = builder.fsub(shifted, _constant(shifter))
    r = multiply_add(builder, k, _constant(-0.6931471803691238), x)  # ln(2) in two parts
    r = multiply_add(builder, k, _constant(-1.9082149292705877e-10), r)
    power = builder.shl(builder.bitcast(shifted, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    return builder.fmul(_polynomial(builder, _exp_series(), r), builder.bitcast(power, _VECTOR))


def _exp_near_zero(builder: Any, x: Any) -> Any:
    """Eight terms suffice within 1/32 of zero. A lane's result never depends on the other lanes."""
    result = _polynomial(builder, [1 / math.factorial(degree) for degree in range(8)], x)
    far = builder.fcmp_unordered(">", _call("fabs")(builder, x), _constant(1 / 32))
    slot = cgutils.alloca_once_value(builder, result)
    with builder.if_then(cgutils.is_true(builder, builder.bitcast(far, ir.IntType(WIDTH))), likely=False):
        builder.store(builder.select(far, _exp(builder, x), result), slot)
    return builder.load(slot)


def _define(function: Any, arity: int, build: Callable[..., Any]) -> None:
    """Teach numba `function` for any mix of lanes and scalars."""

    def result_type(*arguments: Any) -> Any:
        mixed = all(isinstance(argument, (_LanesType, *_SCALARS)) for argument in arguments)
        return lanes_type if mixed and lanes_type in arguments else None

    typers = {
        1: lambda a: result_type(a),
        2: lambda a, b: result_type(a, b),
        3: lambda a, b, c: result_type(a, b, c),
    }
    type_callable(function)(lambda context: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(context.cast(builder, value, kind, lanes_type) for value, kind in pairs))

    for kinds in itertools.product((_LanesType, *_SCALARS), repeat=arity):
        if _LanesType in kinds:
            lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), 2, _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), 2, _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, _comparison(_symbol))
for _function, _name in {abs: "fabs", np.sqrt: "sqrt", np.log: "log"}.items():
    _define(_function, 1, _call(_name))
for _function in (np.rint, np.floor, np.ceil):
    _define(_function, 1, _call(_function.__name__))
_define(operator.neg, 1, lambda builder, x: builder.fneg(x))
_define(operator.pow, 2, _call("pow"))
_define(np.exp, 1, _exp)
_define(exp_near_zero, 1, _exp_near_zero)
_define(min, 2, _first_if("<"))
_define(max, 2, _first_if(">"))
_define(where, 3, _where)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


@intrinsic
def load(typing: Any, block: Any, row: Any) -> Any:
    """Row `row` of a C-contiguous (rows, WIDTH) array, as lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return lanes_type(block, types.intp), build


@intrinsic
def store(typing: Any, block: Any, row: Any, value: Any) -> Any:
    """Write lanes, or one number to every lane, into row `row` of a C-contiguous (rows, WIDTH) array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(block, types.intp, lanes_type), build
