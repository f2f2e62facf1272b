"""From a graph to tasks: the order of its nodes, and the pairs to fuse."""

from collections import Counter
from collections.abc import Collection, Container, Mapping, Sequence
from typing import NamedTuple

from paretofish.engine.graph import Node, Value, needed, nodes_among
from paretofish.engine.loop import Place
from paretofish.engine.running.instructions import FUSED, FUSED_IF_NARROW


class Routine(NamedTuple):
    """What to work out in one step."""

    reads: Mapping[int, Place]  # by node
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
    parts: Sequence[Node] = ()  # of a block: those of its results that are used


def tasks_of(
    routine: Routine, known: Container[int], carried: Collection[int], is_narrow: bool
) -> list[Task]:
    """`known` nodes are scalars, and `carried` ones are in their rows already."""
    return _fused(_ordered(routine, known, carried), routine, known, FUSED_IF_NARROW if is_narrow else FUSED)


def _ordered(routine: Routine, known: Container[int], carried: Collection[int]) -> list[Task]:
    """In the order of the source, with each input fetched when it is first used."""
    ends = [value for value, _ in (*routine.puts, *routine.stores, *routine.carries)]
    reached = needed(ends, known, links=dict.fromkeys([*routine.reads, *carried], ()))
    nodes = [node for node in reached if node.index not in known and node.index not in carried]
    to_do = {node.index for node in nodes}
    parts: dict[int, list[Node]] = {node.index: [] for node in nodes if node.index in node.graph.blocks}
    for node in nodes:
        if node.operation in ("result", "checkpoints") and node.index not in routine.reads:
            parts.get(node.arguments[0].index, []).append(node)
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
        if node.index not in to_do:
            stack.pop()
            continue
        place = routine.reads.get(node.index)
        arguments = () if place else node.arguments
        if missing := [value for value in arguments if isinstance(value, Node) and value.index in to_do]:
            stack += reversed(missing)
            continue
        stack.pop()
        task = Task("load" if place else node.operation, arguments, node, place, parts.get(node.index, ()))
        tasks.append(task)
        for done in (node, *task.parts):
            to_do.remove(done.index)
            tasks += writes_after.get(done.index, ())
    return tasks


def _fused(
    tasks: list[Task], routine: Routine, known: Container[int], pairs: Mapping[tuple[str, str, int], str]
) -> list[Task]:
    """A task takes in the one that makes its operand, if it is the only user and they are among `pairs`."""
    operands = [value for task in tasks for value in task.operands] + [value for value, _ in routine.carries]
    uses = Counter(node.index for node in nodes_among(operands))
    kept: dict[int, Task] = {}  # by the index of the result. Tasks that have none get negative keys
    for number, task in enumerate(tasks, 1):
        for position, inner in enumerate(task.operands):
            if not isinstance(inner, Node) or uses[inner.index] > 1 or inner.index not in kept:
                continue
            name = pairs.get((task.name, kept[inner.index].name, position))
            if name and any(node.index not in known for node in nodes_among(inner.arguments)):
                others = task.operands[:position] + task.operands[position + 1 :]
                task = Task(name, kept.pop(inner.index).operands + others, task.result)
                break
        kept[-number if task.result is None else task.result.index] = task
    return list(kept.values())
