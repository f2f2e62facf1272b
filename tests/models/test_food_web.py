import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretofish as pf
from paretofish.model.fields import Fields
from paretofish.scenario.policies import policy_table
from paretofish.simulation.scoring import score

METRICS = [
    "salmon_npv",
    "herring_npv",
    "salmon_harvest_total",
    "herring_harvest_total",
    "salmon_spawners_mean",
    "herring_ssb_mean",
]
YEARS = np.arange(1, 51)


def scores(scenario, effort, f):
    spec = scenario.spec
    return score(spec, policy_table(spec, {"salmon_effort": effort, "herring_f": f})).iloc[0]


@pytest.mark.parametrize(
    ("effort", "f", "expected"),
    [
        (40000, 0.15, [12598406.45, 426061655.8, 2179733.656, 7619846.160, 60613.51130, 1061609.155]),
        (
            1000 * YEARS,
            0.29 * (YEARS % 2 == 0),
            [5956910.781, 439812844.0, 1486081.230, 7777827.831, 84083.27578, 1111447.538],
        ),
    ],
)
def test_check_values(effort, f, expected):
    found = scores(pf.load("food-web/mey-mey"), effort, f)
    assert found[METRICS].tolist() == pytest.approx(expected, rel=1e-9)
    assert not found["collapsed"]


def test_check_values_in_year_10():
    year = pf.simulate("food-web/mey-mey", {"salmon_effort": 40000, "herring_f": 0.15}).iloc[9]
    found = year[["seals", "herring_ssb", "postsmolt_survival", "salmon_smolts"]].tolist()
    assert found == pytest.approx([30022.76565, 738732.7084, 0.1061415973, 1691602.463], rel=1e-9)
    assert year["year"] == 2023


def test_collapsed_stocks_stay_finite_and_are_reported():
    scenario = pf.load("food-web/mey-mey", years=150, parameters={"seal_capacity": 90000})
    found = scores(scenario, 100000, 0.29)
    assert found[METRICS[:2]].tolist() == pytest.approx([-8678296.864, 19004486.40], rel=1e-9)
    assert found["collapsed"]
    with pytest.warns(pf.ParetofishWarning, match="collapses"):
        paths = pf.simulate(scenario, {"salmon_effort": 100000, "herring_f": 0.29})
    assert np.isfinite(paths).all(axis=None)
    assert paths.iloc[-1][["herring_ssb", "salmon_spawners"]].tolist() == [0, 0]


def plain_food_web(values, efforts, fs, river=lambda arriving: arriving):
    """The paper's equations, line by line, with none of the simulator's shortcuts."""
    p = type("Parameters", (), values)
    births = 0.5 * p.seal_fecundity * p.seal_survival
    leslie = np.diag(p.seal_survival[:-1], -1)
    leslie[0] = births
    roots, vectors = np.linalg.eig(leslie)
    g = vectors[:, roots.real.argmax()].real
    g, h, s, rows = p.seal_count * g / g.sum(), p.herring_initial, p.salmon_initial, []
    for effort, f in zip(efforts, fs, strict=True):
        seals, adults = p.seal_unseen_factor * g.sum(), p.seal_unseen_factor * g[5:].sum()
        crowding = (g.sum() / (p.seal_capacity * p.seal_northern_share)) ** p.seal_density_shape
        g = np.r_[births @ g, g[0] * max(0, 1 - p.seal_survival[0] * crowding), (g * p.seal_survival)[1:-1]]

        fishing, m = p.herring_selectivity * f, p.herring_mortality
        catch = fishing / (m + fishing) * h * (1 - np.exp(-m - fishing)) * p.herring_weight
        eaten = p.herring_eaten_per_seal * seals * p.seal_bothnia_share
        ssb = max(0, p.herring_weight * p.herring_maturity @ (h * np.exp(-0.33 * m - 0.15 * fishing) - eaten))
        fodder = p.herring_fodder_share * catch[:4].sum()
        revenue = 1000 * (fodder * p.herring_fodder_price + (catch.sum() - fodder) * p.herring_food_price)
        ricker = p.herring_ricker_slope * np.exp(-p.herring_ricker_density * ssb)
        h = np.r_[
            ssb * (ricker + p.herring_recruit_variance / 2),
            np.maximum(0, h * np.exp(-m - fishing) - eaten)[:-1],
        ]

        run, escape = p.salmon_homing * s[5:], np.exp(-p.salmon_catchability * effort)
        near, safe = seals * p.seal_finland_share, p.safe_gear_share
        spoiled = min(1, p.hidden_loss_factor * p.seal_damage * (safe * np.sqrt(near) + (1 - safe) * near))
        landed = run * (1 - escape) * (1 - spoiled)
        unit = p.salmon_stock_share * (safe * p.safe_gear_cost + (1 - safe) * p.traditional_gear_cost)
        appetite = adults * p.seal_bothnia_share * p.salmon_eaten_per_seal
        spawners = river(
            run
            * escape
            * np.exp(-5 / 12 * p.salmon_mortality)
            * (1 - min(1, appetite / run.sum() if run.any() else 1))
        )
        hunger = (
            np.exp(p.postsmolt_log_mortality - p.postsmolt_herring_effect * ssb / s[4]) if s[4] else np.inf
        )
        survival, fry = np.exp(-p.postsmolt_seal_effect * seals - hunger), p.salmon_m74_survival * s[3]
        rows.append({
            "salmon_profit": p.salmon_price @ landed - unit * effort,
            "herring_profit": revenue - p.herring_cost * f / p.herring_catchability,
            "salmon_harvest": landed.sum(), "herring_harvest": catch.sum(), "salmon_spawners": spawners.sum(),
            "herring_ssb": ssb, "salmon_smolts": s[4], "postsmolt_survival": survival, "seals": seals,
        })  # fmt: skip
        smolts = fry / (p.salmon_recruit_alpha + p.salmon_recruit_beta * fry / 1000)
        at_sea = (s[5:] - run)[:-1] * np.exp(-p.salmon_mortality) * p.salmon_offshore_survival
        s = np.r_[
            spawners * p.salmon_female_share @ p.salmon_fecundity, s[:3], smolts, s[4] * survival, at_sea
        ]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.filterwarnings("ignore:Under this policy")
@given(seed=st.integers(0, 2**32), years=st.integers(1, 70), capacity=st.floats(5000, 100000))
def test_agrees_with_plain_numpy_for_any_parameters_and_policy(seed, years, capacity):
    random, base = np.random.default_rng(seed), pf.load("food-web/mey-mey", years=years)
    changed = {
        name: np.minimum(value * random.uniform(0.8, 1.2, np.shape(value)), base.model.parameters[name].max)
        for name, value in base.parameters.items()
        if not name.endswith("recruitment_factor")
    }
    scenario = base.replace(parameters=changed | {"seal_capacity": capacity})
    effort, f = np.clip(random.uniform(-0.3, 1.3, (2, years)), 0, 1) * [[200000], [0.29]]
    paths = pf.simulate(scenario, {"salmon_effort": effort, "herring_f": f})
    for name, expected in plain_food_web(scenario.parameters, effort, f).items():
        np.testing.assert_allclose(
            paths[name], expected, rtol=1e-9, atol=1e-10 * abs(expected).max(), err_msg=name
        )


def one_year(effort=40000, f=0.2, **changed):
    """The step as plain Python: the parameters, the state that follows, and the series."""
    scenario = pf.load("food-web/mey-mey", years=1, parameters=changed)
    model, inputs = scenario.model, scenario.spec.inputs
    p = Fields("parameter", {name: inputs.first(name) for name in model.parameters}, inputs.yearly)
    state = Fields("state", {n: s(p) if callable(s) else getattr(p, s) for n, s in model.state.items()})
    out = Fields("series", dict.fromkeys(model.series, 0.0))
    model.step(state, Fields("control", {"salmon_effort": effort, "herring_f": f}), p, out)
    return p, state, out


def test_seals_that_are_counted_by_year_move_on_from_the_last_count():
    scenario = pf.load("food-web/mey-mey", years=3, parameters={"seal_count": [20000, 9000, 31000]})
    paths = pf.simulate(scenario, {"salmon_effort": 0, "herring_f": 0})
    assert paths.seals.tolist() == pytest.approx([23000, 10350, 35650])

    p, state, out = one_year(seal_count=[31000])
    state.seals[:] = 1  # what earlier years left must not matter
    scenario.model.step(state, Fields("control", {"salmon_effort": 0, "herring_f": 0}), p, out)
    assert state.seals == pytest.approx(one_year(seal_count=31000)[1].seals, rel=1e-14)


class TestWhatSealsEat:
    def test_herring_spans_the_published_range_to_the_nearest_hundred_tonnes(self):
        eaten = pf.simulate("food-web/baseline", {"salmon_effort": 0}).herring_eaten
        assert [eaten.min(), eaten.max()] == pytest.approx([4300, 5500], abs=50)

    @pytest.mark.parametrize(("seals", "ages_emptied"), [(0, 0), (22547, 0), (2e6, 2), (1e8, 8)])
    def test_every_tonne_of_herring_is_caught_dead_eaten_or_left(self, seals, ages_emptied):
        herring = np.array([6e6, 6e6, 3e6, 3e6, 3e6, 1e6, 2e6, 9e5, 0])  # age 9 would leave uncounted
        p, state, out = one_year(seal_count=seals, herring_initial=herring)
        total = p.herring_mortality + 0.2 * p.herring_selectivity
        dead = (p.herring_mortality / total * herring * (1 - np.exp(-total))) @ p.herring_weight
        left = state.herring[1:] @ p.herring_weight[:-1]
        assert (state.herring[1:] == 0).sum() == ages_emptied
        assert out.herring_harvest + dead + out.herring_eaten + left == pytest.approx(
            herring @ p.herring_weight, rel=1e-12
        )

    def test_the_oldest_herring_are_eaten_before_they_leave(self):
        _, _, out = one_year(f=0, herring_initial=[0] * 8 + [100])
        assert out.herring_eaten == pytest.approx(100 * np.exp(-0.15) * 0.051)

    @pytest.mark.parametrize("effort", [0, 40000])
    @pytest.mark.parametrize("seals", [0, 22547, 1e6])
    def test_every_homing_salmon_is_landed_spoiled_eaten_dead_or_spawning(self, seals, effort):
        p, _, out = one_year(effort, seal_count=seals)
        dead = out.salmon_spawners * (np.exp(5 / 12 * p.salmon_mortality) - 1)
        found = out.salmon_harvest + out.seal_loss + out.salmon_eaten + dead + out.salmon_spawners
        assert found == pytest.approx(p.salmon_homing @ p.salmon_initial[5:], rel=1e-12)
        assert (out.salmon_spawners == 0) == (seals == 1e6)

    def test_without_nets_each_adult_seal_gets_its_five_salmon(self):
        p, state, out = one_year(effort=0)
        adults = p.seal_count * p.seal_unseen_factor * state.seal_shares[5:].sum()
        assert out.salmon_eaten == pytest.approx(5 * adults * p.seal_bothnia_share)

    def test_post_smolts_agree_with_two_causes_of_death_that_act_in_small_steps(self):
        p, _, out = one_year()
        by_seals, steps = p.postsmolt_seal_effect * out.seals, 100_000
        alive = out.salmon_smolts * out.postsmolt_survival ** ((np.arange(steps) + 0.5) / steps)
        assert out.postsmolts_eaten == pytest.approx((alive * by_seals / steps).sum(), rel=1e-9)

    def test_no_post_smolts_are_eaten_where_none_die(self):
        scenario = pf.load("food-web/mey-mey", parameters={"seal_count": 0, "postsmolt_log_mortality": -1e3})
        paths = pf.simulate(scenario, {"salmon_effort": 0, "herring_f": 0})
        assert (paths.postsmolt_survival == 1).all()
        assert (paths.postsmolts_eaten == 0).all()

    def test_the_scenario_reports_yearly_means(self):
        paths = pf.simulate("food-web/mey-mey", {"salmon_effort": 40000, "herring_f": 0.15})
        found = scores(pf.load("food-web/seal-diet"), 40000, 0.15)
        for name in ("herring_eaten", "salmon_eaten", "postsmolts_eaten", "seal_loss"):
            assert found[f"{name}_mean"] == pytest.approx(paths[name].mean())


class TestWarming:
    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("years", [2, 30, 50, 200])
    def test_the_trends_start_from_the_paper_and_level_off_under_any_horizon(self, years):
        p, paper = pf.load("food-web/warming", years=years).parameters, pf.load("food-web/mey-mey").parameters
        change = 0.005 * np.minimum(np.arange(years), 30)
        assert p["postsmolt_log_mortality"] == pytest.approx(paper["postsmolt_log_mortality"] + change)
        assert p["herring_recruitment_factor"] == pytest.approx(paper["herring_recruitment_factor"] - change)

    def test_survival_and_herring_fall_behind_from_the_year_when_the_trends_reach_them(self):
        policy = {"salmon_effort": 40000, "herring_f": 0.15}
        ratio = pf.simulate("food-web/warming", policy) / pf.simulate("food-web/mey-mey", policy)
        assert (ratio.postsmolt_survival < 1 - 1e-9).tolist() == [False] + [True] * 49
        assert (ratio.herring_ssb < 1 - 1e-9).tolist() == [False] * 2 + [True] * 48
