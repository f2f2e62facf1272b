from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.models.central_baltic.age_structured import background_food, clupeid_suitability
from paretofish.models.central_baltic.fishery import STOCKS

AGE, PRODUCTION = "central-baltic", "central-baltic-production"
CONTROLS = [f"{stock}_f_multiplier" for stock in STOCKS]
both_models = pytest.mark.parametrize("model", [AGE, PRODUCTION])
multipliers = st.tuples(*[st.floats(0, 4)] * 3)
pytestmark = pytest.mark.filterwarnings("ignore:Under this policy")


def load(model, name="portfolio", **keys):
    return pf.load(f"central-baltic/{name}", model=model, **keys)


def simulate(scenario, x=(1, 1, 1)):
    return pf.simulate(scenario, dict(zip(CONTROLS, x, strict=True)))


def npv(profit):
    return (profit / 1.03 ** np.arange(len(profit))).sum() / 1e6


def of_stocks(paths, quantity):
    return paths[[f"{stock}_{quantity}" for stock in STOCKS]].to_numpy()


def plain_projection(scenario, x):
    """The age model's harvest, SSB and biomass (years, 3, stocks), a stock at a time in NumPy."""
    given, seals, rho, rows = scenario.parameters, 1.0, [1.0, 1.0], []
    n = {s: np.append(0.0, given[f"{s}_initial"]) for s in STOCKS}
    for year in range(scenario.years):
        p = {
            k: v[year] if np.ndim(v) > np.ndim(scenario.model.parameters[k].default) else v
            for k, v in given.items()
        }
        seals *= 1 + p["seal_growth"]
        take = 29496 / 0.7 * 0.5 * (seals - 1) * 5 * 365 / 1000
        n["cod"][0] = p["cod_max_recruits"] * p["cod_recruitment_factor"] * rho[year]
        biomass = [n[s] @ p[f"{s}_weight"][0] for s in STOCKS]
        ssb = {s: n[s] @ (p[f"{s}_weight"][0] * p[f"{s}_maturity"]) for s in STOCKS}
        strength = {s: min(1, ssb[s] / (0.5 * p[f"{s}_blim"])) for s in STOCKS}
        rho.append(strength["cod"])
        harvest = np.zeros(3)
        for q in range(4):
            for s in STOCKS[1:] if q == 2 else ():
                n[s][0] = p[f"{s}_max_recruits"] * p[f"{s}_recruitment_factor"] * strength[s]
            m2 = plain_predation(p, q, n, rho[year])
            for i, s in enumerate(STOCKS):
                hunted = np.arange(len(n[s])) >= (s != "cod")
                exposed = (n[s] * p[f"{s}_weight"][q])[hunted].sum()
                ms = min(0.25, take * p[f"{s}_seal_diet"] / 4 / exposed) if exposed else 0
                f = x[i] * p[f"{s}_status_quo_f"][q]
                z = f + p[f"{s}_mortality"] / 4 + m2.get(s, 0) + ms * hunted
                harvest[i] += (f / z * n[s] * (1 - np.exp(-z))) @ p[f"{s}_catch_weight"][q]
                n[s] = n[s] * np.exp(-z)
        for s in STOCKS:
            n[s] = np.r_[0, n[s][:-2], n[s][-2] + n[s][-1] * (s != "sprat")]
        rows.append([harvest, list(ssb.values()), biomass])
    return np.array(rows)


def plain_predation(p, q, n, rho):
    length = np.append(p["cod_length"][q], p["small_cod_length"][q])
    ration = p["cod_ration"][q] * (p["cod_length"][q] / 40) ** p["cod_ration_exponent"][q]
    appetite = np.append(n["cod"] * ration, rho * p["small_cod_numbers"][q] * p["small_cod_ration"][q])

    def suits(prey, size):
        z = np.log(length[:, None] / np.maximum(size, 1e-30)) - p[f"{prey}_preferred_ratio"]
        spread = np.where(z <= 0, p[f"{prey}_large_spread"], p[f"{prey}_small_spread"])
        return p[f"{prey}_vulnerability"] * np.exp(-z * z / spread)

    suitability = {s: suits(s, p[f"{s}_length"][q]) * p[f"{s}_season"][q] for s in STOCKS[1:]}
    background = suits("saduria", 4)[:, 0] + 0.3 / (1 + np.exp(-4 + 0.2 * length)) + 0.485
    food = background * p["background_season"][q] * p["background_biomass"]
    food += sum(suitability[s] @ (n[s] * p[f"{s}_weight"][q]) for s in suitability)
    return {s: appetite / food @ suitability[s] for s in suitability}


def assert_matches_plain_projection(scenario, x):
    paths = simulate(scenario, x)
    computed = np.stack([of_stocks(paths, name) for name in ("harvest", "ssb", "biomass")], axis=1)
    np.testing.assert_allclose(computed, plain_projection(scenario, x), rtol=1e-8, atol=1e-9)


def test_suitabilities_to_a_40_cm_cod_in_the_first_quarter():
    p, cod = SimpleNamespace(**load(AGE).parameters), np.array([40.0])
    suitability = clupeid_suitability(p, 0, cod, [np.array([15.0]), np.array([10.0])])
    assert suitability[0] == pytest.approx([3.86795, 3.08378], rel=1e-4)
    assert background_food(p, 0, cod)[0] == pytest.approx(2_553_990, rel=1e-4)


def test_status_quo_in_the_age_model():
    paths = pf.simulate("central-baltic/status-quo")
    assert paths.year.iloc[[0, -1]].tolist() == [2014, 2032]
    assert of_stocks(paths, "harvest")[0] == pytest.approx([62_666, 112_978, 199_206], rel=1e-4)
    assert of_stocks(paths, "ssb")[-1] == pytest.approx([169_347, 583_147, 1_315_847], rel=1e-4)
    assert [npv(paths.cod_profit), npv(paths.pelagic_profit)] == pytest.approx([627.67, 816.53], rel=1e-4)


def test_status_quo_mean_f():
    p = load(AGE).parameters
    ages = {"cod": slice(2, 5), "herring": slice(3, 7), "sprat": slice(3, 6)}
    mean_f = [p[f"{stock}_status_quo_f"].sum(axis=0)[span].mean() for stock, span in ages.items()]
    assert mean_f == pytest.approx([0.324, 0.199, 0.281], abs=5e-4)


@settings(max_examples=6)
@given(multipliers, st.sampled_from([0, 0.05, 0.3]))
def test_the_age_model_matches_a_plain_version(x, seal_growth):
    assert_matches_plain_projection(load(AGE, parameters={"seal_growth": seal_growth}), x)


@pytest.mark.parametrize(
    "name",
    [
        "seal_growth", "herring_seal_diet", "cod_length", "small_cod_length", "small_cod_numbers",
        "cod_ration", "sprat_length", "herring_weight", "sprat_maturity", "herring_season",
        "sprat_small_spread", "cod_blim", "background_biomass", "saduria_vulnerability",
        "sprat_mortality", "cod_recruitment_factor",
    ],
)  # fmt: skip
def test_parameters_may_vary_by_year(name):
    path = np.multiply.outer(np.linspace(1, 0.6, 8), load(AGE).parameters[name])
    scenario = load(AGE, years=8, steady_years=[1, 8], parameters={"cod_blim": 400_000, name: path})
    assert_matches_plain_projection(scenario, (1.5, 1, 2))


@both_models
def test_a_level_path_of_every_parameter_changes_nothing(model):
    scenario = load(model)
    paths = {k: [v] * 19 for k, v in scenario.parameters.items() if scenario.model.parameters[k].yearly}
    pd.testing.assert_frame_equal(
        simulate(scenario.replace(parameters=paths)), simulate(scenario), rtol=1e-12
    )


@given(multipliers)
def test_the_production_model_matches_a_plain_version(x):
    scenario = load(PRODUCTION)
    p, paths = scenario.parameters, simulate(scenario, x)
    r, k, u, mature, diet, b = (
        np.array([p[f"{stock}_{name}"] for stock in STOCKS])
        for name in (
            "growth_rate",
            "capacity",
            "status_quo_rate",
            "ssb_share",
            "seal_diet",
            "initial_biomass",
        )
    )
    a, rows = np.array([0, p["herring_attack_rate"], p["sprat_attack_rate"]]), []
    for year in range(1, 20):
        harvest = np.minimum(0.9, x * u) * b
        rows.append([*harvest, *(mature * b)])
        seals = 29496 / 0.7 * 0.5 * (1.05**year - 1) * 5 * 0.365
        b = np.maximum(1000, b + b * (r * np.log(k / b) - a * b[0]) - harvest - seals * diet)
    computed = np.hstack([of_stocks(paths, "harvest"), of_stocks(paths, "ssb")])
    np.testing.assert_allclose(computed, rows, rtol=1e-9, atol=1e-9)


def test_without_seals_cod_settle_at_the_gompertz_equilibrium():
    scenario = load(PRODUCTION, years=200, parameters={"seal_growth": 0})
    p = scenario.parameters
    expected = p["cod_capacity"] * np.exp(-2 * p["cod_status_quo_rate"] / p["cod_growth_rate"])
    assert simulate(scenario, (2, 1, 1)).cod_biomass.iloc[-1] == pytest.approx(expected, rel=1e-9)


def test_the_models_can_stand_in_for_each_other():
    age, production = load(AGE).model, load(PRODUCTION).model
    assert age.controls == production.controls and list(age.series) == list(production.series)


@both_models
def test_fleet_profits(model):
    paths = simulate(load(model), (2, 1, 3))
    cod, herring, sprat = (1000 * of_stocks(paths, "harvest") * [1.354, 0.442, 0.205]).T
    fleets = [0.908 * cod - 2 * 25.6e6, 0.092 * cod - 2 * 9.4e6, 0.568 * (herring + sprat)]
    np.testing.assert_allclose(paths[["bottom_trawl_profit", "gillnet_profit", "pelagic_profit"]].T, fleets)
    np.testing.assert_allclose(paths.total_profit, sum(fleets))


@pytest.mark.slow
@both_models
@pytest.mark.parametrize("x", [(0, 0, 0), (4, 4, 4), (0, 4, 4), (1000, 1000, 1000)])
@pytest.mark.filterwarnings("ignore:.*outside the scenario's bounds")
def test_collapsed_stocks_stay_finite(model, x):
    paths = simulate(load(model, years=2000, parameters={"seal_growth": 0.3}), x)
    assert np.isfinite(paths).all(axis=None) and (of_stocks(paths, "biomass") >= 0).all()


def test_leaving_the_range_warns():
    with pytest.warns(pf.ParetofishWarning, match="cod never go hungry"):
        paths = simulate(load(AGE), (0.25, 1, 1))
    assert paths.herring_ssb.iloc[-1] < 0.01 * paths.herring_ssb[0]
    assert not simulate(load(AGE), (0.5, 1, 1)).out_of_range.any()
    with pytest.warns(pf.ParetofishWarning, match="floor of 1,000 t"):
        simulate(load(PRODUCTION, parameters={"seal_growth": 0.3}))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (AGE, [[0.207, 0, 0], [1.334, 0.286, -0.194], [0.603, -0.045, 0.447]]),
        (PRODUCTION, [[0.173, 0, 0], [0.561, 0.542, 0], [0.383, 0, 0.667]]),
    ],
)
def test_yield_jacobian(model, expected):
    np.testing.assert_allclose(pf.yield_jacobian(load(model, "status-quo")), expected, atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name", "x", "objective"),
    [
        (AGE, "status-quo", (1, 1, 1), 1444.2e6),
        (AGE, "piscivore-exploitation", (0.81, 1, 1), 642.7e6),
        pytest.param(AGE, "forage-exploitation", (4, 4, 4), 1778.7e6, marks=pytest.mark.slow),
        pytest.param(AGE, "portfolio", (1.56, 4, 4), 1858.1e6, marks=pytest.mark.slow),
        pytest.param(AGE, "piscivore-recovery", (0.61, 0, 4), 0.2654, marks=pytest.mark.slow),
        (PRODUCTION, "status-quo", (1, 1, 1), 2207.4e6),
        (PRODUCTION, "piscivore-exploitation", (1.05, 1, 1), 1292.2e6),
        (PRODUCTION, "forage-exploitation", (4, 2.62, 3.33), 1998.5e6),
        (PRODUCTION, "portfolio", (1.30, 2.73, 3.42), 2790.8e6),
        (PRODUCTION, "piscivore-recovery", (0, 0.36, 2.33), 1.0648),
    ],
)
def test_scenario_optima(model, name, x, objective):
    scenario = load(model, name)
    result = pf.solve(scenario, runs=2)
    assert result.front[scenario.objectives[0]].item() == pytest.approx(objective, rel=0.01)
    found = result.policies[[f"{control}_1" for control in CONTROLS]].iloc[0].to_numpy()
    # Past the cap on its harvest rate, the production model cannot tell cod multipliers apart.
    cap = [0.9 / scenario.parameters["cod_status_quo_rate"], 4, 4] if model == PRODUCTION else 4
    assert np.minimum(found, cap) == pytest.approx(np.minimum(x, cap), abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cod-pelagic", "cod-pelagic-production"])
def test_the_front_keeps_clupeids_above_blim_and_no_policy_on_a_grid_beats_it(name):
    scenario = pf.load(f"central-baltic/{name}")
    front = pf.solve(scenario, runs=2).front.sort_values("cod_npv")
    assert (front[["herring_ssb_min", "sprat_ssb_min"]] >= np.array([330_000, 410_000]) * (1 - 1e-6)).all(
        axis=None
    )
    grid = np.stack(np.meshgrid(*[np.linspace(0, 4, 21)] * 3), axis=-1).reshape(-1, 3)
    costs, shortfalls = scenario.problem().evaluate(grid, return_values_of=["F", "G"])
    cod, pelagic = -costs[(shortfalls <= 0).all(axis=1)].T
    assert cod.max() <= front.cod_npv.max() * 1.001
    assert (pelagic <= 1.005 * np.interp(cod, front.cod_npv, front.pelagic_npv)).all()
