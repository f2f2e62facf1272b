"""What every study asks of its scenario and arguments."""

from pathlib import Path

import numpy as np

from paretofish.errors import InputError, brief
from paretofish.language.model import Model
from paretofish.scenarios.scenario import Scenario, load


def scenario_of(model: Model, scenario: Scenario | str | Path, example: str) -> Scenario:
    """Load `scenario`, and refuse it unless it is one of `model`, as `example` is."""
    loaded = load(scenario)
    if loaded.model is not model:
        raise InputError(
            f"{loaded.name} is a scenario of {loaded.model.name}, but this analysis belongs to the model "
            f"{model.name}. Give a scenario of that, such as {example!r}."
        )
    return loaded


def check_counts(**given: object) -> None:
    for name, value in given.items():
        if not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"{name} = {brief(value)} cannot be used. Give a whole number, 0 or more.")
