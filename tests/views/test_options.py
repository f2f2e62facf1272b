"""Several policies in one table."""

from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app

RULES = Path(__file__).parents[1] / "pinned" / "inputs" / "rules"
STATUS_QUO = {"salmon_effort": 20000, "herring_f": 0.03}


def test_rows_are_those_of_the_front_and_then_the_status_quo():
    result = pf.read(RULES)
    choice = pf.pick(result)
    table = pf.options_table(result, [3, choice], status_quo=STATUS_QUO)
    assert table["option"].tolist() == ["Policy 3", f"Policy {choice.id}", "Status quo"]
    assert table["salmon_npv"][1] == choice.metrics["salmon_npv"]
    assert table["herring_f.target"][0] == result.policies.set_index("policy")["herring_f.target"][3]
    paths = pf.simulate(result.scenario, STATUS_QUO)
    assert table["herring_harvest_total"][2] == pytest.approx(paths["herring_harvest"].sum())
    assert table["herring_f"][2] == 0.03


def test_the_command_writes_labels_and_units(tmp_path):
    path = tmp_path / "options.csv"
    done = CliRunner().invoke(app, ["pick", str(RULES), "--policy", "1", "--policy", "3", "-o", str(path)])
    assert done.exit_code == 0
    table = pd.read_csv(path)
    front = pf.read(RULES).front.set_index("policy").loc[[1, 3]]
    assert table["Salmon NPV (EUR)"].tolist() == pytest.approx(front["salmon_npv"].tolist())
    (risks,) = table.filter(regex=r"^Risk of .*\(%\)$").to_numpy().T
    assert risks == pytest.approx(100 * front["herring_risk"].to_numpy())


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("options.md", r"| \[a\] \| \<b\> 5% \& \\input\{x\}\_ |"),
        (
            "options.tex",
            r"{[}a] \textbar{} \textless{}b\textgreater{} 5\% \& \textbackslash{}input\{x\}\_ & ",
        ),
    ],
)
def test_a_name_stays_text(tmp_path, name, cell):
    pf.options_table(RULES, {"[a] | <b>\n5% & \\input{x}_": 1}, output=tmp_path / name)
    assert any(line.startswith(cell) for line in (tmp_path / name).read_text().splitlines())


@pytest.mark.parametrize(
    ("policies", "name", "message"),
    [([], "a.md", "has no policy"), ([999], "a.md", "no policy 999"), ([1], "a.docx", r"\.md, \.tex")],
)
def test_bad_input(tmp_path, policies, name, message):
    with pytest.raises(pf.InputError, match=message):
        pf.options_table(RULES, policies, output=tmp_path / name)
