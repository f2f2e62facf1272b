"""Arrays: of parameters, of series and of observations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import paretofish as pf

pytestmark = pytest.mark.filterwarnings("error")
AGES, YEARS = [2, 3, 4], range(2001, 2021)
RECRUITS = np.random.default_rng(1).normal(7, 0.5, 20)


def year(state, control, p, out):
    state.numbers[0] = np.exp(p.log_recruits)
    for half in range(2):
        f = control.f * p.selectivity / 2
        out.catch[half] = state.numbers * f / (f + 0.1) * (1 - np.exp(-f - 0.1))
        state.numbers = state.numbers * np.exp(-f - 0.1)
    out.ages, out.total = out.catch.sum(axis=0), out.catch.sum()
    state.numbers = np.append(0, state.numbers[:-1])


MODEL = pf.Model(
    year,
    state={"numbers": "first"},
    parameters={
        "first": pf.Parameter([0, 700, 400], min=0, ages=AGES),
        "log_recruits": 7,
        "selectivity": pf.Parameter([0.3, 1, 1], min=0, ages=AGES),
    },
    controls={"f": (0, 1)},
    series={
        "catch": pf.Series("fish", by={"season": ["spring", "autumn"], "age": AGES}),
        "ages": pf.Series("fish", by={"age": AGES}),
        "total": "fish",
    },
)
SCENARIO = pf.Scenario(MODEL, years=20, first_year=2001, controls={"f": {"fixed": 0.4}})
TRUE = SCENARIO.replace(parameters={"log_recruits": RECRUITS, "selectivity": [0.5, 1, 1]})
UNKNOWN = {"log_recruits": {"yearly": True}, "selectivity": {"groups": [1, 0, 0]}}


@pytest.fixture(scope="module")
def wide():
    catches = pf.simulate(TRUE).set_index("year").filter(like="catch")
    return catches * np.random.default_rng(2).lognormal(0, 0.05, catches.shape)


@pytest.fixture(scope="module")
def long(wide):
    index = pd.MultiIndex.from_product([YEARS, ["spring", "autumn"], AGES], names=["year", "season", "age"])
    return pd.DataFrame({"catch": wide.to_numpy().ravel()}, index).reset_index()


@pytest.fixture(scope="module")
def shares():
    ages = pf.simulate(TRUE).filter(like="ages").to_numpy()
    random, sizes = np.random.default_rng(3), np.tile([100, 400], 10)
    drawn = [
        random.dirichlet((0.5 * size - 1) * row / row.sum()) for row, size in zip(ages, sizes, strict=True)
    ]
    return pd.DataFrame(drawn, columns=["ages_2", "ages_3", "ages_4"]).assign(year=YEARS, fish=sizes)


def fit(data, **options):
    return pf.fit(options.pop("scenario", SCENARIO), data, **{"estimate": UNKNOWN, "starts": 1} | options)


@pytest.mark.slow
def test_an_array_series_is_single_series_elsewhere(tmp_path):
    paths = pf.simulate(TRUE)
    assert paths["catch_spring_3"][0] == pytest.approx(700 * 0.2 / 0.3 * (1 - np.exp(-0.3)))
    assert MODEL.series["catch_spring_3"].label == "catch, season spring, age 3"
    pd.testing.assert_frame_equal(pf.simulate(TRUE, debug=True), paths)
    scenario = TRUE.replace(
        maximise=["ages_4_mean", "total_mean"],
        controls={"f": {"hold": "all"}},
        parameters={"numbers_start": [0, 1, 2]},
    )
    result = pf.solve(scenario, runs=1, generations=3, refine=False)
    result.save(tmp_path / "result")
    again = pf.read(tmp_path / "result", trust_code=True)
    pd.testing.assert_frame_equal(again.simulate(1), result.simulate(1))
    assert again.simulate(1)["ages_3"][0] < 1


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (range(3), "Give a dictionary"),
        ({"year": [1]}, "cannot be by 'year'"),
        ({"age": [1, 1]}, "each once"),
        ({"age": [0.5]}, "whole numbers or of words"),
        ({"age": 3}, "Give a list"),
        ({"age": [1, 2]}, "two series give rise to the name n_1"),
    ],
)
def test_axes_that_cannot_be_used(by, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Model(year, state={}, controls={"f": (0, 1)}, series={"n": pf.Series(by=by), "n_1": ""})


def test_a_value_for_each_year_is_recovered_and_carried_into_the_scenario(wide):
    found = fit(wide)
    rows = found.summary.filter(like="log_recruits", axis=0)
    assert list(rows.index) == [f"log_recruits[{each}]" for each in YEARS]
    assert (abs(rows["estimate"] - RECRUITS) < 3.5 * rows["se"]).all()
    assert found.summary["estimate"]["selectivity_2"] == pytest.approx(0.5, rel=0.03)
    longer = found.scenario.replace(years=22).parameters
    np.testing.assert_array_equal(longer["log_recruits"], [*rows["estimate"], 7, 7])
    assert list(found.draws) == ["draw", "selectivity_2", "selectivity_3", "selectivity_4"]
    replayed = pf.hindcast(found.scenario, wide).paths
    np.testing.assert_allclose(replayed[wide.columns].to_numpy().ravel(), found.residuals["fitted"])
    assert found.forecast.parameters["log_recruits"] == 7


def test_long_wide_and_mixed_tables_read_alike(wide, long):
    mixed = (
        long.pivot(index=["year", "season"], columns="age", values="catch").add_prefix("catch_").reset_index()
    )
    spelled = long.sample(frac=1, random_state=1).replace({"age": {4: "4+"}, "season": {"spring": "Spring"}})
    first, *others = (fit(table).summary for table in (wide, long, mixed, spelled))
    for other in others:
        pd.testing.assert_frame_equal(other, first)


def test_gaps_codes_and_absent_rows_are_alike(long):
    absent = (long["year"] == 2005) & (long["age"] == 3) | (long["year"] == 2001)
    without = fit(long[~absent])
    assert without.data_sets["observations"]["catch"] == 112
    pd.testing.assert_frame_equal(fit(long.assign(catch=long["catch"].mask(absent))).summary, without.summary)
    with pytest.warns(pf.ParetofishWarning, match="catch has -999 in 2001, 2005, which is taken for a gap"):
        coded = fit(long.assign(catch=long["catch"].mask(absent, -999)))
    pd.testing.assert_frame_equal(coded.summary, without.summary)


def test_a_long_table_may_hold_controls_inputs_and_yearly_series(long):
    totals = pf.simulate(TRUE).set_index("year")["total"] * np.random.default_rng(4).lognormal(0, 0.1, 20)
    apart = fit([long, totals.reset_index()], estimate="selectivity", scenario=TRUE)
    joined = long.assign(total=long["year"].map(totals), f=0.4, log_recruits=np.repeat(RECRUITS, 6))
    joined["f"] = joined["f"].where(joined["age"] == 3)
    scenario = TRUE.replace(controls={"f": {}}, parameters={"log_recruits": 0})
    pd.testing.assert_frame_equal(
        fit(joined, estimate="selectivity", scenario=scenario).summary, apart.summary
    )


def test_catchabilities_and_sds_by_group_have_their_closed_forms(long):
    groups = {"catchability": {"age": [2, 3], "year": [1990, 2011]}, "sd_by": "season"}
    truth = pf.simulate(TRUE).filter(like="catch").to_numpy().ravel()
    ratios = np.log(long["catch"] / truth)
    even = fit(
        long, scenario=TRUE, estimate=[], observations={"catch": {"catchability": groups["catchability"]}}
    )
    means = ratios.groupby([long["age"] > 2, long["year"] > 2010]).mean()
    assert list(even.summary.index[:4]) == [
        f"catch_catchability_{a}[{y}]" for a in (2, 3) for y in (2001, 2011)
    ]
    np.testing.assert_allclose(even.summary["estimate"][:4], np.exp(means))
    by_season = fit(long, scenario=TRUE, estimate=[], observations={"catch": {"sd_by": "season"}}).summary[
        "estimate"
    ]
    np.testing.assert_allclose(
        by_season[["catch_sd_autumn", "catch_sd_spring"]], (ratios**2).groupby(long["season"]).mean() ** 0.5
    )


def test_factors_and_periods(wide):
    periods = np.where(np.array(YEARS) < 2011, 1, 2)[:, None] * [1, 0, 0]
    unknown = {"first": {"factor": True}, "selectivity": {"groups": periods}}
    found = fit(wide, scenario=TRUE.replace(parameters={"first": [0, 350, 200]}), estimate=unknown)
    estimates = found.summary["estimate"]
    np.testing.assert_allclose(
        estimates[["first", "selectivity_2[2001]", "selectivity_2[2011]"]], [2, 0.5, 0.5], rtol=0.06
    )
    np.testing.assert_allclose(
        found.scenario.parameters["first"], estimates["first"] * np.array([0, 350, 200])
    )
    np.testing.assert_array_equal(
        found.scenario.parameters["selectivity"][10], [estimates["selectivity_2[2011]"], 1, 1]
    )


def test_dirichlet_shares_agree_with_scipy(shares):
    observed = shares.filter(like="ages").to_numpy()

    def cost(x):
        ages = (
            pf.simulate(TRUE.replace(parameters={"selectivity": [x[0], 1, 1]})).filter(like="ages").to_numpy()
        )
        alphas = ages / ages.sum(axis=1)[:, None] * (x[1] * shares["fish"].to_numpy()[:, None] - 1)
        return -sum(map(stats.dirichlet.logpdf, observed, alphas))

    described = {"ages": {"errors": "dirichlet", "sample_size": "fish"}}
    found = fit(
        shares, scenario=TRUE, estimate={"selectivity": UNKNOWN["selectivity"]}, observations=described
    )
    best, errors = found.summary["estimate"].to_numpy(), found.summary["se"].to_numpy()
    assert found.objective == pytest.approx(cost(best), abs=1e-8)
    assert (abs(optimize.approx_fprime(best, cost, 1e-7) * errors) < 1e-3).all()
    assert (abs(best - 0.5) < 3 * errors).all()
    assert found.residuals["residual"].std() == pytest.approx(1, abs=0.15)


def test_a_class_without_a_share_is_left_out_of_the_model_too(shares):
    two = shares.drop(columns="ages_4")
    two[["ages_2", "ages_3"]] = two[["ages_2", "ages_3"]].div(two["ages_2"] + two["ages_3"], axis=0)
    found = fit(
        two.drop(columns="fish"),
        scenario=TRUE,
        estimate=[],
        observations={"ages": {"errors": "dirichlet", "precision": 50}},
    )
    paths = pf.simulate(TRUE)
    mean = paths["ages_2"] / (paths["ages_2"] + paths["ages_3"])
    assert found.objective == pytest.approx(
        -stats.beta.logpdf(two["ages_2"], 49 * mean, 49 * (1 - mean)).sum()
    )


def test_a_state_by_age_is_observed_at_the_start_of_the_year():
    survey = pd.DataFrame({"year": 2001, "age": [3, 4], "numbers": [500.0, 100.0]})
    found = fit(survey, estimate={"first": {"groups": [0, 1, 2]}}, observations={"numbers": {"sd": 0.1}})
    np.testing.assert_allclose(
        found.summary.loc[["first_3", "first_4"], ["estimate", "se"]], [[500, 50], [100, 10]], rtol=1e-4
    )


def test_every_panel_is_drawn(long, shares):
    described = {"ages": {"errors": "dirichlet", "sample_size": "fish"}}
    totals = long.groupby("year", as_index=False).agg(total=("catch", "sum"))
    axes = pf.plot_fit(
        fit([long, shares, totals], scenario=TRUE, estimate="selectivity", observations=described, hold_out=3)
    )
    assert [ax.get_title() for ax in axes[::2]] == ["Catch", "Ages", "Total"]
    assert sum(len(each.get_offsets()) for each in axes[1].collections) == len(long)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda t: t.assign(catch=t["catch"].mask(t.index == 7, 0)),
            "column 'catch', year 2002, season spring, age 3: 0 is impossible",
        ),
        (lambda t: t.replace({"age": {4: 5}}), "column 'catch', year 2001: the model has no age '5'"),
        (lambda t: t.replace({"age": {3: "3+"}}), "no age '3\\+'"),
        (lambda t: pd.concat([t, t[8:9]]), "year 2002, season spring, age 4: it comes twice"),
        (lambda t: t.drop(columns="season"), "catch is by season and age"),
        (
            lambda t: t.assign(total=t["catch"]),
            "year 2001: it comes twice, but the model's total is by year alone",
        ),
        (lambda t: t.assign(f=t["age"] / 10), "column 'f': year 2001 comes twice. Its rows differ"),
    ],
)
def test_bad_rows(long, change, message):
    with pytest.raises(pf.InputError, match=message):
        fit(change(long))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            [0.5, 0.3, 0.1, 9],
            "column 'ages_2', year 2004, age 2: the shares of ages by age sum to 0.9, not 1",
        ),
        ([50, 30, 20, 9], "sum to 100, not 1. Divide percentages"),
        ([0.5, 0, 0.5, 9], "column 'ages_3', year 2004, age 3: a share of 0 is impossible"),
        ([0.5, 0.3, 0.2, np.nan], "column 'fish', year 2004, age 2: the sample_size of ages is missing"),
    ],
)
def test_bad_shares(shares, row, message):
    bad = shares.astype({"fish": float})
    bad.loc[3, ["ages_2", "ages_3", "ages_4", "fish"]] = row
    with pytest.raises(pf.InputError, match=message):
        fit(bad, observations={"ages": {"errors": "dirichlet", "sample_size": "fish"}})
