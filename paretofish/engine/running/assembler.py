"""From tasks to instructions: giving each value a row for as long as it is used, and laying out the data."""

import itertools
from collections.abc import Sequence

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.exponentials import bounded_terms
from paretofish.engine.graph import Node, Value, identity
from paretofish.engine.loop import NOWHERE, Loop, Place
from paretofish.engine.running.instructions import CODES, ROW, SCALAR, WIDTH, Form
from paretofish.engine.running.machine import Tables
from paretofish.engine.running.ordering import Routine, Task, tasks_of

ROW_BYTES = 8 * WIDTH
_ZEROS, _BIN = 0, 1  # the rows that are read, and written, in a year that has no entry


class Assembler:
    """Assembles the routines of one program."""

    def __init__(self, loop: Loop) -> None:
        self.starts: dict[str, int] = {}  # each array's first row, once finished
        self.lengths: dict[int, int] = {}  # of the routines, by their first instructions
        self.kept: dict[int, int] = {}  # the rows of the carried leaves
        self.rows = 2
        self.call_rows = 0  # the first of those that a `call` reads and writes
        self._years = loop.years
        self._known = loop.known
        self._sizes = loop.sizes
        self._code: list[list[int]] = []
        self._places: list[tuple[Place, int]] = []
        self._scalars: dict[int | str, Value] = {}  # numbers, and tables by replicate and year
        self._scalar_uses: list[tuple[int, int, int | str]] = []
        self._row_of: dict[int, int] = {}
        self._free: list[int] = []

    def keep(self, leaves: Sequence[Node]) -> None:
        """Give each of these carried leaves its row."""
        self.kept |= {leaf.index: self._new_rows(1) for leaf in leaves}

    def add(self, routine: Routine) -> int:
        """The number of the routine's first instruction."""
        self._row_of = {leaf: row for leaf, row in self.kept.items() if leaf not in routine.reads}
        first = len(self._code)
        tasks = tasks_of(routine, self._known, self._row_of)
        last_use = {
            n.index: at for at, task in enumerate(tasks) for n in task.operands if isinstance(n, Node)
        }
        last_use |= {value.index: len(tasks) for value, _ in routine.carries if isinstance(value, Node)}
        heirs = {value.index: leaf.index for value, leaf in routine.carries if isinstance(value, Node)}
        borrowed: set[int] = set()
        for at, task in enumerate(tasks):
            operands = self._operands(task)
            for index in {n.index: n for n in task.operands if isinstance(n, Node)}:
                if index in borrowed and last_use[index] == at:
                    self._free.append(self._row_of[index])
            if task.name == "call":
                self._call(task)
                continue
            if task.result is None:
                target = 0
            elif (heir := heirs.get(task.result.index)) is not None and last_use.get(heir, 0) <= at:
                target = self._row_of[task.result.index] = self._row_of[heir]
            else:
                target = self._row_of[task.result.index] = self._borrow()
                borrowed.add(task.result.index)
            self._write(task, target, operands)
        self._join_sums(first)
        self._hand_on(routine.carries)
        self._free += [self._row_of[index] for index in sorted(borrowed) if last_use[index] == len(tasks)]
        self._code.append([CODES[Form("stop", "")], 0, 0, 0, 0])
        self.lengths[first] = len(self._code) - first
        return first

    def finish(self) -> tuple[Tables, Floats]:
        """The tables, and the scalars' first values. Those that change come first."""
        tables = self._scalars
        order = sorted(tables, key=lambda key: np.size(tables[key]) == 1)
        position = {key: at for at, key in enumerate(order)}
        for instruction, field, key in self._scalar_uses:
            self._code[instruction][field] = 8 * position[key]
        changing = [tables[key] for key in order if np.size(tables[key]) > 1]
        starts = np.cumsum([0, *(table.size for table in changing)])
        columns = [
            (start, table.shape[1] * (len(table) > 1), table.shape[1] > 1)
            for start, table in zip(starts, changing, strict=False)
        ]
        self.starts = {name: self._new_rows(size) for name, size in self._sizes.items()}
        places = [
            np.where(entries == NOWHERE, instead, self.starts[array] + entries)
            for (array, entries), instead in self._places
        ]
        program = Tables(
            np.array(self._code, dtype=np.int32),
            np.column_stack([*places, np.zeros(self._years, np.int64)]) * ROW_BYTES,
            np.concatenate([np.zeros(0), *changing], axis=None),
            np.array(columns, dtype=np.int64).reshape(-1, 3),
        )
        return program, np.array([*(np.ravel(tables[key])[0] for key in order), 0.0], dtype=np.float64)

    def _is_row(self, value: Value) -> bool:
        return isinstance(value, Node) and value.index not in self._known

    def _operands(self, task: Task) -> list[Value]:
        """A row's number for each operand in memory, and the value itself for a scalar."""
        if task.name in ("call", "result"):
            return []
        operands = [self._operand(value) for value in task.operands[: 1 if task.name == "series" else None]]
        spare = []
        for position, operand in enumerate(operands):
            if _form(task.name, operands) not in CODES and not isinstance(operand, _Row):
                spare.append(self._borrow())
                self._emit("copy", spare[-1], [operand])
                operands[position] = _Row(spare[-1])
        self._free += spare
        return operands

    def _operand(self, value: Value) -> Value:
        return _Row(self._row_of[value.index]) if self._is_row(value) else value

    def _write(self, task: Task, target: int, operands: list[Value]) -> None:
        if task.name == "result":
            self._emit("copy", target, [_Row(self.call_rows + task.operands[1])])
            return
        self._emit(task.name, target, operands)
        if task.name == "load":
            self._code[-1][2] = 8 * self._column(task.place, _ZEROS)
        elif task.name == "series":
            shift, slope, low, high = task.operands[1:]
            terms = bounded_terms(shift, slope, low, high)
            name = f"series {task.operands[1:]}"
            self._scalars |= {
                f"{name} {i}": value for i, value in enumerate([low, high, shift, slope, *terms])
            }
            self._scalar_uses.append((len(self._code) - 1, 3, f"{name} 0"))
            self._code[-1][4] = len(terms) - 1
        elif task.result is None:
            self._code[-1][1] = 8 * self._column(task.place, _BIN)

    def _call(self, task: Task) -> None:
        """Its first operand is the number of rows in which it finds its arguments and leaves its results."""
        self.call_rows = self.call_rows or self._new_rows(task.operands[0])
        for row, value in enumerate(task.operands[1:], self.call_rows):
            self._emit("copy", row, [self._operand(value)])
        self._emit("call", self.call_rows, [])

    def _join_sums(self, first: int) -> None:
        term, on = (CODES[Form(name, SCALAR + ROW + ROW)] for name in ("mul_add", "sum_on"))
        for now, then in itertools.pairwise(self._code[first:]):
            if now[0] == then[0] == term and now[1] == then[1] == then[4] != then[3]:
                now[0] = on

    def _hand_on(self, carries: Sequence[tuple[Value, Node]]) -> None:
        """Copy all at once: a row is written only when no other copy still has to read it."""
        moves = {self._row_of[leaf.index]: self._operand(value) for value, leaf in carries}
        moves = {
            row: source for row, source in moves.items() if not isinstance(source, _Row) or source != row
        }
        spare = []
        while moves:
            read = {source for source in moves.values() if isinstance(source, _Row)}
            for row in moves.keys() - read:
                self._emit("copy", row, [moves.pop(row)])
            if moves and moves.keys() <= {source for source in moves.values() if isinstance(source, _Row)}:
                row = next(iter(moves))  # all that is left goes round in circles
                spare.append(self._borrow())
                self._emit("copy", spare[-1], [moves[row]])
                moves[row] = _Row(spare[-1])
        self._free += spare

    def _emit(self, name: str, target: int, operands: Sequence[Value]) -> None:
        instruction = [CODES[_form(name, operands)], target * ROW_BYTES, 0, 0, 0]
        for field, operand in enumerate(operands, 2):
            if isinstance(operand, _Row):
                instruction[field] = operand * ROW_BYTES
            else:
                key = identity(operand)
                self._scalars[key] = self._known[operand.index] if isinstance(operand, Node) else operand
                self._scalar_uses.append((len(self._code), field, key))
        self._code.append(instruction)

    def _column(self, place: Place | None, instead: int) -> int:
        assert place is not None
        self._places.append((place, instead))
        return len(self._places) - 1

    def _borrow(self) -> int:
        return self._free.pop() if self._free else self._new_rows(1)

    def _new_rows(self, count: int) -> int:
        self.rows += count
        return self.rows - count


class _Row(int):
    """The number of a row, as distinct from a whole number that is an operand."""


def _form(name: str, operands: Sequence[Value]) -> Form:
    return Form(name, "".join(ROW if isinstance(operand, _Row) else SCALAR for operand in operands))
