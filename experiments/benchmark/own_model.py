"""The two NPVs of the food web as a user might write them, with loops, branches and a helper."""

import math
from typing import Any

import numpy as np

import paretofish as pf
from experiments.benchmark.plain_loop import seal_path


def trawl(herring: np.ndarray, f: float, p: Any) -> tuple[float, float]:
    """Age the herring by a year. Gives their SSB, and the fleet's revenue."""
    ssb = revenue = 0.0
    for age in reversed(range(9)):
        fishing = f * p.herring_selectivity[age]
        total, eaten = (
            fishing + p.herring_mortality,
            p.seals * p.seal_bothnia_share * p.herring_eaten_per_seal[age],
        )
        left = herring[age] * math.exp(-total)
        spawners = herring[age] * math.exp(-0.33 * p.herring_mortality - 0.15 * fishing) - eaten
        ssb += p.herring_weight[age] * p.herring_maturity[age] * spawners
        fodder = p.herring_fodder_share if age < 4 else 0.0
        price = fodder * p.herring_fodder_price + (1 - fodder) * p.herring_food_price
        revenue += 1000 * price * p.herring_weight[age] * (herring[age] - left) * fishing / total
        if age < 8:
            herring[age + 1] = max(left - eaten, 0.0)
    return max(ssb, 0.0), revenue


def year(state: Any, control: Any, p: Any, out: Any) -> None:
    ssb, revenue = trawl(state.herring, control.herring_f, p)
    state.herring[0] = ssb * (
        p.herring_ricker_slope * math.exp(-p.herring_ricker_density * ssb) + p.herring_recruit_variance / 2
    )
    out.herring_profit = revenue - p.herring_cost / p.herring_catchability * control.herring_f

    river, smolts, sea = state.salmon[:4].copy(), state.salmon[4], state.salmon[5:].copy()
    run = sea * p.salmon_homing
    caught = run * (1 - np.exp(-p.salmon_catchability * control.salmon_effort))
    near, safe = p.seals * p.seal_finland_share, p.safe_gear_share
    spoiled = min(1.0, p.hidden_loss_factor * p.seal_damage * (safe * math.sqrt(near) + (1 - safe) * near))
    cost = p.salmon_stock_share * (safe * p.safe_gear_cost + (1 - safe) * p.traditional_gear_cost)
    out.salmon_profit = (1 - spoiled) * np.dot(caught, p.salmon_price) - cost * control.salmon_effort

    eggs, appetite = 0.0, p.adult_seals * p.seal_bothnia_share * p.salmon_eaten_per_seal
    if run.sum() > appetite:
        eggs = np.dot(run - caught, p.salmon_female_share * p.salmon_fecundity)
        eggs *= math.exp(-5 / 12 * p.salmon_mortality) * (1 - appetite / run.sum())
    grown = 0.0
    if smolts > 0:
        hunger = math.exp(p.postsmolt_log_mortality - p.postsmolt_herring_effect * ssb / smolts)
        grown = smolts * math.exp(-p.postsmolt_seal_effect * p.seals - hunger)
    fry = river[3] * p.salmon_m74_survival
    recruits = fry / (p.salmon_recruit_alpha + p.salmon_recruit_beta / 1000 * fry)
    older = (sea - run)[:4] * math.exp(-p.salmon_mortality) * p.salmon_offshore_survival
    state.salmon[:] = np.concatenate(([eggs], river[:3], [recruits, grown], older))


bundled = pf.load("food-web/mey-mey")
model = pf.Model(
    year,
    state={"herring": "herring_initial", "salmon": "salmon_initial"},
    parameters=bundled.parameters | {"seals": 0, "adult_seals": 0},
    controls=bundled.model.controls,
    series={"salmon_profit": "EUR", "herring_profit": "EUR"},
)
scenario = pf.Scenario(model, years=50, maximise=bundled.objectives, parameters=seal_path(bundled))
