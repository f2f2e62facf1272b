"""From a loop to its programs: the forward pass, the reverse pass, and what is worked out before either.

The reverse pass is the chain rule, run backwards through the graph. The derivatives are nodes of that graph.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from paretofish.arrays import Integers
from paretofish.engine.graph import Node, Value, apply, needed, nodes_among, where
from paretofish.engine.loop import NOWHERE, Loop, Place
from paretofish.engine.operations import COMPARISONS, ROUNDINGS
from paretofish.engine.products import product
from paretofish.engine.running.assembler import Assembler
from paretofish.engine.running.program import Program, Step
from paretofish.engine.running.tasks import Routine
from paretofish.engine.steps import Steps, replayed

# The ways in which a value can vary, as bits that can be combined.
_BY_YEAR = 1
_BY_REPLICATE = 2
_BY_POLICY = 4
_MOST_KNOWN = 20_000_000  # values that are worked out beforehand, at one go
# These pass nothing back. The gradient of a `call` is found by differences.
_WITHOUT_SLOPE = {"leaf", "call", *COMPARISONS, *ROUNDINGS}

# By operation: from its result and its arguments, its slope in each argument.
_SLOPES: dict[str, Callable[..., Sequence[Value]]] = {
    "add": lambda y, a, b: (1.0, 1.0),
    "sub": lambda y, a, b: (1.0, -1.0),
    "mul": lambda y, a, b: (b, a),
    "chain": lambda y, a, b: (b, a),
    "neg": lambda y, a: (-1.0,),
    "abs": lambda y, a: (apply("sub", a > 0, a < 0),),
    "exp": lambda y, a: (y,),
    "series": lambda y, a, shift, slope, *span: (slope * y,),
    "expm1": lambda y, a: (y + 1,),
    "sqrt": lambda y, a: (0.5 / y,),
    "log": lambda y, a: (1 / a,),
    "log2": lambda y, a: (1 / math.log(2) / a,),
    "log10": lambda y, a: (1 / math.log(10) / a,),
    "log1p": lambda y, a: (1 / (1 + a),),
    "pow": lambda y, a, b: (b * apply("pow", a, b - 1), y * apply("log", a)),
    "fmod": lambda y, a, b: (1.0, (y - a) / b),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "tan": lambda y, a: (1 + y * y,),
    "sinh": lambda y, a: (apply("cosh", a),),
    "cosh": lambda y, a: (apply("sinh", a),),
    "tanh": lambda y, a: (1 - y * y,),
    "asin": lambda y, a: (1 / apply("sqrt", 1 - a * a),),
    "acos": lambda y, a: (-1 / apply("sqrt", 1 - a * a),),
    "atan": lambda y, a: (1 / (1 + a * a),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "erf": lambda y, a: (2 / math.sqrt(math.pi) * apply("exp", -a * a),),
    "erfc": lambda y, a: (-2 / math.sqrt(math.pi) * apply("exp", -a * a),),
}


def forward(loop: Loop) -> Program:
    """A program that gives the loop's outputs."""
    return _forward(_precomputed(loop, _outputs(loop)))


def reversible(loop: Loop) -> Program:
    """A program that gives gradients too.

    It keeps each year's state on a tape on the way forward, and redoes one year at a time on the way back.
    So a gradient costs a few simulations, whatever the horizon.
    """
    outputs = _outputs(loop)
    varies = _variation(loop, outputs)
    nodes = loop.needed(outputs)
    leaves = [node for node in nodes if node.index in loop.carried and varies[node.index] & _BY_POLICY]
    states = [loop.carried[leaf.index] for leaf in leaves]
    variables = [node for node in nodes if node.index in loop.reads]
    loop = replace(loop, reads=dict(loop.reads), sizes=dict(loop.sizes))
    loop.extend("weights", loop.sizes["samples"] + loop.sizes["totals"])
    loop.extend("gradient", loop.sizes["variables"])

    # A state's adjoint is what one more unit of it is worth, over the years that follow.
    first_node = len(loop.graph.nodes)
    state_adjoints = [loop.graph.leaf() for _ in states]
    weighted = [(value, loop.read("weights", _weight_entries(loop, place))) for value, place in loop.outputs]
    weighted += zip([state.following for state in states], state_adjoints, strict=True)
    slopes = pull_back(weighted, [*leaves, *variables])
    start_slopes = pull_back(zip([state.initial for state in states], state_adjoints, strict=True), variables)
    loop = _precomputed(loop, [*outputs, *slopes, *start_slopes])

    taped = _taped(loop, slopes)
    entries = loop.extend("tape", loop.years * len(taped)).reshape(loop.years, -1)
    tape = [(leaf, Place("tape", column)) for leaf, column in zip(taped, entries.T, strict=True)]
    reads = loop.reads | {leaf.index: place for leaf, place in tape}
    gradient = [Place("gradient", loop.reads[leaf.index].entries) for leaf in variables]
    yearly_puts = _nonzero(slopes[len(states) :], gradient)
    earlier_adjoints = list(zip(slopes[: len(states)], state_adjoints, strict=True))

    assembler = Assembler(loop, [*outputs, *slopes, *start_slopes])
    ahead = _forward_steps(assembler, loop, tape)
    assembler.keep(state_adjoints)
    clear = assembler.add(Routine({}, carries=[(0.0, adjoint) for adjoint in state_adjoints]))
    one_year = assembler.add(Routine(reads, yearly_puts, carries=earlier_adjoints, first_node=first_node))
    start = assembler.add(Routine(reads, _nonzero(start_slopes, gradient)))
    back = [Step(clear), *(Step(one_year, year) for year in reversed(range(loop.years))), Step(start)]
    # The tape holds one replicate, so with more each must go forward again.
    return Program(loop, assembler, ahead, back if loop.replicates == 1 else ahead + back)


def _outputs(loop: Loop) -> list[Value]:
    return [value for value, _ in loop.outputs]


def _states_among(loop: Loop, nodes: list[Node]) -> list[Node]:
    return [node for node in nodes if node.index in loop.carried and node.index not in loop.known]


def _taped(loop: Loop, slopes: list[Value]) -> list[Node]:
    """What the way back takes from the way forward: the state, and the results of loops within the year."""
    blocks = loop.graph.blocks.items()
    loops = {index for index, block in blocks if isinstance(block, Steps) and not block.forward}
    nodes = needed(slopes, loop.known, links=dict.fromkeys(loops, ()))
    of_blocks = [node for node in nodes if node.operation in ("result", "checkpoints")]
    of_loops = [node for node in of_blocks if node.arguments[0].index in loops]
    return _states_among(loop, nodes) + [node for node in of_loops if node.index not in loop.known]


def _nonzero(slopes: Iterable[Value], places: Iterable[Place]) -> list[tuple[Value, Place]]:
    return [(slope, place) for slope, place in zip(slopes, places, strict=True) if isinstance(slope, Node)]


def _weight_entries(loop: Loop, place: Place) -> Integers:
    """The weights of the totals come after those of the samples."""
    shift = loop.sizes["samples"] if place.array == "totals" else 0
    return np.where(place.entries == NOWHERE, NOWHERE, place.entries + shift)


def _forward(loop: Loop) -> Program:
    assembler = Assembler(loop, _outputs(loop))
    return Program(loop, assembler, _forward_steps(assembler, loop, tape=[]), backward=[])


def _forward_steps(assembler: Assembler, loop: Loop, tape: Sequence[tuple[Node, Place]]) -> list[Step]:
    leaves = _states_among(loop, loop.needed(_outputs(loop)))
    initial = [(loop.carried[leaf.index].initial, leaf) for leaf in leaves]
    following = [(loop.carried[leaf.index].following, leaf) for leaf in leaves]
    assembler.keep(leaves)
    start = assembler.add(Routine(loop.reads, carries=initial))
    has_output = np.zeros(loop.years, bool)
    for _, place in loop.outputs:
        has_output |= place.entries != NOWHERE
    routines = np.zeros(loop.years, int)
    if not has_output.all():  # such years, as in a run-in, need only move the state on
        routines[~has_output] = assembler.add(Routine(loop.reads, (), tape, following))
    if has_output.any():
        routines[has_output] = assembler.add(Routine(loop.reads, loop.outputs, tape, following))
    return [Step(start), *(Step(routine, year) for year, routine in enumerate(routines.tolist()))]


def _precomputed(loop: Loop, values: list[Value]) -> Loop:
    """The loop with all that no policy affects worked out once, and turned into data."""
    varies = _variation(loop, values)
    for ways in sorted(set(varies.values())):
        if ways & _BY_POLICY:
            break
        # Of the nodes that vary in these ways, only those that another kind of node uses need be kept.
        used = list(values)
        for node in loop.needed(values):
            if varies[node.index] != ways and node.index not in loop.known:
                used += loop.carried.get(node.index, node.arguments)
        unknown = [node for node in nodes_among(used) if node.index not in loop.known]
        kept = {node.index: node for node in unknown if varies[node.index] == ways}
        years = loop.years if ways & _BY_YEAR else 1
        replicates = loop.replicates if ways & _BY_REPLICATE else 1
        if 0 < len(kept) * years * replicates <= _MOST_KNOWN:
            part = Loop(years, replicates, loop.graph, loop.known, carried=loop.carried, outside=loop.outside)
            for node in kept.values():
                part.put(node, "samples", part.extend("samples", years))
            tables = _forward(part).run(np.empty((1, 0))).samples.reshape(replicates, len(kept), years)
            loop = replace(loop, known=loop.known | dict(zip(kept, tables.swapaxes(0, 1), strict=True)))
    return loop


def _variation(loop: Loop, values: list[Value]) -> dict[int, int]:
    """By node, the ways in which its value can vary. They spread from the leaves to their users."""
    nodes = loop.needed(values)
    users: dict[int, list[int]] = {node.index: [] for node in nodes}
    varies = dict.fromkeys((node.index for node in nodes), 0)
    for node in nodes:
        if node.index in loop.known:
            replicates, years = loop.known[node.index].shape
            varies[node.index] = (_BY_YEAR if years > 1 else 0) | (_BY_REPLICATE if replicates > 1 else 0)
            continue
        if node.operation == "leaf":
            varies[node.index] = _BY_YEAR if node.index in loop.carried else _BY_POLICY
        elif node.operation == "checkpoints":  # they are made only if the loop runs with the program
            varies[node.arguments[0].index] = _BY_POLICY
        for source in loop.carried.get(node.index, node.arguments):
            if isinstance(source, Node):
                users[source.index].append(node.index)
    waiting = [index for index, ways in varies.items() if ways]
    while waiting:
        index = waiting.pop()
        for user in users[index]:
            if varies[index] & ~varies[user]:
                varies[user] |= varies[index]
                waiting.append(user)
    return varies


def pull_back(weighted: Iterable[tuple[Value, Value]], leaves: Sequence[Node]) -> list[Value]:
    """The derivative by each leaf of the sum of `value * weight`, with the weights held still."""
    weighted = list(weighted)
    nodes = needed(value for value, _ in weighted)
    if any(node.operation == "checkpoints" for node in nodes):  # a loop's way back has no reverse of its own
        values, weights = zip(*weighted, strict=True)
        return pull_back(zip(replayed(values, {}, nodes[0].graph), weights, strict=True), leaves)
    moving = {leaf.index for leaf in leaves}  # the nodes that depend on a leaf
    for node in nodes:
        for argument in node.arguments:
            if isinstance(argument, Node) and argument.index in moving:
                moving.add(node.index)
    adjoints: dict[int, Value] = {}  # by node: the derivative of the sum by it
    of_results: dict[int, dict[int, Value]] = {}  # by block: those of its results, by their positions

    def credit(value: Value, weight: Value) -> None:
        if isinstance(value, Node) and value.index in moving and (isinstance(weight, Node) or weight != 0):
            adjoints[value.index] = apply("add", adjoints.get(value.index, 0.0), weight)

    for value, weight in weighted:
        credit(value, weight)
    with np.errstate(all="ignore"):
        for node in reversed(nodes):
            if node.operation in _WITHOUT_SLOPE:
                continue
            shares: Sequence[Value] = ()
            if node.index in of_results:
                shares = _block_shares(node, of_results[node.index], moving)
            elif node.index in adjoints and node.operation == "result":
                block, position = node.arguments
                of_results.setdefault(block.index, {})[position] = adjoints[node.index]
            elif node.index in adjoints:
                shares = _shares(node, adjoints[node.index])
            for argument, share in zip(node.arguments, shares, strict=False):
                credit(argument, share)
    return [adjoints.get(leaf.index, 0.0) for leaf in leaves]


def _block_shares(node: Node, adjoints: dict[int, Value], moving: set[int]) -> Sequence[Value]:
    """What each argument gets of the `adjoints` of a block's results. Only the `moving` ones need theirs."""
    if node.operation == "product":
        matrix = node.block.values
        return product(matrix.T, [adjoints.get(row, 0.0) for row in range(len(matrix))])
    steps: Steps = node.block
    inputs = node.arguments[len(steps.carried) :]
    moved = tuple(at for at, value in enumerate(inputs) if isinstance(value, Node) and value.index in moving)
    sums = tuple(sorted(position for position in adjoints if position >= steps.states))
    back = steps.derived(("back", moved, sums), lambda: _way_back(steps, moved, sums))
    arguments = [adjoints.get(position, 0.0) for position in range(steps.states)]
    arguments += [0.0] * len(moved)
    arguments += [*inputs, *(adjoints[position] for position in sums), node.graph.node("checkpoints", node)]
    results = node.graph.results(node.graph.block("steps", back, arguments), len(back.carried))
    of_inputs = dict(zip(moved, results[steps.states :], strict=True))
    of_sums = [adjoints.get(position, 0.0) for position in range(steps.states, len(steps.carried))]
    return [*results[: steps.states], *of_sums, *(of_inputs.get(at, 0.0) for at in range(len(inputs)))]


def _way_back(steps: Steps, moved: Sequence[int], sums: Sequence[int]) -> Steps:
    """A loop too. It carries the adjoints of the state, and adds up those of the inputs that are `moved`."""
    graph = steps.graph
    first_node = len(graph.nodes)
    state = steps.state
    state_adjoints = [graph.leaf() for _ in state]
    sum_adjoints = [graph.leaf() for _ in sums]
    totals = [graph.leaf() for _ in moved]
    weighted = list(zip(steps.following, state_adjoints, strict=False))
    weighted += zip([steps.following[position] for position in sums], sum_adjoints, strict=True)
    slopes = pull_back(weighted, [*state, *(steps.inputs[position] for position in moved)])
    added = [apply("add", total, slope) for total, slope in zip(totals, slopes[len(state) :], strict=True)]
    carried = [*state_adjoints, *totals]
    following = [*slopes[: len(state)], *added]
    inputs = [*steps.inputs, *sum_adjoints]
    return Steps(
        graph, steps.count, carried, following, inputs, len(state), forward=steps, first_node=first_node
    )


def _shares(node: Node, adjoint: Value) -> Sequence[Value]:
    """What each argument gets of a node's adjoint. A side that was not taken gets 0, even if it is NaN."""
    arguments = [value if isinstance(value, Node) else np.float64(value) for value in node.arguments]
    if node.operation == "where":
        return 0.0, where(arguments[0], adjoint, 0.0), where(arguments[0], 0.0, adjoint)
    if node.operation in ("min", "max"):
        # A value that just touches a limit is still free to leave it, so on a tie a number gets nothing.
        comparison = "lt" if isinstance(arguments[0], Node) else "le"
        a, b = arguments if node.operation == "min" else arguments[::-1]
        takes_second = apply(comparison, b, a)
        return where(takes_second, 0.0, adjoint), where(takes_second, adjoint, 0.0)
    if node.operation == "div":
        share = apply("chain", adjoint, apply("div", 1.0, arguments[1]))
        return share, apply("neg", apply("chain", share, node))
    return [apply("chain", adjoint, slope) for slope in _SLOPES[node.operation](node, *arguments)]
