"""The instruction set: what the assembler writes and the machine runs.

Memory is made of *rows*, each with one number for each of `WIDTH` policies. *Scalars* are numbers that all
policies share. An instruction is five whole numbers: its form, its target, and three operands.
Rows, scalars and columns are given in bytes.

A program with a `product` or a loop of steps is *narrow*: its rows have one `GROUP` of lanes, and each group
has a memory of its own. Such a program has thousands of rows, which then fit the caches, and a few policies
cost only their share.

Each of `OPERATIONS` gets its forms here. An instruction of another shape goes in `_SPECIAL`, with a case in
`Assembler._write` and in `_Interpreter._carry_out`. A routine that has it is then always interpreted,
unless `machine_code.py` learns it too.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from paretofish.engine.operations import COMPARISONS, OPERATIONS, arity

WIDTH = 32
ROW_BYTES = 8 * WIDTH  # unless the program is narrow
GROUP = 8  # lanes that machine code takes at a time
ROW = "r"
SCALAR = "s"
FIELDS = 5
FORM, TARGET, FIRST, SECOND, THIRD = range(FIELDS)
INSTRUCTION_BYTES = 4 * FIELDS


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
# A narrow program spends more of its time on fetching instructions, so it fuses more.
FUSED_IF_NARROW = FUSED | {
    ("div", "add", 0): "add_div",
    ("div", "add", 1): "add_under",
    ("max", "sub", 0): "sub_max",
    ("sub", "chain", 1): "chain_from",
    ("chain", "div", 0): "div_chain",
    ("chain", "div", 1): "div_chain",
    ("chain", "chain", 0): "chain_chain",
    ("chain", "chain", 1): "chain_chain",
    ("mul", "chain", 1): "chain_mul",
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
_SPECIAL_IF_NARROW = [
    Form("product", ""),  # see matrices.py
    Form("run", ""),  # a step whose rows start at the target. Then: where its code and its scalars start
    Form("save", ""),  # to a column's place, from a row. Then: the number of rows, and how far past the place
    Form("restore", ""),  # the same, the other way
]
LOW, HIGH, SHIFT, SLOPE, TERMS = range(0, 40, 8)  # the scalars of a `series`, in bytes
_TAKE_SCALARS = ("add", "sub", "mul", "div", "min", "max", "where", "chain", *COMPARISONS)


def _mixed_forms(name: str, count: int) -> list[Form]:
    """The mixes of rows and scalars in which one of the first two is a row, as is any condition."""
    leading = 1 if name == "where" else 2
    mixes = map("".join, itertools.product(ROW + SCALAR, repeat=count))
    return [Form(name, kinds) for kinds in mixes if ROW in kinds[:leading]]


def _fused_forms(pairs: Mapping[tuple[str, str, int], str]) -> list[Form]:
    arities = {name: arity(outer) + arity(inner) - 1 for (outer, inner, _), name in pairs.items()}
    return [form for name, count in arities.items() for form in _mixed_forms(name, count)]


WIDE_FORMS = [
    *_SPECIAL,
    Form("copy", ROW),
    Form("copy", SCALAR),
    *(Form(name, ROW * arity(name)) for name in OPERATIONS if name not in _TAKE_SCALARS),
    *(form for name in _TAKE_SCALARS for form in _mixed_forms(name, arity(name))),
    *_fused_forms(FUSED),
]
FORMS = list(dict.fromkeys([*WIDE_FORMS, *_fused_forms(FUSED_IF_NARROW), *_SPECIAL_IF_NARROW]))
CODES = {form: code for code, form in enumerate(FORMS)}
