"""A step that is traced on its own, and kept for every simulator of its model."""

import itertools
import threading
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from paretofish.engine.graph import Graph, Node, Value, identity, nodes_among
from paretofish.engine.steps import RepeatedStep, SingleStep, without_collecting
from paretofish.engine.tracing.symbols import Symbol, holds_symbols
from paretofish.model.fields import Values, flattened, shaped
from paretofish.model.model import Model, declared_controls, declared_series, step_outputs, summed_series

KeptStep = SingleStep | RepeatedStep
# From a graph and a step's arguments in it: the step's values, or None if it cannot be traced.
Trace = Callable[[Graph, Sequence[Values]], list[Value] | None]

_MANY_STATES = 400  # values. With fewer, tracing a single step again is as quick as copying it
_MOST_KEPT = 4  # since a large step, with its way back and its instructions, takes some 100 MB
_KEPT: dict[Hashable, KeptStep] = {}
_KEEPING = threading.Lock()


def is_traced_apart(model: Model, state: Values) -> bool:
    return model.steps_per_year > 1 or sum(map(np.size, state.values())) >= _MANY_STATES


def summed_outputs(model: Model) -> list[bool]:
    """For each control and series, whether it adds up over the steps."""
    summed = set(summed_series(model))
    return [name in summed for name in step_outputs(model)]


def step_inputs(controls: Values, parameters: Values) -> list[Value]:
    """What a `KeptStep` takes beside the state. The parameters that are numbers are part of the step."""
    varying = filter(holds_symbols, parameters.values())
    return [*flattened(controls.values()), *nodes_among(flattened(varying))]


def kept_step(model: Model, meaning: Hashable, arguments: Sequence[Values], trace: Trace) -> KeptStep | None:
    """For arguments like these. `meaning` tells the model's step from others."""
    state, _, parameters = arguments
    layout = declared_controls(model), declared_series(model), summed_outputs(model), model.steps_per_year
    shapes = tuple((name, np.shape(value)) for name, value in (*state.items(), *parameters.items()))
    key = meaning, repr(layout), shapes, *map(_numbers_in, parameters.values())
    with without_collecting():
        step = _KEPT.get(key) or _traced_apart(model, arguments, trace)
    if step is None:
        return None
    with _KEEPING:
        _KEPT.pop(key, None)  # so that it comes last, as the latest
        _KEPT[key] = step
        if len(_KEPT) > _MOST_KEPT:
            del _KEPT[next(iter(_KEPT))]
    return step


def _numbers_in(parameter: Value) -> Hashable:
    if not holds_symbols(parameter):
        return np.asarray(parameter, np.float64).tobytes()
    return tuple(None if isinstance(value, Node) else identity(value) for value in flattened([parameter]))


def _traced_apart(model: Model, arguments: Sequence[Values], trace: Trace) -> KeptStep | None:
    graph = Graph(Symbol)
    leaves = (graph.leaf() for _ in itertools.count())
    state = shaped(leaves, arguments[0])
    controls = shaped(leaves, arguments[1])
    parameters = dict(arguments[2])
    for name, parameter in parameters.items():
        if holds_symbols(parameter):
            values = [graph.leaf() if isinstance(value, Node) else value for value in flattened([parameter])]
            parameters[name] = shaped(values, {name: parameter})[name]
    traced = trace(graph, [state, controls, parameters])
    if traced is None:
        return None
    before = flattened(state.values())
    inputs = step_inputs(controls, parameters)
    if model.steps_per_year == 1:
        return SingleStep([*before, *inputs], traced)
    following = traced[: len(before)]
    results = traced[len(before) :]
    return RepeatedStep(
        graph, model.steps_per_year, before, inputs, following, results, summed_outputs(model)
    )
