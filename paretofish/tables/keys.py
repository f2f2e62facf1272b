"""Checking the keys of a table in a scenario, with errors in plain words."""

import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from paretofish.errors import InputError, brief, unknown

_REWORDINGS = {"Input should": "It must", "List should": "It must", "valid ": "", "a integer": "an integer"}


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True, defer_build=True)


KeysT = TypeVar("KeysT", bound=Keys)


def validate(keys: type[KeysT], document: Any, field: str = "") -> KeysT:
    """`document` as `keys`, or one error about the first thing that is wrong with it."""
    try:
        return keys.model_validate(document)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the news.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise _in_plain_words(keys, first, field) from None


def _in_plain_words(keys: type[Keys], problem: Mapping[str, Any], field: str) -> InputError:
    path = [*field.split(), *(step for step in problem["loc"] if isinstance(step, str))]
    *tables, key = path or ["it"]
    within = f"{'.'.join(tables)}: " if tables else ""
    if problem["type"] == "extra_forbidden":
        return InputError(f"{within}{unknown('key', key, _keys_at(keys, problem['loc'][:-1]))}")
    if problem["type"] == "missing":
        remedy = "Add it." if tables else "Add it, or extend a scenario."
        return InputError(f"{within}`{key}` is missing. {remedy}")
    if problem["type"] in ("model_type", "dict_type"):
        expected = "It must be a table, as in { key = value }"
    else:
        expected = problem["msg"].partition(" after validation")[0]
        for pydantics, ours in _REWORDINGS.items():
            expected = expected.replace(pydantics, ours)
    return InputError(f"{'.'.join([*tables, key])} = {brief(problem['input'])} cannot be used. {expected}.")


def _keys_at(kind: Any, location: tuple[Any, ...]) -> list[str]:
    """The keys that the table at `location` may have."""
    for step in location:
        if hasattr(kind, "model_fields"):
            kind = kind.model_fields[step].annotation
        else:  # a dictionary of tables
            kind = typing.get_args(kind)[1]
        is_optional = type(None) in typing.get_args(kind)
        if is_optional or typing.get_origin(kind) is typing.Annotated:
            kind = typing.get_args(kind)[0]
    return list(kind.model_fields)
