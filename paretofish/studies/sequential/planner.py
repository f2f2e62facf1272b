"""One year of the model as its planner sees it.

Efforts are handled as *pressures*, catchability times effort, which are of one size in all five fisheries.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretofish.analysis.reference_points.dynamics import Dynamics
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.models.sequential import FISHERIES, FLEETS, MODEL
from paretofish.scenario.controls import Plan
from paretofish.scenario.scenario import Scenario
from paretofish.studies.common import scenario_of

COSTS = [f"{fleet}_cost" for fleet in FLEETS]
_VARIED = [*COSTS, "salmon_recruitment_factor"]


class Year:
    """A year at any states and pressures. Of the `parameters`, the costs may be changed."""

    def __init__(self, scenario: Scenario) -> None:
        spec = scenario.spec
        self.parameters: dict[str, Any] = {name: spec.inputs.first(name) for name in MODEL.parameters}
        self.dynamics = Dynamics(spec, _VARIED)
        self.discount = float(1 / (1 + self.parameters["discount_rate"]))
        self.catchability = np.array([self.parameters[f"{fishery}_catchability"] for fishery in FISHERIES])
        self.lower = self.catchability * [plan.lower for plan in spec.decisions.plans]
        self.upper = self.catchability * [plan.upper for plan in spec.decisions.plans]

    def varied(self, count: int) -> Floats:
        """The costs and the recruitment factor, as `count` equal rows."""
        return np.full((count, len(_VARIED)), [self.parameters[name] for name in _VARIED])

    def advance(
        self, states: Floats, pressures: Floats, recruitment: ArrayLike | None = None
    ) -> tuple[Floats, dict[str, Floats]]:
        """Next year's states, and this year's efforts and series, from rows of states and of pressures."""
        varied = self.varied(len(states))
        if recruitment is not None:
            varied[:, -1] = recruitment
        return self.dynamics.advance(states, pressures / self.catchability, varied)


def planner_scenario(source: Scenario | str | Path) -> Scenario:
    """Load a scenario, and refuse it unless it is the same in every year."""
    scenario = scenario_of(MODEL, source, "sequential/steady-state")
    spec = scenario.spec
    varying = [name for name, values in spec.inputs.yearly.items() if np.ptp(values)]
    varying += [plan.name for plan in spec.decisions.plans if _follows_schedule(plan)]
    if varying:
        raise InputError(
            f"{scenario.name}: {varying[0]} varies by year, but this analysis has an infinite horizon. "
            "Give it one value."
        )
    rate = float(spec.inputs.first("discount_rate"))
    if rate <= 0:
        raise InputError(
            f"{scenario.name}: discount_rate = {rate:g} makes the value of an infinite horizon infinite. "
            "Give a rate above 0."
        )
    ignored = [repr(requirement.text) for requirement in spec.requirements]
    for plan in spec.decisions.plans:
        if plan.rule or plan.integer or plan.change.is_set:
            ignored.append(f"the rule, whole numbers or max_change of {plan.name}")
    if ignored:
        raise InputError(
            f"{scenario.name}: this analysis cannot keep to {', '.join(ignored)}. "
            "Take that out of the scenario, or use `solve`."
        )
    return scenario


def _follows_schedule(plan: Plan) -> bool:
    return not plan.rule and len(set(plan.columns.values())) > 1
