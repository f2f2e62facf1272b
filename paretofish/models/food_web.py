"""Salmon, herring and grey seals in the northern Baltic.

After Lai, Lindroos, Grønbæk and Romakkaniemi (2021), Environmental and Resource Economics 79:511-549.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, given_by_year
from paretofish.model.model import BundledModel, Extras, Regression
from paretofish.model.quantities import Control, Parameter, Series, amount, discount_rate, share
from paretofish.models.salmon import SEA, SMOLTS, advance_river, life_cycle
from paretofish.models.seals import (
    FIRST_ADULT_AGE,
    LIFE_HISTORY,
    SEAL_AGES,
    advance_seals,
    check_breeding,
    stable_ages,
)

FODDER_AGES = 4

PARAMETERS = {
    "discount_rate": discount_rate(0.05),
    "seal_count": amount(
        22547, "seals", "Counted in the northern Baltic; given by year, it replaces the seal model"
    ),
    "seal_capacity": amount(37000, "seals", "Carrying capacity of the whole Baltic", positive=True),
    "seal_northern_share": share(0.77, "Of the Baltic's seals, those in the north", positive=True),
    "seal_bothnia_share": share(0.154, "Of the northern seals, those in the Gulf of Bothnia"),
    "seal_finland_share": share(0.44, "Of the northern seals, those in Finnish waters"),
    **LIFE_HISTORY,
    "herring_initial": amount(
        [6736156, 6095126, 2769009, 2788460, 2741457, 1628223, 1569080, 846614, 2420811],
        "thousands",
        "Ages 1-9 in year 1",
        ages=range(1, 10),
    ),
    "herring_selectivity": amount(
        [0.247, 0.760, 0.808, 0.990, 1.096, 1.075, 1.031, 1.169, 1.094],
        "factor",
        "F at ages 1-9 relative to herring_f",
        ages=range(1, 10),
    ),
    "herring_weight": amount(
        [0.010, 0.017, 0.023, 0.025, 0.030, 0.034, 0.037, 0.038, 0.051], "kg", "Ages 1-9", ages=range(1, 10)
    ),
    "herring_maturity": share([0.11, 0.77, 0.98, 1, 1, 1, 1, 1, 1], "Mature at ages 1-9", ages=range(1, 10)),
    "herring_eaten_per_seal": amount(
        [7.252, 4.641, 4.334, 4.644, 3.944, 4.079, 3.641, 2.963, 4.118],
        "thousands a year",
        "Ages 1-9",
        ages=range(1, 10),
    ),
    "herring_mortality": amount(0.15, "per year", "Natural mortality other than seals", positive=True),
    "herring_ricker_slope": amount(19.4, "thousands per tonne", "Recruits per spawner at a low stock"),
    "herring_ricker_density": amount(4.6e-7, "per tonne", "Density dependence of recruitment"),
    "herring_recruit_variance": amount(7.919, "", "Half of it is added to recruits per spawner"),
    "herring_blim": amount(389_938, "t", "ICES's limit on SSB in 2024; only a yardstick"),
    "herring_recruitment_factor": amount(1.0, "factor", "Multiplies recruitment; takes shocks"),
    "herring_fodder_share": share(0.9, "Of the catch at ages 1-4, what is sold as fodder"),
    "herring_fodder_price": amount(0.22, "EUR/kg", "Price of fodder herring"),
    "herring_food_price": amount(0.29, "EUR/kg", "Price of herring for people"),
    "herring_cost": amount(4868, "EUR per gear-day", "Cost of trawling"),
    "herring_catchability": amount(7.3e-5, "per gear-day", "F from one gear-day", positive=True),
    **life_cycle(
        initial=[1143731818, 224033952, 158711303, 151295351, 1600000, 279990, 125517, 59766, 13105, 3542],
        homing=[0.27305, 0.4487, 0.5568, 0.47435, 1],
        alpha=48.02,
        beta=0.000383,
    ),
    "salmon_catchability": amount(
        [1.411e-5, 1.325e-5, 1.325e-5, 1.325e-5, 2.851e-6], "per gear-day", "Classes 6-10"
    ),
    "salmon_price": amount([8.08, 28.63, 54.89, 53.71, 64.79], "EUR per fish", "Classes 6-10"),
    "salmon_mortality": amount(0.05219, "per year", "Natural mortality of adults"),
    "salmon_offshore_survival": share(0.77, "Fish that survive the offshore fishery"),
    "salmon_eaten_per_seal": amount(5, "fish", "Homing salmon that an adult seal eats in a run"),
    "postsmolt_seal_effect": amount(3.45e-5, "per seal", "Post-smolt mortality from each seal"),
    "postsmolt_log_mortality": Parameter(0.2238, "", "Log of other post-smolt mortality, without herring"),
    "postsmolt_herring_effect": Parameter(0.08129, "smolts per tonne", "How herring SSB per smolt lowers it"),
    "salmon_stock_share": share(0.345, "Tornionjoki fish in the catch, and so their part of the cost"),
    "safe_gear_share": share(0.65, "Effort that uses seal-safe trap nets"),
    "safe_gear_cost": amount(47.55, "EUR per gear-day", "Cost of seal-safe trap nets"),
    "traditional_gear_cost": amount(35.71, "EUR per gear-day", "Cost of traditional trap nets"),
    "seal_damage": amount(1.7e-5, "", "Coefficient of the share of the catch that seals spoil"),
    "hidden_loss_factor": amount(1.2, "factor", "Fish spoiled for each one seen spoiled"),
}


def _first_seals(p: Fields) -> Floats:
    return p.seal_count * stable_ages(p)


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    spawners = fish_sea(state, control, p, out)
    spawn(state.salmon, spawners, p, out)
    out.total_profit = out.salmon_profit + out.herring_profit


def fish_sea(state: Fields, control: Fields, p: Fields, out: Fields) -> Floats:
    """The year of the seals, the herring and the salmon at sea. Gives the fish that reach the river mouth."""
    if given_by_year(p, "seal_count"):
        state.seals = p.seal_count * state.seal_shares
    counted = advance_seals(state.seals, p.seal_capacity * p.seal_northern_share, p)
    out.seals = p.seal_unseen_factor * counted.sum()
    adult_seals = p.seal_unseen_factor * counted[FIRST_ADULT_AGE - 1 :].sum()
    herring_collapsed = _herring(state.herring, control.herring_f, p, out)
    arriving, salmon_collapsed = _salmon(state.salmon, control.salmon_effort, adult_seals, p, out)
    out.collapsed = herring_collapsed or salmon_collapsed
    return arriving


def spawn(salmon: Floats, spawners: Floats, p: Fields, out: Fields) -> None:
    out.salmon_spawners = spawners.sum()
    advance_river(salmon, spawners, p)


def _herring(herring: Floats, f: float, p: Fields, out: Fields) -> bool:
    """Gives whether the stock collapses. Thousands times kg are tonnes. The survivors of age 9 leave."""
    fishing = p.herring_selectivity * f
    natural = p.herring_mortality
    survivors = herring * np.exp(-natural - fishing)
    catch = fishing / (natural + fishing) * (herring - survivors) * p.herring_weight
    eaten = p.herring_eaten_per_seal * out.seals * p.seal_bothnia_share
    spawners = herring * np.exp(-0.33 * natural - 0.15 * fishing) - eaten
    ssb = spawners @ (p.herring_weight * p.herring_maturity)
    out.herring_ssb = max(0, ssb)
    out.herring_harvest = catch.sum()
    out.herring_eaten = np.minimum(eaten, survivors) @ p.herring_weight

    fodder = p.herring_fodder_share * catch[:FODDER_AGES].sum()
    revenue = 1000 * (fodder * p.herring_fodder_price + (catch.sum() - fodder) * p.herring_food_price)
    out.herring_profit = revenue - p.herring_cost / p.herring_catchability * f

    ricker = p.herring_ricker_slope * np.exp(-p.herring_ricker_density * out.herring_ssb)
    left = (survivors - eaten)[:-1]
    herring[0] = p.herring_recruitment_factor * out.herring_ssb * (ricker + p.herring_recruit_variance / 2)
    herring[1:] = np.maximum(0, left)
    return ssb < 0 or min(left) < 0


def _salmon(salmon: Floats, effort: float, adult_seals: float, p: Fields, out: Fields) -> tuple[Floats, bool]:
    """Gives the fish that reach the river mouth, and whether the stock collapses."""
    run = p.salmon_homing * salmon[SEA:]
    escaped = run * np.exp(-p.salmon_catchability * effort)
    near = out.seals * p.seal_finland_share
    safe = p.safe_gear_share
    spoiled = min(1, p.hidden_loss_factor * p.seal_damage * (safe * np.sqrt(near) + (1 - safe) * near))
    gear_cost = p.salmon_stock_share * (safe * p.safe_gear_cost + (1 - safe) * p.traditional_gear_cost)
    out.salmon_harvest = (1 - spoiled) * (run - escaped).sum()
    out.seal_loss = spoiled * (run - escaped).sum()
    out.salmon_profit = (1 - spoiled) * ((run - escaped) @ p.salmon_price) - gear_cost * effort

    appetite = adult_seals * p.seal_bothnia_share * p.salmon_eaten_per_seal
    predation = appetite / run.sum() if run.sum() > appetite else 1
    arriving = escaped * (np.exp(-5 / 12 * p.salmon_mortality) * (1 - predation))
    out.salmon_eaten = predation * escaped.sum()
    out.salmon_smolts = salmon[SMOLTS]
    if salmon[SMOLTS] > 0:
        mortality = _postsmolt_mortality(out.seals, out.herring_ssb, salmon[SMOLTS], p)
        out.postsmolt_survival = np.exp(-mortality)
        by_seals = p.postsmolt_seal_effect * out.seals / mortality if mortality > 0 else 0
        out.postsmolts_eaten = by_seals * (1 - out.postsmolt_survival) * salmon[SMOLTS]

    salmon[SEA + 1 :] = (salmon[SEA:] - run)[:-1] * (np.exp(-p.salmon_mortality) * p.salmon_offshore_survival)
    salmon[SEA] = salmon[SMOLTS] * out.postsmolt_survival
    return arriving, run.sum() <= appetite


def _postsmolt_mortality(seals: Floats, herring_ssb: Floats, smolts: Floats, p: Fields) -> Floats:
    hunger = np.exp(p.postsmolt_log_mortality - p.postsmolt_herring_effect * herring_ssb / smolts)
    return p.postsmolt_seal_effect * seals + hunger


_POSTSMOLT_SURVIVAL = Regression(
    survival="postsmolt_survival",
    predictors={
        "seals": "seals present in the northern Baltic: the count times seal_unseen_factor",
        "herring_ssb": "tonnes",
        "salmon_smolts": "fish",
    },
    mortality=_postsmolt_mortality,
    priors={  # assumed, and wide: the paper prints none
        "postsmolt_seal_effect": {"uniform": [0, 2e-4]},
        "postsmolt_log_mortality": {"normal": [0, 1]},
        "postsmolt_herring_effect": {"normal": [0, 0.5]},
    },
)

MODEL = BundledModel(
    _year,
    Extras(
        check=check_breeding,
        regression=_POSTSMOLT_SURVIVAL,
        state_ages={"seal_shares": SEAL_AGES, "seals": SEAL_AGES},
    ),
    name="food-web",
    parameters=PARAMETERS,
    state={
        "seal_shares": stable_ages,
        "seals": _first_seals,
        "herring": "herring_initial",
        "salmon": "salmon_initial",
    },
    controls={
        "salmon_effort": Control(0, 200_000, "gear-days"),
        "herring_f": Control(0, 0.29, "per year"),
    },
    series={
        "salmon_profit": "EUR",
        "herring_profit": "EUR",
        "total_profit": "EUR",
        "salmon_harvest": "fish",
        "herring_harvest": "t",
        "salmon_spawners": "fish",
        "herring_ssb": "t",
        "salmon_smolts": "fish",
        "postsmolt_survival": Series("share", "post-smolt survival"),
        "seals": "seals",
        "herring_eaten": Series("t", "herring eaten by seals"),
        "salmon_eaten": Series("fish", "homing salmon eaten by seals"),
        "postsmolts_eaten": Series("fish", "post-smolts eaten by seals"),
        "seal_loss": Series("fish", "catch spoiled by seals"),
        "collapsed": Series(warning="a stock collapses: seals would eat more fish than there are"),
    },
    shown=("salmon_harvest", "herring_harvest", "salmon_spawners", "herring_ssb"),
)
