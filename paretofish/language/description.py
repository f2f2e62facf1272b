"""A user's model or rule as plain data, so that a result can be read, and shown, without running its code."""

import functools
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from paretofish.language.model import Model, declared_series
from paretofish.language.quantities import Control, Parameter, Series
from paretofish.language.rule import Rule
from paretofish.language.source import SealedStep, fingerprint, restore_step, source_of


def describe(model: Model) -> dict[str, Any]:
    return {
        "name": model.name,
        **_code(model.step),
        "state": {
            name: _code(start) if callable(start) else np.asarray(start).tolist()
            for name, start in model.state.items()
        },
        "parameters": {name: _fields(entry) for name, entry in model.parameters.items()},
        "controls": {name: _fields(entry) for name, entry in model.controls.items()},
        "series": {name: _fields(entry) for name, entry in declared_series(model).items()},
        "shown": list(model.shown),
    }


def restore(description: dict[str, Any], trust_code: bool) -> Model:
    """The described model. Unless its code is trusted, it can do everything but simulate."""
    function = functools.partial(_function, trust_code=trust_code)
    return Model(
        function(description),
        name=description["name"],
        state={name: function(s) if isinstance(s, dict) else s for name, s in description["state"].items()},
        parameters={name: Parameter(**fields) for name, fields in description["parameters"].items()},
        controls={name: Control(**fields) for name, fields in description["controls"].items()},
        series={name: Series(**fields) for name, fields in description["series"].items()},
        shown=description["shown"],
    )


def describe_rule(rule: Rule, observes: tuple[str, ...]) -> dict[str, Any]:
    parameters = {name: list(bounds) for name, bounds in rule.parameters.items()}
    return {**_code(rule.function), "parameters": parameters, "state": rule.state, "observes": list(observes)}


def restore_rule(description: dict[str, Any], trust_code: bool) -> Rule:
    rule = Rule(_function(description, trust_code), description["parameters"], state=description["state"])
    rule._observes = tuple(description["observes"])
    return rule


def is_whole(description: dict[str, Any]) -> bool:
    """Whether it holds the source of all its functions."""
    codes = [description, *(start for start in description["state"].values() if isinstance(start, dict))]
    return all(code["source"] for code in codes)


def _function(code: dict[str, Any], trust_code: bool) -> Any:
    source = code["source"]
    return restore_step(source) if trust_code and source else SealedStep(source, code["fingerprint"])


def _code(function: Any) -> dict[str, Any]:
    return {"source": source_of(function), "fingerprint": fingerprint(function)}


def _fields(entry: Any) -> dict[str, Any]:
    """JSON has no infinity, which is the default wherever it can occur, as an empty list or table is."""
    fields = {name: np.asarray(value).tolist() for name, value in asdict(entry).items()}
    return {name: value for name, value in fields.items() if value not in (math.inf, -math.inf, [], {})}
