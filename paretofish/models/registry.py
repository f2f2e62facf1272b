"""Finding a model by the name that a scenario gives it."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretofish.errors import InputError, unknown
from paretofish.files.text import read_text
from paretofish.language.model import Model
from paretofish.language.source import run_source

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
    "stocks": "stocks.build",
}


def table_names(model: Any) -> tuple[str, ...]:
    """The scenario tables that define this model, beyond the usual ones."""
    return getattr(_module(model), "TABLES", ()) if isinstance(model, str) else ()


def bundled_model(name: str, tables: Mapping[str, Any]) -> Model:
    module = _module(name)
    model: Model = module.build(**tables) if table_names(name) else module.MODEL
    return model


def model_from_file(path: Path, name: str = "") -> Model:
    """Run a Python file, and take the model called `name`, or the only one."""
    names = run_source(read_text(path), str(path))
    models = {key: value for key, value in names.items() if isinstance(value, Model)}
    if name and name not in models:
        raise InputError(f"{path}: {unknown('model', name, models)}")
    if not name and len(set(models.values())) != 1:
        remedy = (
            f'Choose one, as in model = "{path.name}:{min(models)}".'
            if models
            else "Add model = pf.Model(...)."
        )
        raise InputError(f"{path} defines {len(models)} models. {remedy}")
    return models[name or min(models)]


def _module(name: str) -> Any:
    if name not in MODULES:
        raise InputError(f"{unknown('model', name, MODULES)} A model of your own is named by its .py file.")
    return importlib.import_module(f"paretofish.models.{MODULES[name]}")
