import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.importers.formats.mizer import reader
from paretofish.importers.formats.mizer.community import Conversion
from paretofish.importers.r_data import read_r_file
from paretofish.models.size_spectrum.definitions import read_community
from paretofish.models.size_spectrum.dynamics import step
from paretofish.search.problem import SearchProblem
from tests.importers.helpers import figures_of
from tests.importers.invented_mizer import as_object, as_r, invented_slots, project

pytestmark = pytest.mark.filterwarnings("ignore:.*mizer's default:paretofish.ParetofishWarning")

NAMES = ["n_pout", "cod", "species_3"]
EFFORTS = np.array([[0.5, 0.2, 0], [1.2, 0, 0], [0.1, 0.9, 0]])


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Imports an object as if R had saved it."""

    def run(model, **options):
        monkeypatch.setattr(reader, "read_r_file", lambda path: model)
        (tmp_path / "sea.rds").touch()
        return pf.import_stocks(tmp_path / "sea.rds", tmp_path / "sea.toml", **options)

    return run


def simulation(slots, **changes):
    times = {
        "n": np.array([slots["initial_n"], 2 * slots["initial_n"]]),
        "n_pp": np.array([slots["initial_n_pp"], slots["initial_n_pp"] / 2]),
        "effort": EFFORTS[:2],
    }
    return as_object({"params": as_object(slots), "class": "MizerSim", **times, **changes})


def policy(efforts):
    return {"cod_fleet_effort": efforts[:, 0], "beam_trawl_effort": efforts[:, 1]}


def yearly(scenario, **keys):
    return scenario.replace(years=3, controls={name: {} for name in scenario.spec.model.controls}, **keys)


def test_an_imported_model_follows_its_equations(imported):
    slots = invented_slots()
    scenario = imported(as_object(slots))
    paths = pf.simulate(yearly(scenario), policy(EFFORTS))
    ssb, harvest = (values.real for values in project(slots, EFFORTS, 10))
    np.testing.assert_allclose(paths[[f"{name}_ssb" for name in NAMES]], ssb, rtol=1e-10)
    np.testing.assert_allclose(paths[[f"{name}_harvest" for name in NAMES]], harvest.sum(axis=1), rtol=1e-10)
    np.testing.assert_allclose(paths.cod_fleet_harvest, harvest[:, 0].sum(axis=1), rtol=1e-10)
    np.testing.assert_allclose(paths.beam_trawl_cod_harvest, harvest[:, 1, 1], rtol=1e-10)
    np.testing.assert_allclose(paths.total_harvest, harvest.sum(axis=(1, 2)), rtol=1e-10)
    assert list(scenario.objectives) == ["total_harvest_total", "cod_ssb_mean"]
    assert figures_of(scenario, "mizer_idle_gears")["gears"] == ["Idle"]
    assert "mizer_area" in [notice.kind for notice in scenario.notices]


def test_gradients_agree_with_an_imaginary_step(imported):
    slots = invented_slots()
    problem = SearchProblem(yearly(imported(as_object(slots)), steps_per_year=4).spec, seed=1)
    efforts = EFFORTS + 0.1
    x = np.tile(efforts[:, :2].T.ravel(), (2, 1))
    ours = problem.simulator.gradient(x, lambda values, rows: -np.eye(2))
    for variable in range(6):
        moved = efforts + 0j
        moved[variable % 3, variable // 3] += 1e-30j
        ssb, harvest = project(slots, moved, 4)
        assert ours[:, variable] == pytest.approx([harvest.sum().imag / 1e-30, ssb[:, 1].mean().imag / 1e-30])


@settings(max_examples=5)
@given(seed=st.integers(1, 10**6), efforts=st.lists(st.floats(0, 1.2), min_size=2, max_size=2))
def test_a_step_of_any_such_model_follows_its_equations(seed, efforts):
    slots = invented_slots(seed)
    conversion = Conversion(as_object(slots))
    scenario = pf.Scenario(
        "size-spectrum", years=2, steps_per_year=1, **conversion.tables(conversion.initial_state())
    )
    schedule = np.array([[*efforts, 0]] * 2)
    paths = pf.simulate(scenario, policy(schedule), debug=True)
    ssb, _ = project(slots, schedule, 1)
    np.testing.assert_allclose(paths[[f"{name}_ssb" for name in NAMES]], ssb.real, rtol=1e-10)


def test_a_simulation_goes_on_from_its_last_state_with_its_own_steps(imported):
    slots = invented_slots()
    scenario = imported(simulation(slots, sim_params={"method": "euler", "dt": 0.25}))
    last = slots | {"initial_n": 2 * slots["initial_n"], "initial_n_pp": slots["initial_n_pp"] / 2}
    ssb, _ = project(last, EFFORTS, 4)
    np.testing.assert_allclose(
        pf.simulate(yearly(scenario), policy(EFFORTS)).cod_ssb, ssb[:, 1].real, rtol=1e-10
    )
    assert scenario.spec.keys.controls["cod_fleet_effort"].previous == 1.2


BY_HAND = replace(as_r(np.ones((3, 20, 30))), attributes={"comment": as_r("set manually")})


@pytest.mark.parametrize(
    ("slot", "value"),
    [
        ("rates_funcs", {"RDD": "RickerRDD"}),
        ("rates_funcs", {"Encounter": "warmerEncounter"}),
        ("rates_funcs", None),
        ("resource_dynamics", "resource_logistic"),
        ("other_dynamics", {"detritus": "detritus_dynamics"}),
        ("other_encounter", {"carrion": "carrion_encounter"}),
        ("other_mort", {"seals": "seal_mort"}),
        ("extensions", "mizerShelf"),
        ("class", "mizerReef"),
        ("ext_diffusion", np.full((3, 20), 0.1)),
        ("use_predation_diffusion", 1),
        ("second_order_w", {"bin_average": 0, "flux": "van_leer"}),
        ("second_order_w", {"bin_average": 1, "flux": "upwind"}),
        ("pred_kernel", BY_HAND),
        ("ft_pred_kernel_e", np.ones(1)),
        ("mu_b", np.full((3, 20), np.nan)),
        ("metab", np.ones((3, 19))),
        ("w_min_idx", np.array([1, 1, 40])),
        ("dw", np.ones(20)),
        ("ft_mask", None),
    ],
)
def test_what_is_not_covered_is_refused_by_its_slot(imported, tmp_path, slot, value):
    with pytest.raises(pf.InputError, match=rf"sea\.rds: .*slot {slot}"):
        imported(as_object(invented_slots() | {slot: value}))
    assert not (tmp_path / "sea.toml").exists()


def test_a_second_order_simulation_is_refused(imported):
    with pytest.raises(pf.InputError, match="slot sim_params names the method 'tr_bdf2'"):
        imported(simulation(invented_slots(), sim_params={"method": "tr_bdf2"}))


def test_a_slot_of_a_later_mizer_is_named(imported):
    with pytest.warns(pf.ParetofishWarning, match="temperature"):
        imported(as_object(invented_slots() | {"temperature": 12}))


def test_one_of_several_models_is_chosen_by_name(imported):
    workspace = as_r({"params": as_object(invented_slots()), "sim": simulation(invented_slots())})
    with pytest.raises(pf.InputError, match=r"\['params', 'sim'\]. Choose one with --stock"):
        imported(workspace)
    assert "mizer_start" in [notice.kind for notice in imported(workspace, stock="sim").notices]


@pytest.mark.slow
def test_complex_numbers_are_read_as_r_writes_them(tmp_path):
    if not shutil.which("Rscript") and not os.environ.get("PARETOFISH_REQUIRE_R"):
        pytest.skip("needs Rscript")
    script = "for (a in c(FALSE, TRUE)) saveRDS(rbind(fft(1:3), fft(c(0, 2, 7))), paste0(a), ascii = a)"
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(read_r_file(path).complex_numbers(), np.fft.fft([[1, 2, 3], [0, 2, 7]]))


@pytest.fixture
def published(shared_data, tmp_path):
    return lambda name: pf.import_stocks(shared_data / "mizer" / name, tmp_path / "sea.toml")


def under(scenario, *efforts):
    return pf.simulate(scenario, dict(zip(scenario.spec.model.controls, efforts, strict=True)))


@pytest.mark.slow
def test_the_baltic_model(published):
    scenario = published("Baltic_params.RData")
    names = ["sprat_ssb", "herring_ssb", "cod_ssb"]
    at_rest = under(scenario, 0.3, 0.3, 0.7)[names].iloc[-1]
    assert at_rest.tolist() == pytest.approx([4.73137519, 0.96428907, 0.451246491], rel=1e-7)
    paths = under(scenario, 0.5, 0.1, 0.3)
    assert paths[names].iloc[-1].tolist() == pytest.approx([3.66781314, 0.870974699, 1.1826485], rel=1e-7)
    assert paths.total_harvest.sum() == pytest.approx(63.4415699, rel=1e-8)


@pytest.mark.slow
def test_the_north_sea_model(published):
    paths = under(published("NS_params.rda"), 1, 0.5, 0.2, 0.9)
    found = [paths.cod_ssb[19], paths.sandeel_ssb[19], paths.total_harvest.sum(), paths.otter_harvest.sum()]
    assert found == pytest.approx([300_995.676, 810_610.446, 47_309_407.8, 13_767_722.5], rel=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*cannot be traced")
def test_every_cell_of_mizers_own_run(shared_data):
    (run,) = read_r_file(shared_data / "mizer" / "NS_sim.rda").items
    fish, resource, efforts = (run.attribute(slot).numbers() for slot in ("n", "n_pp", "effort"))
    conversion = Conversion(run.attribute("params"))
    start = replace(conversion.initial_state(), fish=fish[0], resource=resource[0])
    spec = pf.Scenario("size-spectrum", years=1, steps_per_year=4, **conversion.tables(start)).spec
    community = read_community(spec.model_tables)
    model = spec.model

    def showing_every_cell(state, control, p, out):
        out.cells = np.concatenate([getattr(state, f"{each.name}_spectrum") for each in community.species])
        step(community, state, control, p, out)

    expected = np.zeros((44, 12, len(community.size)))
    size, width = (run.attribute("params").attribute(slot).numbers() for slot in ("w", "dw"))
    expected[:, :, -100:] = fish * size * width / 1e6
    is_kept = np.zeros(expected.shape[1:], bool)
    for row, species in zip(is_kept, community.species, strict=True):
        row[species.bins] = True
    cells = pf.Series(summed=False, by={"cell": range(is_kept.sum())})
    shown = pf.Model(
        showing_every_cell,
        state=model.state,
        parameters=model.parameters,
        controls=dict.fromkeys(model.controls, (0, 10)),
        series={**model.series, "cells": cells},
        steps_per_year=4,
    )
    scenario = pf.Scenario(shown, years=44, maximise=["total_harvest_total"])
    paths = pf.simulate(scenario, dict(zip(model.controls, efforts.T, strict=True)))
    np.testing.assert_allclose(paths.filter(like="cells_"), expected[:, is_kept], rtol=1e-9)
    assert not expected[:, ~is_kept].any()


@pytest.mark.slow
def test_a_model_of_24_species_is_at_rest_under_its_own_efforts(published):
    scenario = published("NEUSCS_params.RData").replace(years=5)
    paths = under(scenario, 0.4, 0.3, 0.25)
    assert paths.total_ssb[4] == pytest.approx(paths.total_ssb[0], rel=1e-3)


@pytest.mark.slow
def test_a_model_from_mizer_1_must_be_upgraded(published):
    with pytest.raises(pf.InputError, match="upgradeParams"):
        published("simc.1.0.rds")
