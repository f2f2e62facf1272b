"""A user's model or rule as plain data, so that a result can be read, and shown, without running its code."""

import copy
import functools
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from paretofish.engine.loop import Loop
from paretofish.model.model import Model, SealedStep, declared_controls, declared_series, step_parameters
from paretofish.model.program import Program, sealed_program
from paretofish.model.quantities import Control, Inputs, Parameter, Series
from paretofish.model.rule import Rule
from paretofish.model.source.functions import fixed_function, restore_step, stored_code
from paretofish.model.steps.calls import Calls
from paretofish.model.steps.stepper import Stepper


def describe_model(model: Model, inputs: Inputs) -> dict[str, Any]:
    """Its functions are run under `inputs`, to see which of the user's settings they read."""
    if isinstance(model, Program):
        return _describe_program(model)
    state: dict[str, Any] = {}
    for name, start in model.state.items():
        calls = functools.partial(_calls, model, inputs, name)
        state[name] = stored_code(start, calls) if callable(start) else np.asarray(start).tolist()
    description = {
        "name": model.name,
        **stored_code(model.step, functools.partial(_calls, model, inputs)),
        "state": state,
        **describe_names(model),
    }
    if model.steps_per_year > 1:
        description["steps_per_year"] = model.steps_per_year
    return description


def _describe_program(program: Program) -> dict[str, Any]:
    """Without its folder, which differs among machines. A Python function is not stored."""
    keys = {"timeout": program.timeout, "batch": program.batch, "reads": list(program.reads)}
    return {
        "name": program.name,
        "program": {"command": list(program.command), **keys},
        **describe_names(program),
    }


def _restore_program(description: dict[str, Any]) -> Program:
    """It is sealed, until the result that it belongs to has found its folder."""
    keys = {key: description["program"][key] for key in ("command", "timeout", "batch", "reads")}
    return sealed_program(**keys, name=description["name"], **_restore_names(description))


def describe_names(model: Model) -> dict[str, Any]:
    return {
        "parameters": {name: _fields(entry) for name, entry in step_parameters(model).items()},
        "controls": {name: _fields(entry) for name, entry in declared_controls(model).items()},
        "series": {name: _fields(entry) for name, entry in declared_series(model).items()},
        "shown": list(model.shown),
    }


def _restore_names(description: dict[str, Any]) -> dict[str, Any]:
    return {
        "parameters": {name: Parameter(**fields) for name, fields in description["parameters"].items()},
        "controls": {name: Control(**fields) for name, fields in description["controls"].items()},
        "series": {name: Series(**fields) for name, fields in description["series"].items()},
        "shown": description["shown"],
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
    if "program" in description:
        return _restore_program(description)
    function = functools.partial(_restore_function, trust_code=trust_code)
    return Model(
        function(description),
        name=description["name"],
        state={name: function(s) if isinstance(s, dict) else s for name, s in description["state"].items()},
        steps_per_year=description.get("steps_per_year", 1),
        **_restore_names(description),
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
    stepper = Stepper.of_inputs(model, Loop(inputs.years), inputs)
    return stepper.start_calls(state) if state else stepper.step_calls()


def _fields(entry: Any) -> dict[str, Any]:
    """JSON has no infinity, which is the default wherever it can occur, as None and emptiness are."""
    fields = {name: np.asarray(value).tolist() for name, value in asdict(entry).items()}
    defaults: tuple[Any, ...] = (math.inf, -math.inf, None, [], {})
    return {name: value for name, value in fields.items() if value not in defaults}
