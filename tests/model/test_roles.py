"""What a model's series, controls and parameters are taken to be."""

import pytest

import paretofish as pf
from paretofish.model.roles import Kind, Role
from paretofish.model.source.storing import describe_model, restore_model


def idle(state, control, p, out):
    out.cod_ssb = 1.0


def roles_of(series, controls=("cod_f",), parameters=None):
    controls = dict.fromkeys(controls, (0, 1))
    return pf.Model(idle, state={}, controls=controls, series=series, parameters=parameters).roles


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("north_sea_cod_ssb", Role(Kind.SSB, stock="north_sea_cod")),
        ("harvest", Role(Kind.HARVEST)),
        ("trawl_profit", Role(Kind.PROFIT, fleet="trawl")),
        ("sprat_f_multiplier", Role(Kind.F_MULTIPLIER, stock="sprat")),
        ("non_profit_harvest", Role(Kind.HARVEST, stock="non_profit")),
        ("harvest_floor", Role()),
        ("runoff", Role()),
    ],
)
def test_the_ending_of_a_name_gives_the_role(name, role):
    assert roles_of({name: "t"}).of(name) == role


def test_a_control_fishes_the_stock_with_the_longest_name_that_it_starts_with():
    roles = roles_of({"cod_harvest": "t", "cod_north_harvest": "t"}, ["cod_quota", "cod_north_trawl_effort"])
    assert roles.of("cod_quota") == Role(stock="cod")
    assert roles.of("cod_north_trawl_effort") == Role(Kind.EFFORT, "cod_north", "cod_north_trawl")


def test_the_elements_of_an_array_are_parts_of_it():
    roles = roles_of({"profit": pf.Series("EUR", by={"age": [1, 2]})})
    assert roles.of("profit_2") == Role(Kind.PROFIT, array="profit")
    assert roles.of("profit_2").npv_name is None
    assert roles.series(Kind.PROFIT) == []
    assert roles.summands(Kind.PROFIT) == [["profit_1", "profit_2"]]


def test_a_label_of_an_array_can_say_what_an_element_is():
    roles = roles_of({"cod": pf.Series("t", by={"measure": ["ssb", "harvest"]})})
    assert roles.find(Kind.SSB, "cod") == "cod_ssb"


def test_a_total_stands_for_its_parts():
    parts = {"trawl_profit": "EUR", "gillnet_profit": "EUR"}
    assert roles_of(parts).summands(Kind.PROFIT) == [["trawl_profit"], ["gillnet_profit"]]
    assert roles_of(parts | {"total_profit": "EUR"}).summands(Kind.PROFIT) == [["total_profit"]]


def test_a_reference_point_in_another_unit_is_no_level():
    parameters = {"cod_blim": pf.Parameter(5, "t"), "cod_bpa": pf.Parameter(7, "kg"), "cod_fmsy": 0.3}
    roles = roles_of({"cod_ssb": "t"}, parameters=parameters)
    assert roles.levels("cod_ssb") == {Kind.BLIM: "cod_blim"}
    assert roles.levels("cod_f") == {Kind.FMSY: "cod_fmsy"}


def test_a_stored_model_has_the_same_roles():
    series = {"cod_ssb": pf.Series("t", "cod SSB at ages 3-6")}
    model = pf.Model(idle, state={}, controls={"cod_f": (0, 1)}, series=series)
    inputs = pf.Scenario(model, years=2, maximise=["cod_ssb_mean"]).spec.inputs
    restored = restore_model(describe_model(model, inputs), trust_code=False)
    assert restored.roles.of("cod_ssb") == Role(Kind.SSB, stock="cod", ages=range(3, 7))


def test_the_stocks_model_tells_stocks_from_fleets_whatever_their_names():
    stock = {
        "at_age": {"age": [1, 2], "initial": [9, 5], "weight": [1, 2], "maturity": [0, 1]},
        "mortality": 0.2,
        "recruitment": "constant",
        "max_recruits": 10,
    }
    fleets = {"cod_f_north": {"catchability": {"cod_f": 1}, "control": "f"}}
    scenario = pf.Scenario("stocks", years=2, stocks={"cod_f": stock}, fleets=fleets, maximise=["total_npv"])
    roles = scenario.model.roles
    assert roles.of("cod_f_f") == Role(Kind.F, stock="cod_f", ages=range(1, 3))
    assert roles.of("cod_f_north_f") == Role(Kind.F, stock="cod_f", fleet="cod_f_north")
    assert roles.of("cod_f_north_harvest") == Role(Kind.HARVEST, fleet="cod_f_north")


def two_cods(state, control, p, out):
    out.cod_harvest = control.cod_f * state.south
    out.cod_north_harvest = control.cod_north_f * state.north
    state.south += 0.4 * state.south * (1 - state.south) - out.cod_harvest
    state.north += 0.6 * state.north * (1 - state.north) - out.cod_north_harvest


def test_each_of_two_stocks_has_its_msy_when_one_name_starts_the_other():
    model = pf.Model(
        two_cods,
        state={"south": 1, "north": 1},
        controls={"cod_f": (0, 1), "cod_north_f": (0, 1)},
        series={"cod_harvest": "t", "cod_north_harvest": "t"},
    )
    msy = pf.reference_points(pf.Scenario(model, years=2)).loc["MSY"]
    assert [msy["cod_f"], msy["cod_north_f"]] == pytest.approx([0.2, 0.3], rel=1e-3)
