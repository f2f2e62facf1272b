"""Checking the keys of a table in a scenario, with errors in plain words."""

import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from paretofish.errors import InputError, brief, unknown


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
    *tables, key = [*field.split(), *(part for part in problem["loc"] if isinstance(part, str))] or ["it"]
    within = f"{'.'.join(tables)}: " if tables else ""
    if problem["type"] == "extra_forbidden":
        return InputError(f"{within}{unknown('key', key, _keys_at(keys, problem['loc'][:-1]))}")
    if problem["type"] == "missing":
        return InputError(f"{within}`{key}` is missing. Add it{'' if tables else ', or extend a scenario'}.")
    expected = problem["msg"].replace("Input should", "It must").replace("List should", "It must")
    if problem["type"] in ("model_type", "dict_type"):
        expected = "It must be a table, as in { key = value }"
    expected = expected.split(" after validation")[0].replace("valid ", "").replace("a integer", "an integer")
    return InputError(f"{'.'.join([*tables, key])} = {brief(problem['input'])} cannot be used. {expected}.")


def _keys_at(kind: Any, location: tuple[Any, ...]) -> list[str]:
    for part in location:
        inner = (
            kind.model_fields[part].annotation if hasattr(kind, "model_fields") else typing.get_args(kind)[1]
        )
        is_wrapped = type(None) in typing.get_args(inner) or typing.get_origin(inner) is typing.Annotated
        kind = typing.get_args(inner)[0] if is_wrapped else inner
    return list(kind.model_fields)
