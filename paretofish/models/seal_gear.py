"""Seal-safe and traditional trap nets for Tornionjoki salmon, as grey seals multiply.

After Holma, Lindroos and Oinonen (2014), Natural Resource Modeling 27:275-299.
"""

from dataclasses import replace

import numpy as np

from paretofish.errors import InputError
from paretofish.models.biology.fixed_survival import (
    INITIAL,
    STATE,
    natural_survival,
    spawn_and_age,
    survival_at_sea,
)
from paretofish.models.biology.salmon import SEA, SEA_CLASSES, life_cycle
from paretofish.models.biology.seals import LIFE_HISTORY, seals_at_age
from paretofish.models.inputs import Inputs
from paretofish.models.model import BundledModel, Extras
from paretofish.models.quantities import Control, Series, amount, discount_rate, share
from paretofish.numerics.lanes import where
from paretofish.numerics.program import Floats
from paretofish.numerics.views import View

# fmt: off
PARAMETERS = {
    "discount_rate": discount_rate(0.06),
    "seal_count": amount(20400, "seals", "Counted in the Baltic; given by year, it replaces the seal model"),
    "seal_capacity": amount(100000, "seals", "Carrying capacity of the whole Baltic", positive=True),
    "seal_finland_share": share(0.36, "Of the Baltic's seals, those in Finnish waters"),
    **LIFE_HISTORY,
    "seal_unseen_factor": replace(LIFE_HISTORY["seal_unseen_factor"], yearly=False),  # sets the initial state
    **life_cycle(
        initial=[*INITIAL[:-1], 2341], homing=[0.15735, 0.31855, 0.5203, 0.5013, 1],
        fecundity=[7070, 9998, 13590, 20000, 26750], m74_survival=0.94, alpha=51.57, beta=0.000469,
    ),
    **survival_at_sea(postsmolt=0.0841, adult=0.9307),
    "salmon_offshore_survival": share(0.77, "Fish that survive the offshore fishery"),
    "salmon_catchability": amount([13e-6, 9e-6, 5e-6, 5e-6, 5e-6], "per gear-day", "Classes 6-10"),
    "salmon_catchability_factor": amount(1 / 0.3, "factor", "Assumed; with 1, as printed, nobody fishes"),
    "salmon_price": amount([10.6, 26.4, 41.1, 41.6, 48.5], "EUR per fish", "Classes 6-10, before gutting"),
    "salmon_gutted_share": share(0.75, "What is left to sell after gutting"),
    "salmon_stock_share": share(0.3, "Tornionjoki fish in the catch, and so their part of the cost"),
    "salmon_tac": amount(16000, "fish", "Catch limit; acts only through `require`"),
    "safe_gear_cost": amount(43.84, "EUR per gear-day", "Cost of seal-safe trap nets, before any subsidy"),
    "safe_gear_purchase_cost": amount(19.25, "EUR per gear-day", "The part of that cost that buys the gear"),
    "safe_gear_subsidy": share(0, "Of the purchase cost, what the state pays"),
    "traditional_gear_cost": amount(35.71, "EUR per gear-day", "Cost of traditional trap nets"),
    "seal_damage": amount(1.7e-5, "", "Coefficient of the share of the catch that seals spoil"),
    "safe_gear_hidden_loss_factor": amount(1.2, "factor", "Fish spoiled for each one seen spoiled"),
    "traditional_gear_hidden_loss_factor": amount(1.3, "factor", "Fish spoiled for each one seen spoiled"),
}
# fmt: on


def _prepare(inputs: Inputs) -> Inputs:
    p, seals = inputs.by_year, _finnish_seals(inputs)
    sea_survival = (1 - p("salmon_homing")) * natural_survival(inputs)
    sea_survival[:, 1:] *= p("salmon_offshore_survival")[:, None]
    safe_damage = p("safe_gear_hidden_loss_factor") * p("seal_damage") * np.sqrt(seals)
    traditional_damage = p("traditional_gear_hidden_loss_factor") * p("seal_damage") * seals
    return inputs.adding(
        yearly={
            "seals": seals,
            "sea_survival": sea_survival,
            "safe_spoiled": np.minimum(1, safe_damage),
            "traditional_spoiled": np.minimum(1, traditional_damage),
            "subsidised_cost": _subsidised_cost(inputs),
        }
    )


def _finnish_seals(inputs: Inputs) -> Floats:
    p = inputs.by_year
    present = p("seal_count") * p("seal_unseen_factor")
    if "seal_count" not in inputs.yearly:
        present = seals_at_age(inputs, present[0], p("seal_capacity")).sum(axis=1)
    return present * p("seal_finland_share")


def _subsidised_cost(inputs: Inputs) -> Floats:
    p = inputs.by_year
    cost, subsidy = p("safe_gear_cost"), p("safe_gear_subsidy") * p("safe_gear_purchase_cost")
    for year in np.flatnonzero(subsidy > cost):
        raise InputError(
            f"safe_gear_subsidy pays {subsidy[year]:g} EUR per gear-day in year {year + 1}, more than "
            f"safe_gear_cost = {cost[year]:g}. Lower the subsidy or safe_gear_purchase_cost."
        )
    return cost - subsidy


def _year(state: View, control: View, p: View, out: View) -> None:
    safe, traditional = control.safe_gear_effort, control.traditional_gear_effort
    caught = lost = value = 0.0
    for k in range(SEA_CLASSES):
        run = p.salmon_homing[k] * state.salmon[SEA + k]
        catchability = p.salmon_catchability[k] * p.salmon_catchability_factor
        past_safe, past_traditional = np.exp(-catchability * safe), np.exp(-catchability * traditional)
        # Each gear fishes the whole run. Competing for it, they would never be used together.
        in_safe, in_traditional = run * (1 - past_safe), run * (1 - past_traditional)
        spoiled = p.safe_spoiled * in_safe + p.traditional_spoiled * in_traditional
        caught += in_safe + in_traditional
        lost += spoiled
        value += p.salmon_price[k] * (in_safe + in_traditional - spoiled)
        state.run[k] = run * past_safe * past_traditional
    spawn_and_age(state, p, out)

    cost = p.subsidised_cost * safe + p.traditional_gear_cost * traditional
    out.salmon_profit = p.salmon_gutted_share * value - p.salmon_stock_share * cost
    out.salmon_catch, out.salmon_harvest = caught, caught - lost
    out.seal_loss_share, out.seals = where(caught > 0, lost / caught, 0.0), p.seals


MODEL = BundledModel(
    _year,
    Extras(prepare=_prepare),
    name="seal-gear",
    parameters=PARAMETERS,
    state=STATE,
    controls={
        "safe_gear_effort": Control(0, 50_000, "gear-days", "seal-safe effort"),
        "traditional_gear_effort": Control(0, 50_000, "gear-days", "traditional effort"),
    },
    series={
        "salmon_profit": "EUR",
        "salmon_catch": "fish",
        "salmon_harvest": "fish",
        "seal_loss_share": Series("share", "catch lost to seals"),
        "salmon_spawners": "fish",
        "salmon_smolts": "fish",
        "seals": "seals",
    },
    shown=("salmon_catch", "salmon_spawners", "salmon_profit", "seal_loss_share"),
)
