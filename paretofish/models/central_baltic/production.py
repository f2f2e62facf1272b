"""Cod, herring and sprat as biomass alone: a crude second opinion, and not the thesis's own MSPM.

The values are what `studies.central_baltic.fit_production` gives for the ICES series of 1974-2014.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather, scatter
from paretofish.model.quantities import Parameter, Series, amount, share
from paretofish.models.central_baltic.fishery import COD, STOCKS, baltic_model, feed_seals, set_profits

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


def _first_biomass(p: Fields) -> Floats:
    return gather(p, "{}_initial_biomass", STOCKS)


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    biomass = state.biomass
    fishing = gather(control, "{}_f_multiplier", STOCKS)
    harvest = np.minimum(MAX_HARVEST_RATE, fishing * gather(p, "{}_status_quo_rate", STOCKS)) * biomass
    scatter(out, "{}_biomass", STOCKS, biomass)
    scatter(out, "{}_ssb", STOCKS, gather(p, "{}_ssb_share", STOCKS) * biomass)
    scatter(out, "{}_harvest", STOCKS, harvest)
    set_profits(control, p, out)

    growth = gather(p, "{}_growth_rate", STOCKS)
    capacity = gather(p, "{}_capacity", STOCKS)
    predation = np.array([0, p.herring_attack_rate, p.sprat_attack_rate]) * biomass[COD]
    state.biomass = next_biomass(biomass, growth, capacity, predation, harvest + feed_seals(state, p))
    out.out_of_range = min(state.biomass) <= LEAST_BIOMASS


def next_biomass(
    biomass: Floats, growth: Floats, capacity: Floats, predation: Floats, removed: Floats
) -> Floats:
    grown = biomass + biomass * (growth * np.log(capacity / biomass) - predation)
    return np.maximum(LEAST_BIOMASS, grown - removed)


MODEL = baltic_model(
    _year,
    state={"biomass": _first_biomass},
    states={"biomass": Series("t", by={"stock": STOCKS})},
    name="central-baltic-production",
    parameters=PARAMETERS,
    out_of_range=f"a stock collapses to the model's floor of {LEAST_BIOMASS:,.0f} t",
)
