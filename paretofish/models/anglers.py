"""The coastal trap-net fleet, and the anglers who fish what it leaves for the Tornionjoki.

After Holma and co-authors, "Managing Northern Baltic salmon fisheries under social-ecological complexity",
article III of M. Holma's doctoral thesis, University of Helsinki.
"""

import numpy as np

from paretofish.errors import InputError, brief
from paretofish.models.biology.fixed_survival import STATE, spawn_and_age
from paretofish.models.biology.salmon import SEA_CLASSES
from paretofish.models.inputs import Inputs
from paretofish.models.model import BundledModel, Extras
from paretofish.models.quantities import Series, amount, share
from paretofish.models.trapnet import CONTROLS, SERIES, coastal_parameters, fish_coast, prepare_coast
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes, where
from paretofish.numerics.views import View

NATURE, SELECTIVE = 0, 1  # the two types of angler
CROWDING_SCALE = 200
NEGLIGIBLE = 1e-100  # days and effort can decay to nothing, and must still be safe to divide by

# fmt: off
PARAMETERS = {
    **coastal_parameters(alpha=42.12, beta=0.000374, smolt_capacity=2_408_000),  # assessed in 2012
    "salmon_weight": amount([1.919, 6.104, 10.999, 10.763, 12.983], "kg", "Classes 6-10"),
    "salmon_net_survival": share([0.985] + [0.986] * 4, "Escape household nets in the river, classes 6-10"),
    "rod_fixed_rate": share([0.0] * 5, "Taken by anglers who do not adapt, classes 6-10"),
    "rod_catchability": amount([0.01578] + [0.03468] * 4, "per rod_effort_unit", "Classes 6-10"),
    "rod_effort_unit": amount(10000, "rod effort", "Unit of rod_catchability; assumed", positive=True),
    "angler_value": amount(7.10292, "EUR/kg", "Value to anglers of the first kg"),
    "angler_value_decline": amount(2.179e-5, "EUR/kg²", "Times the catch squared, taken off its value"),
    "angler_initial": amount([8000, 3040], "anglers", "Nature lovers and selective anglers in year 1"),
    "angler_initial_days": amount([3.55, 3.55], "days", "What one angler of each type fishes in year 1"),
    "angler_motivation": amount([0.3, 0.4], "rod effort per day", "Of each type"),
    "angler_free_days": amount(80, "days", "The longest season of an angler", positive=True, yearly=False),
    "angler_home_utility": amount(21, "per day", "Utility of a free day spent otherwise", positive=True),
    "angler_turnover": share(0.1, "Anglers replaced each year, by types in proportion to their effort"),
    "angler_crowding_weight": share(0.9, "Weight of company, against fish caught, for nature lovers"),
    "angler_kg_weight": share(0.1, "Weight of kg, against fish caught, for selective anglers"),
}
# fmt: on


def _prepare(inputs: Inputs) -> Inputs:
    days, free_days = inputs.first("angler_initial_days"), inputs.first("angler_free_days")
    if days.max() > free_days:
        raise InputError(
            f"angler_initial_days = {brief(days)} exceeds angler_free_days = {free_days:g}. "
            "Lower the first or raise the second."
        )
    return prepare_coast(inputs)


def _year(state: View, control: View, p: View, out: View) -> None:
    fish_coast(state, control.salmon_effort, p, out)
    effort = _rod_effort(state, NATURE, p) + _rod_effort(state, SELECTIVE, p)
    fixed_catch = fixed_kg = catch = kg = 0.0
    escape, catchability = 1.0, 0.0
    for k in range(SEA_CLASSES):
        if p.rod_catchability[k] != catchability:
            catchability = p.rod_catchability[k]
            escape = np.exp(-catchability / p.rod_effort_unit * effort)
        entering = state.run[k] * p.salmon_net_survival[k]
        fixed = entering * p.rod_fixed_rate[k]
        hooked = (entering - fixed) * (1 - escape)
        state.run[k] = (entering - fixed) * escape
        fixed_catch, fixed_kg = fixed_catch + fixed, fixed_kg + fixed * p.salmon_weight[k]
        catch, kg = catch + hooked, kg + hooked * p.salmon_weight[k]
    spawn_and_age(state, p, out)

    out.rod_harvest, out.river_catch = fixed_catch + catch, fixed_kg + kg
    out.angler_benefit = _value(out.river_catch, p)
    out.total_benefit = out.salmon_profit + out.angler_benefit
    out.nature_lovers, out.selective_anglers = state.people[NATURE], state.people[SELECTIVE]
    out.nature_lover_days, out.selective_angler_days = state.days[NATURE], state.days[SELECTIVE]
    _adapt(state, effort, catch, kg, p)


@inline
def _adapt(state: View, effort: Lanes, catch: Lanes, kg: Lanes, p: View) -> None:
    """A type fishes more days if a day on the river beats a day at home, and recruits by its effort."""
    per_effort = 1 / max(NEGLIGIBLE, effort)
    company = _value(effort / max(NEGLIGIBLE, state.days[NATURE]), p) / CROWDING_SCALE
    size = _value(p.angler_motivation[SELECTIVE] * kg * per_effort, p)
    everyone = state.people[NATURE] + state.people[SELECTIVE]
    for kind in (NATURE, SELECTIVE):
        weight, taste = (p.angler_crowding_weight, company) if kind == NATURE else (p.angler_kg_weight, size)
        fish = _value(p.angler_motivation[kind] * catch * per_effort, p)
        on_river = state.days[kind] * max(0.0, weight * taste + (1 - weight) * fish)
        at_home = (p.angler_free_days - state.days[kind]) * p.angler_home_utility
        joining = everyone * _rod_effort(state, kind, p) * per_effort
        state.people[kind] += where(
            effort > NEGLIGIBLE, p.angler_turnover * (joining - state.people[kind]), 0.0
        )
        state.days[kind] = p.angler_free_days * (on_river / max(NEGLIGIBLE, on_river + at_home))


@inline
def _rod_effort(state: View, kind: int, p: View) -> Lanes:
    return p.angler_motivation[kind] * state.days[kind] * state.people[kind]


@inline
def _value(amount: Lanes, p: View) -> Lanes:
    return amount * (p.angler_value - p.angler_value_decline * amount)


MODEL = BundledModel(
    _year,
    Extras(prepare=_prepare),
    name="anglers",
    parameters=PARAMETERS,
    state={**STATE, "days": "angler_initial_days", "people": "angler_initial"},
    controls=CONTROLS,
    series={
        **SERIES,
        "salmon_profit": Series("EUR", "coastal profit"),
        "salmon_harvest": Series("fish", "coastal harvest"),
        "angler_benefit": "EUR",
        "total_benefit": "EUR",
        "rod_harvest": "fish",
        "river_catch": "kg",
        "nature_lovers": "anglers",
        "selective_anglers": "anglers",
        "nature_lover_days": Series("days", "season of a nature lover"),
        "selective_angler_days": Series("days", "season of a selective angler"),
    },
    shown=("salmon_harvest", "rod_harvest", "salmon_profit", "angler_benefit", "smolt_capacity_share"),
)
