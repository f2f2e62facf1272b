"""A simulation as a graph: one year, which is repeated over the years of each replicate."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats, Integers
from paretofish.engine.graph import Graph, Node, Value, needed
from paretofish.engine.tracing.symbols import Symbol

NOWHERE = -1  # in place of an entry, in a year that has none


class Place(NamedTuple):
    """An entry of one of a policy's arrays, for each year."""

    array: str
    entries: Integers


class Carried(NamedTuple):
    """A value that one year hands to the next. `initial` sees the first year's inputs."""

    initial: Value
    following: Value


class UntracedStep(Protocol):
    """A function that could not be traced, which the loop calls by its address."""

    addresses: tuple[int, int]  # of the function, and of its own data
    work: int  # what a year's calls cost, in instructions

    def fail(self, arguments: Floats) -> None:
        """Raise the error that the function met on these arguments."""


def without_repeats(table: Floats) -> Floats:
    """With one row if all its rows are alike, and likewise one column."""
    if _are_rows_alike(table):
        table = table[:1]
    return table[:, :1] if _are_rows_alike(table.T) else table


def _are_rows_alike(table: Floats) -> bool:
    is_broadcast = table.strides[0] == 0
    # The last row tells most tables apart at once.
    return is_broadcast or bool((table[-1] == table[0]).all() and (table == table[0]).all())


@dataclass
class Loop:
    """Its inputs are the `variables` of a policy, and data. Its outputs are sums over the years.

    There are two arrays of outputs: `samples` has its entries for each replicate, and `totals` sums over
    replicates too.
    """

    years: int = 1
    replicates: int = 1
    graph: Graph = field(default_factory=lambda: Graph(Symbol))
    known: dict[int, Floats] = field(default_factory=dict)  # data by node: (replicates or 1, years or 1)
    reads: dict[int, Place] = field(default_factory=dict)  # by leaf: where a policy holds its value
    carried: dict[int, Carried] = field(default_factory=dict)  # by leaf: the state
    outputs: list[tuple[Value, Place]] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=lambda: {"variables": 0, "samples": 0, "totals": 0})
    outside: UntracedStep | None = None

    def data(self, values: ArrayLike) -> Value:
        """A value that is the same for every policy: one number, one a year, or (replicates, years or 1)."""
        leaf = self.graph.leaf()
        self.known[leaf.index] = without_repeats(np.atleast_2d(np.asarray(values, dtype=np.float64)))
        return leaf

    def read(self, array: str, entries: ArrayLike) -> Value:
        """An entry of a policy's array: one for all years, or one a year."""
        leaf = self.graph.leaf()
        self.reads[leaf.index] = self.place(array, entries)
        return leaf

    def carry(self, initial: Value) -> Value:
        """A value that stays as it is, unless `hand_on` gives it next year's."""
        leaf = self.graph.leaf()
        self.carried[leaf.index] = Carried(initial, leaf)
        return leaf

    def hand_on(self, leaf: Node, following: Value) -> None:
        self.carried[leaf.index] = self.carried[leaf.index]._replace(following=following)

    def put(self, value: Value, array: str, entries: ArrayLike) -> None:
        """In each year, add `value` to that year's entry of `samples` or `totals`."""
        self.outputs.append((value, self.place(array, entries)))

    def extend(self, array: str, count: int) -> Integers:
        """New entries at the end of an array."""
        start = self.sizes.get(array, 0)
        self.sizes[array] = start + count
        return np.arange(start, start + count)

    def place(self, array: str, entries: ArrayLike) -> Place:
        """An array with an entry for each year is kept, so that its owner can still fill it in."""
        entries = np.asarray(entries, dtype=np.int64)
        return Place(array, entries if entries.shape == (self.years,) else np.full(self.years, entries))

    def needed(self, values: list[Value]) -> list[Node]:
        """The nodes on which `values` depend, in this year or an earlier one, short of what is known."""
        return needed(values, self.known, self.carried)
