"""The options of a fit: what to estimate, and how each data set relates to the model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from paretofish.errors import InputError, brief
from paretofish.tables.keys import Keys, KeysT, validate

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

    @property
    def is_index(self) -> bool:
        return self.catchability is not False and self.catchability is not None

    @property
    def has_own_scale(self) -> bool:
        """An index and shares are not in the unit of what they observe."""
        return self.is_index or self.errors == "dirichlet"

    @property
    def further_columns(self) -> list[str]:
        """Those that it names, for its sds or its sample sizes."""
        return [option for option in (self.sd, self.sample_size) if isinstance(option, str)]


class SdRange(Keys):
    min: Positive | None = None
    max: Positive | None = None


def options_by_name(option: str, stated: Any, keys: type[KeysT]) -> dict[str, KeysT]:
    """From names, and dictionaries of options by name, alone or in a list."""
    if isinstance(stated, set):
        stated = sorted(stated, key=str)
    elif isinstance(stated, str | Mapping) or not isinstance(stated, Iterable):
        stated = [stated]
    by_name: dict[str, KeysT] = {}
    for entry in stated:
        if isinstance(entry, str):
            entry = {entry: {}}
        elif not isinstance(entry, Mapping):
            raise InputError(
                f"{option} has {brief(entry)}. Give names, or a dictionary with the options of each name."
            )
        for name, options in entry.items():
            if name in by_name:
                raise InputError(f"{option} has {name} twice. Keep one.")
            by_name[str(name)] = validate(keys, _without_numpy(options), f"{option} {name}")
    return by_name


def _without_numpy(options: Any) -> Any:
    if not isinstance(options, Mapping):
        return options
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in options.items()}
