"""From a graph to a list of tasks: in which order its nodes are worked out, and which pairs are fused."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from paretofish.engine.graph import Node, Value, needed
from paretofish.engine.loop import Place
from paretofish.engine.running.instructions import FUSED


class Routine(NamedTuple):
    """What to work out in one step."""

    reads: Mapping[int, Place]  # by leaf
    puts: Sequence[tuple[Value, Place]] = ()  # added to their places
    stores: Sequence[tuple[Value, Place]] = ()  # written over them
    carries: Sequence[tuple[Value, Node]] = ()  # each becomes the value of a leaf in the next step
    first_node: int = 0  # earlier nodes are put off until they are used, so that few rows are taken at once


class Task(NamedTuple):
    name: str
    operands: tuple[Value, ...]
    result: Node | None = None
    place: Place | None = None


def tasks_of(routine: Routine, known: Container[int], carried: Container[int]) -> list[Task]:
    """`known` nodes are scalars, and `carried` ones are in their rows already."""
    return _fused(_ordered(routine, known, carried), routine, known)


def _ordered(routine: Routine, known: Container[int], carried: Container[int]) -> list[Task]:
    """In the order of the source, with each input fetched when it is first used."""
    ends = [value for value, _ in (*routine.puts, *routine.stores, *routine.carries)]
    left = {
        node.index: node
        for node in needed(ends, known)
        if node.index not in known and node.index not in carried
    }
    writes: dict[int, list[Task]] = {}
    for name, pairs in {"put": routine.puts, "store": routine.stores}.items():
        for value, target in pairs:
            after = value.index if isinstance(value, Node) and value.index in left else -1
            writes.setdefault(after, []).append(Task(name, (value,), None, target))
    tasks = writes.pop(-1, [])
    waiting = sorted(
        left.values(), key=lambda n: (n.index < routine.first_node or n.index in routine.reads, n.index)
    )[::-1]
    while waiting:
        node = waiting[-1]
        if missing := [each for each in node.arguments if isinstance(each, Node) and each.index in left]:
            waiting += reversed(missing)
        elif left.pop(waiting.pop().index, None) is not None:
            place = routine.reads.get(node.index)
            tasks += [
                Task("load" if place else node.operation, node.arguments, node, place),
                *writes.get(node.index, ()),
            ]
    return tasks


def _fused(tasks: list[Task], routine: Routine, known: Container[int]) -> list[Task]:
    values = [*(value for task in tasks for value in task.operands), *(value for value, _ in routine.carries)]
    uses = Counter(value.index for value in values if isinstance(value, Node))
    made: dict[int, Task] = {}
    for at, task in enumerate(tasks):
        for position, inner in enumerate(task.operands):
            if isinstance(inner, Node) and uses[inner.index] == 1 and inner.index in made:
                name = FUSED.get((task.name, made[inner.index].name, position))
                if name and any(
                    isinstance(each, Node) and each.index not in known for each in inner.arguments
                ):
                    others = task.operands[:position] + task.operands[position + 1 :]
                    task = Task(name, made.pop(inner.index).operands + others, task.result)
                    break
        made[-1 - at if task.result is None else task.result.index] = task
    return list(made.values())
