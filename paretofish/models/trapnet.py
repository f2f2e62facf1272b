"""One coastal trap-net fleet that fishes Tornionjoki salmon, for value or for catch.

After Holma, Lindroos, Romakkaniemi and Oinonen (2019), Marine Policy 100:207-214.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields
from paretofish.model.model import BundledModel
from paretofish.model.quantities import Control, Parameter, Series, amount, discount_rate, share
from paretofish.models.salmon import INITIAL, SEA, SMOLTS, life_cycle, spawn_and_age, survival_at_sea

CONTROLS = {"salmon_effort": Control(0, 100_000, "gear-days")}
SERIES: dict[str, Series | str] = {
    "salmon_profit": "EUR",
    "salmon_harvest": "fish",
    "salmon_spawners": "fish",
    "salmon_smolts": "fish",
    "smolt_capacity_share": Series("share", "smolts over capacity"),
}


def coastal_parameters(*, alpha: float, beta: float, smolt_capacity: float) -> dict[str, Parameter]:
    """The stock and the fleet, with the recruitment that one stock assessment gives."""
    # fmt: off
    return {
        "discount_rate": discount_rate(0.03),
        **life_cycle(initial=INITIAL, homing=[0.1627, 0.3446, 0.537, 0.467, 1], alpha=alpha, beta=beta),
        "salmon_smolt_capacity": amount(smolt_capacity, "smolts", "Potential production; only a yardstick",
                                        positive=True),
        **survival_at_sea(postsmolt=0.1253, adult=0.949),
        "salmon_offshore_loss": share([0.001958, 0.11381, 0.09637, 0.09559, 0.1015],
                                      "Taken by longlines on the way into classes 6-10"),
        "salmon_mortality": amount(0.052, "per year", "Natural mortality of adults; sets that of the run"),
        "seal_mortality_factor": amount(8.4427, "factor", "How seals multiply it for a sixth of the year"),
        "salmon_catchability": amount([1.411e-5, 1.325e-5, 1.325e-5, 1.325e-5, 2.851e-6],
                                      "per gear-day", "Classes 6-10"),
        "salmon_price": amount([9.127, 30.54, 56.13, 54.92, 66.25], "EUR per fish", "Classes 6-10, gutted"),
        "salmon_stock_share": share(0.345, "Tornionjoki fish in the catch, and so their part of the cost"),
        "safe_gear_cost": amount(47.945, "EUR per gear-day", "Cost of seal-safe trap nets"),
    }
    # fmt: on


def fish_coast(salmon: Floats, effort: float, p: Fields, out: Fields) -> Floats:
    """The trap-net season. Gives the fish that reach the river mouth."""
    run = p.salmon_homing * np.exp(-p.salmon_mortality * (5 + p.seal_mortality_factor) / 6) * salmon[SEA:]
    escaped = run * np.exp(-p.salmon_catchability * effort)
    out.salmon_harvest = (run - escaped).sum()
    out.salmon_profit = (run - escaped) @ p.salmon_price - p.salmon_stock_share * p.safe_gear_cost * effort
    out.smolt_capacity_share = salmon[SMOLTS] / p.salmon_smolt_capacity
    return escaped


def staying_at_sea(p: Fields) -> Floats:
    """The oldest class homes in full, and would be empty if that were counted here."""
    return np.append(1 - p.salmon_homing[:-1], 1) * (1 - p.salmon_offshore_loss)


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    spawners = fish_coast(state.salmon, control.salmon_effort, p, out) * p.salmon_river_survival
    spawn_and_age(state.salmon, spawners, staying_at_sea(p), p, out)


MODEL = BundledModel(
    _year,
    name="trapnet",
    parameters={
        **coastal_parameters(alpha=53.31, beta=0.000376, smolt_capacity=2_298_000),  # assessed in 2013
        "salmon_river_survival": share([0.837067] + [0.824833] * 4, "Escape river fishing, classes 6-10"),
    },
    state={"salmon": "salmon_initial"},
    controls=CONTROLS,
    series=SERIES,
    shown=("salmon_harvest", "salmon_profit", "smolt_capacity_share"),
)
