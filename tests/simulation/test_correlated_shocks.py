"""Shocks that move together, and stocks that are resampled from the same past years."""

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.model.noise import Balanced, Lattice
from paretofish.simulation.replicates import Purpose, draw_replicates
from tests.invented_stock import MOST, SLOPE, past, stock

NAMES = ["ling_recruitment_factor", "tusk_recruitment_factor", "trawl_cost"]
SHOCKS = {
    NAMES[0]: {"sd": 0.5, "autocorrelation": 0.6},
    NAMES[1]: {"sd": 0.2},
    NAMES[2]: {"sd": 0.1, "autocorrelation": -0.2},
}
MATRIX = [[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]]


def sea(ling=None, tusk=None, **uncertainty):
    stocks = {"ling": stock(past=ling or past()), "tusk": stock(past=tusk or past(2))}
    fleets = {"trawl": {"catchability": {"ling": 1, "tusk": 1}, "cost": 1}}
    return pf.Scenario("stocks", years=4, stocks=stocks, fleets=fleets, uncertainty=uncertainty)


def drawn(scenario, count=200, generator=np.random.Generator):
    return draw_replicates(scenario.spec, 1, Purpose.SEARCH, count=count, generator=generator)


def with_value(value, between=NAMES):
    return sea(shocks=SHOCKS, correlation={"between": between, "value": value})


@pytest.mark.parametrize("generator", [np.random.Generator, Balanced, Lattice])
def test_shocks_have_the_stated_correlation_in_every_year_and_keep_their_own_spread(generator):
    cases = drawn(with_value(MATRIX), 20_000, generator)
    logs = np.log([cases.stacked(name) for name in NAMES])
    for year in (0, 1, 3):
        assert np.corrcoef(logs[:, :, year]) == pytest.approx(np.array(MATRIX), abs=0.03)
        assert logs[:, :, year].std(axis=1) == pytest.approx([0.5, 0.2, 0.1], rel=0.03)
    memories = [np.corrcoef(own[:, 2], own[:, 3])[0, 1] for own in logs]
    assert memories == pytest.approx([0.6, 0, -0.2], abs=0.03)
    assert np.exp(logs).mean(axis=(1, 2)) == pytest.approx(1, abs=0.01)


def test_no_correlation_changes_no_replicate_and_other_shocks_stay_as_they_were():
    independent = drawn(sea(shocks=SHOCKS))
    for name in NAMES:
        assert (drawn(with_value(0)).stacked(name) == independent.stacked(name)).all()
    assert (drawn(with_value(0.5, NAMES[:2])).stacked(NAMES[2]) == independent.stacked(NAMES[2])).all()


def test_a_correlation_of_one_gives_the_same_shock_in_any_model():
    def step(state, control, p, out):
        out.gap = p.north - p.south
        out.north = p.north

    parameters = {"north": 1.0, "south": 1.0}
    model = pf.Model(
        step, state={}, parameters=parameters, controls={"f": (0, 1)}, series={"gap": "", "north": ""}
    )
    uncertainty = {
        "fresh_replicates": 50,
        "shocks": {name: {"sd": 0.3, "autocorrelation": 0.5} for name in parameters},
        "correlation": {"between": ["north", "south"], "value": 1},
    }
    scenario = pf.Scenario(model, years=3, uncertainty=uncertainty)
    paths = pf.simulate(scenario, {"f": 0}, by_replicate=True)
    assert paths["gap"].to_numpy() == pytest.approx(0, abs=1e-7)
    assert paths["north"].std() > 0.2
    assert "correlation (north, south)" in " ".join(repr(scenario).split())


@pytest.mark.parametrize(
    ("value", "between", "message"),
    [
        (-0.6, NAMES, "no correlation matrix.*negative eigenvalue -0.2"),
        (1.2, NAMES, "between -1 and 1"),
        ([[1, 0.5], [0.4, 1]], NAMES[:2], "symmetric"),
        ([[0.5, 0.1], [0.1, 0.5]], NAMES[:2], "1 on its diagonal"),
        (MATRIX, NAMES[:2], "does not fit the 2 names"),
        ([[1, 0.5], [1]], NAMES[:2], "correlation.value"),
        (pd.DataFrame(MATRIX, NAMES, NAMES), NAMES[::-1], "a table with labels"),
        ("high", NAMES, "correlation.value"),
        (float("nan"), NAMES, "correlation.value"),
        (0.81, NAMES[:2], r"too strong for shocks with the autocorrelations \[0.6, 0"),
        (0.5, [NAMES[0], "ling_weight"], "'ling_weight', which has no shocks"),
        (0.5, [NAMES[0]] * 2, "twice"),
        (0.5, NAMES[:1], "between"),
    ],
)
def test_what_is_no_correlation_is_refused(value, between, message):
    with pytest.raises(pf.InputError, match=message):
        with_value(value, between)


def test_stocks_take_their_biology_from_one_of_the_years_that_they_share():
    ling = past()
    tusk = past(2) | {"years": list(range(2012, 2017))}
    cases = drawn(sea(ling, tusk, resample=["biology"]))
    pairs = zip(
        cases.stacked("ling_weight")[..., 0].flat, cases.stacked("tusk_weight")[..., 0].flat, strict=True
    )
    assert set(pairs) == set(zip(ling["weight"][2:, 0], tusk["weight"][:3, 0], strict=True))


@pytest.mark.parametrize("generator", [np.random.Generator, Lattice])
def test_stocks_with_the_same_past_get_the_same_recruitment(generator):
    cases = drawn(sea(past(), past(), resample=["recruitment"]), generator=generator)
    for key in ("max_recruits", "recruitment_factor"):
        assert cases.stacked(f"ling_{key}") == pytest.approx(cases.stacked(f"tusk_{key}"), rel=1e-6)
        assert cases.stacked(f"ling_{key}").std() > 0


def test_resampled_recruitment_is_correlated_as_in_the_years_that_the_stocks_share():
    random = np.random.default_rng(3)
    residuals = 0.3 * random.multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], 200).T
    ssb = random.uniform(2e4, 2e5, (2, 200))
    recruits = np.minimum(SLOPE * ssb, MOST) * np.exp(residuals)
    ling = {"spawned": range(1800, 2000), "ssb": ssb[0], "recruits": recruits[0]}
    tusk = {"spawned": range(1850, 2000), "ssb": ssb[1, 50:], "recruits": recruits[1, 50:]}
    cases = drawn(sea(ling, tusk, resample=["recruitment"]), 1000)
    logs = np.log([cases.stacked(name).ravel() for name in NAMES[:2]])
    assert np.corrcoef(logs)[0, 1] == pytest.approx(np.corrcoef(residuals[:, 50:])[0, 1], abs=0.04)


@pytest.mark.parametrize(
    ("tusk", "resample", "message"),
    [
        ({"years": list(range(1990, 1995))}, ["biology"], "none of the past `years` in common"),
        ({"spawned": list(range(2010, 2045))}, ["recruitment"], "4 pairs of successive years in common"),
        ({}, ["biology", "tusk_biology"], "resampling biology and tusk_biology both make"),
    ],
)
def test_stocks_that_cannot_be_resampled_together_are_refused(tusk, resample, message):
    with pytest.raises(pf.InputError, match=message):
        sea(tusk=past(2) | tusk, resample=resample)
