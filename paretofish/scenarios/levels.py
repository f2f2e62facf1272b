"""Levels that are given by a parameter's name, as in `trigger = "cod_msy_btrigger"`."""

import re
from collections.abc import Mapping
from typing import Any

from paretofish.errors import InputError, error_context, unknown
from paretofish.language.inputs import Inputs

_TAKE_LEVELS = ("min", "max", "fixed", "previous", "target", "trigger", "limit", "points", "lapse", "centre")


def with_levels(controls: Any, inputs: Inputs) -> Any:
    """A scenario's `[controls]`, with a number for each such name."""
    if not isinstance(controls, Mapping):
        return controls
    return {
        name: {key: _level(f"controls.{name}", key, value, inputs) for key, value in keys.items()}
        if isinstance(keys, Mapping)
        else keys
        for name, keys in controls.items()
    }


def level_of(given: Any, inputs: Inputs) -> Any:
    """The value of the parameter that `given` names. What is no name stays as it is."""
    if not (isinstance(given, str) and re.fullmatch(r"[^\W\d]\w*", given)):
        return given
    if given in inputs.yearly:
        raise InputError(f"{given} varies by year, but this level is one number. Give the number.")
    scalars = [name for name, value in inputs.constant.items() if not value.shape]
    if given not in scalars:
        raise unknown("single-valued parameter", given, scalars)
    return float(inputs.constant[given])


def _level(field: str, key: str, given: Any, inputs: Inputs) -> Any:
    if key not in _TAKE_LEVELS or (
        key == "lapse" and not (isinstance(given, str) and given in inputs.constant)
    ):
        return given
    if isinstance(given, Mapping) and set(given) <= {"min", "max"}:
        return {end: _level(f"{field}.{key}", end, value, inputs) for end, value in given.items()}
    with error_context(f"{field}.{key}"):
        return (
            [level_of(each, inputs) for each in given]
            if key == "points" and isinstance(given, list)
            else level_of(given, inputs)
        )
