"""Simojoki salmon, fished in turn by two coastal fleets, river anglers and two offshore fleets.

After Kulmala, Laukkanen and Michielsens (2008), Reconciling economic and biological modeling of migratory
fish stocks: optimal management of the Atlantic salmon fishery in the Baltic Sea.
"""

import numpy as np

from paretofish.model.fields import Fields, gather, scatter
from paretofish.model.model import BundledModel
from paretofish.model.quantities import Control, Parameter, Series, amount, discount_rate, share
from paretofish.models.salmon import beverton_holt

FISHERIES = ("coastal_driftnet", "coastal_trapnet", "river", "offshore_driftnet", "offshore_longline")
RIVER = FISHERIES.index("river")
FLEETS = FISHERIES[:RIVER] + FISHERIES[RIVER + 1 :]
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


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    eggs, fry, parr, smolts, sw1, sw2 = state.salmon
    out.salmon_smolts = smolts
    out.salmon_sw1 = sw1
    out.salmon_sw2 = sw2
    month = np.exp(-p.salmon_mortality / 12)
    effort = gather(control, "{}_effort", FISHERIES)
    escape = np.exp(-gather(p, "{}_catchability", FISHERIES) * effort)
    catch = np.zeros(len(FISHERIES))
    grilse_escape = np.exp(-gather(p, "{}_grilse_catchability", FISHERIES[: RIVER + 1]) * effort[: RIVER + 1])

    grilse = p.salmon_maturation * sw1
    old = sw2
    young = sw1 - grilse
    for f in range(RIVER + 1):  # the spawning run meets a fishery a month, from June to August
        grilse = grilse * month
        old = old * month
        catch[f] = p.grilse_weight * grilse * (1 - grilse_escape[f]) + p.old_weight * old * (1 - escape[f])
        grilse = grilse * grilse_escape[f]
        old = old * escape[f]
    for f, months in ((RIVER + 1, 5), (RIVER + 2, 2)):  # offshore, in October and in December
        catch[f] = p.young_weight * (young * month**months) * (1 - escape[f])
        young = young * month**months * escape[f]
    out.salmon_spawners = old * month**2
    scatter(out, "{}_catch", FISHERIES, catch)

    fleet_catch = np.delete(catch, RIVER)
    fleet_effort = np.delete(effort, RIVER)
    profits = gather(p, "{}_price", FLEETS) * fleet_catch - gather(p, "{}_cost", FLEETS) * fleet_effort
    scatter(out, "{}_profit", FLEETS, profits)
    decline = p.angler_value_decline * catch[RIVER] ** 2
    out.commercial_profit = profits.sum()
    out.angler_benefit = p.angler_value * catch[RIVER] - decline
    out.total_benefit = out.commercial_profit + out.angler_benefit
    out.planner_benefit = out.total_benefit - (p.river_curvature - 1) * decline

    reared = p.stocked_smolts * np.exp(-p.reared_postsmolt_mortality)
    recruits = beverton_holt(parr, p.salmon_recruit_alpha, p.salmon_recruit_beta / 1000)
    state.salmon[EGGS] = out.salmon_spawners * (p.salmon_female_share * p.salmon_fecundity)
    state.salmon[FRY] = eggs
    state.salmon[PARR] = fry
    state.salmon[SMOLTS] = p.salmon_recruitment_factor * recruits
    state.salmon[SW1] = smolts * np.exp(-p.wild_postsmolt_mortality) + reared
    state.salmon[SW2] = young * month**5


MODEL = BundledModel(
    _year,
    name="sequential",
    parameters=PARAMETERS,
    state={"salmon": "salmon_initial"},
    controls={
        f"{fishery}_effort": Control(0, round(2 / catchability), "gear-days")
        for fishery, catchability in zip(FISHERIES, _CATCHABILITY, strict=True)
    },
    series={
        **{f"{fishery}_catch": "kg" for fishery in FISHERIES},
        **{f"{fishery}_profit": "EUR" for fishery in FLEETS},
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
