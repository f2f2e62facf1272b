"""What both models share: the controls, the series, the seals and the three fleets.

Prices and costs are derived from the Gadget runs of the MareFrame project (2017), the seal count is HELCOM's,
and the limits of herring and sprat are those of the ICES multispecies key run of 2022.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from paretofish.models.inputs import Inputs
from paretofish.models.model import BundledModel, Extras, Step
from paretofish.models.quantities import Control, Parameter, Series, amount, discount_rate, share
from paretofish.numerics.jit import inline
from paretofish.numerics.program import Floats
from paretofish.numerics.views import View

STOCKS = ("cod", "herring", "sprat")
CLUPEIDS = STOCKS[1:]
COD, HERRING, SPRAT = range(3)

Values = Callable[[str], Floats]  # a parameter, with a leading axis of years or of length 1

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
    prepare: Callable[[Inputs], Inputs],
    *,
    name: str,
    parameters: Mapping[str, Parameter],
    out_of_range: str,
) -> BundledModel:
    """A model whose step sees the multipliers, harvests, SSBs and biomasses as arrays by stock."""
    arrays: dict[str, Any] = {
        quantity: [f"{stock}_{quantity}" for stock in STOCKS]
        for quantity in ("f_multiplier", "harvest", "ssb", "biomass")
    }
    return BundledModel(
        step,
        Extras(prepare=prepare, arrays=arrays, without_trends={"seal_growth": 0.0}),
        name=name,
        parameters={**_PARAMETERS, **parameters},
        state={},
        controls=dict.fromkeys(arrays["f_multiplier"], Control(0, 4, "times status quo")),
        series={
            "bottom_trawl_profit": "EUR",
            "gillnet_profit": "EUR",
            "cod_profit": Series("EUR", "cod fleets' profit"),
            "pelagic_profit": Series("EUR", "pelagic fleet's profit"),
            "total_profit": "EUR",
            **dict.fromkeys([*arrays["harvest"], *arrays["ssb"], *arrays["biomass"]], "t"),
            "cod_to_clupeids": Series("", "ratio of cod to clupeid biomass"),
            "out_of_range": Series(warning=out_of_range),
        },
        shown=(*arrays["harvest"], *arrays["ssb"]),
    )


def values_of(inputs: Inputs) -> Values:
    """Parameters in a form that broadcasts, so that what is the same in all years is derived only once."""
    return lambda name: inputs.yearly[name] if name in inputs.yearly else inputs.constant[name][None]


def with_derived(inputs: Inputs, derived: Mapping[str, Floats], state: Mapping[str, Any]) -> Inputs:
    """`inputs` with what has been derived from `values_of` them."""
    return inputs.adding(
        constant={name: values[0] for name, values in derived.items() if len(values) == 1},
        yearly={name: values for name, values in derived.items() if len(values) > 1},
        state=state,
    )


def side_by_side(*tables: Floats) -> Floats:
    """Join along the last axis, repeating through the years those that do not vary."""
    years = max(map(len, tables))
    return np.concatenate([t if len(t) == years else t.repeat(years, axis=0) for t in tables], axis=-1)


def by_stock(p: Values, quantity: str, stocks: tuple[str, ...] = STOCKS) -> Floats:
    """Each stock's single value, as (years, stocks)."""
    return side_by_side(*(p(f"{stock}_{quantity}")[:, None] for stock in stocks))


def seal_take(inputs: Inputs) -> Floats:
    """Tonnes (years, stocks) that the added seals would eat. The baseline's take is in natural mortality."""
    p = values_of(inputs)
    baseline = p("seal_baseline_count") / p("seal_counted_share") * p("seal_central_share")
    added = baseline * (np.cumprod(1 + inputs.by_year("seal_growth")) - 1)
    return (added * p("seal_ration") * 365 / 1000)[:, None] * by_stock(p, "seal_diet")


@inline
def settle_accounts(control: View, p: View, out: View) -> None:
    """Set the series that follow from harvests and biomasses."""
    cod_revenue, effort = 1000 * p.cod_price * out.harvest[COD], control.f_multiplier[COD]
    pelagic_revenue = 1000 * (p.herring_price * out.harvest[HERRING] + p.sprat_price * out.harvest[SPRAT])
    out.bottom_trawl_profit = p.bottom_trawl_share * cod_revenue - p.bottom_trawl_cost * effort
    out.gillnet_profit = (1 - p.bottom_trawl_share) * cod_revenue - p.gillnet_cost * effort
    out.cod_profit = out.bottom_trawl_profit + out.gillnet_profit
    out.pelagic_profit = (1 - p.pelagic_cost_share) * pelagic_revenue
    out.total_profit = out.cod_profit + out.pelagic_profit
    out.cod_to_clupeids = out.biomass[COD] / max(1.0, out.biomass[HERRING] + out.biomass[SPRAT])
