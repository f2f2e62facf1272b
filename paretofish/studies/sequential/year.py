"""The model's own step, run for one year from any state: on arrays, or compiled for single numbers.

Efforts are handled as *pressures*, catchability times effort, which are of one size in all five fisheries.
"""

import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretofish.errors import InputError, warn
from paretofish.models.sequential import FISHERIES, MODEL, STAGES
from paretofish.numerics.jit import inline, routine
from paretofish.numerics.program import Floats
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.scenario import Scenario
from paretofish.studies.checks import scenario_of

Year = Any  # in annotations: a record of type `_YEAR`

_NUMBERS = [*MODEL.controls, *MODEL.series, *(name for name in MODEL.parameters if name != "salmon_initial")]
# One record stands for all four arguments of the step.
_YEAR = np.dtype(
    [
        *((name, float) for name in [*_NUMBERS, "discount"]),
        ("salmon", float, len(STAGES)),
        *((name, float, len(FISHERIES)) for name in ("catchability", "lower", "upper")),
    ]
)

_step = inline(MODEL.step)


def planner_scenario(given: Scenario | str | Path) -> Scenario:
    """Load a scenario, and refuse it unless it is the same in every year."""
    scenario = scenario_of(MODEL, given, "sequential/steady-state")
    spec = scenario._spec
    varying = [name for name, values in spec.inputs.yearly.items() if np.ptp(values)]
    varying += [plan.name for plan in spec.decisions.plans if _follows_schedule(plan)]
    if varying:
        raise InputError(
            f"{scenario.name}: {varying[0]} varies by year, but this analysis has an infinite horizon. "
            "Give it one value."
        )
    if (rate := float(spec.inputs.first("discount_rate"))) <= 0:
        raise InputError(
            f"{scenario.name}: discount_rate = {rate:g} makes the value of an infinite horizon infinite. "
            "Give a rate above 0."
        )
    ignored = [repr(requirement.text) for requirement in spec.requirements]
    for plan in spec.decisions.plans:
        if plan.observes or plan.integer or math.isfinite(plan.absolute_change):
            ignored.append(f"all but the bounds of {plan.name}")
    if ignored:
        warn(f"This analysis ignores {', '.join(ignored)}. `solve` takes account of that.")
    return scenario


def year_record(scenario: Scenario) -> Year:
    """The parameters and the bounds on pressure, with room for a year's work. Threads cannot share one."""
    spec, year = scenario._spec, np.zeros(1, _YEAR)[0]
    for name in MODEL.parameters.keys() & _NUMBERS:
        year[name] = spec.inputs.first(name)
    year["discount"] = 1 / (1 + year["discount_rate"])
    year["catchability"] = [year[f"{fishery}_catchability"] for fishery in FISHERIES]
    year["lower"] = year["catchability"] * [plan.lower for plan in spec.decisions.plans]
    year["upper"] = year["catchability"] * [plan.upper for plan in spec.decisions.plans]
    return year


def advance_all(
    year: Year, states: Floats, pressures: Floats, recruitment: ArrayLike | None = None
) -> tuple[Floats, dict[str, Floats]]:
    """Next year's states, and this year's efforts and series, from rows of states and of pressures."""
    p = SimpleNamespace(**{name: year[name] for name in _NUMBERS})
    if recruitment is not None:
        p.salmon_recruitment_factor = recruitment
    efforts = dict(zip(MODEL.controls, (pressures / year["catchability"]).T, strict=True))
    salmon, out = list(states.T), SimpleNamespace()
    MODEL.step(SimpleNamespace(salmon=salmon), SimpleNamespace(**efforts), p, out)
    return np.column_stack(salmon), efforts | {name: getattr(out, name) for name in MODEL.series}


@routine
def advance(year: Year, state: Floats, pressure: Floats) -> float:
    """This year's benefit to the planner. Next year's state is left in `year.salmon`."""
    for stage in range(len(state)):
        year.salmon[stage] = state[stage]
    year.coastal_driftnet_effort = pressure[0] / year.catchability[0]
    year.coastal_trapnet_effort = pressure[1] / year.catchability[1]
    year.river_effort = pressure[2] / year.catchability[2]
    year.offshore_driftnet_effort = pressure[3] / year.catchability[3]
    year.offshore_longline_effort = pressure[4] / year.catchability[4]
    _step(year, year, year, year)
    return year.planner_benefit


def _follows_schedule(plan: Plan) -> bool:
    return not plan.observes and len(set(plan.columns.values())) > 1
