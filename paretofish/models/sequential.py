"""Simojoki salmon, fished in turn by two coastal fleets, river anglers and two offshore fleets.

After Kulmala, Laukkanen and Michielsens (2008), Reconciling economic and biological modeling of migratory
fish stocks: optimal management of the Atlantic salmon fishery in the Baltic Sea.
"""

import numpy as np

from paretofish.models.biology.salmon import beverton_holt
from paretofish.models.model import BundledModel, Extras
from paretofish.models.quantities import Control, Parameter, Series, amount, discount_rate, share
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes
from paretofish.numerics.views import View

FISHERIES = ("coastal_driftnet", "coastal_trapnet", "river", "offshore_driftnet", "offshore_longline")
STAGES = ("eggs", "fry", "parr", "smolts", "sw1", "sw2")  # counted in May; sw is winters at sea
EGGS, FRY, PARR, SMOLTS, SW1, SW2 = range(len(STAGES))

_CATCHABILITY = (1.6e-7, 1.3e-5, 2.1e-5, 1.6e-7, 6.6e-8)


def _gear(fishery: str, grilse: float | None = None) -> dict[str, Parameter]:
    main = _CATCHABILITY[FISHERIES.index(fishery)]
    target = "Of young fish" if grilse is None else "Of old fish"
    gear = {f"{fishery}_catchability": amount(main, "per gear-day", target, positive=True)}
    if grilse is not None:
        gear[f"{fishery}_grilse_catchability"] = amount(grilse, "per gear-day", "Of grilse")
    return gear


def _fleet(fishery: str, cost: float, price: float, grilse: float | None = None) -> dict[str, Parameter]:
    return _gear(fishery, grilse) | {
        f"{fishery}_cost": amount(cost, "EUR per gear-day", "Cost of effort"),
        f"{fishery}_price": amount(price, "EUR/kg", "Price of the catch"),
    }


PARAMETERS = {
    "discount_rate": discount_rate(1 / 0.95 - 1),
    "salmon_initial": amount(
        [22_899_760.6] * 3 + [76_334.708, 14_591.391, 10_359.591],  # the optimal steady state
        "eggs, fish",
        "Eggs, fry, parr, smolts, and fish of one and two sea winters in year 1",
        yearly=False,
    ),
    "salmon_mortality": amount(0.18, "per year", "Natural mortality of adults"),
    "salmon_maturation": share(0.15, "Fish that return as grilse, after one sea winter"),
    "salmon_female_share": share(0.5, "Females among spawners"),
    "salmon_fecundity": amount(10_000, "eggs per female", "Of old fish; grilse lay none"),
    "salmon_recruit_alpha": amount(105, "eggs per smolt", "Beverton-Holt alpha", positive=True),
    "salmon_recruit_beta": amount(8.515e-3, "per thousand smolts", "Beverton-Holt beta", positive=True),
    "salmon_recruitment_factor": amount(1.0, "factor", "Multiplies smolt production; takes shocks"),
    "stocked_smolts": amount(2000, "fish a year", "Reared smolts released"),
    "wild_postsmolt_mortality": amount(1.67, "per year", "Of wild fish in their first year at sea"),
    "reared_postsmolt_mortality": amount(2.2, "per year", "Of reared fish in their first year at sea"),
    "grilse_weight": amount(0.97, "kg", "A fish that returns after one sea winter"),
    "young_weight": amount(3.95, "kg", "A fish in its second winter at sea"),
    "old_weight": amount(8.65, "kg", "A fish that returns after two sea winters"),
    **_fleet("coastal_driftnet", cost=0.03, price=3.4, grilse=1.5e-9),
    **_fleet("coastal_trapnet", cost=0.97, price=2.5, grilse=1.9e-5),
    **_gear("river", grilse=2.0e-5),
    **_fleet("offshore_driftnet", cost=0.05, price=3.6),
    **_fleet("offshore_longline", cost=0.03, price=3.6),
    "angler_value": amount(39.3, "EUR/kg", "What the first kilogram is worth to anglers (k)"),
    "angler_value_decline": amount(0.00493, "EUR/kg²", "Their benefit is k * catch - v * catch² (v)"),
    "river_curvature": amount(1.0, "factor", "Multiplies v in planner_benefit, and nowhere else"),
}


def _year(state: View, control: View, p: View, out: View) -> None:
    # Only arithmetic and np.exp appear here, so the studies can also run this on arrays and on floats.
    salmon, month = state.salmon, np.exp(-p.salmon_mortality / 12)
    out.salmon_smolts, out.salmon_sw1, out.salmon_sw2 = salmon[SMOLTS], salmon[SW1], salmon[SW2]
    grilse = p.salmon_maturation * salmon[SW1]
    old = _spawning_run(grilse, salmon[SW2], month, control, p, out)
    young = _offshore(salmon[SW1] - grilse, month, control, p, out)
    out.salmon_spawners = old * month**2
    _benefits(control, p, out)

    wild = salmon[SMOLTS] * np.exp(-p.wild_postsmolt_mortality)
    smolts = beverton_holt(salmon[PARR], p.salmon_recruit_alpha, p.salmon_recruit_beta / 1000)
    salmon[SW2] = young * month**5
    salmon[SW1] = wild + p.stocked_smolts * np.exp(-p.reared_postsmolt_mortality)
    salmon[SMOLTS] = p.salmon_recruitment_factor * smolts
    salmon[PARR] = salmon[FRY]
    salmon[FRY] = salmon[EGGS]
    salmon[EGGS] = out.salmon_spawners * (p.salmon_female_share * p.salmon_fecundity)


@inline
def _spawning_run(grilse: Lanes, old: Lanes, month: float, control: View, p: View, out: View) -> Lanes:
    """June to August, a fishery a month. Gives the old fish that get through."""
    gear = p.coastal_driftnet_grilse_catchability, p.coastal_driftnet_catchability
    grilse, old, out.coastal_driftnet_catch = _fish_run(
        grilse * month, old * month, gear, control.coastal_driftnet_effort, p
    )
    gear = p.coastal_trapnet_grilse_catchability, p.coastal_trapnet_catchability
    grilse, old, out.coastal_trapnet_catch = _fish_run(
        grilse * month, old * month, gear, control.coastal_trapnet_effort, p
    )
    gear = p.river_grilse_catchability, p.river_catchability
    _, old, out.river_catch = _fish_run(grilse * month, old * month, gear, control.river_effort, p)
    return old


@inline
def _offshore(young: Lanes, month: float, control: View, p: View, out: View) -> Lanes:
    """Driftnets in October and longlines in December. Gives the young fish that get through."""
    young, out.offshore_driftnet_catch = _fish(
        young * month**5, p.offshore_driftnet_catchability * control.offshore_driftnet_effort, p.young_weight
    )
    young, out.offshore_longline_catch = _fish(
        young * month**2, p.offshore_longline_catchability * control.offshore_longline_effort, p.young_weight
    )
    return young


@inline
def _fish_run(
    grilse: Lanes, old: Lanes, catchability: tuple[float, float], effort: Lanes, p: View
) -> tuple[Lanes, Lanes, Lanes]:
    grilse, grilse_catch = _fish(grilse, catchability[0] * effort, p.grilse_weight)
    old, old_catch = _fish(old, catchability[1] * effort, p.old_weight)
    return grilse, old, grilse_catch + old_catch


@inline
def _fish(fish: Lanes, mortality: Lanes, weight: float) -> tuple[Lanes, Lanes]:
    """The fish that escape, and the weight of the rest."""
    escape = np.exp(-mortality)
    return fish * escape, weight * fish * (1 - escape)


@inline
def _benefits(control: View, p: View, out: View) -> None:
    out.coastal_driftnet_profit = (
        p.coastal_driftnet_price * out.coastal_driftnet_catch
        - p.coastal_driftnet_cost * control.coastal_driftnet_effort
    )
    out.coastal_trapnet_profit = (
        p.coastal_trapnet_price * out.coastal_trapnet_catch
        - p.coastal_trapnet_cost * control.coastal_trapnet_effort
    )
    out.offshore_driftnet_profit = (
        p.offshore_driftnet_price * out.offshore_driftnet_catch
        - p.offshore_driftnet_cost * control.offshore_driftnet_effort
    )
    out.offshore_longline_profit = (
        p.offshore_longline_price * out.offshore_longline_catch
        - p.offshore_longline_cost * control.offshore_longline_effort
    )
    coastal = out.coastal_driftnet_profit + out.coastal_trapnet_profit
    out.commercial_profit = coastal + out.offshore_driftnet_profit + out.offshore_longline_profit
    decline = p.angler_value_decline * out.river_catch * out.river_catch
    out.angler_benefit = p.angler_value * out.river_catch - decline
    out.total_benefit = out.commercial_profit + out.angler_benefit
    out.planner_benefit = out.total_benefit - (p.river_curvature - 1) * decline


MODEL = BundledModel(
    _year,
    Extras(),
    name="sequential",
    parameters=PARAMETERS,
    state={"salmon": "salmon_initial"},
    controls={
        f"{fishery}_effort": Control(0, round(2 / catchability), "gear-days")
        for fishery, catchability in zip(FISHERIES, _CATCHABILITY, strict=True)
    },
    series={
        **{f"{fishery}_catch": "kg" for fishery in FISHERIES},
        **{f"{fishery}_profit": "EUR" for fishery in FISHERIES if fishery != "river"},
        "commercial_profit": "EUR",
        "angler_benefit": "EUR",
        "total_benefit": "EUR",
        "planner_benefit": "EUR",
        "salmon_smolts": "fish",
        "salmon_sw1": Series("fish", "salmon of one sea winter"),
        "salmon_sw2": Series("fish", "salmon of two sea winters"),
        "salmon_spawners": "fish",
    },
    shown=("commercial_profit", "angler_benefit", "salmon_smolts", "salmon_spawners"),
)
