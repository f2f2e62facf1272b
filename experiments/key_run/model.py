"""Herring and sprat by age and quarter, eaten by cod of known numbers and sizes.

The equations are those of the SMS model (Lewy and Vinther 2004), as the ICES multispecies working group set
it for the Baltic in 2022. Fish are in thousands and weights in kg, so biomass is in tonnes.
"""

from typing import Any, NamedTuple

import numpy as np

import paretofish as pf

QUARTERS, RECRUITING = range(1, 5), 3
COD_CLASSES, SAMPLED_CLASSES = range(1, 12), range(3, 12)
PREY = ("herring", "sprat", "other")
COD_CONDITION = 8.7e-6  # kg per cubic cm
OTHER_FOOD, REFERENCE_COD = 1e6, COD_CONDITION * 16.3**3
LARGEST_PREY = 0.3  # of a cod's weight


class Stock(NamedTuple):
    name: str
    ages: range
    has_plus_group: bool
    lengths: int  # classes in the stomachs
    edible: tuple[float, float]  # ratios of a cod's weight to theirs, between which they were found eaten
    f_ages: slice


class Survey(NamedTuple):
    name: str
    stock: str
    quarter: int
    start: float  # as shares of the quarter
    end: float


STOCKS = (
    Stock("herring", range(9), True, 12, (1 / LARGEST_PREY, 1969.175), slice(3, 7)),
    Stock("sprat", range(8), False, 10, (4.489, 2279.984), slice(3, 6)),
)
SURVEYS = (
    Survey("herring_acoustic_early", "herring", 4, 0.2, 0.7),
    Survey("herring_bias", "herring", 4, 0, 0.3),
    Survey("sprat_october", "sprat", 4, 0, 0.1),
    Survey("sprat_may", "sprat", 2, 0.3, 0.6),
    Survey("sprat_recruits", "sprat", 1, 0, 0),
)


class Own:
    """One stock's part of `state`, `control`, `p` or `out`, without its name in front."""

    def __init__(self, fields: Any, stock: Stock) -> None:
        vars(self).update(fields=fields, prefix=f"{stock.name}_")

    def __getattr__(self, name: str) -> Any:
        return getattr(self.fields, self.prefix + name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.fields, self.prefix + name, value)


def year(state: Any, control: Any, p: Any, out: Any) -> None:
    stocks = [(stock, *(Own(each, stock) for each in (state, control, p, out))) for stock in STOCKS]
    for _, now, _, own, put in stocks:
        put.ssb = now.numbers @ (own.weight[0] * own.maturity[0])
        put.recruit_deviation = own.log_recruits - own.mean_log_recruits
    for q in range(len(QUARTERS)):
        for _, now, _, own, _ in stocks if QUARTERS[q] == RECRUITING else ():
            now.numbers[0] = np.exp(own.log_recruits)
        stomachs(q, state, p, out)
        for (stock, *fields), m2 in zip(stocks, predation(q, state, p), strict=True):
            quarter(q, stock, m2, *fields)
    for stock, now, _, _, put in stocks:
        put.yearly_m2, put.mean_f = put.m2.sum(axis=0), put.f.sum(axis=0)[stock.f_ages].mean()
        oldest = now.numbers[-1] if stock.has_plus_group else 0
        now.numbers = np.append(0, now.numbers[:-1])
        now.numbers[-1] += oldest


def preference(ratio: Any, p: Any) -> Any:
    """For prey, by the ratio of the cod's weight to theirs."""
    return np.exp((np.log(ratio) - p.size_preference) ** 2 * (-0.5 / p.size_variance))


def other_food(q: int, cod_weight: Any, p: Any) -> Any:
    return OTHER_FOOD * p.other_overlap[q] * np.exp(p.other_slope * np.log(cod_weight / REFERENCE_COD))


def predation(q: int, state: Any, p: Any) -> list[Any]:
    """Each stock's mortality at age. Cod share their ration among all suitable food."""
    food, suitable = other_food(q, p.cod_weight[q], p), []
    for stock in STOCKS:
        own, numbers = Own(p, stock), Own(state, stock).numbers
        ratio, exposure = p.cod_weight[q, :, None] / own.weight[q], own.vulnerability * own.overlap[q]
        liking = preference(ratio, p) * ((stock.edible[0] <= ratio) & (ratio <= stock.edible[1]))
        food = food + liking @ (exposure * numbers * own.weight[q])
        suitable.append((exposure, liking))
    hunting = p.cod_numbers[q] * p.cod_ration[q] / food
    return [exposure * (hunting @ liking) for exposure, liking in suitable]


def stomachs(q: int, state: Any, p: Any, out: Any) -> None:
    """Each prey's share of the diet of the sampled cod, from the lengths that were found in them."""
    cod_weight, food = COD_CONDITION * p.sampled_cod_length[q] ** 3, []
    for stock in STOCKS:
        own = Own(p, stock)
        biomass = (Own(state, stock).numbers @ own.length_key[q]) * own.length_weight
        liking = preference(cod_weight[:, None] / own.length_weight, p) * own.found[q]
        food.append(own.vulnerability * own.overlap[q] * (liking @ biomass))
    foods = np.column_stack([*food, other_food(q, cod_weight, p)])
    out.stomachs[q] = foods / foods.sum(axis=1)[:, None]


def quarter(q: int, stock: Stock, m2: Any, state: Any, control: Any, p: Any, out: Any) -> None:
    f = np.append(0, control.f_multiplier * p.f_year * p.f_season[q] * np.exp(p.log_f_age))
    numbers, z = state.numbers, f + p.m1[q] + m2
    state.numbers = numbers * np.exp(-z)
    catch = (f / z * (numbers - state.numbers))[1:]
    out.n[q], out.f[q], out.m2[q] = numbers, f, m2
    out.catch[q], out.total_catch[q], out.catch_ages[q] = catch, catch.sum(), catch / catch.sum()
    for survey in (each for each in SURVEYS if (each.stock, each.quarter) == (stock.name, QUARTERS[q])):
        during = z * (survey.end - survey.start)
        mean = (1 - np.exp(-during)) / during if survey.end > survey.start else 1
        setattr(out.fields, survey.name, (numbers * np.exp(-z * survey.start) * mean)[1:])


def model(log_scales: dict[str, float]) -> pf.Model:
    """Each stock's log scale, 1 + ln(its mean yearly catch in numbers), sets the starts and the bounds."""
    by_cod = np.ones((len(QUARTERS), len(COD_CLASSES)))
    parameters: dict[str, Any] = {
        "size_preference": pf.Parameter(5, min=2, max=8),
        "size_variance": pf.Parameter(3, min=0.05, max=12),
        "other_slope": pf.Parameter(0, min=-10, max=10),
        "other_overlap": pf.Parameter(np.ones(len(QUARTERS)), min=0.05, max=20),
        **dict.fromkeys(("cod_numbers", "cod_weight", "cod_ration"), by_cod),
        "sampled_cod_length": np.ones((len(QUARTERS), len(SAMPLED_CLASSES))),
    }
    series = {
        "stomachs": pf.Series("share", by={"quarter": QUARTERS, "size_class": SAMPLED_CLASSES, "prey": PREY})
    }
    for stock in STOCKS:
        parameters |= _named(stock, _parameters(stock, log_scales[stock.name]))
        series |= _named(stock, _series(stock))
        surveys = (survey.name for survey in SURVEYS if survey.stock == stock.name)
        series |= dict.fromkeys(surveys, pf.Series("thousands", by={"age": stock.ages[1:]}))
    return pf.Model(
        year,
        name="Baltic key run",
        parameters=parameters,
        series=series,
        controls={f"{stock.name}_f_multiplier": (0, 3) for stock in STOCKS},
        state={"herring_numbers": first_herring, "sprat_numbers": first_sprat},
    )


def first_herring(p: Any) -> Any:
    return np.append(0, np.exp(p.herring_log_initial))


def first_sprat(p: Any) -> Any:
    return np.append(0, np.exp(p.sprat_log_initial))


def _parameters(stock: Stock, scale: float) -> dict[str, Any]:
    fished, quarters = stock.ages[1:], len(QUARTERS)
    return {
        "log_initial": pf.Parameter(
            scale - np.array(fished) / 2, min=scale - 20, max=scale + 10, ages=fished
        ),
        "log_recruits": pf.Parameter(scale, min=scale - 15, max=scale + 10),
        "mean_log_recruits": pf.Parameter(scale, min=scale - 15, max=scale + 10),
        "f_year": pf.Parameter(1, min=0.01, max=10),
        "f_season": pf.Parameter(np.full((quarters, len(fished)), 0.25), min=1e-4, max=3000, ages=fished),
        "log_f_age": pf.Parameter(np.full(len(fished), -1.5), min=-10, max=3, ages=fished),
        "vulnerability": pf.Parameter(1, min=0.001, max=1000),
        "overlap": pf.Parameter(np.ones(quarters), min=0.05, max=20),
        **dict.fromkeys(("weight", "maturity", "m1"), np.ones((quarters, len(stock.ages)))),
        "length_weight": np.ones(stock.lengths),
        "length_key": np.zeros((quarters, len(stock.ages), stock.lengths)),
        "found": np.zeros((quarters, len(SAMPLED_CLASSES), stock.lengths)),
    }


def _series(stock: Stock) -> dict[str, Any]:
    every, fished = ({"quarter": QUARTERS, "age": ages} for ages in (stock.ages, stock.ages[1:]))
    return {
        "ssb": "t",
        "mean_f": "per year",
        "recruit_deviation": "",
        "yearly_m2": pf.Series("per year", by={"age": stock.ages}),
        "n": pf.Series("thousands", by=every),
        **dict.fromkeys(("f", "m2"), pf.Series("per quarter", by=every)),
        "catch": pf.Series("thousands", by=fished),
        "catch_ages": pf.Series("share", by=fished),
        "total_catch": pf.Series("thousands", by={"quarter": QUARTERS}),
    }


def _named(stock: Stock, entries: dict[str, Any]) -> dict[str, Any]:
    return {f"{stock.name}_{name}": entry for name, entry in entries.items()}
