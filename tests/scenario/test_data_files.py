"""Scenarios, and the tables that they take, as a Nordic Windows machine saves them."""

import pytest

import paretofish as pf
from paretofish.scenario.policies import policy_table

SCENARIO = 'extends = "food-web/mey-mey"\ndescription = "Färre sälar, 5 €"\nyears = 3\n'
SAVED = {
    "clean": str.encode,
    "Excel": lambda text: f"Otsikko\n\n{text.upper()}".translate({44: ";", 46: ",", 10: "\r\n"}).encode(),
    "Unicode Text": lambda text: text.replace(",", "\t").encode("utf-16"),
}


@pytest.fixture
def scenario():
    return pf.load("food-web/mey-mey", years=3)


@pytest.fixture(params=SAVED)
def save(request, tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_bytes(SAVED[request.param](text))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_scenario_in_any_encoding_and_with_any_line_end(tmp_path, encoding, line_end):
    (tmp_path / "mine.TOML").write_bytes(SCENARIO.replace("\n", line_end).encode(encoding))
    scenario = pf.load(tmp_path / "mine.TOML")
    assert (scenario.description, scenario.years) == ("Färre sälar, 5 €", 3)


def test_a_scenario_pasted_with_no_break_spaces(tmp_path):
    (tmp_path / "mine.toml").write_bytes(SCENARIO.replace(" ", "\u00a0").encode())
    assert pf.load(tmp_path / "mine.toml").years == 3


def test_a_parameter_by_year_is_aligned_by_its_years(scenario, save):
    path = save("year,discount_rate,note\n2016,0.03,\n2013,0.5,old\n2014,0.01,\n2015,0.02,\n")
    changed = scenario.replace(parameters={"discount_rate": {"file": path}})
    assert changed.parameters["discount_rate"].tolist() == [0.01, 0.02, 0.03]


def test_years_under_another_heading_are_not_ignored(scenario, save):
    path = save("vuosi,discount_rate\n2013,0.5\n2014,0.01\n2015,0.02\n2016,0.03\n")
    with pytest.raises(pf.InputError, match=r"'vuosi' seems to hold years\. Name it year"):
        scenario.replace(parameters={"discount_rate": {"file": path}})


@pytest.mark.parametrize(
    "text",
    [
        "year,salmon_effort,herring_f\n2014,100,0.1\n2015,200,0.2\n2016,300,0.3\n",
        "policy,salmon_effort_1,salmon_effort_2,salmon_effort_3,herring_f_1,herring_f_2,herring_f_3\n"
        "1,100,200,300,0.1,0.2,0.3\n",
    ],
    ids=["a row a year", "a row a policy"],
)
def test_a_policy_file(scenario, save, text):
    assert policy_table(scenario.spec, save(text)).to_numpy().tolist() == [[100, 200, 300, 0.1, 0.2, 0.3]]


def test_draws_with_a_column_of_notes(scenario, save):
    path = save("seal_capacity,discount_rate,remarks\n30000,0.035,checked\n45000.5,0.05,\n")
    draws = scenario.replace(uncertainty={"draws": str(path)}).spec.uncertainty.draws
    assert draws == {"seal_capacity": [30000, 45000.5], "discount_rate": [0.035, 0.05]}


def test_an_array_by_age(scenario, save):
    weights = (scenario.parameters["herring_weight"] / 2).tolist()
    path = save("age,weight\n" + "".join(f"{age},{weight}\n" for age, weight in enumerate(weights, 1)))
    changed = scenario.replace(parameters={"herring_weight": {"file": path, "column": "weight"}})
    assert changed.parameters["herring_weight"].tolist() == weights


def test_an_array_by_age_is_aligned_by_its_ages(scenario, save):
    weights = (scenario.parameters["herring_weight"] / 2).tolist()
    rows = [f"{age},{weight}\n" for age, weight in enumerate(weights, 1)]
    path = save("age,weight\n" + "".join(reversed(rows)))
    changed = scenario.replace(parameters={"herring_weight": {"file": path, "column": "weight"}})
    assert changed.parameters["herring_weight"].tolist() == weights
