"""Products of a constant matrix with symbols. A large one is one node, whose reverse is its transpose."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Graph, Node, Value, apply, nodes_among

MOST_UNROLLED = 1200  # multiplications. Up to here they can become machine code, which is quicker
_FEWEST_ROWS = 3  # the processor works on several rows at once, and fewer would leave it idle


@dataclass(frozen=True)
class Matrix:
    """Finite numbers, without a row or a column of zeros. Two are equal if their numbers are."""

    digest: bytes
    values: Floats = field(compare=False)


def stacked_products(matrices: Floats, vectors: np.ndarray) -> np.ndarray:
    """`matrices @ vectors`, for finite numbers (..., rows, inner) and objects (..., inner, columns).

    An entry of 0 adds nothing, even if it meets an infinity or a NaN.
    """
    stack = np.broadcast_shapes(matrices.shape[:-2], vectors.shape[:-2])
    matrices = np.broadcast_to(matrices, stack + matrices.shape[-2:])
    vectors = np.broadcast_to(vectors, stack + vectors.shape[-2:])
    rows = matrices.shape[-2]
    columns = vectors.shape[-1]
    is_large = rows >= _FEWEST_ROWS and np.count_nonzero(matrices) * columns > MOST_UNROLLED
    multiply = product if is_large else _unrolled_product
    results = np.empty((*stack, rows, columns), object)
    for place in np.ndindex(stack):
        for column in range(columns):
            results[place][:, column] = multiply(matrices[place], vectors[place][:, column].tolist())
    return results


def product(matrix: Floats, vector: Sequence[Value]) -> list[Value]:
    """`matrix @ vector` as one node, without the rows and columns that are sure to give 0."""
    may_count = np.array([isinstance(value, Node) or value != 0 for value in vector])
    columns = np.flatnonzero(matrix.any(axis=0) & may_count)
    rows = np.flatnonzero(matrix[:, columns].any(axis=1))
    values = np.ascontiguousarray(matrix[np.ix_(rows, columns)])
    inputs = [vector[column] for column in columns.tolist()]
    symbols = nodes_among(inputs)
    if symbols:
        sums = _sums(symbols[0].graph, values, inputs)
    else:
        sums = np.where(values == 0, 0.0, values * np.array(inputs, np.float64)).sum(axis=1)
    results: list[Value] = [np.float64(0)] * len(matrix)
    for row, value in zip(rows.tolist(), sums, strict=True):
        results[row] = value
    return results


def _sums(graph: Graph, values: Floats, inputs: Sequence[Value]) -> list[Value]:
    digest = hashlib.sha256(values.data).digest() + repr(values.shape).encode()
    node = graph.block("product", Matrix(digest, values), inputs)
    return graph.results(node, len(values))


def _unrolled_product(matrix: Floats, vector: Sequence[Value]) -> list[Value]:
    add = functools.partial(apply, "add")
    sums = []
    for row in matrix:
        terms = (apply("mul", row[column], vector[column]) for column in np.flatnonzero(row).tolist())
        sums.append(functools.reduce(add, terms, np.float64(0)))
    return sums
