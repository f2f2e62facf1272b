"""How a search is run. Everything here bears on the front; the number of workers does not."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from paretofish.engine.loop import Loop
from paretofish.errors import InputError, brief, unknown
from paretofish.limits import LIMITS, check_limit
from paretofish.model.fields import flattened
from paretofish.model.program import Program
from paretofish.model.steps.stepper import Stepper
from paretofish.scenario.spec import Spec
from paretofish.search.problem import SearchProblem
from paretofish.search.smoothing import by_year, searched_metrics

_PYMOO_ALGORITHMS = ("pymoo-nsga2", "pymoo-nsga3")
ALGORITHMS = ("nsga2", "nsga2-classic", *_PYMOO_ALGORITHMS)

_LEAST = {"runs": 1, "seed": 0, "generations": 1, "population": 4, "simulations": 1}
_MANY_STATES = 100
_SIMULATIONS = 200  # of a program, unless the user sets the number
_BATCH = 8  # policies, likewise
_OF_PROGRAM = ("seed", "population", "simulations")  # the settings that bear on its search


@dataclass(frozen=True)
class Settings:
    """See `solve`."""

    runs: int = 10
    seed: int = 1
    generations: int | None = None
    population: int | None = None
    algorithm: str = "nsga2"
    refine: bool = True
    simulations: int | None = None

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            is_left_open = name not in ("runs", "seed") and getattr(self, name) is None
            if not is_left_open:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.algorithm not in ALGORITHMS:
            raise unknown("algorithm", self.algorithm, ALGORITHMS)

    @property
    def uses_pymoo(self) -> bool:
        return self.algorithm in _PYMOO_ALGORITHMS

    def to_dict(self) -> dict[str, Any]:
        """Of fitted settings, those that bear on the search."""
        settings = asdict(self)
        if self.simulations:
            return {name: settings[name] for name in _OF_PROGRAM}
        del settings["simulations"]
        return settings

    def unused_by_program(self) -> list[str]:
        """The settings that were changed, but have no effect on the search of a program."""
        usual = asdict(Settings())
        return [
            name for name, value in asdict(self).items() if name not in _OF_PROGRAM and value != usual[name]
        ]

    def random_stream(self, number: int) -> np.random.Generator:
        """Run `number`'s own stream, spawned from the root seed. Number 0 is the refinement's."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))

    def fitted_to(self, spec: Spec) -> "Settings":
        """With the population chosen. Raises if the search would not fit in memory."""
        if isinstance(spec.model, Program):
            return self._fitted_to_program(spec)
        population = self.population or self._usual_population(spec)
        check_limit("population x decision variables", population * len(spec.decisions))
        if self.uses_pymoo:
            check_limit("population of a pymoo algorithm", population)
        stored = self.runs * (population + 500) * len(spec.decisions)  # each run also keeps an archive
        check_limit("stored policies (runs x (population + 500) x decision variables)", stored)
        _check_gradient_memory(spec)
        return replace(self, population=population, refine=bool(self.refine), simulations=None)

    def _usual_population(self, spec: Spec) -> int:
        """Each size fills whole vectors of lanes. There are fewer members where each costs more."""
        if spec.uncertainty:
            return 32
        may_be_dear = self.refine and _state_values(spec) >= _MANY_STATES  # spares a small model the tracing
        if not (may_be_dear and SearchProblem(spec, self.seed).is_dear):
            return 192
        return 8 if len(spec.objectives) > 1 else 16  # jumps explore a front, so its runs need few

    def _fitted_to_program(self, spec: Spec) -> "Settings":
        is_searched = len(spec.decisions) > 0
        if is_searched and spec.uncertainty and self.simulations == 1:
            raise InputError(
                "simulations = 1 is too few under uncertainty: a policy is searched on some replicates, and "
                "then scored on fresh ones. Give 2 or more."
            )
        for requirement in spec.requirements if is_searched else ():
            if requirement.comparison.is_equality:
                raise InputError(
                    f"the search of a program cannot meet the equality {requirement.text!r}, since that "
                    "takes gradients. Give a range instead, by one constraint with >= and one with <=."
                )
        population = self.population or _BATCH
        check_limit("population x decision variables", population * len(spec.decisions))
        return Settings(seed=self.seed, population=population, simulations=self.simulations or _SIMULATIONS)


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} = {brief(value)} cannot be used. Give a whole number of {least} or more.")
    if name in LIMITS:
        check_limit(name, int(value))
    return int(value)


def _state_values(spec: Spec) -> int:
    """Of all the steps of a year."""
    parameters = {name: spec.inputs.first(name) for name in spec.model.parameters}
    state = Stepper(spec.model, Loop(), parameters, set(), False).initial_state()
    return len(flattened(state.values())) * spec.model.steps_per_year


def _check_gradient_memory(spec: Spec) -> None:
    """Each lane keeps every step's state, and refinement holds a few copies of every constraint's slopes."""
    if any(metric.is_count and not metric.is_risk for metric in searched_metrics(spec)):
        return
    values = _state_values(spec)
    parts = sum(len(by_year(requirement).parts) for requirement in spec.requirements)
    check_limit("states kept for gradients (steps x values of the state)", spec.inputs.years * values)
    check_limit("slopes of constraints (constrained years x decision variables)", parts * len(spec.decisions))
