"""Salmon, herring and grey seals in the northern Baltic.

After Lai, Lindroos, Grønbæk and Romakkaniemi (2021), Environmental and Resource Economics 79:511-549.
"""

import numpy as np

from paretofish.models.biology.salmon import SEA, SEA_CLASSES, SMOLTS, advance_river, eggs_laid, life_cycle
from paretofish.models.biology.seals import FIRST_ADULT_AGE, LIFE_HISTORY, seals_at_age, stable_ages
from paretofish.models.inputs import Inputs
from paretofish.models.model import BundledModel, Extras
from paretofish.models.quantities import Control, Parameter, Series, amount, discount_rate, share
from paretofish.models.regression import Regression
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes, exp_near_zero, where
from paretofish.numerics.views import View

HERRING_AGES = 9
FODDER_AGES = 4
MORTALITY_BEFORE_SPAWNING = 0.33  # of the herring's year
RUN_DURATION = 5 / 12  # years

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
    ),
    "herring_selectivity": amount(
        [0.247, 0.760, 0.808, 0.990, 1.096, 1.075, 1.031, 1.169, 1.094],
        "factor",
        "F at ages 1-9 relative to herring_f",
    ),
    "herring_weight": amount(
        [0.010, 0.017, 0.023, 0.025, 0.030, 0.034, 0.037, 0.038, 0.051], "kg", "Ages 1-9"
    ),
    "herring_maturity": share([0.11, 0.77, 0.98, 1, 1, 1, 1, 1, 1], "Mature at ages 1-9"),
    "herring_eaten_per_seal": amount(
        [7.252, 4.641, 4.334, 4.644, 3.944, 4.079, 3.641, 2.963, 4.118], "thousands a year", "Ages 1-9"
    ),
    "herring_mortality": amount(0.15, "per year", "Natural mortality other than seals", positive=True),
    "herring_ricker_slope": amount(19.4, "thousands per tonne", "Recruits per spawner at a low stock"),
    "herring_ricker_density": amount(4.6e-7, "per tonne", "Density dependence of recruitment"),
    "herring_recruit_variance": amount(7.919, "", "Half of it is added to recruits per spawner"),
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


def _prepare(inputs: Inputs) -> Inputs:
    """Nothing acts on the seals, so their path and their damage are the same under every policy."""
    p = inputs.by_year
    if "seal_count" in inputs.yearly:
        at_age = np.outer(p("seal_count"), stable_ages(inputs))
    else:
        at_age = seals_at_age(
            inputs, inputs.first("seal_count"), p("seal_capacity") * p("seal_northern_share")
        )
    seals = p("seal_unseen_factor") * at_age.sum(axis=1)
    adults = p("seal_unseen_factor") * at_age[:, FIRST_ADULT_AGE - 1 :].sum(axis=1)
    near, safe = seals * p("seal_finland_share"), p("safe_gear_share")
    spoiled = p("hidden_loss_factor") * p("seal_damage") * (safe * np.sqrt(near) + (1 - safe) * near)
    return inputs.adding(
        yearly={
            "seals": seals,
            "adult_seals": adults,
            "spoiled": np.minimum(1, spoiled),
            "herring_prespawn_survival": np.exp(-MORTALITY_BEFORE_SPAWNING * p("herring_mortality")),
            "herring_survival": np.exp(-p("herring_mortality")),
            "run_survival": np.exp(-RUN_DURATION * p("salmon_mortality")),
            "sea_survival": np.exp(-p("salmon_mortality")) * p("salmon_offshore_survival"),
        }
    )


def _year(state: View, control: View, p: View, out: View) -> None:
    out.seals = p.seals
    herring_collapsed = _herring(state.herring, control.herring_f, p, out)
    salmon_collapsed = _salmon(state.salmon, control.salmon_effort, p, out)
    out.total_profit = out.salmon_profit + out.herring_profit
    out.collapsed = max(herring_collapsed, salmon_collapsed)


@inline
def _herring(herring: View, f: Lanes, p: View, out: View) -> Lanes:
    seals = p.seals * p.seal_bothnia_share
    ssb = harvest = young_catch = fewest = 0.0
    for age in range(HERRING_AGES - 1, -1, -1):
        fishing, eaten = p.herring_selectivity[age] * f, p.herring_eaten_per_seal[age] * seals
        # 15% of fishing comes before spawning. Powers 3 and 20 of one exponential serve for both times.
        twentieth = exp_near_zero(-0.05 * fishing)
        until_spawning = twentieth * twentieth * twentieth
        quarter = until_spawning * (twentieth * twentieth)
        survivors = herring[age] * p.herring_survival * ((quarter * quarter) * (quarter * quarter))
        catch = fishing / (p.herring_mortality + fishing) * (herring[age] - survivors) * p.herring_weight[age]
        spawners = herring[age] * p.herring_prespawn_survival * until_spawning - eaten
        ssb += p.herring_weight[age] * p.herring_maturity[age] * spawners
        harvest += catch
        if age < FODDER_AGES:
            young_catch += catch
        if age < HERRING_AGES - 1:  # age 9 is no plus group
            herring[age + 1] = max(0.0, survivors - eaten)
            fewest = min(fewest, survivors - eaten)
    collapsed, ssb = min(fewest, ssb) < 0, max(0.0, ssb)
    per_spawner = p.herring_ricker_slope * np.exp(-p.herring_ricker_density * ssb)
    herring[0] = p.herring_recruitment_factor * ssb * (per_spawner + p.herring_recruit_variance / 2)

    fodder = p.herring_fodder_share * young_catch
    revenue = 1000 * (fodder * p.herring_fodder_price + (harvest - fodder) * p.herring_food_price)
    out.herring_profit = revenue - p.herring_cost / p.herring_catchability * f
    out.herring_harvest, out.herring_ssb = harvest, ssb
    return collapsed


@inline
def _salmon(salmon: View, effort: Lanes, p: View, out: View) -> Lanes:
    whole_run = caught = value = escaped = eggs = 0.0
    escape, catchability = 1.0, 0.0
    for k in range(SEA_CLASSES - 1, -1, -1):
        if p.salmon_catchability[k] != catchability:  # classes often share one, and so the exponential
            catchability = p.salmon_catchability[k]
            escape = np.exp(-catchability * effort)
        run = p.salmon_homing[k] * salmon[SEA + k]
        whole_run += run
        caught += run * (1 - escape)
        value += run * (1 - escape) * p.salmon_price[k]
        escaped += run * escape
        eggs += eggs_laid(run * escape, k, p)
        if k < SEA_CLASSES - 1:
            salmon[SEA + k + 1] = (salmon[SEA + k] - run) * p.sea_survival
    appetite = p.adult_seals * p.seal_bothnia_share * p.salmon_eaten_per_seal
    collapsed = whole_run <= appetite
    reaching_river = where(collapsed, 0.0, p.run_survival * (1 - appetite / whole_run))

    smolts = salmon[SMOLTS]
    survival = where(smolts > 0, np.exp(-_postsmolt_mortality(p.seals, out.herring_ssb, smolts, p)), 0.0)
    salmon[SEA] = smolts * survival
    advance_river(salmon, eggs * reaching_river, p)

    gear_cost = p.safe_gear_share * p.safe_gear_cost + (1 - p.safe_gear_share) * p.traditional_gear_cost
    out.salmon_profit = value * (1 - p.spoiled) - p.salmon_stock_share * gear_cost * effort
    out.salmon_harvest, out.salmon_spawners = caught * (1 - p.spoiled), escaped * reaching_river
    out.salmon_smolts, out.postsmolt_survival = smolts, survival
    return collapsed


@inline
def _postsmolt_mortality(seals: float, herring_ssb: Lanes, smolts: Lanes, p: View) -> Lanes:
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
    Extras(prepare=_prepare, regression=_POSTSMOLT_SURVIVAL),
    name="food-web",
    parameters=PARAMETERS,
    state={"herring": "herring_initial", "salmon": "salmon_initial"},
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
        "collapsed": Series(warning="a stock collapses: seals would eat more fish than there are"),
    },
    shown=("salmon_harvest", "herring_harvest", "salmon_spawners", "herring_ssb"),
)
