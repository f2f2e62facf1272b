"""The `product` instruction: how a constant matrix is packed for it, and its vector code.

One instruction gives `BAND` rows of a product. Their sums stay in registers, while it goes through those
columns in which one of the rows has an entry. After its form it holds the number of such columns, where the
matrix starts among the scalars, and its targets. Then each column has a row of memory, and the place of its
`BAND` entries. Equal entries are kept once, so the matrix of a convolution takes little room in the caches.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.running import vectors
from paretofish.engine.running.instructions import FIELDS, INSTRUCTION_BYTES
from paretofish.engine.running.vectors import FLOAT, LONG, SHORT, load, repeat, store

BAND = 6  # rows. For 8 lanes, their sums take 12 of the 16 registers that most processors have
COUNT = 1  # the fields of the instruction
ENTRIES = 2
_TARGETS = 3
_COLUMNS = _TARGETS + BAND


class Packed(NamedTuple):
    """A matrix in bands of rows. For each band: its columns, and where their entries are, in bytes."""

    entries: Floats
    bands: list[tuple[Integers, Integers]]


def packed(matrix: Floats) -> Packed:
    """No row of `matrix` may be all zeros."""
    padded = np.vstack([matrix, np.zeros((-len(matrix) % BAND, matrix.shape[1]))])
    cells = padded.reshape(-1, BAND, matrix.shape[1]).swapaxes(1, 2)
    is_used = np.asarray(cells.any(axis=2))
    used = np.ascontiguousarray(cells[is_used])
    distinct: dict[bytes, int] = {}  # in the order in which they are first read
    numbers = [
        distinct.setdefault(cell, len(distinct)) for cell in used.view(f"V{8 * BAND}").ravel().tolist()
    ]
    places = np.split(8 * BAND * np.array(numbers), np.cumsum(is_used.sum(axis=1))[:-1])
    bands = list(zip(map(np.flatnonzero, is_used), places, strict=True))
    return Packed(np.frombuffer(b"".join(distinct)), bands)


def product_fields(form: int, targets: list[int], rows: Integers, places: Integers) -> list[list[int]]:
    """The instruction, as lines of the usual length. `ENTRIES` is still to be filled in."""
    fields = np.concatenate([[form, len(rows), 0], targets, np.column_stack([rows, places]).ravel()])
    return np.append(fields, np.zeros(-len(fields) % FIELDS, int)).reshape(-1, FIELDS).tolist()


def multiply(builder: Any, instruction: Any, memory: Any, scalars: Any, vector: Any) -> Any:
    """Write the instruction's code. Gives the instruction after it."""

    def field(base: Any, number: int) -> Any:
        return builder.zext(load(builder, base, 4 * number, SHORT), LONG)

    count = field(instruction, COUNT)
    entries = builder.gep(scalars, [field(instruction, ENTRIES)])
    zero = vector(None)

    def sums_by(add: Callable[..., Any]) -> list[Any]:
        def add_column(number: Any, *sums: Any) -> list[Any]:
            column = builder.gep(instruction, [builder.mul(number, LONG(8))])
            x = load(builder, memory, field(column, _COLUMNS), vector)
            band = builder.gep(entries, [field(column, _COLUMNS + 1)])
            factors = (load(builder, band, 8 * row, FLOAT) for row in range(BAND))
            pairs = zip(factors, sums, strict=True)
            return [add(builder, vectors.broadcast(builder, a, vector), x, total) for a, total in pairs]

        sums = repeat(builder, count, [zero] * BAND, add_column)
        for row, total in enumerate(sums):
            store(builder, memory, field(instruction, _TARGETS + row), total)
        return sums

    # An input that is not finite spoils every sum of its band, even where its entry is 0. That is rare, so
    # the band is then done again with care, which changes no bit in the other lanes.
    first, *_ = sums_by(vectors.multiply_add)
    spoilt = builder.fsub(first, first)
    with builder.if_then(vectors.in_any_lane(builder, builder.fcmp_unordered("uno", spoilt, zero)), False):
        sums_by(_add_unless_zero)
    fields = builder.add(builder.mul(count, LONG(2)), LONG(_COLUMNS + FIELDS - 1))
    lines = builder.udiv(fields, LONG(FIELDS))
    return builder.gep(instruction, [builder.mul(lines, LONG(INSTRUCTION_BYTES))])


def _add_unless_zero(builder: Any, entry: Any, x: Any, total: Any) -> Any:
    is_zero = builder.fcmp_ordered("==", entry, entry.type(None))
    return builder.select(is_zero, total, vectors.multiply_add(builder, entry, x, total))
