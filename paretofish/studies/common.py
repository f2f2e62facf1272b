"""What the studies share: the check of their scenario, and how their results are printed."""

from pathlib import Path

from paretofish.errors import InputError
from paretofish.model.model import Model
from paretofish.outcome import Outcome
from paretofish.scenario.scenario import Scenario, load


class StudyOutcome(Outcome):
    """A study's result is printed as its tables and notices."""

    def __str__(self) -> str:
        tables = [f"{name}\n{table.to_string(max_rows=12)}" for name, table in self.tables().items()]
        return "\n\n".join([*tables, *map(str, self.notices)])


def scenario_of(model: Model, scenario: Scenario | str | Path, example: str) -> Scenario:
    """Load `scenario`, and refuse it unless it is one of `model`, as `example` is."""
    loaded = load(scenario)
    if loaded.model is not model:
        raise InputError(
            f"{loaded.name} is a scenario of {loaded.model.name}, but this analysis belongs to the model "
            f"{model.name}. Give a scenario of that, such as {example!r}."
        )
    return loaded
