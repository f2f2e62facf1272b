"""The keys of a scenario and their types."""

import typing
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from paretofish.errors import InputError, brief, unknown
from paretofish.limits import LIMITS


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Names = Annotated[list[str], BeforeValidator(_listed)]
Spread = Annotated[float, Field(ge=0, le=5)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Replicates = Annotated[int, Field(ge=1, le=LIMITS["replicates"])]


class Range(Keys):
    min: float
    max: float


class ControlKeys(Keys):
    min: float | None = None
    max: float | None = None
    fixed: Any = None
    hold: Any = 1
    integer: bool = False
    max_change: Any = None
    previous: float | None = None
    rule: Literal["hockey-stick", "piecewise"] | None = None
    observes: str | None = None
    target: Any = None
    trigger: Any = None
    limit: Any = None
    points: Annotated[list[float], Field(min_length=2, max_length=100)] | None = None


class Shock(Keys):
    sd: Spread
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0


class Distribution(Keys):
    uniform: Pair | None = None
    normal: Pair | None = None
    lognormal: Pair | None = None


class UncertaintyKeys(Keys):
    replicates: Replicates = 500
    fresh_replicates: Replicates = 5000
    shocks: dict[str, Shock] = {}
    observation_error: dict[str, Spread] = {}
    implementation_error: dict[str, Spread] = {}
    parameters: dict[str, Distribution] = {}
    draws: dict[str, Annotated[list[float], Field(min_length=1)]] = {}


class ScenarioKeys(Keys):
    model: Any
    name: str = "scenario"
    description: str = ""
    years: Annotated[int, Field(ge=1, le=LIMITS["years"])]
    first_year: Annotated[int, Field(ge=-10_000, le=100_000)] = 1
    tail_years: Annotated[int, Field(ge=0, le=LIMITS["years"])] = 0
    steady_years: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None
    maximise: Names = []
    minimise: Names = []
    require: Names = []
    report: Names = []
    parameters: dict[str, Any] = {}
    controls: dict[str, ControlKeys] = {}
    risks: dict[str, str] = {}
    uncertainty: UncertaintyKeys | None = None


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
        kind = typing.get_args(inner)[0] if type(None) in typing.get_args(inner) else inner
    return list(kind.model_fields)
