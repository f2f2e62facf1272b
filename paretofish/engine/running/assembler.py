"""From a graph to instructions: the order of its nodes, the pairs to fuse, and a row for each value."""

import itertools
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Node, Value, identity, needed, nodes_among
from paretofish.engine.loop import NOWHERE, Loop, Place
from paretofish.engine.operations import series_terms
from paretofish.engine.running.instructions import (
    CODES,
    FIRST,
    FORM,
    FUSED,
    ROW,
    ROW_BYTES,
    SCALAR,
    SECOND,
    TARGET,
    THIRD,
    Form,
)
from paretofish.engine.running.interpreter import Tables

_ZERO_ROW = 0  # is read in a year that has no entry
_WASTE_ROW = 1  # is written in such a year


class Routine(NamedTuple):
    """What to work out in one step."""

    reads: Mapping[int, Place]  # by leaf
    puts: Sequence[tuple[Value, Place]] = ()  # added to their places
    stores: Sequence[tuple[Value, Place]] = ()  # written over them
    carries: Sequence[tuple[Value, Node]] = ()  # each becomes the value of a leaf in the next step
    first_node: int = 0  # earlier nodes are put off until they are used, so that few rows are taken at once


class Task(NamedTuple):
    """An instruction whose operands are still values of the graph."""

    name: str
    operands: tuple[Value, ...]
    result: Node | None = None
    place: Place | None = None


def _ordered(routine: Routine, known: Container[int], carried: Container[int]) -> list[Task]:
    """In the order of the source, with each input fetched when it is first used.

    `known` nodes are scalars, and `carried` ones are in their rows already.
    """
    ends = [value for value, _ in (*routine.puts, *routine.stores, *routine.carries)]
    nodes = [node for node in needed(ends, known) if node.index not in known and node.index not in carried]
    to_do = {node.index for node in nodes}
    tasks = []
    writes_after: dict[int, list[Task]] = {}  # by node
    for name, writes in (("put", routine.puts), ("store", routine.stores)):
        for value, target in writes:
            write = Task(name, (value,), place=target)
            if isinstance(value, Node) and value.index in to_do:
                writes_after.setdefault(value.index, []).append(write)
            else:
                tasks.append(write)

    def is_put_off(node: Node) -> bool:
        return node.index < routine.first_node or node.index in routine.reads

    stack = sorted(nodes, key=is_put_off)[::-1]
    while stack:
        node = stack[-1]
        if missing := [value for value in node.arguments if isinstance(value, Node) and value.index in to_do]:
            stack += reversed(missing)
            continue
        stack.pop()
        if node.index in to_do:
            to_do.remove(node.index)
            place = routine.reads.get(node.index)
            tasks.append(Task("load" if place else node.operation, node.arguments, node, place))
            tasks += writes_after.get(node.index, ())
    return tasks


def _fused(tasks: list[Task], routine: Routine, known: Container[int]) -> list[Task]:
    """A task takes in the one that makes its operand, if it is the only user and `FUSED` has the pair."""
    operands = [value for task in tasks for value in task.operands] + [value for value, _ in routine.carries]
    uses = Counter(node.index for node in nodes_among(operands))
    kept: dict[int, Task] = {}  # by the index of the result. Tasks that have none get negative keys
    for number, task in enumerate(tasks, 1):
        for position, inner in enumerate(task.operands):
            if not isinstance(inner, Node) or uses[inner.index] > 1 or inner.index not in kept:
                continue
            name = FUSED.get((task.name, kept[inner.index].name, position))
            if name and any(node.index not in known for node in nodes_among(inner.arguments)):
                others = task.operands[:position] + task.operands[position + 1 :]
                task = Task(name, kept.pop(inner.index).operands + others, task.result)
                break
        kept[-number if task.result is None else task.result.index] = task
    return list(kept.values())


class Assembler:
    """Assembles the routines of one program."""

    def __init__(self, loop: Loop) -> None:
        self.starts: dict[str, int] = {}  # each array's first row, once finished
        self.lengths: dict[int, int] = {}  # of the routines, by their first instructions
        self.kept: dict[int, int] = {}  # the rows of the carried leaves
        self.rows = 2
        self.call_rows = 0  # the first of those that a `call` reads and writes
        self._loop = loop
        self._code: list[list[int]] = []
        self._places: list[tuple[Place, int]] = []  # each with its row for the years that have no entry
        self._scalars: dict[int | str, Value] = {}  # numbers, and tables by replicate and year
        self._scalar_uses: list[tuple[list[int], int, int | str]] = []  # instruction, field and scalar
        self._row_of: dict[int, int] = {}
        self._free: list[int] = []

    def keep(self, leaves: Sequence[Node]) -> None:
        """Give each of these carried leaves its row."""
        self.kept |= {leaf.index: self._new_rows(1) for leaf in leaves}

    def add(self, routine: Routine) -> int:
        """The number of the routine's first instruction."""
        self._row_of = {leaf: row for leaf, row in self.kept.items() if leaf not in routine.reads}
        first = len(self._code)
        tasks = _fused(_ordered(routine, self._loop.known, self._row_of), routine, self._loop.known)
        # By node: the leaf whose value it is in the next step.
        heirs = {value.index: leaf.index for value, leaf in routine.carries if isinstance(value, Node)}
        inputs = [[node.index for node in task.operands if isinstance(node, Node)] for task in tasks]
        last_use = {index: number for number, indices in enumerate(inputs) for index in indices}
        last_use |= dict.fromkeys(heirs, len(tasks))
        borrowed: set[int] = set()  # the nodes whose rows are free again after their last use
        for number, task in enumerate(tasks):
            operands = self._operands(task)
            for index in inputs[number]:
                if index in borrowed and last_use[index] == number:
                    borrowed.remove(index)
                    self._free.append(self._row_of[index])
            target = 0
            if task.result is not None and task.name != "call":
                heir = heirs.get(task.result.index)
                if heir is not None and last_use.get(heir, 0) <= number:  # it can go straight to that row
                    target = self._row_of[heir]
                else:
                    target = self._borrow()
                    borrowed.add(task.result.index)
                self._row_of[task.result.index] = target
            self._write(task, target, operands)
        self._join_sums(first)
        self._hand_on(routine.carries)
        self._free += [self._row_of[index] for index in sorted(borrowed)]
        self._emit("stop", 0, [])
        self.lengths[first] = len(self._code) - first
        return first

    def finish(self) -> tuple[Tables, Floats]:
        """The tables, and the scalars' first values. Those that change by year or replicate come first."""
        changing = {key: table for key, table in self._scalars.items() if np.size(table) > 1}
        scalars = changing | self._scalars
        offsets = {key: 8 * position for position, key in enumerate(scalars)}
        for instruction, field, key in self._scalar_uses:
            instruction[field] = offsets[key]
        columns = []
        start = 0
        for table in changing.values():
            replicates, years = table.shape
            columns.append((start, years if replicates > 1 else 0, 1 if years > 1 else 0))
            start += table.size
        self.starts = {name: self._new_rows(size) for name, size in self._loop.sizes.items()}
        places = [
            np.where(place.entries == NOWHERE, instead, self.starts[place.array] + place.entries)
            for place, instead in self._places
        ]
        tables = Tables(  # the zeros keep an array from being empty
            code=np.array(self._code, dtype=np.int32),
            places=np.column_stack([*places, np.zeros(self._loop.years, np.int64)]) * ROW_BYTES,
            data=np.concatenate([np.zeros(0), *changing.values()], axis=None),
            columns=np.array(columns, dtype=np.int64).reshape(-1, 3),
        )
        return tables, np.array([*(np.ravel(table)[0] for table in scalars.values()), 0.0], dtype=np.float64)

    def _operands(self, task: Task) -> list[Value]:
        """Each as a `_Row` or a scalar. Scalars are copied into rows until the machine has such a form."""
        if task.name in ("call", "result"):
            return []
        values = task.operands[:1] if task.name == "series" else task.operands
        operands = [self._operand(value) for value in values]
        spare = []
        for position, operand in enumerate(operands):
            if not isinstance(operand, _Row) and _form(task.name, operands) not in CODES:
                operands[position] = self._copy_aside(operand)
                spare.append(operands[position])
        self._free += spare
        return operands

    def _operand(self, value: Value) -> Value:
        is_in_row = isinstance(value, Node) and value.index not in self._loop.known
        return _Row(self._row_of[value.index]) if is_in_row else value

    def _write(self, task: Task, target: int, operands: list[Value]) -> None:
        if task.name == "call":
            count, *arguments = task.operands  # it leaves its results in the rows of its arguments
            self.call_rows = self.call_rows or self._new_rows(count)
            for row, value in enumerate(arguments, self.call_rows):
                self._emit("copy", row, [self._operand(value)])
            self._emit("call", self.call_rows, [])
        elif task.name == "result":
            _, position = task.operands
            self._emit("copy", target, [_Row(self.call_rows + position)])
        elif task.name == "series":
            self._add_series(self._emit("series", target, operands), task)
        elif task.name == "load":
            self._emit("load", target, operands)[FIRST] = self._column(task.place, _ZERO_ROW)
        elif task.name in ("put", "store"):
            self._emit(task.name, target, operands)[TARGET] = self._column(task.place, _WASTE_ROW)
        else:
            self._emit(task.name, target, operands)

    def _add_series(self, instruction: list[int], task: Task) -> None:
        _, shift, slope, low, high = task.operands
        terms = series_terms(shift, slope, low, high)
        name = f"series {shift, slope, low, high}"
        for position, value in enumerate([low, high, shift, slope, *terms]):
            self._scalars[f"{name} {position}"] = value
        self._scalar_uses.append((instruction, SECOND, f"{name} 0"))
        instruction[THIRD] = len(terms) - 1

    def _join_sums(self, first: int) -> None:
        """Mark each term of a sum that the next instruction adds to, so that the total stays in registers."""
        term = CODES[Form("mul_add", SCALAR + ROW + ROW)]
        for this, following in itertools.pairwise(self._code[first:]):
            adds_on = this[TARGET] == following[TARGET] == following[THIRD] != following[SECOND]
            if this[FORM] == following[FORM] == term and adds_on:
                this[FORM] = CODES[Form("sum_on", SCALAR + ROW + ROW)]

    def _hand_on(self, carries: Sequence[tuple[Value, Node]]) -> None:
        """Copy all at once: a row is written only when no other copy still has to read it."""
        sources = {}  # by the row that gets it
        for value, leaf in carries:
            source = self._operand(value)
            if not isinstance(source, _Row) or source != self._row_of[leaf.index]:
                sources[self._row_of[leaf.index]] = source
        spare = []
        while sources:
            unread = sources.keys() - {source for source in sources.values() if isinstance(source, _Row)}
            for row in unread:
                self._emit("copy", row, [sources.pop(row)])
            if not unread:  # all that is left goes round in circles
                row = next(iter(sources))
                sources[row] = self._copy_aside(sources[row])
                spare.append(sources[row])
        self._free += spare

    def _copy_aside(self, operand: Value) -> "_Row":
        row = self._borrow()
        self._emit("copy", row, [operand])
        return _Row(row)

    def _emit(self, name: str, target: int, operands: Sequence[Value]) -> list[int]:
        instruction = [CODES[_form(name, operands)], target * ROW_BYTES, 0, 0, 0]
        for field, operand in enumerate(operands, FIRST):
            if isinstance(operand, _Row):
                instruction[field] = operand * ROW_BYTES
            else:
                key = identity(operand)
                self._scalars[key] = self._loop.known[operand.index] if isinstance(operand, Node) else operand
                self._scalar_uses.append((instruction, field, key))
        self._code.append(instruction)
        return instruction

    def _column(self, place: Place | None, instead: int) -> int:
        """A new column of the table of places, in bytes."""
        assert place is not None
        self._places.append((place, instead))
        return 8 * (len(self._places) - 1)

    def _borrow(self) -> int:
        return self._free.pop() if self._free else self._new_rows(1)

    def _new_rows(self, count: int) -> int:
        self.rows += count
        return self.rows - count


class _Row(int):
    """The number of a row, as distinct from a whole number that is an operand."""


def _form(name: str, operands: Sequence[Value]) -> Form:
    return Form(name, "".join(ROW if isinstance(operand, _Row) else SCALAR for operand in operands))
