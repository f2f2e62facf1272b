"""From a loop to its programs: the forward pass, the reverse pass, and what is worked out before either."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from paretofish.arrays import Integers
from paretofish.engine.derivatives import pull_back
from paretofish.engine.graph import Node, Value, needed
from paretofish.engine.loop import NOWHERE, Carried, Loop, Place
from paretofish.engine.running.assembler import Assembler
from paretofish.engine.running.ordering import Routine
from paretofish.engine.running.program import Program

_BY_YEAR, _BY_REPLICATE, _BY_POLICY = 1, 2, 4  # the ways in which a value can vary
_MOST_KNOWN = 20_000_000  # values that are worked out beforehand, at one go


def forward(loop: Loop) -> Program:
    """A program that gives the loop's outputs."""
    return _forward(_prepared(loop, _values(loop)))


def reversible(loop: Loop) -> Program:
    """A program that gives gradients too.

    It keeps each year's state on the way forward, and redoes one year at a time on the way back. So a
    gradient costs a few simulations, whatever the horizon.
    """
    values = _values(loop)
    varies = _variation(loop, values)
    nodes = loop.needed(values)
    states = [
        loop.carried[n.index] for n in nodes if n.index in loop.carried and varies[n.index] & _BY_POLICY
    ]
    variables = [node for node in nodes if node.index in loop.reads]
    loop = replace(loop, reads=dict(loop.reads), sizes=dict(loop.sizes))
    loop.extend("weights", loop.sizes["samples"] + loop.sizes["totals"])
    loop.extend("gradient", loop.sizes["variables"])

    first_node = len(loop.graph.nodes)
    worths = [loop.graph.leaf() for _ in states]  # of a unit more of each state, over the years that follow
    weighted = [(value, loop.read("weights", _weight_entries(loop, place))) for value, place in loop.outputs]
    weighted += [(state.following, worth) for state, worth in zip(states, worths, strict=True)]
    slopes = pull_back(weighted, [*(state.leaf for state in states), *variables])
    at_start = pull_back([(s.initial, worth) for s, worth in zip(states, worths, strict=True)], variables)
    loop = _prepared(loop, [*values, *slopes, *at_start])

    taped = [n for n in needed(slopes, loop.known) if _is_state(loop, n)]
    entries = loop.extend("tape", loop.years * len(taped)).reshape(loop.years, -1)
    tape = [(leaf, Place("tape", column)) for leaf, column in zip(taped, entries.T, strict=True)]
    reads = loop.reads | {leaf.index: place for leaf, place in tape}
    targets = [Place("gradient", loop.reads[leaf.index].entries) for leaf in variables]

    assembler = Assembler(loop)
    ahead = _forward_steps(assembler, loop, tape)
    assembler.keep(worths)
    clear = assembler.add(Routine({}, carries=[(0.0, worth) for worth in worths]))
    carries = list(zip(slopes, worths, strict=False))
    year = assembler.add(Routine(reads, _nonzero(slopes[len(worths) :], targets), (), carries, first_node))
    start = assembler.add(Routine(reads, _nonzero(at_start, targets)))
    back = np.array([(clear, 0), *((year, t) for t in reversed(range(loop.years))), (start, 0)])
    # The tape holds one replicate, so with more each must go forward again.
    return Program(loop, assembler, ahead, back if loop.replicates == 1 else np.vstack([ahead, back]))


def _values(loop: Loop) -> list[Value]:
    return [value for value, _ in loop.outputs]


def _is_state(loop: Loop, node: Node) -> bool:
    return node.index in loop.carried and node.index not in loop.known


def _nonzero(values: Iterable[Value], places: Iterable[Place]) -> list[tuple[Value, Place]]:
    return [(value, place) for value, place in zip(values, places, strict=True) if isinstance(value, Node)]


def _weight_entries(loop: Loop, place: Place) -> Integers:
    shift = loop.sizes["samples"] if place.array == "totals" else 0
    return np.where(place.entries == NOWHERE, NOWHERE, place.entries + shift)


def _forward(loop: Loop) -> Program:
    assembler = Assembler(loop)
    steps = _forward_steps(assembler, loop, [])
    return Program(loop, assembler, steps, steps[:0])


def _forward_steps(assembler: Assembler, loop: Loop, tape: Sequence[tuple[Node, Place]]) -> Integers:
    states: list[Carried] = [loop.carried[n.index] for n in loop.needed(_values(loop)) if _is_state(loop, n)]
    assembler.keep([state.leaf for state in states])
    start = assembler.add(Routine(loop.reads, carries=[(state.initial, state.leaf) for state in states]))
    # Years that put out nothing, such as a run-in, need only move the state on.
    telling = np.any([place.entries != NOWHERE for _, place in loop.outputs], axis=0) * np.ones(
        loop.years, bool
    )
    carries = [(state.following, state.leaf) for state in states]
    year = {
        tells: assembler.add(Routine(loop.reads, loop.outputs if tells else (), tape, carries))
        for tells in sorted(set(telling.tolist()))
    }
    return np.array([(start, 0), *((year[tells], t) for t, tells in enumerate(telling.tolist()))])


def _prepared(loop: Loop, values: list[Value]) -> Loop:
    """The loop with all that no policy affects worked out once, and turned into data."""
    varies = _variation(loop, values)
    for ways in sorted(set(varies.values()) - set(range(_BY_POLICY, 2 * _BY_POLICY))):
        users = [n for n in loop.needed(values) if varies[n.index] != ways and n.index not in loop.known]
        used = [*values, *(value for node in users for value in _sources(loop, node))]
        fixed = {
            node.index: node
            for node in used
            if isinstance(node, Node) and varies[node.index] == ways and node.index not in loop.known
        }
        years = loop.years if ways & _BY_YEAR else 1
        replicates = loop.replicates if ways & _BY_REPLICATE else 1
        if 0 < len(fixed) * years * replicates <= _MOST_KNOWN:
            part = Loop(years, replicates, loop.graph, loop.known, {}, loop.carried, outside=loop.outside)
            for node in fixed.values():
                part.put(node, "samples", part.extend("samples", years))
            tables = _forward(part).run(np.empty((1, 0))).samples.reshape(replicates, len(fixed), years)
            loop = replace(loop, known=loop.known | dict(zip(fixed, tables.swapaxes(0, 1), strict=True)))
    return loop


def _sources(loop: Loop, node: Node) -> Sequence[Value]:
    return loop.carried[node.index][1:] if node.index in loop.carried else node.arguments


def _variation(loop: Loop, values: list[Value]) -> dict[int, int]:
    """By node, the ways in which its value can vary."""
    nodes = loop.needed(values)
    users: dict[int, list[int]] = {}
    varies = dict.fromkeys((node.index for node in nodes), 0)
    for node in nodes:
        if (table := loop.known.get(node.index)) is not None:
            varies[node.index] = _BY_YEAR * (table.shape[1] > 1) | _BY_REPLICATE * (len(table) > 1)
            continue
        if node.operation == "leaf":
            varies[node.index] = _BY_YEAR if node.index in loop.carried else _BY_POLICY
        for source in _sources(loop, node):
            if isinstance(source, Node):
                users.setdefault(source.index, []).append(node.index)
    waiting = [index for index, ways in varies.items() if ways]
    while waiting:
        index = waiting.pop()
        for user in users.get(index, ()):
            if varies[index] & ~varies[user]:
                varies[user] |= varies[index]
                waiting.append(user)
    return varies
