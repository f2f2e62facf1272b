import numpy as np
import pandas as pd
import pytest

import paretofish as pf

YEARS = np.arange(2014, 2022)


@pytest.fixture
def past():
    """A table whose observations are the model's own, under inputs that all vary by year."""
    ramp, defaults = np.linspace(1, 0.8, len(YEARS)), pf.load("food-web/joint").parameters
    names = (
        "seal_count",
        "salmon_m74_survival",
        "salmon_homing",
        "salmon_price",
        "herring_weight",
        "herring_maturity",
    )
    inputs = {name: np.multiply.outer(ramp, defaults[name]) for name in names}
    controls = {"salmon_effort": 30000 * ramp, "herring_f": 0.35 * ramp}
    fixed = {name: {"fixed": values} for name, values in controls.items()}
    paths = pf.simulate(pf.load("food-web/joint", years=len(YEARS), parameters=inputs, controls=fixed))
    table = paths[["year", *controls, "herring_ssb", "salmon_spawners", "salmon_profit", "seals"]].copy()
    for name, values in inputs.items():
        table[[f"{name}_{i + 1}" for i in range(values.shape[1])] if values.ndim > 1 else name] = values
    return table


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["baseline", "steady", "rules-uncertain"])
def test_the_models_own_past_is_replayed_exactly(past, scenario, tmp_path):
    past[::-1].to_csv(tmp_path / "past.csv", index=False)
    found = pf.hindcast(f"food-web/{scenario}", tmp_path / "past.csv")
    assert found.paths["year"].tolist() == YEARS.tolist()
    assert found.errors["mean_absolute_error"].tolist() == pytest.approx([0] * 4, abs=1e-12)
    assert found.paths["seals"].to_numpy() == pytest.approx(1.15 * past["seal_count"].to_numpy())


def test_errors_skip_gaps_and_shares_skip_zeros(past):
    modelled = past["herring_ssb"].to_numpy()
    past["herring_ssb"] = modelled / [1.1, 0.7, np.inf, *[np.nan] * 5]
    errors = (
        pf.hindcast("food-web/joint", past.set_index("year")).errors.set_index("series").loc["herring_ssb"]
    )
    assert errors[["years", "mean_absolute_error", "bias"]].tolist() == pytest.approx([3, 0.2, -0.1])
    assert errors["rmse"] == pytest.approx(np.sqrt(np.nanmean((modelled - past["herring_ssb"]) ** 2)))


@pytest.mark.filterwarnings("error")
def test_the_scenario_supplies_what_the_table_leaves_out():
    rising = np.linspace(0.1, 0.2, 150)
    scenario = pf.load(
        "food-web/baseline",
        parameters={"herring_food_price": rising},
        controls={"herring_f": {"fixed": rising}},
    )
    paths = pf.simulate(scenario, {"salmon_effort": 20000})[:5]
    found = pf.hindcast(scenario, paths[["year", "salmon_effort", "herring_profit"]])
    assert found.errors["rmse"].item() == pytest.approx(0, abs=1e-6)


def test_a_scenario_without_a_calendar_starts_where_the_table_does():
    table = pd.DataFrame({"year": [1992, 1993], "herring_f": 0.1, "salmon_effort": 0, "salmon_smolts": 1.6e6})
    paths = pf.hindcast(pf.Scenario("food-web", years=30), table).paths
    assert paths[["year", "salmon_smolts"]].iloc[0].tolist() == [1992, 1.6e6]


def test_the_replay_may_end_before_a_gap(past):
    past.loc[6, "herring_f"] = np.nan
    assert len(pf.hindcast("food-web/joint", past, last_year=2019).paths) == 6


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda t: t.assign(herring_f=t["herring_f"].mask(t["year"] == 2017)),
            "'herring_f'.*year 2017 is missing",
        ),
        (lambda t: t.assign(seal_count=t["seal_count"].mask(t["year"] == 2021)), "year 2021 is missing"),
        (lambda t: t[t["year"] != 2016], "no row for year 2016"),
        (lambda t: pd.concat([t, t[2:3]]), "year 2016 comes twice"),
        (lambda t: t[1:], "year 2014, to which the scenario's initial state belongs"),
        (lambda t: t.drop(columns="salmon_effort"), "no column 'salmon_effort'"),
        (lambda t: t.drop(columns="year"), "no column 'year'"),
        (lambda t: t.drop(columns="salmon_homing_3"), "salmon_homing_3"),
        (lambda t: t.assign(salmon_fecundity=9000), "salmon_fecundity_1 to salmon_fecundity_5"),
        (lambda t: t.assign(salmon_m74_survival=96), "in 2014 = 96 is out of range"),
        (lambda t: t[["year", "herring_f", "salmon_effort"]], "no column of observations"),
        (lambda t: t[:0], "no rows"),
    ],
)
def test_bad_tables_are_refused(past, spoil, message):
    with pytest.raises(pf.InputError, match=message):
        pf.hindcast("food-web/joint", spoil(past))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.rename(columns={"seal_count": "seal_census"}), "unknown column 'seal_census'"),
        (lambda t: pd.concat([t[:1].assign(year=2013), t]), "before 2014 are left out"),
    ],
)
def test_doubtful_tables_warn(past, spoil, message):
    with pytest.warns(pf.ParetofishWarning, match=message):
        pf.hindcast("food-web/joint", spoil(past))


def test_thousands_of_tonnes_are_noticed(past):
    with pytest.warns(pf.ParetofishWarning):
        [notice] = pf.hindcast("food-web/joint", past.eval("herring_ssb = herring_ssb / 1000")).notices
    assert (notice.kind, notice.figures["series"]) == ("suspect_unit", "herring_ssb")
    assert notice.figures["modelled"] == pytest.approx(1000 * notice.figures["observed"])


def test_a_hindcast_saves_its_tables(past, tmp_path):
    replay = pf.hindcast("food-web/joint", past)
    replay.save(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.csv")) == ["errors.csv", "hindcast.csv"]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "hindcast.csv"), replay.paths)


@pytest.fixture(scope="module")
def perfect():
    scenario = pf.load("food-web/joint", years=6)
    paths = pf.simulate(scenario, {"salmon_effort": 30000, "herring_f": 0.2})
    return paths[["year", "salmon_effort", "herring_f", "herring_ssb", "salmon_profit"]]


@pytest.mark.parametrize("code", [-999, -99.9, -9, -1, -5])
def test_a_code_for_a_gap_is_left_out(perfect, code):
    table = perfect.copy()
    table.loc[2, ["herring_ssb", "salmon_profit"]] = code
    with pytest.warns(pf.ParetofishWarning, match=f"has {code} in 2016, which is taken for a gap"):
        found = pf.hindcast("food-web/joint", table)
    ssb = found.errors.set_index("series").loc["herring_ssb"]
    assert (ssb["years"], ssb["mean_absolute_error"]) == (5, pytest.approx(0, abs=1e-12))
    assert (found.paths["salmon_profit_observed"][2] == code) == (code == -5)  # which may be a loss


def test_a_code_for_a_gap_in_a_control_is_refused(perfect):
    with pytest.raises(pf.InputError, match=r"herring_f in 2014 = -9 .* code for a gap"):
        pf.hindcast("food-web/joint", perfect.assign(herring_f=-9))


def test_years_may_be_any_kind_of_index_in_any_order(perfect):
    table = perfect.set_index("year")[::-1]
    dated = table.set_axis(pd.PeriodIndex(table.index.astype(str), freq="Y"))
    for data in (table, table.rename_axis(None), table.rename_axis("Year"), dated):
        errors = pf.hindcast("food-web/joint", data).errors
        assert errors["mean_absolute_error"].max() == pytest.approx(0, abs=1e-12)
