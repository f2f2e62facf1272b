"""Cod, herring and sprat by age and quarter. Cod eat the other two by length, and gain nothing from it."""

import numpy as np

from paretofish.models.central_baltic import at_age
from paretofish.models.central_baltic.fishery import (
    CLUPEIDS,
    COD,
    HERRING,
    SPRAT,
    STOCKS,
    baltic_model,
    by_stock,
    seal_take,
    settle_accounts,
    side_by_side,
    values_of,
    with_derived,
)
from paretofish.models.central_baltic.predation import (
    PREDATION,
    background_food,
    clupeid_suitability,
    cod_ration,
    hunt,
)
from paretofish.models.inputs import Inputs
from paretofish.models.quantities import Parameter, amount
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes, where
from paretofish.numerics.views import View

# All fish lie in one array: cod aged 2-8+, herring 0-8+, then sprat 0-7.
FIRST = (0, 7, 16, 24)
COD_AGES = FIRST[HERRING]
CLASSES = FIRST[-1]
PREDATORS = COD_AGES + 2  # with two classes of small cod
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


def _prepare(inputs: Inputs) -> Inputs:
    """Lengths do not depend on fishing, so neither do suitabilities and rations."""
    p = values_of(inputs)
    derived = {
        quantity: side_by_side(*(p(f"{stock}_{quantity}") for stock in STOCKS))
        for quantity in ("status_quo_f", "weight", "catch_weight", "maturity")
    }
    predator_length = side_by_side(p("cod_length"), p("small_cod_length"))
    derived |= {
        "suitability": clupeid_suitability(p, predator_length, [p(f"{s}_length") for s in CLUPEIDS]),
        "background": background_food(p, predator_length),
        "ration": cod_ration(p("cod_ration"), p("cod_ration_exponent"), p("cod_length")),
        "small_cod_appetite": p("small_cod_numbers") * p("small_cod_ration"),
        "other_mortality": by_stock(p, "mortality") / 4,
        "max_recruits": by_stock(p, "max_recruits") * by_stock(p, "recruitment_factor"),
        "per_breakpoint": 1 / np.maximum(1e-9, p("recruitment_breakpoint")[:, None] * by_stock(p, "blim")),
        "seal_take": seal_take(inputs) / 4,
    }
    state = {
        "fish": np.concatenate([part for s in STOCKS for part in ([0.0], inputs.first(f"{s}_initial"))]),
        "cod_year_classes": np.ones(2),  # the strength of those that recruit this year and next
        # Scratch space for one quarter.
        "tonnes": np.zeros(CLASSES),
        "predation": np.zeros(CLASSES),
        "appetite": np.zeros(PREDATORS),
    }
    return with_derived(inputs, derived, state)


def _year(state: View, control: View, p: View, out: View) -> None:
    fish, year_classes = state.fish, state.cod_year_classes
    fish[FIRST[COD]] = p.max_recruits[COD] * year_classes[0]
    for stock in range(len(STOCKS)):
        _survey(fish, stock, p, out)
        out.harvest[stock] = 0.0
    for quarter in range(4):
        if quarter == RECRUITING_QUARTER:
            for stock in (HERRING, SPRAT):
                fish[FIRST[stock]] = p.max_recruits[stock] * _year_class(stock, p, out)
        _feed_cod(state, quarter, p)
        for stock in range(len(STOCKS)):
            out.harvest[stock] += _fish(state, stock, quarter, control.f_multiplier[stock], p)
    for stock in range(len(STOCKS)):
        grow_older(fish[FIRST[stock] : FIRST[stock + 1]], stock)
    year_classes[0], year_classes[1] = year_classes[1], _year_class(COD, p, out)
    settle_accounts(control, p, out)
    out.out_of_range = control.f_multiplier[COD] < LOWEST_COD_MULTIPLIER


@inline
def _survey(fish: Lanes, stock: int, p: View, out: View) -> None:
    biomass = ssb = 0.0
    for i in range(FIRST[stock], FIRST[stock + 1]):
        biomass += fish[i] * p.weight[0, i]
        ssb += fish[i] * p.weight[0, i] * p.maturity[i]
    out.biomass[stock], out.ssb[stock] = biomass, ssb


@inline
def _year_class(stock: int, p: View, out: View) -> Lanes:
    """Recruitment from this year's spawners, as a share of the most there can be."""
    return min(1.0, out.ssb[stock] * p.per_breakpoint[stock])


@inline
def _feed_cod(state: View, quarter: int, p: View) -> None:
    """Set the quarter's `tonnes` and `predation`."""
    fish, tonnes, appetite = state.fish, state.tonnes, state.appetite
    weight, ration, small_cod = p.weight[quarter], p.ration[quarter], p.small_cod_appetite[quarter]
    for i in range(CLASSES):
        tonnes[i] = fish[i] * weight[i]
    for age in range(COD_AGES):
        appetite[age] = fish[age] * ration[age]
    for size in range(PREDATORS - COD_AGES):
        appetite[COD_AGES + size] = state.cod_year_classes[0] * small_cod[size]
    hunt(
        appetite, tonnes[COD_AGES:], p.suitability[quarter], p.background[quarter], state.predation[COD_AGES:]
    )


@inline
def _fish(state: View, stock: int, quarter: int, multiplier: Lanes, p: View) -> Lanes:
    """Take a stock through a quarter, and give its harvest."""
    fish, tonnes, predation = state.fish, state.tonnes, state.predation
    status_quo, catch_weight, other = (
        p.status_quo_f[quarter],
        p.catch_weight[quarter],
        p.other_mortality[stock],
    )
    youngest_for_seals = FIRST[stock] + (stock != COD)  # they leave age 0 alone
    exposed = 0.0
    for i in range(youngest_for_seals, FIRST[stock + 1]):
        exposed += tonnes[i]
    seals = where(exposed > 0, min(p.seal_max_mortality, p.seal_take[stock] / exposed), 0.0)
    harvest = 0.0
    for i in range(FIRST[stock], FIRST[stock + 1]):
        fishing = multiplier * status_quo[i]
        total = fishing + other + predation[i] + (seals if i >= youngest_for_seals else 0.0)
        survivors = fish[i] * np.exp(-total)
        harvest += fishing / total * (fish[i] - survivors) * catch_weight[i]
        fish[i] = survivors
    return harvest


@inline
def grow_older(numbers: Lanes, stock: int) -> None:
    """Move a stock on by a year. Sprat have no plus group."""
    oldest = numbers[-1]
    for age in range(len(numbers) - 1, 0, -1):
        numbers[age] = numbers[age - 1]
    numbers[0] = 0.0
    if stock != SPRAT:
        numbers[-1] += oldest


MODEL = baltic_model(
    _year,
    _prepare,
    name="central-baltic",
    parameters=PARAMETERS,
    out_of_range=f"cod_f_multiplier falls below {LOWEST_COD_MULTIPLIER}, which is outside the model's range: "
    "its cod never go hungry, and can eat herring and sprat to extinction",
)
