"""The yardstick: the food web's two NPVs as an ordinary numba loop, one policy at a time.

It gets every advantage that such a loop usually has. The seals' path and other terms that no policy affects
are computed beforehand, nothing is allocated inside, and only the two objectives are accumulated.
"""

from collections import namedtuple
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np

import paretofish as pf
from paretofish.arrays import Floats
from paretofish.models.seals import FIRST_ADULT_AGE, advance_seals, stable_ages


def seal_path(scenario: pf.Scenario) -> dict[str, Floats]:
    p = SimpleNamespace(**scenario.parameters)
    counted, capacity = p.seal_count * stable_ages(p), p.seal_capacity * p.seal_northern_share
    at_age = p.seal_unseen_factor * np.array(
        [advance_seals(counted, capacity, p) for _ in range(scenario.years)]
    )
    return {"seals": at_age.sum(axis=1), "adult_seals": at_age[:, FIRST_ADULT_AGE - 1 :].sum(axis=1)}


def parameters_of(scenario: pf.Scenario) -> Any:
    """The scenario's parameters, and the terms that no policy affects, as a named tuple."""
    p = SimpleNamespace(**scenario.parameters, **seal_path(scenario))
    near, safe = p.seals * p.seal_finland_share, p.safe_gear_share
    p.spoiled = np.minimum(
        1, p.hidden_loss_factor * p.seal_damage * (safe * np.sqrt(near) + (1 - safe) * near)
    )
    p.gear_cost = safe * p.safe_gear_cost + (1 - safe) * p.traditional_gear_cost
    p.run_survival = np.exp(-5 / 12 * p.salmon_mortality)
    p.sea_survival = np.exp(-p.salmon_mortality) * p.salmon_offshore_survival
    return namedtuple("Values", vars(p))(**vars(p))


def plain_simulator(scenario: pf.Scenario) -> Callable[[Floats], Floats]:
    p = parameters_of(scenario)
    return lambda policies: _npvs(policies, p)


@numba.njit(error_model="numpy", fastmath={"contract"})
def _npvs(policies: Floats, p: Any) -> Floats:
    npvs, years = np.zeros((len(policies), 2)), policies.shape[1] // 2
    h, s, m = np.empty(9), np.empty(10), p.herring_mortality
    for i in range(len(policies)):
        h[:], s[:], discount = p.herring_initial, p.salmon_initial, 1.0
        for t in range(years):
            effort, f = policies[i, t], policies[i, years + t]
            ssb = harvest = fodder = 0.0
            for a in range(8, -1, -1):
                fishing = p.herring_selectivity[a] * f
                eaten = p.herring_eaten_per_seal[a] * p.seals[t] * p.seal_bothnia_share
                left = h[a] * np.exp(-m - fishing)
                catch = fishing / (m + fishing) * (h[a] - left) * p.herring_weight[a]
                spawning = h[a] * np.exp(-0.33 * m - 0.15 * fishing) - eaten
                ssb += p.herring_weight[a] * p.herring_maturity[a] * spawning
                harvest += catch
                fodder += p.herring_fodder_share * catch if a < 4 else 0.0
                if a < 8:
                    h[a + 1] = max(0.0, left - eaten)
            ssb = max(0.0, ssb)
            ricker = p.herring_ricker_slope * np.exp(-p.herring_ricker_density * ssb)
            h[0] = ssb * (ricker + p.herring_recruit_variance / 2)

            whole_run = value = eggs = 0.0
            for k in range(4, -1, -1):
                run, escape = p.salmon_homing[k] * s[5 + k], np.exp(-p.salmon_catchability[k] * effort)
                whole_run += run
                value += run * (1 - escape) * p.salmon_price[k]
                eggs += run * escape * p.salmon_female_share[k] * p.salmon_fecundity[k]
                if k < 4:
                    s[6 + k] = (s[5 + k] - run) * p.sea_survival
            appetite = p.adult_seals[t] * p.seal_bothnia_share * p.salmon_eaten_per_seal
            eggs *= p.run_survival * (1 - appetite / whole_run) if whole_run > appetite else 0.0
            hunger = np.exp(p.postsmolt_log_mortality - p.postsmolt_herring_effect * ssb / s[4])
            s[5] = s[4] * np.exp(-p.postsmolt_seal_effect * p.seals[t] - hunger) if s[4] > 0 else 0.0
            fry = p.salmon_m74_survival * s[3]
            s[4] = fry / (p.salmon_recruit_alpha + p.salmon_recruit_beta * fry / 1000)
            s[3], s[2], s[1], s[0] = s[2], s[1], s[0], eggs

            revenue = 1000 * (fodder * p.herring_fodder_price + (harvest - fodder) * p.herring_food_price)
            npvs[i, 0] += discount * (
                value * (1 - p.spoiled[t]) - p.salmon_stock_share * p.gear_cost * effort
            )
            npvs[i, 1] += discount * (revenue - p.herring_cost * f / p.herring_catchability)
            discount /= 1 + p.discount_rate
    return npvs
