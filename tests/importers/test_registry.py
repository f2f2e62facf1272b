"""A new importer takes one module and one line, whether or not it knows ages."""

import json

import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.importers.registry import BY_AGE, IMPORTERS, Importer
from tests.importers.helpers import figures_of
from tests.importers.invented_tables import assessment, write

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")

SEALS = Importer("tests.importers.invented_seal_census", "a census of seals")
STEADY = Importer("tests.importers.invented_steady_stock", "a steady stock", BY_AGE, in_folder="*.steady")


def run(*arguments):
    return CliRunner().invoke(app, ["import", *map(str, arguments)])


@pytest.fixture
def registered():
    IMPORTERS.extend([SEALS, STEADY])
    yield
    del IMPORTERS[-2:]


@pytest.fixture
def census(tmp_path, registered):
    (tmp_path / "bay.census").write_bytes(bytes([0, 200, 0, 150, 255]))  # not text, as others would need
    return tmp_path / "bay.census"


@pytest.fixture
def steady(tmp_path, registered):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "dab.steady").write_text("0.3")
    return tmp_path / "run" / "dab.steady"


def test_an_importer_without_ages_writes_a_scenario_of_another_model(census, tmp_path):
    scenario = pf.import_stocks(census, tmp_path / "s.toml")
    assert (scenario.model.name, scenario.parameters["seal_capacity"]) == ("food-web", 60_500)
    assert (tmp_path / "s-counts.csv").read_text().split() == ["seals", "0", "20000", "0", "15000", "25500"]
    assert figures_of(scenario, "empty_islands") == {"count": 2}
    assert scenario.replace(years=5).years == 5


def test_its_summary_and_notices_reach_the_terminal_and_json(census):
    (row,) = json.loads(run(census, "--json").stdout)
    assert (row["stock"], row["islands"], row["notices"][0]["kind"]) == ("bay", 5, "empty_islands")
    printed = run(census).stdout
    assert "Islands" in printed
    assert row["notices"][0]["text"] in printed


def test_options_and_files_of_other_importers_are_refused(census, tmp_path):
    with pytest.raises(pf.InputError, match=r"--f-ages does not apply to .*a census of seals"):
        pf.import_stocks(census, tmp_path / "s.toml", f_ages=(2, 4))
    with pytest.raises(pf.InputError, match="make no scenario together"):
        pf.import_stocks([census, "examples/whiting"], tmp_path / "s.toml")


def test_a_new_format_by_age_is_checked_and_joins_the_others(steady, tmp_path):
    scenario = pf.import_stocks([steady, write(tmp_path / "cod", assessment())], tmp_path / "s.toml")
    assert list(scenario.model.controls) == ["dab_fleet_effort", "cod_fleet_effort"]
    assert "catchability = { dab = 0.3 }" in (tmp_path / "s.toml").read_text()
    checked = [notice.figures["stock"] for notice in scenario.notices if notice.kind == "cohorts_checked"]
    assert checked == ["dab", "cod"]


def test_a_folder_stands_for_its_one_file_of_results(steady, tmp_path):
    (tmp_path / "graph.csv").write_text("Year,SSB\n2020,400\n")
    assert json.loads(run(tmp_path, "--json").stdout)[0]["form"] == "steady stock"
    (tmp_path / "Report.sso").write_text("")
    assert "['Report.sso', 'dab.steady']. Name one" in run(tmp_path).stderr


def test_a_file_that_is_not_read_is_told_every_format(tmp_path, registered):
    (tmp_path / "notes.txt").write_text("some words")
    message = run(tmp_path / "notes.txt").stderr
    assert all(importer.description in message for importer in IMPORTERS)


def test_the_help_lists_every_format():
    text = " ".join(run("--help").stdout.split())
    assert all(importer.description in text for importer in IMPORTERS)
