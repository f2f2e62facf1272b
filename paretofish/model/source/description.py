"""A user's model or rule as plain data, so that a result can be read, and shown, without running its code."""

import copy
import functools
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from paretofish.engine.loop import Loop
from paretofish.model.fields import shaped
from paretofish.model.inputs import Inputs
from paretofish.model.model import Model, declared_series
from paretofish.model.quantities import Control, Parameter, Series
from paretofish.model.rule import Rule
from paretofish.model.sealed import SealedStep
from paretofish.model.source.storing import fixed_function, restore_step, stored_code
from paretofish.model.steps.calls import Calls
from paretofish.model.steps.stepper import Stepper


def describe_model(model: Model, inputs: Inputs) -> dict[str, Any]:
    """Its functions are run under `inputs`, to see which of the user's settings they read."""
    state: dict[str, Any] = {}
    for name, start in model.state.items():
        calls = functools.partial(_calls, model, inputs, name)
        state[name] = stored_code(start, calls) if callable(start) else np.asarray(start).tolist()
    return {
        "name": model.name,
        **stored_code(model.step, functools.partial(_calls, model, inputs)),
        "state": state,
        "parameters": {name: _fields(entry) for name, entry in model.parameters.items()},
        "controls": {name: _fields(entry) for name, entry in model.controls.items()},
        "series": {name: _fields(entry) for name, entry in declared_series(model).items()},
        "shown": list(model.shown),
    }


def fixed_model(model: Model, inputs: Inputs) -> Model:
    """A copy that no later change to the user's globals, settings or files affects."""
    fixed = copy.copy(model)
    fixed.step = fixed_function(model.step, functools.partial(_calls, model, inputs))
    fixed.state = {
        name: fixed_function(start, functools.partial(_calls, model, inputs, name))
        for name, start in model.state.items()
    }
    fixed._freeze()
    return fixed


def restore_model(description: dict[str, Any], trust_code: bool) -> Model:
    """The described model. Unless its code is trusted, it can do everything but simulate."""
    function = functools.partial(_restore_function, trust_code=trust_code)
    return Model(
        function(description),
        name=description["name"],
        state={name: function(s) if isinstance(s, dict) else s for name, s in description["state"].items()},
        parameters={name: Parameter(**fields) for name, fields in description["parameters"].items()},
        controls={name: Control(**fields) for name, fields in description["controls"].items()},
        series={name: Series(**fields) for name, fields in description["series"].items()},
        shown=description["shown"],
    )


def describe_rule(rule: Rule, observes: tuple[str, ...], calls: Calls) -> dict[str, Any]:
    parameters = {name: list(bounds) for name, bounds in rule.parameters.items()}
    code = stored_code(rule.function, lambda: calls)
    return {**code, "parameters": parameters, "state": rule.state, "observes": list(observes)}


def fixed_rule(rule: Rule, calls: Calls) -> Rule:
    fixed = copy.deepcopy(rule)
    fixed.function = fixed_function(rule.function, lambda: calls)
    return fixed


def restore_rule(description: dict[str, Any], trust_code: bool) -> Rule:
    function = _restore_function(description, trust_code)
    rule = Rule(function, description["parameters"], state=description["state"])
    rule._observes = tuple(description["observes"])
    return rule


def has_all_source(description: dict[str, Any]) -> bool:
    """Whether it holds the source of all its functions."""
    codes = [description, *(start for start in description["state"].values() if isinstance(start, dict))]
    return all(code["source"] for code in codes)


def _restore_function(code: dict[str, Any], trust_code: bool) -> Any:
    source = code["source"]
    return restore_step(source) if trust_code and source else SealedStep(source, code["fingerprint"])


def _calls(model: Model, inputs: Inputs, state: str | None = None) -> Calls:
    """Of the step, or of the function from which a state starts."""
    loop = Loop(inputs.years)
    parameters = {name: inputs.first(name) for name in model.parameters}
    for name, values in inputs.yearly.items():
        parameters |= shaped(map(loop.data, values.reshape(inputs.years, -1).T), {name: values[0]})
    stepper = Stepper(model, loop, parameters, inputs.yearly)
    return stepper.start_calls(state) if state else stepper.step_calls()


def _fields(entry: Any) -> dict[str, Any]:
    """JSON has no infinity, which is the default wherever it can occur, as an empty list or table is."""
    fields = {name: np.asarray(value).tolist() for name, value in asdict(entry).items()}
    return {name: value for name, value in fields.items() if value not in (math.inf, -math.inf, [], {})}
