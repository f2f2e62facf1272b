"""Cod, herring and sprat as biomass alone: a crude second opinion, and not the thesis's own MSPM.

The values are what `studies.central_baltic.fit_production` gives for the ICES series of 1974-2014.
"""

import numpy as np

from paretofish.models.central_baltic.fishery import (
    CLUPEIDS,
    COD,
    STOCKS,
    baltic_model,
    by_stock,
    seal_take,
    settle_accounts,
    side_by_side,
    values_of,
    with_derived,
)
from paretofish.models.inputs import Inputs
from paretofish.models.quantities import Parameter, amount, share
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes
from paretofish.numerics.views import View

MAX_HARVEST_RATE = 0.9
LEAST_BIOMASS = 1000.0  # tonnes


def _stock(
    name: str, growth: float, capacity: float, harvest: float, spawning: float, initial: float
) -> dict[str, Parameter]:
    return {
        f"{name}_growth_rate": amount(growth, "per year", "Gompertz growth (r); takes shocks"),
        f"{name}_capacity": amount(capacity, "t", "The largest biomass of 1974-2011 (K)", positive=True),
        f"{name}_status_quo_rate": share(harvest, "Of the biomass, what is caught at status quo (u)"),
        f"{name}_ssb_share": share(spawning, "Of the biomass, what is mature"),
        f"{name}_initial_biomass": amount(initial, "t", "In year 1", positive=True, yearly=False),
    }


PARAMETERS = {
    **_stock("cod", 0.2848239124, 990_907, 0.2362951597, 0.67306284, 259_021.3358),
    **_stock("herring", 0.3110110246, 2_420_200, 0.1428183319, 0.8040308015, 810_598),
    **_stock("sprat", 0.5941760858, 3_095_000, 0.1982117987, 0.81992113, 1_131_970),
    "herring_attack_rate": amount(4.870459473e-7, "per tonne", "Share eaten in a year by a tonne of cod (a)"),
    "sprat_attack_rate": amount(6.354566742e-7, "per tonne", "Share eaten in a year by a tonne of cod (a)"),
}


def _prepare(inputs: Inputs) -> Inputs:
    p = values_of(inputs)
    derived = {
        name: by_stock(p, name) for name in ("growth_rate", "capacity", "status_quo_rate", "ssb_share")
    }
    derived["attack_rate"] = side_by_side(np.zeros((1, 1)), by_stock(p, "attack_rate", CLUPEIDS))
    derived["seal_take"] = seal_take(inputs)
    return with_derived(inputs, derived, {"biomass": by_stock(p, "initial_biomass")[0]})


def _year(state: View, control: View, p: View, out: View) -> None:
    cod, collapsed = state.biomass[COD], 0.0
    for s in range(len(STOCKS)):
        biomass = state.biomass[s]
        harvest = min(MAX_HARVEST_RATE, control.f_multiplier[s] * p.status_quo_rate[s]) * biomass
        out.biomass[s], out.ssb[s], out.harvest[s] = biomass, p.ssb_share[s] * biomass, harvest
        state.biomass[s] = next_biomass(
            biomass, p.growth_rate[s], p.capacity[s], p.attack_rate[s] * cod, harvest + p.seal_take[s]
        )
        collapsed = max(collapsed, state.biomass[s] <= LEAST_BIOMASS)
    settle_accounts(control, p, out)
    out.out_of_range = collapsed


@inline
def next_biomass(biomass: Lanes, growth: float, capacity: float, predation: Lanes, removed: Lanes) -> Lanes:
    return max(LEAST_BIOMASS, biomass + biomass * (growth * np.log(capacity / biomass) - predation) - removed)


MODEL = baltic_model(
    _year,
    _prepare,
    name="central-baltic-production",
    parameters=PARAMETERS,
    out_of_range=f"a stock collapses to the model's floor of {LEAST_BIOMASS:,.0f} t",
)
