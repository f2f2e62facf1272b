import json
import tomllib

import pandas as pd
import pytest
from typer.testing import CliRunner

from paretofish.cli.main import app
from tests.wording import unwrapped

FILES = {
    "cn": "1\n10 20\n30 40",
    "cw": "2\n1 2",
    "sw": "2\n1 2",
    "mo": "2\n0 1",
    "nm": "3\n0.2",
    "n": "1\n100 80\n120 90",
    "f": "1\n0.1 0.4\n0.2 0.6",
}


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


def notices_of(done):
    (row,) = json.loads(done.stdout)
    return {notice["kind"]: notice for notice in row["notices"]}


@pytest.fixture
def cod(tmp_path):
    (tmp_path / "cod").mkdir()
    for name, body in FILES.items():
        (tmp_path / "cod" / f"{name}.dat").write_text(f"{name}\n1 2\n2001 2002\n1 2\n{body}")
    return tmp_path / "cod"


def test_without_an_output_the_files_are_only_summarised(cod):
    summary = {"stock": "cod", "years": "2001-2002", "ages": "1-2", "last_catch_t": 110, "missing": ""}
    (found,) = json.loads(run("import", cod, "--json").stdout)
    assert found.items() >= summary.items()
    assert list(cod.parent.iterdir()) == [cod]


def test_options_reach_the_scenario(cod):
    output = cod.parent / "new" / "cod.toml"
    done = run("import", cod, "-o", output, "--recent", 1, "--no-plus-group", "--recruitment", "constant")
    assert (done.exit_code, f"Wrote {output}" in done.stdout) == (0, True)
    assert "plus_group = false" in output.read_text()
    assert "catchability = { cod = 0.6 }" in output.read_text()
    assert [run("import", cod, "-o", output, *force).exit_code for force in ([], ["--force"])] == [2, 0]


@pytest.mark.parametrize("ages", ["1-2", "cod=1-2"])
def test_the_ages_of_f_are_given_or_said_to_be_guessed(cod, ages):
    output = cod.parent / "cod.toml"
    guessed = run("import", cod, "-o", output, "--json")
    assert notices_of(guessed)["f_ages_unknown"]["text"] in unwrapped(guessed.stderr)
    chosen = run("import", cod, "-o", output, "--json", "--force", "--f-ages", ages)
    assert "f_ages_unknown" not in notices_of(chosen)
    assert "f_ages = [1, 2]" in output.read_text()
    assert "several times" in run("import", cod, "-o", output, *["--f-ages", ages] * 2).stderr


def test_the_years_of_recruitment_and_the_bend_reach_the_scenario(tmp_path):
    options = ["--recruitment-years", "2004:2024", "--bend", "whiting=9e4"]
    assert run("import", "examples/whiting", "-o", tmp_path / "s.toml", *options).exit_code == 0
    past = tomllib.loads((tmp_path / "s.toml").read_text())["stocks"]["whiting"]["past"]
    assert (past["spawned"], past["bend"]) == ([*range(2003, 2024)], 90000)


def test_a_set_without_f_and_n_is_summarised_and_refused(cod):
    for name in "fn":
        (cod / f"{name}.dat").unlink()
    done = run("import", cod, "-o", cod / "cod.toml")
    assert done.exit_code == 2
    assert "2001-2002" in done.stdout
    assert "lacks stock numbers (n.txt) and fishing mortality (f.txt)" in unwrapped(done.stderr)


@pytest.mark.slow
def test_irish_herring_goes_from_its_files_to_a_plotted_front(shared_data, tmp_path):
    scenario, out = tmp_path / "herring.toml", tmp_path / "out"
    assert run("import", shared_data / "stock-files/irish-herring", "-o", scenario).exit_code == 0
    assert run("solve", scenario, "-o", out, "--runs", 2).exit_code == 0
    assert (out / "front.png").read_bytes().startswith(b"\x89PNG")
    front = pd.read_csv(out / "front.csv").sort_values("irish_herring_harvest_mean")
    assert len(front) > 100
    assert front["irish_herring_ssb_mean"].is_monotonic_decreasing
    assert run("plot", out, "--reference-points", "-o", tmp_path / "marked.svg").exit_code == 0
    assert "Effort of MSY" in (tmp_path / "marked.svg").read_text()
