"""Any state's start as a parameter, so that it can be set, estimated and drawn like the others."""

import copy
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from paretofish.model.fields import Fields
from paretofish.model.model import BundledModel, Model, declared_series
from paretofish.model.quantities import Parameter


def start_parameter(model: Model, state: str) -> str:
    """The name of the parameter that sets where `state` starts, and nothing else."""
    start = model.state[state]
    # In a model of a user's own, the parameter from which a state starts may be in the step too.
    if isinstance(start, str) and (isinstance(model, BundledModel) or start == _added_name(model, state)):
        return start
    return _added_name(model, state)


def with_starts(model: Model, names: Container[str]) -> Model:
    """`model`, with a parameter `<state>_start` wherever `names` has one that it lacks."""
    added = {state: name for name, state in start_names(model).items() if name in names}
    if not added:
        return model
    changed = copy.copy(model)
    defaults = {name: parameter.default for name, parameter in model.parameters.items()}
    changed.state = model.state | added
    changed.parameters = dict(model.parameters)
    for state, name in added.items():
        start = start_value(model, state, defaults)
        ages = state_ages(model, state, np.shape(start))
        description = f"The state {state} in year 1"
        changed.parameters[name] = Parameter(start, description=description, yearly=False, ages=ages)
    changed._freeze()
    return changed


def start_names(model: Model) -> dict[str, str]:
    """The starts that a scenario may give but the model lacks, each with its state."""
    names = {_added_name(model, state): state for state in model.state}
    return {name: state for name, state in names.items() if name not in model.parameters}


def start_value(model: Model, state: str, parameters: dict[str, Any]) -> Any:
    start = model.state[state]
    if callable(start):
        values = {name: np.asarray(value, np.float64)[()] for name, value in parameters.items()}
        start = start(Fields("parameter", values, by_year=()))
    return np.asarray(parameters[start] if isinstance(start, str) else start, np.float64).tolist()


def state_ages(model: Model, state: str, shape: tuple[int, ...]) -> list[int]:
    """The ages of the last axis of a state that has this `shape`; none if they are not known."""
    start = model.state[state]
    if isinstance(start, str) and len(model.parameters[start].ages):
        return list(model.parameters[start].ages)
    if isinstance(model, BundledModel):
        return list(model.extras.state_ages.get(state, ()))
    # A user states ages for parameters and series. Where all of this length agree, the state has them too.
    stated: list[Sequence[Any]] = [parameter.ages for parameter in model.parameters.values()]
    stated += [series.by.get("age", ()) for series in declared_series(model).values()]
    fitting = {tuple(ages) for ages in stated if shape[-1:] == (len(ages),) and _are_consecutive(ages)}
    return list(fitting.pop()) if len(fitting) == 1 else []


def _are_consecutive(ages: Sequence[Any]) -> bool:
    return not any(isinstance(age, str) for age in ages) and bool((np.diff(ages) == 1).all())


def _added_name(model: Model, state: str) -> str:
    """`<state>_start`, with underscores added while a parameter that means something else has that name."""
    name = f"{state}_start"
    start = model.state[state]
    while name in model.parameters and not (isinstance(start, str) and start == name):
        name += "_"
    return name
