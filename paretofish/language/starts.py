"""Any state's start as a parameter, so that it can be set, estimated and drawn like the others."""

import copy
from collections.abc import Container
from typing import Any

import numpy as np

from paretofish.language.fields import Fields
from paretofish.language.model import BundledModel, Model
from paretofish.language.quantities import Parameter


def start_parameter(model: Model, state: str) -> str:
    """The name of the parameter that sets where `state` starts, and nothing else."""
    start = model.state[state]
    # In a model of a user's own, the parameter from which a state starts may be in the step too.
    if isinstance(start, str) and (isinstance(model, BundledModel) or start == _added_name(model, state)):
        return start
    return _added_name(model, state)


def with_starts(model: Model, names: Container[str]) -> Model:
    """`model`, with a parameter `<state>_start` wherever `names` has one that it lacks."""
    added = {state: name for state in model.state if (name := _added_name(model, state)) in names}
    added = {state: name for state, name in added.items() if name not in model.parameters}
    if not added:
        return model
    changed, defaults = copy.copy(model), {name: about.default for name, about in model.parameters.items()}
    changed.state = model.state | added
    changed.parameters = model.parameters | {
        name: Parameter(
            start_value(model, state, defaults),
            description=f"The state {state} in year 1",
            yearly=False,
            ages=state_ages(model, state),
        )
        for state, name in added.items()
    }
    return changed


def start_value(model: Model, state: str, parameters: dict[str, Any]) -> Any:
    start = model.state[state]
    if callable(start):
        values = {name: np.asarray(value, np.float64)[()] for name, value in parameters.items()}
        start = start(Fields("parameter", values, by_year=()))
    return np.asarray(parameters[start] if isinstance(start, str) else start, np.float64).tolist()


def state_ages(model: Model, state: str) -> list[int]:
    start = model.state[state]
    return list(model.parameters[start].ages) if isinstance(start, str) else []


def _added_name(model: Model, state: str) -> str:
    name = f"{state}_start"
    while name in model.parameters and not (isinstance(own := model.state[state], str) and own == name):
        name += "_"
    return name
