"""The instruction set: what the assembler writes and the machine runs.

Memory is made of *rows*, each with one number for each of `WIDTH` policies. *Scalars* are numbers that all
policies share. An instruction is five whole numbers: its form, its target, and three operands.
Rows, scalars and columns are given in bytes.
"""

import itertools
from typing import NamedTuple

from paretofish.engine.operations import COMPARISONS, OPERATIONS, arity

WIDTH = 32
GROUP = 8  # lanes that machine code takes at a time
ROW = "r"
SCALAR = "s"


class Form(NamedTuple):
    name: str
    kinds: str  # ROW or SCALAR, for each operand


# Two operations in one instruction, each with its own rounding. By the outer one, the inner one, and which
# of the outer one's arguments that is. The operands are the inner one's, and then the other argument.
FUSED = {
    ("add", "mul", 0): "mul_add",
    ("add", "mul", 1): "mul_add",
    ("add", "chain", 0): "chain_add",
    ("add", "chain", 1): "chain_add",
    ("sub", "mul", 0): "mul_sub",
    ("sub", "mul", 1): "mul_from",
    ("mul", "mul", 0): "mul_mul",
    ("mul", "mul", 1): "mul_mul",
    ("mul", "sub", 0): "sub_mul",
    ("mul", "sub", 1): "sub_mul",
    ("mul", "div", 0): "div_mul",
    ("mul", "div", 1): "div_mul",
    ("exp", "neg", 0): "exp_neg",
}

_SPECIAL = [
    Form("stop", ""),
    Form("load", ""),  # its operand is a column of this year's places
    Form("put", ROW),  # adds to such a place, which is its target
    Form("store", ROW),  # writes over one
    Form("call", ""),  # runs a step that could not be traced
    Form("sum_on", SCALAR + ROW + ROW),  # a `mul_add` whose result only the next one adds to, and writes over
    Form("series", ROW),  # exp(shift + slope * row); then come where its scalars start, and its degree
]
LOW, HIGH, SHIFT, SLOPE, TERMS = range(0, 40, 8)  # the scalars of a `series`, in bytes
_MIXED = ("add", "sub", "mul", "div", "min", "max", "where", "chain", *COMPARISONS)


def _with_a_row(name: str, count: int) -> list[Form]:
    kinds = map("".join, itertools.product(ROW + SCALAR, repeat=count))
    return [Form(name, each) for each in kinds if ROW in each[: 1 if name == "where" else 2]]


FORMS = [
    *_SPECIAL,
    Form("copy", ROW),
    Form("copy", SCALAR),
    *(Form(name, ROW * arity(name)) for name in OPERATIONS if name not in _MIXED),
    *(form for name in _MIXED for form in _with_a_row(name, arity(name))),
    *dict.fromkeys(
        form
        for (outer, inner, _), name in FUSED.items()
        for form in _with_a_row(name, arity(outer) + arity(inner) - 1)
    ),
]
CODES = {form: code for code, form in enumerate(FORMS)}
