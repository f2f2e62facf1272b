"""Cod, herring and sprat by age and quarter. Cod eat the other two by length, and gain nothing from it.

The forms of predation are those of Kulatska (2019). The values are from, or fitted to, the ICES multispecies
key run of 2022. Only the sum of the three background prey is fitted, so none of them is an estimate of diet.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather, scatter
from paretofish.model.quantities import Parameter, Series, amount
from paretofish.models.central_baltic import at_age
from paretofish.models.central_baltic.fishery import (
    CLUPEIDS,
    COD,
    HERRING,
    SPRAT,
    STOCKS,
    baltic_model,
    feed_seals,
    set_profits,
)

RECRUITING_QUARTER = 2  # of herring and sprat, counted from 0
LOWEST_COD_MULTIPLIER = 0.5


def _size_preference(prey: str, d: float, p1: float, p3: float, p4: float) -> dict[str, Parameter]:
    return {
        f"{prey}_vulnerability": amount(d, "", "Suitability at the preferred length (d)"),
        f"{prey}_preferred_ratio": Parameter(p1, "", "Log of cod length over preferred prey length (p1)"),
        f"{prey}_small_spread": amount(p3, "", "Tolerance of smaller prey (p3)", positive=True),
        f"{prey}_large_spread": amount(p4, "", "Tolerance of larger prey (p4)", positive=True),
    }


def _season(overlap: Sequence[float]) -> Parameter:
    return amount(overlap, "factor", "Overlap with cod, by quarter")


PREDATION = {
    "cod_ration": amount([0.7713, 0.3854, 0.2232, 0.6495], "kg a quarter", "Of a 40 cm cod, by quarter"),
    "cod_ration_exponent": amount(
        [3.243, 3.245, 3.243, 3.243], "", "Of ration on length, by quarter", max=10
    ),
    **_size_preference("herring", d=8.829, p1=1.681, p3=0.594, p4=0.594),
    "herring_season": _season([1, 0.273, 0.273, 1]),
    **_size_preference("sprat", d=3.58, p1=1.684, p3=0.594, p4=0.594),
    "sprat_season": _season([1, 1, 0.309, 0.896]),
    **_size_preference("saduria", d=6.062, p1=3.9, p3=1, p4=2.368),
    "saduria_length": amount(4, "cm", "Of the isopod Saduria (assumed)", positive=True),
    "mysid_vulnerability": amount(0.3, "", "Suitability to the smallest cod (d times delta; assumed)"),
    "mysid_intercept": Parameter(4, "", "Of the logistic curve in cod length (alpha; assumed)"),
    "mysid_slope": Parameter(-0.2, "per cm", "Of the logistic curve in cod length (gamma; assumed)"),
    "other_food_vulnerability": amount(0.485, "", "Suitability to cod of any length (d)"),
    "background_biomass": amount(1e6, "t", "Of Saduria, of mysids and of other food, each"),
    "background_season": _season([1, 0.445, 0.445, 1.811]),
}


def clupeid_suitability(
    p: Fields, quarter: int, cod_length: Floats, prey_lengths: Sequence[Floats]
) -> Floats:
    """As (predators, prey), with herring and then sprat."""
    by_stock = []
    for stock, length in zip(CLUPEIDS, prey_lengths, strict=True):
        overlap = getattr(p, f"{stock}_season")[quarter]
        by_stock.append(_andersen_ursin(p, stock, cod_length, length) * overlap)
    return np.hstack(by_stock)


def background_food(p: Fields, quarter: int, cod_length: Floats) -> Floats:
    """For each predator, the suitable tonnes of all other prey."""
    saduria = _andersen_ursin(p, "saduria", cod_length, np.array([p.saduria_length]))[:, 0]
    mysids = p.mysid_vulnerability / (1 + np.exp(-p.mysid_intercept - p.mysid_slope * cod_length))
    suitability = saduria + mysids + p.other_food_vulnerability
    return suitability * p.background_season[quarter] * p.background_biomass


def cod_ration(at_40_cm: Floats, exponent: Floats, length: Floats) -> Floats:
    """Kilograms that a cod eats in a quarter."""
    return at_40_cm * (length / 40) ** exponent


def predation_mortality(appetite: Floats, prey: Floats, suitability: Floats, background: Floats) -> Floats:
    """Of each prey in a quarter. A predator always gets its `appetite`, in tonnes, by suitable biomass."""
    return appetite / np.maximum(1e-9, background + suitability @ prey) @ suitability


def _andersen_ursin(p: Fields, prey: str, cod_length: Floats, prey_length: Floats) -> Floats:
    terms = ("vulnerability", "preferred_ratio", "small_spread", "large_spread")
    peak, preferred, small, large = gather(p, f"{prey}_{{}}", terms)
    z = np.log(cod_length)[:, None] - np.log(prey_length) - preferred  # the unborn, of length 0, get none
    return peak * np.exp(-(z**2) / np.where(z > 0, small, large))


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
    states=dict.fromkeys(STOCKS, Series("thousands")),
    state_ages={stock: PARAMETERS[f"{stock}_maturity"].ages for stock in STOCKS},
    name="central-baltic",
    parameters=PARAMETERS,
    out_of_range=f"cod_f_multiplier falls below {LOWEST_COD_MULTIPLIER}, which is outside the model's range: "
    "its cod never go hungry, and can eat herring and sprat to extinction",
)
