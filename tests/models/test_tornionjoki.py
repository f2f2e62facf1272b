"""The three models of Holma and co-authors against plain NumPy, at any parameters."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf

YEARS = 25
MODELS = ["seal-gear", "trapnet", "anglers"]
SEEDS = st.integers(0, 2**32 - 1)


def seal_gear_year(p, run, now, memory):
    q = p.salmon_catchability * p.salmon_catchability_factor
    safe = run * -np.expm1(-q * now.safe_gear_effort)
    traditional = run * -np.expm1(-q * now.traditional_gear_effort)
    lost = safe * min(1, p.seal_damage * p.safe_gear_hidden_loss_factor * now.seals**0.5)
    lost += traditional * min(1, p.seal_damage * p.traditional_gear_hidden_loss_factor * now.seals)
    cost = (p.safe_gear_cost - p.safe_gear_subsidy * p.safe_gear_purchase_cost) * now.safe_gear_effort
    cost += p.traditional_gear_cost * now.traditional_gear_effort
    landed = safe + traditional - lost
    series = {
        "salmon_profit": p.salmon_gutted_share * p.salmon_price @ landed - p.salmon_stock_share * cost,
        "salmon_catch": sum(safe + traditional),
        "salmon_harvest": sum(landed),
        "seal_loss_share": sum(lost) / sum(safe + traditional),
    }
    survival = (1 - p.salmon_homing) * p.salmon_adult_survival * p.salmon_offshore_survival
    survival[0] = (1 - p.salmon_homing[0]) * p.postsmolt_survival
    return run * np.exp(-q * (now.safe_gear_effort + now.traditional_gear_effort)), survival, series


def coast(p, run, effort):
    run = run * np.exp(-p.salmon_mortality * (5 + p.seal_mortality_factor) / 6)
    catch = run * -np.expm1(-p.salmon_catchability * effort)
    survival = np.append(1 - p.salmon_homing[:4], 1) * (1 - p.salmon_offshore_loss)
    survival *= [p.postsmolt_survival] + [p.salmon_adult_survival] * 4
    profit = p.salmon_price @ catch - p.safe_gear_cost * p.salmon_stock_share * effort
    return run - catch, survival, {"salmon_profit": profit, "salmon_harvest": sum(catch)}


def trapnet_year(p, run, now, memory):
    escaped, survival, series = coast(p, run, now.salmon_effort)
    return escaped * p.salmon_river_survival, survival, series


def anglers_year(p, run, now, memory):
    def value(x):
        return p.angler_value * x - p.angler_value_decline * x**2

    days, people = memory.get("days", p.angler_initial_days), memory.get("people", p.angler_initial)
    escaped, survival, series = coast(p, run, now.salmon_effort)
    entering, effort = escaped * p.salmon_net_survival, p.angler_motivation * days * people
    fixed = entering * p.rod_fixed_rate
    hooked = (entering - fixed) * -np.expm1(-p.rod_catchability * sum(effort) / p.rod_effort_unit)
    fish, kg = (
        p.angler_motivation * total / sum(effort) for total in (sum(hooked), p.salmon_weight @ hooked)
    )
    weights = np.array([p.angler_crowding_weight, p.angler_kg_weight])
    utility = weights * [value(sum(effort) / days[0]) / 200, value(kg[1])] + (1 - weights) * value(fish)
    average = (days * utility + (p.angler_free_days - days) * p.angler_home_utility) / p.angler_free_days
    memory["days"] = days * utility / average
    memory["people"] = people + p.angler_turnover * (sum(people) * effort / sum(effort) - people)
    series |= {
        "rod_harvest": sum(fixed + hooked),
        "angler_benefit": value(p.salmon_weight @ (fixed + hooked)),
        "nature_lovers": people[0],
        "selective_anglers": people[1],
        "nature_lover_days": days[0],
        "selective_angler_days": days[1],
    }
    return entering - fixed - hooked, survival, series


def plain_paths(scenario, paths):
    """The salmon under the efforts and seals in `paths`."""
    fish = {"seal-gear": seal_gear_year, "trapnet": trapnet_year, "anglers": anglers_year}[
        scenario.model.name
    ]
    shapes = {name: np.shape(about.default) for name, about in scenario.model.parameters.items()}
    by_year = {name: np.broadcast_to(v, (YEARS, *shapes[name])) for name, v in scenario.parameters.items()}
    n, memory, rows = by_year["salmon_initial"][0], {}, []
    for year, now in enumerate(paths.itertuples()):
        p = SimpleNamespace(**{name: values[year] for name, values in by_year.items()})
        spawners, survival, series = fish(p, p.salmon_homing * n[5:], now, memory)
        rows.append(series | {"salmon_spawners": sum(spawners), "salmon_smolts": n[4]})
        fry = p.salmon_m74_survival * n[3]
        smolts = fry / (p.salmon_recruit_alpha + p.salmon_recruit_beta * fry / 1000)
        eggs = sum(spawners * p.salmon_female_share * p.salmon_fecundity)
        n = np.r_[eggs, n[:3], smolts * p.salmon_recruitment_factor, survival * n[4:9]]
    return pd.DataFrame(rows)


def random_policy(model, rng):
    return {name: rng.uniform(0, control.max, YEARS) for name, control in model.controls.items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=15)
@given(seed=SEEDS)
def test_matches_plain_numpy_with_parameters_that_vary_by_year(name, seed):
    rng, model = np.random.default_rng(seed), pf.Scenario(name, years=YEARS).model
    parameters = {}
    for key, about in model.parameters.items():
        years = (YEARS,) if about.yearly and rng.random() < 0.5 else ()
        default = np.where(np.any(about.default), about.default, 0.1)  # wakes the subsidy and fixed angling
        parameters[key] = default * rng.uniform(0.8, 1, years + default.shape)
    scenario = pf.Scenario(name, years=YEARS, parameters=parameters)
    paths = pf.simulate(scenario, random_policy(model, rng))
    expected = plain_paths(scenario, paths)
    pd.testing.assert_frame_equal(paths[expected.columns], expected, rtol=1e-9, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_stays_finite_with_any_parameter_at_an_extreme(name):
    model = pf.Scenario(name, years=YEARS).model
    policy = random_policy(model, np.random.default_rng(1))
    conflicts = []
    for (key, about), factor in itertools.product(model.parameters.items(), [0, 1000]):
        value = np.clip(np.multiply(about.default, factor), 1e-9 * about.positive, about.max)
        try:
            scenario = pf.Scenario(name, years=YEARS, parameters={key: value})
        except pf.InputError:
            conflicts.append(key)
            continue
        paths = pf.simulate(scenario, policy)
        assert np.isfinite(paths).all(axis=None), key
        assert (paths.filter(regex="^(?!.*(profit|benefit))") >= 0).all(axis=None), key
    assert set(conflicts) <= {"seal_survival", "seal_fecundity", "angler_initial_days", "angler_free_days"}
