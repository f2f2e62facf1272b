import pickle

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from experiments import invented_community
from paretofish.scenario.template import template

INVENTED = "size-spectrum/invented"
AS_BEFORE = {"pelagic_effort": 0.4, "trawl_effort": 0.6}


@pytest.fixture(scope="module")
def tables():
    return pf.load(INVENTED).spec.model_tables


def test_the_invented_community_starts_at_rest():
    paths = pf.simulate(INVENTED, AS_BEFORE)
    np.testing.assert_allclose(paths.iloc[-1, 1:], paths.iloc[0, 1:], rtol=1e-4)


def test_sparing_the_predator_costs_its_prey():
    paths = pf.simulate(INVENTED, AS_BEFORE | {"trawl_effort": 0})
    assert paths.cod_ssb[19] > 2 * paths.cod_ssb[0]
    assert paths.herring_ssb[19] < paths.herring_ssb[0] / 2


@pytest.mark.slow
def test_the_bundled_tables_are_what_their_script_writes(tmp_path):
    invented_community.main(tmp_path)
    for path in tmp_path.iterdir():
        bundled = pd.read_csv(invented_community.FOLDER / path.name)
        np.testing.assert_allclose(pd.read_csv(path), bundled, rtol=1e-5)


def test_a_scenario_can_be_pickled():
    scenario = pickle.loads(pickle.dumps(pf.load(INVENTED, years=5)))
    assert pf.simulate(scenario, AS_BEFORE).equals(pf.simulate(pf.load(INVENTED, years=5), AS_BEFORE))


def test_what_show_writes_is_the_same_scenario(tmp_path):
    scenario = pf.load(INVENTED, years=5)
    (tmp_path / "shown.toml").write_text(template(scenario.spec), encoding="utf-8")
    assert pf.simulate(tmp_path / "shown.toml", AS_BEFORE).equals(pf.simulate(scenario, AS_BEFORE))


def without(table, key):
    return {name: value for name, value in table.items() if name != key}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: {"steps_per_year": 0}, "steps_per_year = 0 cannot be used"),
        (lambda t: {"steps_per_year": 2.5}, "steps_per_year = 2.5 cannot be used"),
        (lambda t: {"species": {}}, "`species` is missing"),
        (lambda t: {"sizes": without(t["sizes"], "cod_maturity")}, "sizes has no column cod_maturity"),
        (lambda t: {"sizes": t["sizes"] | {"cod_hunt": t["sizes"]["size"]}}, "cod_hunts"),
        (lambda t: {"sizes": t["sizes"] | {"cod_maturity": t["sizes"]["size"]}}, "at most 1"),
        (lambda t: {"sizes": t["sizes"] | {"size": t["sizes"]["size"][::-1]}}, "the smallest first"),
        (lambda t: {"kernels": t["kernels"] | {"cod_encounter": [1.0]}}, "has 1 values. Give 46"),
        (lambda t: {"gears": {"trawl": {"catchability": {"code": 1}}}}, "gears.trawl.catchability.*cod"),
        (lambda t: {"gears": {"cod": {"catchability": {"cod": 1}}}}, "the name cod is taken"),
        (lambda t: {"species": t["species"] | {"cod": t["species"]["cod"] | {"egg_size": 1}}}, "below its"),
        (lambda t: {"species": t["species"] | {"cod": t["species"]["cod"] | {"egg_size": 1e9}}}, "outside"),
    ],
)
def test_a_mistake_in_the_tables_is_named(tables, change, words):
    with pytest.raises(pf.InputError, match=words):
        pf.Scenario("size-spectrum", years=2, **tables | change(tables))


@pytest.mark.slow
def test_a_state_is_priced_by_the_tonne(tables):
    keys = {"years": 5, "maximise": ["total_harvest_total"]}
    keys["controls"] = {name: {"fixed": effort} for name, effort in AS_BEFORE.items()}
    scenario = pf.Scenario("size-spectrum", **keys, **tables)
    prices = pf.shadow_prices(pf.solve(scenario))

    sizes = pd.DataFrame(tables["sizes"])
    egg = sizes.cod_initial.to_numpy().nonzero()[0][0]
    row = egg + 24
    sizes.loc[row, "cod_initial"] += 1e6 / (sizes["size"] * sizes["width"])[row]
    one_more = pf.Scenario("size-spectrum", **keys, **tables | {"sizes": sizes})
    gain = pf.simulate(one_more, {}).total_harvest.sum() - pf.simulate(scenario, {}).total_harvest.sum()
    assert prices.states["cod_spectrum_25"].iloc[0] == pytest.approx(gain, rel=1e-4)
    assert prices.state_units["cod_spectrum_25"] == "t per t"

    bar = prices.plot()[0].images[0].colorbar
    bar.ax.figure.draw_without_rendering()
    shown = [
        float(label.get_text().replace(",", "").replace("\N{MINUS SIGN}", "-"))
        for label in bar.ax.get_yticklabels()
    ]
    assert bar.ax.get_yscale() == "symlog"
    assert shown == pytest.approx(bar.get_ticks())
