"""A user's model as plain data, so that a result can be read, and shown, without running its code."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from paretofish.models.model import Model
from paretofish.models.own.source import SealedStep, fingerprint, restore_step, source_of
from paretofish.models.quantities import Control, Parameter, Series


def describe(model: Model) -> dict[str, Any]:
    return {
        "name": model.name,
        "source": source_of(model.step),
        "fingerprint": fingerprint(model.step),
        "state": {name: np.asarray(start).tolist() for name, start in model.state.items()},
        "parameters": {name: _fields(entry) for name, entry in model.parameters.items()},
        "controls": {name: _fields(entry) for name, entry in model.controls.items()},
        "series": {name: _fields(entry) for name, entry in model.series.items()},
        "shown": list(model.shown),
    }


def restore(description: dict[str, Any], trust_code: bool) -> Model:
    """The described model. Unless its code is trusted, it can do everything but simulate."""
    source = description["source"]
    return Model(
        restore_step(source) if trust_code and source else SealedStep(source, description["fingerprint"]),
        name=description["name"],
        state=description["state"],
        parameters={name: Parameter(**fields) for name, fields in description["parameters"].items()},
        controls={name: Control(**fields) for name, fields in description["controls"].items()},
        series={name: Series(**fields) for name, fields in description["series"].items()},
        shown=description["shown"],
    )


def _fields(entry: Any) -> dict[str, Any]:
    """JSON has no infinity, which is the default wherever it can occur."""
    fields = {name: np.asarray(value).tolist() for name, value in asdict(entry).items()}
    return {name: value for name, value in fields.items() if value not in (math.inf, -math.inf)}
