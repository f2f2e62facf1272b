"""Scenarios as users hold them."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context
from paretofish.model.model import Model
from paretofish.read_only import ReadOnlyArray, ReadOnlyDict, Unchangeable
from paretofish.scenario.cases import parameter_sets
from paretofish.scenario.documents import Document, extend, read_document, tidy
from paretofish.scenario.spec import Spec
from paretofish.scenario.summary import facts_html, facts_text, scenario_facts
from paretofish.tables.gap_codes import refuse_gap_codes

if TYPE_CHECKING:
    from paretofish.simulation.problem import ScenarioProblem

_FIXED = "a scenario cannot be changed in place."


class Scenario:
    """A model with a horizon, parameter values, bounds on its controls, objectives and constraints.

    Parameters
    ----------
    model
        A `Model`, a bundled model's name, or the path of a Python file that defines one.
    **keys
        The keys of a scenario file, such as `years`, `maximise`, `require`, `parameters` and `controls`.

    Examples
    --------
    >>> Scenario("food-web", years=30, maximise=["salmon_npv", "herring_npv"]).objectives
    ('salmon_npv', 'herring_npv')
    """

    def __init__(self, model: Model | str | Path, **keys: Any) -> None:
        self.spec = _users_spec(tidy({"model": model, **keys}, Path()))

    @classmethod
    def from_spec(cls, spec: Spec) -> "Scenario":
        scenario = cls.__new__(cls)
        scenario.spec = spec
        return scenario

    @property
    def name(self) -> str:
        return self.spec.keys.name

    @property
    def title(self) -> str:
        """Its short name in words, for figures and reports."""
        return self.spec.title

    @property
    def description(self) -> str:
        return self.spec.keys.description

    @property
    def model(self) -> Model:
        return self.spec.model

    @property
    def years(self) -> int:
        return self.spec.years

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of those to maximise, then of those to minimise."""
        return tuple(metric.name for metric in self.spec.objectives)

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, read-only. One that varies by year has a leading axis of years.

        To change one, use `replace`.
        """
        return ReadOnlyDict(
            {name: _read_only(name, self.spec.inputs.value(name)) for name in self.model.parameters},
            f"{_FIXED} Use scenario = scenario.replace(parameters={{<name>: ...}}).",
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and not hasattr(self, "spec"):
            return super().__setattr__(name, value)
        change = f"{name}=..."
        if name in self.model.parameters:
            change = f"parameters={{{name!r}: ...}}"
        elif name == "objectives":
            change = "maximise=..., minimise=..."
        raise Unchangeable(f"{_FIXED} Use scenario = scenario.replace({change}).")

    def replace(self, **keys: Any) -> "Scenario":
        """A copy with these keys changed, as if by a file that extends this scenario."""
        return self.from_spec(_users_spec(extend(self.spec.to_document(), tidy(keys, Path()))))

    def problem(self, seed: int = 1) -> "ScenarioProblem":
        """This scenario as a pymoo Problem. Under uncertainty, `seed` sets the shared draws."""
        from paretofish.simulation.problem import ScenarioProblem

        return ScenarioProblem(self.spec, seed)

    def __repr__(self) -> str:
        return facts_text(f"Scenario {self.name}", scenario_facts(self.spec))

    def _repr_html_(self) -> str:
        return facts_html(f"Scenario {self.name}", scenario_facts(self.spec))


def _read_only(name: str, values: Floats) -> Floats | float:
    if not values.ndim:
        return float(values)
    return ReadOnlyArray.of(
        values,
        f"{_FIXED} Edit a copy, values = scenario.parameters[{name!r}].copy(), and use "
        f"scenario.replace(parameters={{{name!r}: values}}).",
    )


def load(scenario: str | Path | Scenario, **keys: Any) -> Scenario:
    """Load a scenario, and optionally change it.

    Parameters
    ----------
    scenario
        A bundled name such as "food-web/mey-mey", or a path ending in ".toml".
    **keys
        Keys of a scenario file to change, as if by a file that extends this one.

    Examples
    --------
    >>> load("food-web/mey-mey", years=40, parameters={"seal_capacity": 45000}).years
    40
    """
    if isinstance(scenario, Scenario):
        return scenario.replace(**keys) if keys else scenario
    if not isinstance(scenario, str | Path):
        raise InputError(
            f"{brief(scenario)} is not a scenario. Give a Scenario, a bundled name or a .toml file."
        )
    document = read_document(scenario)
    with error_context(scenario):
        return Scenario.from_spec(_users_spec(extend(document, tidy(keys, Path()))))


def _users_spec(document: Document) -> Spec:
    """It also refuses codes for gaps, such as -999, where a value's own limits let them through.

    The scenario of a stored result is spared this check, as it must always open.
    """
    spec = Spec.parse(document)
    drawn = parameter_sets(spec.model, spec.uncertainty.draws) if spec.uncertainty else {}
    for name, parameter in spec.model.parameters.items():
        if parameter.min > -math.inf:
            continue
        if not np.array_equal(spec.inputs.value(name), parameter.default):
            refuse_gap_codes(name, spec.inputs.value(name))
        if name in drawn:
            refuse_gap_codes(f"uncertainty.draws: {name}", drawn[name])
    for plan in spec.decisions.plans:
        fixed = np.array([low for low, high in plan.columns.values() if low == high])
        if not plan.rule and (fixed < spec.model.controls[plan.name].min).any():
            refuse_gap_codes(f"controls.{plan.name}.fixed", fixed)
    return spec
