"""States whose start is a function of parameters.

Such a function may solve an equation. Tracing that would take longer than all the rest, and its slope would
be that of the iteration. So its slopes are differences.
"""

from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields
from paretofish.scenario.spec import Spec

_DIFFERENCE = 1e-7  # of a value's size


class _WatchedParameters(Fields):
    """Notes the names that are read."""

    __slots__ = ("_read",)

    def __getattribute__(self, name: str) -> Any:
        object.__getattribute__(self, "_read").add(name)
        return object.__getattribute__(self, name)

    def __init__(self, spec: Spec, read: set[str]) -> None:
        object.__setattr__(self, "_read", read)
        super().__init__("parameter", _first_values(spec), spec.inputs.yearly)


def plain_starts(spec: Spec, varied: Container[str]) -> dict[str, list[str]]:
    """The states whose start is a function of no `varied` parameter, each with those that it reads."""
    starts = {}
    for state, start in spec.model.state.items():
        if not callable(start):
            continue
        read: set[str] = set()
        with np.errstate(all="ignore"):
            start(_WatchedParameters(spec, read))
        if not any(name in varied for name in read):
            starts[state] = [name for name in spec.model.parameters if name in read]
    return starts


def start_slopes(spec: Spec, state: str, name: str) -> Floats:
    """As (values of the parameter, values of the state)."""
    start: Any = spec.model.state[state]
    values = _first_values(spec)
    usual = spec.inputs.first(name)
    steps = inward_steps(spec, name, _DIFFERENCE).ravel()
    moved: Iterable[Floats] = usual.ravel() + np.vstack([0 * steps, np.diag(steps)])
    starts = []
    with np.errstate(all="ignore"):
        for own in moved:
            values[name] = own.reshape(usual.shape)[()]
            starts.append(np.ravel(start(Fields("parameter", values, spec.inputs.yearly))))
    return np.asarray((np.array(starts[1:]) - starts[0]) / steps[:, None])


def inward_steps(spec: Spec, name: str, share: float) -> Floats:
    """For each value of a parameter: two of these keep it within its range."""
    by_year = spec.inputs.by_year(name)
    sizes = abs(by_year).max(axis=0)
    steps = share * np.where(sizes > 0, sizes, 1.0)
    return np.where(by_year.max(axis=0) + 2 * steps > spec.model.parameters[name].max, -steps, steps)


def _first_values(spec: Spec) -> dict[str, Any]:
    return {name: spec.inputs.first(name)[()] for name in spec.model.parameters}
