"""A model's step, compiled, with its inputs laid out in flat memory for the driver."""

import functools
import math
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paretofish.models.inputs import Inputs
from paretofish.models.model import BundledModel, Model, Step, extras, outputs
from paretofish.models.own.compiling import compile_own_step
from paretofish.numerics.jit import kernel
from paretofish.numerics.lanes import WIDTH
from paretofish.numerics.program import Floats, Integers
from paretofish.numerics.views import Access, ViewType, layout_row, step_address

Shapes = dict[str, tuple[int, ...]]

_COMPILING = threading.Lock()


class Binding(NamedTuple):
    """The model's part of a `Program`."""

    step: int
    lanewise: bool
    layout: Integers
    rows: int
    inputs: Floats
    initial: Floats


def bind(model: Model, replicates: Sequence[Inputs]) -> Binding:
    """Bind `model` to prepared inputs, one set for each replicate."""
    first, lanewise = replicates[0], isinstance(model, BundledModel)
    names = sorted([*first.constant, *first.yearly])
    varying = {name for inputs in replicates for name in inputs.yearly}
    state = {name: first.state[name].shape for name in sorted(first.state)}
    controls, series = (_fields(group, extras(model).arrays) for group in (model.controls, model.series))
    parameters = {name: first.first(name).shape for name in names}

    layout = _lane_layout(state) + _lane_layout(controls | series)
    offset = 0
    for name, shape in parameters.items():
        layout.append(layout_row(offset, math.prod(shape) if name in varying else 0, shape))
        offset += math.prod(shape) * (first.years if name in varying else 1)

    access: Access = "all lanes" if lanewise else "one lane"
    views = (
        _view("state variable", access, state, 0),
        _view("control", access, controls, len(state)),
        _view("parameter", "shared", parameters, len(state) + len(controls) + len(series)),
        _view("series", access, series, len(state) + len(controls)),
    )
    with _COMPILING:
        address = step_address(_kernel(model.step), views) if lanewise else compile_own_step(model, views)
    values = [_flat(r.by_year(n) if n in varying else r.constant[n] for n in names) for r in replicates]
    initial = [_flat(inputs.state[name] for name in state) for inputs in replicates]
    return Binding(
        address, lanewise, np.array(layout), len(outputs(model)), np.array(values), np.array(initial)
    )


@functools.cache
def _kernel(step: Step) -> object:
    return kernel(step, _nrt=False, no_cpython_wrapper=True)


def _fields(names: Iterable[str], arrays: Mapping[str, Sequence[str]]) -> Shapes:
    array_of = {member: name for name, members in arrays.items() for member in members}
    return {array_of.get(n, n): (len(arrays[array_of[n]]),) if n in array_of else () for n in names}


def _lane_layout(shapes: Shapes) -> list[list[int]]:
    starts = np.cumsum([0, *map(math.prod, shapes.values())])
    return [
        layout_row(start * WIDTH, 0, shape) for start, shape in zip(starts, shapes.values(), strict=False)
    ]


def _view(label: str, access: Access, shapes: Shapes, first_row: int) -> ViewType:
    return ViewType(label, access, {name: len(shape) for name, shape in shapes.items()}, first_row)


def _flat(arrays: Iterable[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *arrays], axis=None)
