"""From tasks to instructions, with a row for each value."""

import functools
import itertools
from collections.abc import Iterable, Sequence, Sized
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Node, Value, identity, needed
from paretofish.engine.loop import NOWHERE, Loop, Place
from paretofish.engine.operations import series_terms
from paretofish.engine.products import Matrix
from paretofish.engine.running import matrices
from paretofish.engine.running.instructions import (
    CODES,
    FIRST,
    FORM,
    GROUP,
    INSTRUCTION_BYTES,
    ROW,
    SCALAR,
    SECOND,
    TARGET,
    THIRD,
    WIDTH,
    Form,
)
from paretofish.engine.running.interpreter import Tables
from paretofish.engine.running.tasks import Routine, Task, tasks_of
from paretofish.engine.steps import Steps

_ZERO_ROW = 0  # is read in a year that has no entry
_WASTE_ROW = 1  # is written in such a year


class _StepCode(NamedTuple):
    """One step of a loop within the year. Its rows and scalars count from 0, so any program can run it."""

    code: np.ndarray
    scalars: Floats
    rows: int
    kept: dict[int, int]  # by leaf: its row
    work: int


class Assembler:
    """Assembles the routines of one program, which works out `values`."""

    def __init__(self, loop: Loop, values: list[Value], is_narrow: bool = False) -> None:
        nodes = loop.needed(values) if loop.graph.blocks else []
        self.width = GROUP if is_narrow or any(node.index in loop.graph.blocks for node in nodes) else WIDTH
        self.starts: dict[str, int] = {}  # each array's first row, once finished
        self.lengths: dict[int, int] = {}  # of the routines, by their first instructions
        self.work: dict[int, int] = {}  # likewise: the instructions that they are worth
        self.kept: dict[int, int] = {}  # the rows of the carried leaves
        self.rows = 2
        self.call_rows = 0  # the first of those that a `call` reads and writes
        self._loop = loop
        self._row_bytes = 8 * self.width
        self._sizes = dict(loop.sizes)
        self._code: list[list[int]] = []
        self._places: list[tuple[Place, int]] = []  # each with its row for the years that have no entry
        self._scalars: dict[int | str, Value] = {}  # numbers, and tables by replicate and year
        self._scalar_uses: list[tuple[list[int], int, int | str]] = []  # instruction, field and scalar
        self._row_of: dict[int, int] = {}
        self._free: list[int] = []
        self._products: list[range] = []  # their lines, which hold other fields than an instruction's
        self._work = 0  # of this routine, beyond one for each line of its code
        self._packed: dict[tuple[Matrix, tuple[int, ...]], matrices.Packed] = {}  # by its rows in use
        self._frames: dict[int, tuple[_StepCode, int]] = {}  # by id: a step's code, and its first row
        self._array_uses: list[tuple[list[int], int, Floats]] = []  # instruction, field and its scalars
        self._runs: list[tuple[int, np.ndarray]] = []  # each `run` by its number, and the code that it runs
        loops = [node.arguments[0] for node in nodes if node.operation == "checkpoints"]
        self._checkpoints = {node.index: self._room_for_checkpoints(node.block) for node in loops}

    def keep(self, leaves: Iterable[Node]) -> None:
        """Give each of these carried leaves its row."""
        self.kept |= {leaf.index: self._new_rows(1) for leaf in leaves}

    def add(self, routine: Routine, left: Sequence[Node] = ()) -> int:
        """The number of the routine's first instruction. The results `left` go to rows that are kept."""
        is_made = {*routine.reads, *(node.index for node in left)}
        self._row_of = {node: row for node, row in self.kept.items() if node not in is_made}
        first = len(self._code)
        self._work = 0
        tasks = tasks_of(routine, self._loop.known, self._row_of, is_narrow=self.width == GROUP)
        # By node: the leaf whose value it is in the next step.
        heirs = {value.index: leaf.index for value, leaf in routine.carries if isinstance(value, Node)}
        inputs = [[node.index for node in task.operands if isinstance(node, Node)] for task in tasks]
        last_use = {index: number for number, indices in enumerate(inputs) for index in indices}
        last_use |= dict.fromkeys(heirs, len(tasks))
        borrowed: set[int] = set()  # the nodes whose rows are free again after their last use
        for number, task in enumerate(tasks):
            is_block = bool(task.parts)
            if is_block:  # its results may not take the rows of its inputs
                self._row_of |= {
                    part.index: self.kept.get(part.index) or self._borrow() for part in task.parts
                }
                borrowed.update(part.index for part in task.parts if part.index not in self.kept)
                (self._product if task.name == "product" else self._steps)(task)
            operands = [] if is_block else self._operands(task)
            for index in inputs[number]:
                if index in borrowed and last_use[index] == number:
                    borrowed.remove(index)
                    self._free.append(self._row_of[index])
            if is_block:
                continue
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
        self.work[first] = self.lengths[first] + self._work
        return first

    def finish(self) -> tuple[Tables, Floats]:
        """The tables, and the scalars' first values. Those that change by year or replicate come first."""
        changing = {key: table for key, table in self._scalars.items() if np.size(table) > 1}
        scalars = changing | self._scalars
        offsets = {key: 8 * position for position, key in enumerate(scalars)}
        for instruction, field, key in self._scalar_uses:
            instruction[field] = offsets[key]
        numbers = np.array([*(np.ravel(table)[0] for table in scalars.values()), 0.0], dtype=np.float64)
        arrays, starts = _laid_after(numbers, [array for _, _, array in self._array_uses])
        for (instruction, field, _), start in zip(self._array_uses, starts, strict=True):
            instruction[field] = 8 * start
        codes, starts = _laid_after(self._code, [code for _, code in self._runs])
        for (number, _), start in zip(self._runs, starts, strict=True):
            self._code[number][FIRST] = INSTRUCTION_BYTES * (start - number)
        columns = []
        start = 0
        for table in changing.values():
            replicates, years = table.shape
            columns.append((start, years if replicates > 1 else 0, 1 if years > 1 else 0))
            start += table.size
        self.starts = {name: self._new_rows(size) for name, size in self._sizes.items()}
        entries = np.array([place.entries for place, _ in self._places], np.int64).reshape(
            -1, self._loop.years
        )
        first_rows = np.array([self.starts[place.array] for place, _ in self._places], np.int64)
        spare_rows = np.array([instead for _, instead in self._places], np.int64)
        places = np.zeros((self._loop.years, len(entries) + 1), np.int64)
        places[:, :-1] = np.where(entries.T == NOWHERE, spare_rows, first_rows + entries.T)
        tables = Tables(  # the zeros keep an array from being empty
            code=np.concatenate([np.array(self._code, dtype=np.int32), *codes]),
            places=places * self._row_bytes,
            data=np.concatenate([np.zeros(0), *changing.values()], axis=None),
            columns=np.array(columns, dtype=np.int64).reshape(-1, 3),
        )
        return tables, np.concatenate([numbers, *arrays])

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
            self.call_rows = self.call_rows or self._new_rows(count * WIDTH // self.width)
            for position, value in enumerate(arguments):
                self._emit("copy", self._call_row(position), [self._operand(value)])
            self._emit("call", self.call_rows, [])
        elif task.name == "result":
            _, position = task.operands
            self._emit("copy", target, [_Row(self._call_row(position))])
        elif task.name == "series":
            self._add_series(self._emit("series", target, operands), task)
        elif task.name == "load":
            self._emit("load", target, operands)[FIRST] = self._column(task.place, _ZERO_ROW)
        elif task.name in ("put", "store"):
            self._emit(task.name, target, operands)[TARGET] = self._column(task.place, _WASTE_ROW)
        else:
            self._emit(task.name, target, operands)

    def _call_row(self, position: int) -> int:
        """What is called expects its rows `WIDTH` lanes apart."""
        return self.call_rows + position * WIDTH // self.width

    def _product(self, task: Task) -> None:
        assert task.result is not None
        matrix = task.result.block
        wanted = tuple(part.arguments[1] for part in task.parts)
        if (matrix, wanted) not in self._packed:
            self._packed[matrix, wanted] = matrices.packed(matrix.values[list(wanted)])
        entries, bands = self._packed[matrix, wanted]
        operands = [self._operand(value) for value in task.operands]
        rows = [operand if isinstance(operand, _Row) else self._copy_aside(operand) for operand in operands]
        self._free += [int(row) for row, operand in zip(rows, operands, strict=True) if row is not operand]
        inputs = np.array(rows) * self._row_bytes
        outputs = [*(self._row_of[part.index] for part in task.parts), *[_WASTE_ROW] * matrices.BAND]
        for number, (columns, places) in enumerate(bands):
            band = outputs[number * matrices.BAND : (number + 1) * matrices.BAND]
            targets = [row * self._row_bytes for row in band]
            lines = matrices.product_fields(CODES[Form("product", "")], targets, inputs[columns], places)
            self._array_uses.append((lines[0], matrices.ENTRIES, entries))
            self._products.append(range(len(self._code), len(self._code) + len(lines)))
            self._code += lines
            self._work += len(columns) - len(lines)

    def _steps(self, task: Task) -> None:
        """Copy the arguments into the step's rows, run it again and again, and copy the results out."""
        assert task.result is not None
        steps: Steps = task.result.block
        results = {part.arguments[1]: part for part in task.parts if part.operation == "result"}
        wanted = tuple(sorted({*range(steps.states), *results}))
        step = steps.derived(wanted, lambda: _step_code(steps, wanted))
        if id(step) not in self._frames:
            self._frames[id(step)] = step, self._new_rows(step.rows)
        _, frame = self._frames[id(step)]
        for leaf, value in zip([*steps.carried, *steps.inputs], task.operands, strict=False):
            if leaf.index in step.kept:
                self._emit("copy", frame + step.kept[leaf.index], [self._operand(value)])
        self._repeat(task.result, step, frame)
        self._work += steps.count * step.work
        for position, part in results.items():
            source = _Row(frame + step.kept[steps.carried[position].index])
            self._emit("copy", self._row_of[part.index], [source])

    def _repeat(self, node: Node, step: _StepCode, frame: int) -> None:
        steps: Steps = node.block
        went_forward = node.arguments[-1].arguments[0] if steps.forward else node
        place = self._checkpoints.get(went_forward.index)
        column = self._column(place, _WASTE_ROW) if place else 0
        checkpoint = steps.checkpoint

        def move(name: str, number: int, rows: range) -> None:
            """Between the step's rows and these of the checkpoint with this `number`."""
            if place and rows:
                first = frame + step.kept[checkpoint[rows.start].index]
                offset = (number * len(checkpoint) + rows.start) * self._row_bytes
                self._code.append([CODES[Form(name, "")], column, first * self._row_bytes, len(rows), offset])

        def run() -> None:
            self._runs.append((len(self._code), step.code))
            self._array_uses.append((self._emit("run", frame, []), SECOND, step.scalars))

        for number in range(steps.count):
            if steps.forward:
                move("restore", steps.count - 1 - number, range(len(checkpoint)))
                run()
            else:
                move("save", number, range(steps.states))
                run()
                move("save", number, range(steps.states, len(checkpoint)))

    def _room_for_checkpoints(self, steps: Steps) -> Place:
        """For each year, where those of its steps start."""
        start = self._sizes.get("checkpoints", 0)
        size = steps.count * len(steps.checkpoint)
        self._sizes["checkpoints"] = start + self._loop.years * size
        return Place("checkpoints", start + size * np.arange(self._loop.years))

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
        in_products = set(itertools.chain.from_iterable(self._products))
        for number, (this, following) in enumerate(itertools.pairwise(self._code[first:]), first):
            adds_on = this[TARGET] == following[TARGET] == following[THIRD] != following[SECOND]
            if this[FORM] == following[FORM] == term and adds_on and number not in in_products:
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
        instruction = [CODES[_form(name, operands)], target * self._row_bytes, 0, 0, 0]
        for field, operand in enumerate(operands, FIRST):
            if isinstance(operand, _Row):
                instruction[field] = operand * self._row_bytes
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


def _step_code(steps: Steps, wanted: Sequence[int]) -> _StepCode:
    """For those of the carried values that are `wanted`. The rows of a checkpoint's leaves lie together."""
    carries = [(steps.following[position], steps.carried[position]) for position in wanted]
    read = {node.index for node in needed(value for value, _ in carries)}
    assembler = Assembler(Loop(graph=steps.graph), [], is_narrow=True)
    assembler.keep(steps.checkpoint)
    assembler.keep(leaf for _, leaf in carries if leaf.index not in assembler.kept)
    assembler.keep(leaf for leaf in steps.inputs if leaf.index in read)
    first = assembler.add(Routine({}, carries=carries, first_node=steps.first_node), steps.saved)
    tables, scalars = assembler.finish()
    return _StepCode(tables.code, scalars, assembler.rows, assembler.kept, assembler.work[first])


def _laid_after(first: Sized, arrays: list[np.ndarray]) -> tuple[list[np.ndarray], list[int]]:
    """The distinct ones of `arrays`, and where each of `arrays` starts if those are put after the `first`."""
    distinct = {id(array): array for array in arrays}
    ends = itertools.accumulate(map(len, distinct.values()), initial=len(first))
    starts = dict(zip(distinct, ends, strict=False))
    return list(distinct.values()), [starts[id(array)] for array in arrays]


class _Row(int):
    """The number of a row, as distinct from a whole number that is an operand."""


def _form(name: str, operands: Sequence[Value]) -> Form:
    return _form_of_types(name, *map(type, operands))


@functools.cache
def _form_of_types(name: str, *types: type) -> Form:
    return Form(name, "".join(ROW if kind is _Row else SCALAR for kind in types))
