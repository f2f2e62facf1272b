"""What both models share: the controls, the series, the seals and the three fleets.

Prices and costs are derived from the Gadget runs of the MareFrame project (2017), the seal count is HELCOM's,
and the limits of herring and sprat are those of the ICES multispecies key run of 2022.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather
from paretofish.model.model import BundledModel, Extras, Step
from paretofish.model.quantities import Control, Parameter, Series, amount, discount_rate, share

STOCKS = ("cod", "herring", "sprat")
CLUPEIDS = STOCKS[1:]
COD, HERRING, SPRAT = range(3)

_PARAMETERS = {
    "discount_rate": discount_rate(0.03),
    "cod_blim": amount(63_000, "t", "Limit on SSB: the lowest seen, in 2005"),
    "herring_blim": amount(330_000, "t", "Limit on SSB"),
    "sprat_blim": amount(410_000, "t", "Limit on SSB"),
    "cod_price": amount(1.354, "EUR/kg", "Price of cod"),
    "herring_price": amount(0.442, "EUR/kg", "Price of herring"),
    "sprat_price": amount(0.205, "EUR/kg", "Price of sprat"),
    "bottom_trawl_share": share(0.908, "Of the cod catch; gillnets take the rest"),
    "bottom_trawl_cost": amount(25.6e6, "EUR a year", "At status quo; assumed proportional to F"),
    "gillnet_cost": amount(9.4e6, "EUR a year", "At status quo; assumed proportional to F"),
    "pelagic_cost_share": share(0.432, "Of the pelagic fleet's revenue, what goes to costs"),
    "seal_baseline_count": amount(29_496, "seals", "Counted in the whole Baltic before year 1", yearly=False),
    "seal_growth": amount(0.05, "per year", "The thesis's low case; its high one is 0.10", max=0.3),
    "seal_counted_share": share(0.7, "Of the seals, those that a count finds", positive=True),
    "seal_central_share": share(0.5, "Of the seals, those that feed in the central Baltic (assumed)"),
    "seal_ration": amount(5, "kg a day", "Eaten by each seal"),
    "cod_seal_diet": share(0.1, "Cod in the seals' diet, by weight (assumed)"),
    "herring_seal_diet": share(0.5, "Herring in the seals' diet, by weight (assumed)"),
    "sprat_seal_diet": share(0.1, "Sprat in the seals' diet, by weight (assumed)"),
}


def baltic_model(
    step: Step,
    *,
    name: str,
    state: Mapping[str, Any],
    parameters: Mapping[str, Parameter],
    out_of_range: str,
    states: Mapping[str, Series],
    state_ages: Mapping[str, Sequence[int]] | None = None,
) -> BundledModel:
    harvests = [f"{stock}_harvest" for stock in STOCKS]
    ssbs = [f"{stock}_ssb" for stock in STOCKS]
    biomasses = [f"{stock}_biomass" for stock in STOCKS]
    return BundledModel(
        step,
        Extras(without_trends={"seal_growth": 0.0}, states=states, state_ages=state_ages or {}),
        name=name,
        parameters={**_PARAMETERS, **parameters},
        state={**state, "seal_index": 1.0},
        controls={f"{stock}_f_multiplier": Control(0, 4, "times status quo") for stock in STOCKS},
        series={
            "bottom_trawl_profit": "EUR",
            "gillnet_profit": "EUR",
            "cod_profit": Series("EUR", "cod fleets' profit"),
            "pelagic_profit": Series("EUR", "pelagic fleet's profit"),
            "total_profit": "EUR",
            **dict.fromkeys([*harvests, *ssbs, *biomasses], "t"),
            "cod_to_clupeids": Series("", "ratio of cod to clupeid biomass"),
            "out_of_range": Series(warning=out_of_range),
        },
        shown=(*harvests, *ssbs),
    )


def feed_seals(state: Fields, p: Fields) -> Floats:
    """Let the seals grow. Gives the tonnes that those added eat; the rest are in natural mortality."""
    state.seal_index *= 1 + p.seal_growth
    added = p.seal_baseline_count / p.seal_counted_share * p.seal_central_share * (state.seal_index - 1)
    return added * p.seal_ration * 365 / 1000 * gather(p, "{}_seal_diet", STOCKS)


def set_profits(control: Fields, p: Fields, out: Fields) -> None:
    """Set the profits, and the ratio of cod to clupeids, from the harvests and biomasses."""
    cod_revenue = 1000 * p.cod_price * out.cod_harvest
    effort = control.cod_f_multiplier
    pelagic_revenue = 1000 * (p.herring_price * out.herring_harvest + p.sprat_price * out.sprat_harvest)
    out.bottom_trawl_profit = p.bottom_trawl_share * cod_revenue - p.bottom_trawl_cost * effort
    out.gillnet_profit = (1 - p.bottom_trawl_share) * cod_revenue - p.gillnet_cost * effort
    out.cod_profit = out.bottom_trawl_profit + out.gillnet_profit
    out.pelagic_profit = (1 - p.pelagic_cost_share) * pelagic_revenue
    out.total_profit = out.cod_profit + out.pelagic_profit
    out.cod_to_clupeids = out.cod_biomass / max(1, out.herring_biomass + out.sprat_biomass)
