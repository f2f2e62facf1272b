"""The options of a fit: what to estimate, and how each data set relates to the model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from paretofish.errors import InputError, brief
from paretofish.files.keys import Keys, KeysT, validate

Named: TypeAlias = str | Mapping[str, Mapping[str, Any]] | Sequence[str | Mapping[str, Mapping[str, Any]]]

Positive = Annotated[float, Field(gt=0)]


class EstimateKeys(Keys):
    min: float | None = None
    max: float | None = None
    yearly: bool = False
    factor: bool = False
    groups: Any = None


class ObservationKeys(Keys):
    series: str | None = None
    time: Annotated[float, Field(ge=0, le=1)] | None = None
    errors: Literal["lognormal", "normal", "dirichlet"] = "lognormal"
    weight: Positive | None = None
    catchability: Any = False
    sd: Any = None
    sd_by: Any = None
    sample_size: Any = None
    precision: Positive | None = None
    sum_to_one: bool = True


class SdRange(Keys):
    min: Positive | None = None
    max: Positive | None = None


def options_by_name(option: str, given: Any, keys: type[KeysT]) -> dict[str, KeysT]:
    """Names, and dictionaries of options by name, alone or in a list."""
    found: dict[str, KeysT] = {}
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    for entry in (sorted(given, key=str) if isinstance(given, set) else given) if is_many else [given]:
        if not isinstance(entry, str | Mapping):
            raise InputError(
                f"{option} has {brief(entry)}. Give names, or a dictionary with the options of each name."
            )
        for name, options in ({entry: {}} if isinstance(entry, str) else entry).items():
            if name in found:
                raise InputError(f"{option} has {name} twice. Keep one.")
            found[str(name)] = validate(keys, _plain(options), f"{option} {name}")
    return found


def _plain(options: Any) -> Any:
    if not isinstance(options, Mapping):
        return options
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in options.items()}
