"""The coastal trap-net fleet, and the anglers who fish what it leaves for the Tornionjoki.

The river, with its household nets and anglers, serves any model that brings salmon to the river mouth.

After Holma and co-authors, "Managing Northern Baltic salmon fisheries under social-ecological complexity",
article III of M. Holma's doctoral thesis, University of Helsinki.
"""

from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.model.fields import Fields
from paretofish.model.model import BundledModel, Extras
from paretofish.model.quantities import Inputs, Series, amount, share
from paretofish.models import trapnet
from paretofish.models.salmon import spawn_and_age

NATURE, SELECTIVE = range(2)  # the two types of angler
CROWDING_SCALE = 200
NEGLIGIBLE = 1e-100  # days and effort can decay to nothing, and must still be safe to divide by

RIVER_PARAMETERS = {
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
RIVER_STATE = {"days": "angler_initial_days", "people": "angler_initial"}
RIVER_SERIES: dict[str, Series | str] = {
    "salmon_profit": Series("EUR", "coastal profit"),  # relabelled, as the river has a salmon fishery too
    "salmon_harvest": Series("fish", "coastal harvest"),
    "angler_benefit": "EUR",
    "total_benefit": "EUR",
    "rod_harvest": "fish",
    "river_catch": "kg",
    "nature_lovers": "anglers",
    "selective_anglers": "anglers",
    "nature_lover_days": Series("days", "season of a nature lover"),
    "selective_angler_days": Series("days", "season of a selective angler"),
}


def check_days(inputs: Inputs) -> None:
    days = inputs.first("angler_initial_days")
    free_days = inputs.first("angler_free_days")
    if days.max() > free_days:
        raise InputError(
            f"angler_initial_days = {brief(days)} exceeds angler_free_days = {free_days:g}. "
            "Lower the first or raise the second."
        )


def fish_river(state: Fields, arriving: Floats, p: Fields, out: Fields) -> Floats:
    """The river's season, after which the anglers adapt. Gives the fish that are left to spawn."""
    entering = arriving * p.salmon_net_survival
    efforts = p.angler_motivation * state.days * state.people
    fixed = entering * p.rod_fixed_rate
    escape = np.exp(-p.rod_catchability / p.rod_effort_unit * efforts.sum())
    spawners = (entering - fixed) * escape
    hooked = (entering - fixed) * (1 - escape)

    out.rod_harvest = (fixed + hooked).sum()
    out.river_catch = (fixed + hooked) @ p.salmon_weight
    out.angler_benefit = _value(out.river_catch, p)
    out.nature_lovers, out.selective_anglers = state.people
    out.nature_lover_days, out.selective_angler_days = state.days
    _adapt(state, efforts, hooked, p)
    return spawners


def _adapt(state: Fields, efforts: Floats, hooked: Floats, p: Fields) -> None:
    """A type fishes more days if a day on the river beats a day at home, and recruits by its effort."""
    per_effort = 1 / max(NEGLIGIBLE, efforts.sum())
    company = _value(efforts.sum() / max(NEGLIGIBLE, state.days[NATURE]), p) / CROWDING_SCALE
    size = _value(p.angler_motivation[SELECTIVE] * (hooked @ p.salmon_weight) * per_effort, p)
    fish = _value(p.angler_motivation * hooked.sum() * per_effort, p)
    weights = np.array([p.angler_crowding_weight, p.angler_kg_weight])
    on_river = state.days * np.maximum(0, weights * np.array([company, size]) + (1 - weights) * fish)
    at_home = (p.angler_free_days - state.days) * p.angler_home_utility
    state.days = p.angler_free_days * (on_river / np.maximum(NEGLIGIBLE, on_river + at_home))
    if efforts.sum() > NEGLIGIBLE:
        state.people += p.angler_turnover * (state.people.sum() * efforts * per_effort - state.people)


def _value(amount: Any, p: Fields) -> Any:
    return amount * (p.angler_value - p.angler_value_decline * amount)


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    arriving = trapnet.fish_coast(state.salmon, control.salmon_effort, p, out)
    spawners = fish_river(state, arriving, p, out)
    spawn_and_age(state.salmon, spawners, trapnet.staying_at_sea(p), p, out)
    out.total_benefit = out.salmon_profit + out.angler_benefit


MODEL = BundledModel(
    _year,
    Extras(check=check_days),
    name="anglers",
    parameters={
        # As assessed in 2012.
        **trapnet.coastal_parameters(alpha=42.12, beta=0.000374, smolt_capacity=2_408_000),
        **RIVER_PARAMETERS,
    },
    state={"salmon": "salmon_initial", **RIVER_STATE},
    controls=trapnet.CONTROLS,
    series=trapnet.SERIES | RIVER_SERIES,
    shown=("salmon_harvest", "rod_harvest", "salmon_profit", "angler_benefit", "smolt_capacity_share"),
)
