"""Finding a model by the name that a scenario gives it."""

import importlib
from collections.abc import Mapping
from typing import Any

from paretofish.errors import InputError, unknown
from paretofish.model.model import Model

# Each module has a `MODEL`; or, if scenario tables define it, `TABLES` to name them and `build(**tables)`.
MODULES = {
    "food-web": "food_web",
    "food-web-anglers": "food_web_anglers",
    "seal-gear": "seal_gear",
    "trapnet": "trapnet",
    "anglers": "anglers",
    "sequential": "sequential",
    "season-opening": "season_opening",
    "central-baltic": "central_baltic.age_structured",
    "central-baltic-production": "central_baltic.production",
    "fish-game": "fish_game",
    "lake": "lake",
    "stocks": "stocks.model",
    "size-spectrum": "size_spectrum.model",
}


def table_names(model: Any) -> tuple[str, ...]:
    """The scenario tables that define this model, beyond the usual ones."""
    return getattr(_module(model), "TABLES", ()) if isinstance(model, str) else ()


def bundled_model(name: str, tables: Mapping[str, Any]) -> Model:
    module = _module(name)
    model: Model = module.build(**tables) if table_names(name) else module.MODEL
    return model


def _module(name: str) -> Any:
    if name not in MODULES:
        raise InputError(f"{unknown('model', name, MODULES)} A model of your own is named by its .py file.")
    return importlib.import_module(f"paretofish.models.{MODULES[name]}")
