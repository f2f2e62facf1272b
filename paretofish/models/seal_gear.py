"""Seal-safe and traditional trap nets for Tornionjoki salmon, as grey seals multiply.

After Holma, Lindroos and Oinonen (2014), Natural Resource Modeling 27:275-299.
"""

from dataclasses import replace

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.model.fields import Fields, given_by_year
from paretofish.model.model import BundledModel, Extras
from paretofish.model.quantities import Control, Inputs, Series, amount, discount_rate, share
from paretofish.models.salmon import INITIAL, SEA, life_cycle, spawn_and_age, survival_at_sea
from paretofish.models.seals import LIFE_HISTORY, SEAL_AGES, advance_seals, check_breeding, stable_ages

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


def _check(inputs: Inputs) -> None:
    if "seal_count" not in inputs.yearly:
        check_breeding(inputs)
    cost = inputs.by_year("safe_gear_cost")
    subsidy = inputs.by_year("safe_gear_subsidy") * inputs.by_year("safe_gear_purchase_cost")
    if (subsidy > cost).any():
        year = np.argmax(subsidy > cost)
        raise InputError(
            f"safe_gear_subsidy pays {subsidy[year]:g} EUR per gear-day in year {year + 1}, more than "
            f"safe_gear_cost = {cost[year]:g}. Lower the subsidy or safe_gear_purchase_cost."
        )


def _first_seals(p: Fields) -> Floats:
    return p.seal_count * p.seal_unseen_factor * stable_ages(p)


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    if given_by_year(p, "seal_count"):
        present = p.seal_count * p.seal_unseen_factor
    else:
        present = advance_seals(state.seals, p.seal_capacity, p).sum()
    out.seals = present * p.seal_finland_share
    safe_spoiled = min(1, p.safe_gear_hidden_loss_factor * p.seal_damage * np.sqrt(out.seals))
    traditional_spoiled = min(1, p.traditional_gear_hidden_loss_factor * p.seal_damage * out.seals)

    safe = control.safe_gear_effort
    traditional = control.traditional_gear_effort
    run = p.salmon_homing * state.salmon[SEA:]
    catchability = p.salmon_catchability * p.salmon_catchability_factor
    past_safe = np.exp(-catchability * safe)
    past_traditional = np.exp(-catchability * traditional)
    # Each gear fishes the whole run. Competing for it, they would never be used together.
    in_safe = run * (1 - past_safe)
    in_traditional = run * (1 - past_traditional)
    caught = in_safe + in_traditional
    lost = safe_spoiled * in_safe + traditional_spoiled * in_traditional
    out.salmon_catch = caught.sum()
    out.salmon_harvest = caught.sum() - lost.sum()
    out.seal_loss_share = lost.sum() / caught.sum() if caught.sum() > 0 else 0

    safe_cost = p.safe_gear_cost - p.safe_gear_subsidy * p.safe_gear_purchase_cost
    cost = p.salmon_stock_share * (safe_cost * safe + p.traditional_gear_cost * traditional)
    out.salmon_profit = p.salmon_gutted_share * ((caught - lost) @ p.salmon_price) - cost

    staying = (1 - p.salmon_homing) * np.array([1] + [p.salmon_offshore_survival] * 4)
    spawn_and_age(state.salmon, run * past_safe * past_traditional, staying, p, out)


MODEL = BundledModel(
    _year,
    Extras(check=_check, state_ages={"seals": SEAL_AGES}),
    name="seal-gear",
    parameters=PARAMETERS,
    state={"seals": _first_seals, "salmon": "salmon_initial"},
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
