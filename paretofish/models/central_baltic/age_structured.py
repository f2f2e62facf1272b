"""Cod, herring and sprat by age and quarter. Cod eat the other two by length, and gain nothing from it."""

import functools
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather, scatter
from paretofish.model.quantities import Parameter, amount
from paretofish.models.central_baltic import at_age
from paretofish.models.central_baltic.fishery import (
    COD,
    HERRING,
    SPRAT,
    STOCKS,
    baltic_model,
    feed_seals,
    set_profits,
)
from paretofish.models.central_baltic.predation import (
    PREDATION,
    background_food,
    clupeid_suitability,
    cod_ration,
    predation_mortality,
)

RECRUITING_QUARTER = 2  # of herring and sprat, counted from 0
LOWEST_COD_MULTIPLIER = 0.5


def _life_history(stock: str, mortality: float, recruits: float) -> dict[str, Parameter]:
    return {
        f"{stock}_mortality": amount(mortality, "per year", "Other than cod and added seals", positive=True),
        f"{stock}_max_recruits": amount(recruits, "thousands", "Above the breakpoint: the mean since 1989"),
        f"{stock}_recruitment_factor": amount(1.0, "factor", "Multiplies recruitment; takes shocks"),
    }


PARAMETERS = {
    "recruitment_breakpoint": amount(0.5, "times Blim", "SSB below which recruitment falls (assumed)"),
    "seal_max_mortality": amount(0.25, "per quarter", "Cap on mortality from added seals (assumed)"),
    **_life_history("cod", mortality=0.2, recruits=132_400),
    **at_age.COD,
    **at_age.SMALL_COD,
    **_life_history("herring", mortality=0.1, recruits=17_310_000),
    **at_age.HERRING,
    **_life_history("sprat", mortality=0.2, recruits=132_400_000),
    **at_age.SPRAT,
    **PREDATION,
}


def _first_numbers(stock: str, p: Fields) -> Floats:
    """The youngest recruit during the year."""
    return np.append(0, getattr(p, f"{stock}_initial"))


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    fish = [state.cod, state.herring, state.sprat]  # in thousands: cod aged 2-8+, herring 0-8+, sprat 0-7
    recruits = gather(p, "{}_max_recruits", STOCKS) * gather(p, "{}_recruitment_factor", STOCKS)
    state.cod[0] = recruits[COD] * state.cod_year_classes[0]
    for stock, numbers in zip(STOCKS, fish, strict=True):
        tonnes = numbers * getattr(p, f"{stock}_weight")[0]
        setattr(out, f"{stock}_biomass", tonnes.sum())
        setattr(out, f"{stock}_ssb", tonnes @ getattr(p, f"{stock}_maturity"))
    breakpoints = np.maximum(1e-9, p.recruitment_breakpoint * gather(p, "{}_blim", STOCKS))
    year_classes = np.minimum(1, gather(out, "{}_ssb", STOCKS) / breakpoints)

    seal_take = feed_seals(state, p) / 4
    harvest = np.zeros(len(STOCKS))
    for quarter in range(4):
        if quarter == RECRUITING_QUARTER:
            state.herring[0] = recruits[HERRING] * year_classes[HERRING]
            state.sprat[0] = recruits[SPRAT] * year_classes[SPRAT]
        on_herring, on_sprat = np.split(_predation(state, quarter, p), [len(state.herring)])
        predation = [0, on_herring, on_sprat]
        for s, stock in enumerate(STOCKS):
            multiplier = getattr(control, f"{stock}_f_multiplier")
            harvest[s] += _fish(fish[s], stock, quarter, multiplier, predation[s], seal_take[s], p)
    scatter(out, "{}_harvest", STOCKS, harvest)
    set_profits(control, p, out)
    out.out_of_range = control.cod_f_multiplier < LOWEST_COD_MULTIPLIER

    for stock, numbers in zip(STOCKS, fish, strict=True):
        grow_older(numbers, stock)
    state.cod_year_classes[:] = state.cod_year_classes[1], year_classes[COD]


def _predation(state: Fields, quarter: int, p: Fields) -> Floats:
    """Mortality from cod, of herring and then sprat."""
    ration = cod_ration(p.cod_ration[quarter], p.cod_ration_exponent[quarter], p.cod_length[quarter])
    small_cod = state.cod_year_classes[0] * (p.small_cod_numbers[quarter] * p.small_cod_ration[quarter])
    length = np.append(p.cod_length[quarter], p.small_cod_length[quarter])
    prey_lengths = [p.herring_length[quarter], p.sprat_length[quarter]]
    return predation_mortality(
        appetite=np.append(state.cod * ration, small_cod),
        prey=np.append(state.herring * p.herring_weight[quarter], state.sprat * p.sprat_weight[quarter]),
        suitability=clupeid_suitability(p, quarter, length, prey_lengths),
        background=background_food(p, quarter, length),
    )


def _fish(
    numbers: Floats, stock: str, quarter: int, multiplier: float, predation: Any, seal_take: float, p: Fields
) -> float:
    """Take a stock through a quarter, and give its harvest."""
    status_quo, weight, catch_weight = gather(p, f"{stock}_{{}}", ("status_quo_f", "weight", "catch_weight"))
    youngest_hunted = 0 if stock == "cod" else 1  # seals leave age 0 alone
    hunted = np.arange(len(numbers)) >= youngest_hunted
    exposed = (numbers * weight[quarter]) @ hunted
    seals = min(p.seal_max_mortality, seal_take / exposed) if exposed > 0 else 0
    fishing = multiplier * status_quo[quarter]
    total = fishing + (getattr(p, f"{stock}_mortality") / 4 + seals * hunted) + predation
    survivors = numbers * np.exp(-total)
    harvest = (fishing / total * (numbers - survivors)) @ catch_weight[quarter]
    numbers[:] = survivors
    return harvest


def grow_older(numbers: Floats, stock: str) -> None:
    """Move a stock on by a year. Sprat have no plus group."""
    oldest = numbers[-1] if stock != "sprat" else 0
    numbers[:] = np.append(0, numbers[:-1])
    numbers[-1] += oldest


MODEL = baltic_model(
    _year,
    state={
        **{stock: functools.partial(_first_numbers, stock) for stock in STOCKS},
        "cod_year_classes": [1, 1],  # the strength of those that recruit this year and next
    },
    state_ages={stock: PARAMETERS[f"{stock}_maturity"].ages for stock in STOCKS},
    name="central-baltic",
    parameters=PARAMETERS,
    out_of_range=f"cod_f_multiplier falls below {LOWEST_COD_MULTIPLIER}, which is outside the model's range: "
    "its cod never go hungry, and can eat herring and sprat to extinction",
)
