"""Values go by their years and ages, from a file, a DataFrame or a Series alike."""

import json

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.scenario.policies import policy_table
from paretofish.scenario.stored import restore_spec, store_spec
from paretofish.scenario.template import template
from paretofish.search.solve import starting_policies

pytestmark = pytest.mark.filterwarnings("error::paretofish.ParetofishWarning")

AGES, YEARS = [2, 3, 4], [2030, 2031, 2032, 2033]
AT_AGE = pd.DataFrame(
    {"age": AGES, "initial": [900, 500, 300], "weight": [0.4, 1.1, 2.5], "maturity": [0.2, 0.7, 1]}
)
WEIGHT = pd.Series([0.5, 1.5, 3.0], pd.Index(AGES, name="age"), name="cod_weight")
EFFORT = pd.Series([0.0, 10, 25, 40], pd.Index(YEARS, name="year"), name="net_effort")
BOTH = pd.DataFrame(np.arange(1.0, 13).reshape(4, 3), EFFORT.index, WEIGHT.index)


def sea(cod=None, **keys):
    stock = {"at_age": AT_AGE, "mortality": 0.2, "recruitment": "constant", "max_recruits": 900}
    tables = {"stocks": {"cod": stock | (cod or {})}, "fleets": {"net": {"catchability": {"cod": 0.01}}}}
    return pf.Scenario("stocks", **{"years": 4, "first_year": 2030, **tables, **keys})


def parameter(name, value, **keys):
    return sea(parameters={name: value}, **keys).parameters[name].tolist()


def efforts(policy, scenario=None):
    return policy_table((scenario or sea()).spec, policy).to_numpy()[0].tolist()


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "table.csv"

    def save(table, **options):
        path.write_text(table if isinstance(table, str) else table.to_csv(**options))
        return {"file": path}

    return save


def forms(series, save):
    yield from (series, series.rename(None).rename_axis(None), series.to_frame(), series.reset_index())
    yield series.reset_index().iloc[:, ::-1].to_dict("list")
    yield series.rename(index=str)
    axis, rows = series.index.name, series.reset_index()
    yield {axis: sorted(series.index), series.name: series}
    yield {axis: rows[axis], series.name: rows[series.name][::-1]}
    yield save(series)
    yield save(series.rename_axis(None))


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_rows_by_year_in_any_order(save, order):
    for form in forms(EFFORT.iloc[order].rename("net_cost"), save):
        assert parameter("net_cost", form) == EFFORT.tolist()
    for form in forms(EFFORT.iloc[order], save):
        assert efforts({}, sea(controls={"net_effort": {"fixed": form}})) == EFFORT.tolist()
    rows = EFFORT.iloc[order]
    dated = rows.set_axis(pd.to_datetime(rows.index.astype(str), format="%Y").rename("date"))
    policies = [rows, rows.to_frame(), rows.reset_index(), rows.reset_index().to_dict("list"), dated]
    for policy in [*policies, {"net_effort": rows.rename_axis(None)}, save(rows)["file"]]:
        assert efforts(policy) == EFFORT.tolist()


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_rows_by_age_in_any_order(save, order):
    for form in forms(WEIGHT.iloc[order], save):
        assert parameter("cod_weight", form) == WEIGHT.tolist()
        own = form | {"column": "cod_weight"} if isinstance(form, dict) and "file" in form else form
        assert sea({"weight": own}).parameters["cod_weight"].tolist() == WEIGHT.tolist()
    rows = AT_AGE.iloc[order]
    indexed = rows.set_index("age")
    mixed = AT_AGE.to_dict("list") | {"weight": indexed["weight"]}
    for table in (rows, indexed, dict(rows.items()), dict(indexed.items()), mixed, save(indexed)):
        assert sea({"at_age": table}).parameters["cod_weight"].tolist() == AT_AGE["weight"].tolist()


@pytest.mark.parametrize(
    ("years", "ages"), [([0, 1, 2, 3], [0, 1, 2]), ([3, 2, 1, 0], [2, 1, 0]), ([2, 0, 3, 1], [1, 2, 0])]
)
def test_values_by_year_and_age(save, years, ages):
    wide = BOTH.iloc[years, ages]
    long = wide.stack().rename("cod_weight")
    for table in (wide, wide.T, long, long.swaplevel(), wide.add_prefix("X"), wide.add_prefix("cod_weight_")):
        assert parameter("cod_weight", table) == BOTH.to_numpy().tolist()
        assert parameter("cod_weight", save(table)) == BOTH.to_numpy().tolist()
    rows = [row for _, row in BOTH.iloc[:, ages].iterrows()]
    assert parameter("cod_weight", rows) == BOTH.to_numpy().tolist()
    assert parameter("cod_initial", wide) == BOTH.loc[2030].tolist()


def test_first_years_and_then_one_value():
    value = {"first": BOTH.iloc[[1, 0]], "then": WEIGHT[::-1]}
    assert parameter("cod_weight", value) == [[1, 2, 3], [4, 5, 6], *[WEIGHT.tolist()] * 2]
    with pytest.raises(pf.InputError, match="no value for year 2031"):
        parameter("net_cost", {"first": EFFORT.drop(2031), "then": 1})


def test_row_numbers_are_not_labels():
    plain = EFFORT.reset_index(drop=True)
    for series in (plain, plain.set_axis([3, 1, 0, 2]), plain.set_axis([17, 18, 19, 20])):
        assert parameter("net_cost", series) == efforts({"net_effort": series}) == EFFORT.tolist()
    assert parameter("cod_weight", WEIGHT.reset_index(drop=True)) == WEIGHT.tolist()
    assert parameter("cod_weight", pd.DataFrame(BOTH.to_numpy())) == BOTH.to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("cod_weight", WEIGHT.rename(lambda age: age - 1), "covers ages 1-3, but the stock has ages 2-4"),
        ("cod_weight", WEIGHT.set_axis([3, 4, 5]), "covers ages 3-5"),
        ("cod_weight", WEIGHT.rename({3: 2}), "each once"),
        ("cod_weight", WEIGHT.rename({4: 5}), "without gaps"),
        ("cod_weight", WEIGHT.rename({3: "3+"}), "Only the last"),
        ("cod_weight", WEIGHT.set_axis([2, 0, 1]), "could be ages or old row numbers"),
        ("cod_weight", EFFORT[:3].rename("cod_weight"), "one value a year"),
        ("cod_weight", BOTH.set_axis([1, 2, 3], axis=1), "covers ages 1-3"),
        ("cod_weight", BOTH.T.drop(columns=2032), "year 2032"),
        ("cod_weight", BOTH.stack().drop((2031, 4)).rename("cod_weight"), "year 2031, covers ages 2-3"),
        ("cod_weight", BOTH.assign(x=1).set_axis(range(1, 5), axis=1).add_prefix("cod_weight_"), "4 columns"),
        ("cod_mortality", WEIGHT.rename("cod_mortality"), "one value for all ages"),
        ("cod_mortality", WEIGHT.rename("cod_mortality").rename_axis("ikä"), "could be ages or years"),
        ("net_cost", WEIGHT.rename("net_cost"), "does not vary by age"),
        ("net_cost", EFFORT.rename("net_cost").rename(lambda year: year + 1), "no row for year 2030"),
        ("net_cost", EFFORT.rename("net_cost").rename({2033: 2031}), "2031 comes twice"),
        ("net_cost", EFFORT.rename("net_cost").replace(25, np.nan), "year 2032 is missing"),
        ("net_cost", EFFORT.rename("net_cost").replace(25, -999), "code for a gap"),
        ("net_cost", EFFORT.rename("net_cost").set_axis([*"abcd"]), "not years"),
    ],
)
def test_labels_that_do_not_fit_are_refused(save, name, table, message):
    for form in (table, save(table)):
        with pytest.raises(pf.InputError, match=message):
            sea(parameters={name: form})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,w\n2030,1\n2031,2\n2032,3\n", "values by year"),
        ("ikä,w\n1,1\n2,2\n3,3\n", "covers ages 1-3"),
        ("ikä,w\n4,1\n2,2\n3,3\n", "'ikä' seems to label the rows"),
    ],
)
def test_a_stocks_column_with_other_labels(save, text, message):
    with pytest.raises(pf.InputError, match=message):
        sea({"weight": save(text) | {"column": "w"}})


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (EFFORT.rename(lambda year: year - 1).reset_index(), "no row for year 2033"),
        ({"net_effort": EFFORT.rename({2031: 2030})}, "2030 comes twice"),
        (EFFORT.reset_index().rename(columns={"year": "vuosi"}), "seems to hold years"),
        (pd.DataFrame({"policy": [1, 2, 3, 4], "net_effort": 5}), "several policies"),
        (EFFORT.replace(10, -9), "code for a gap"),
    ],
)
def test_policies_that_do_not_fit_are_refused(policy, message):
    with pytest.raises(pf.InputError, match=message):
        efforts(policy)


def test_a_row_of_a_yearly_table_holds_in_every_year():
    assert efforts(EFFORT.reset_index().iloc[-1]) == [40] * 4


def test_years_stay_in_place_when_the_horizon_moves_or_the_scenario_is_stored(tmp_path):
    scenario = sea(parameters={"cod_weight": BOTH}, controls={"net_effort": {"fixed": EFFORT}})
    stored = restore_spec(json.loads(json.dumps(store_spec(scenario.spec))), trust_code=False)
    (tmp_path / "shown.toml").write_text(template(scenario.spec))
    for copy in (scenario, pf.Scenario.from_spec(stored), pf.load(tmp_path / "shown.toml")):
        later = copy.replace(first_year=2032, years=2)
        assert later.parameters["cod_weight"].tolist() == BOTH.loc[2032:].to_numpy().tolist()
        assert efforts({}, later) == [25, 40]


def test_coming_recruits_go_by_the_years_in_which_they_enter():
    older = {"at_age": AT_AGE.assign(age=[3, 4, 5])}
    scenario = sea(older | {"coming_recruits": pd.Series({2032: 70, 2031: 60})})
    assert scenario.parameters["cod_coming_recruits"].tolist() == [60, 70]
    with pytest.raises(pf.InputError, match="no row for year 2031"):
        sea(older | {"coming_recruits": pd.Series({2032: 70, 2033: 60})})


def test_draws_go_by_their_ages_and_rows():
    draws = BOTH.iloc[:, ::-1].add_prefix("cod_weight_").reset_index(drop=True)
    assert sea(uncertainty={"draws": draws}).spec.uncertainty.draws["cod_weight_1"] == BOTH[2].tolist()
    apart = {"net_cost": pd.Series({7: 1, 8: 2}), "cod_mortality": pd.Series({8: 0.2, 7: 0.1})}
    assert sea(uncertainty={"draws": apart}).spec.uncertainty.draws["cod_mortality"] == [0.1, 0.2]


def test_columns_numbered_from_one_are_positions_and_say_so():
    with pytest.warns(pf.ParetofishWarning, match="are taken for ages 2-4"):
        table = BOTH.set_axis([1, 2, 3], axis=1).add_prefix("cod_weight_")
        assert parameter("cod_weight", table) == BOTH.to_numpy().tolist()


def test_a_warm_start_keeps_its_calendar_years():
    keys = {"maximise": "cod_harvest_mean", "controls": {"net_effort": {"fixed": EFFORT}}}
    result = pf.solve(sea(**keys), runs=1, refine=False)
    later = sea(first_year=2032).spec
    assert starting_policies(later, result).to_numpy().tolist() == [[25, 40, 40, 40]]


def test_a_plus_group_and_a_row_of_units(save):
    text = "age,initial,weight,maturity\nyears,'000,(kg),-\n2,900,0.4,0.2\n3,500,1.1,0.7\n4+,300,2.5,1\n"
    for content in (text, f"{text}Total,1700,,\n", text.replace(",", " ")):
        assert sea({"at_age": save(content)}).parameters["cod_weight"].tolist() == [0.4, 1.1, 2.5]
    with pytest.raises(pf.InputError, match=r"line 2, column 'weight'.*row of units.*'kg'"):
        sea({"at_age": save(text.replace("kg", "g"))})
    with pytest.raises(pf.InputError, match=r"ends in 4\+, but plus_group = false"):
        sea({"at_age": save(text), "plus_group": False})


def test_bundled_models_know_their_ages():
    baltic = pf.Scenario("central-baltic", years=2)
    weights = pd.DataFrame(baltic.parameters["cod_weight"] * 2, columns=range(2, 9))
    changed = baltic.replace(parameters={"cod_weight": weights.iloc[:, ::-1]})
    assert changed.parameters["cod_weight"].tolist() == weights.to_numpy().tolist()
    with pytest.raises(pf.InputError, match="covers ages 1-6, but the stock has ages 3-8"):
        baltic.replace(parameters={"cod_initial": pd.Series(1, index=range(1, 7))})
    with pytest.raises(pf.InputError, match="covers ages 0-8, but the stock has ages 1-9"):
        pf.load("food-web/joint", parameters={"herring_weight": {"age": range(9), "kg": [1] * 9}})


def test_an_own_model_may_state_its_ages():
    def weights(**options):
        def step(state, control, p, out):
            out.mass = p.weight.sum()

        declared = {"weight": pf.Parameter([1, 1, 1], **options)}
        model = pf.Model(step, state={}, controls={"f": (0, 1)}, series={"mass": "t"}, parameters=declared)
        return pf.Scenario(model, years=1, parameters={"weight": WEIGHT[::-1]}).parameters["weight"].tolist()

    assert weights(ages=range(2, 5)) == WEIGHT.tolist()
    with pytest.warns(pf.ParetofishWarning, match="states no ages for weight"):
        assert weights() == WEIGHT.tolist()
    with pytest.raises(pf.InputError, match="3 values, but 2 ages"):
        weights(ages=[1, 2])


def test_a_series_that_defines_a_model_goes_by_its_ages():
    def step(state, control, p, out):
        out.youngest, out.lightest = state.numbers[0], p.weight[0]

    def first_year(weight):
        keys = {"controls": {"effort": (0, 1)}, "series": {"youngest": "fish", "lightest": "kg"}}
        numbers = AT_AGE.set_index("age")["initial"][::-1]
        model = pf.Model(step, state={"numbers": numbers}, parameters={"weight": weight}, **keys)
        return pf.simulate(pf.Scenario(model, years=1), {"effort": 0}).iloc[0, 2:].tolist()

    assert first_year(WEIGHT[::-1]) == first_year(WEIGHT.reset_index(drop=True)) == [900, 0.5]
    assert first_year(pf.Parameter(WEIGHT.rename_axis(None)[::-1], ages=AGES)) == [900, 0.5]
    assert first_year(pd.Series({"cod": 3.0, "sprat": 0.01})) == [900, 3]
    with pytest.raises(pf.InputError, match="weight covers ages 2-4, but the stock has ages 1-3"):
        first_year(pf.Parameter(WEIGHT, ages=range(1, 4)))


def test_a_dataframe_has_no_row_of_units_or_totals():
    rows = EFFORT.rename("net_cost").reset_index()
    with pytest.raises(pf.InputError, match="row 5, column 'year': 'Total' is not a number"):
        parameter("net_cost", pd.concat([rows, pd.DataFrame({"year": ["Total"], "net_cost": 75})]))
    with pytest.raises(pf.InputError, match="row 3, column 'net_cost': inf is too large"):
        parameter("net_cost", rows.replace(25, np.inf))
