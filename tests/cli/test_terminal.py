"""What people type at a terminal, and what fits on one."""

import json

import pytest
from typer.testing import CliRunner

from paretofish.cli.main import app
from paretofish.cli.options import assignments
from paretofish.views.words.tables import Column, table_text

POLICY = "--control salmon_effort=4e4 --control herring_f=0.1"


def test_percentages():
    texts = ["a=5%", "b=[1%, .5 %, 3]", "c=-2.9%", 'd="15%"', "e={first=[1e1%]}"]
    assert assignments("--set", texts) == {
        "a": 0.05,
        "b": [0.01, 0.005, 3],
        "c": -0.029,
        "d": "15%",
        "e": {"first": [0.1]},
    }
    words = ["simulate", "food-web/joint", *POLICY.split(), "--json", "--set"]
    outputs = (CliRunner().invoke(app, [*words, f"discount_rate={rate}"]).stdout for rate in ("7%", "0.07"))
    assert json.loads(next(outputs)) == json.loads(next(outputs))


def test_a_wide_table_loses_no_cell():
    names = Column("Name", ["a " * 40 + "z", "b"])
    lines = table_text(
        [names, *(Column(f"C{i}", [f"{i}.0001", f"{i}.0002"]) for i in range(20))]
    ).splitlines()
    assert max(map(len, lines)) <= 80
    assert all(sum(f"{i}.0002" in line.split() and line[0] == "b" for line in lines) == 1 for i in range(20))


@pytest.mark.parametrize(
    "line",
    [
        "list",
        f"simulate food-web/joint {POLICY}",
        "pick {}/mey-mey",
        "compare {0}/mey-mey {0}/mh-mh {0}/joint -o {1} " + POLICY.replace("control", "status-quo"),
        "reference-points stocks/mixed-fishery",
    ],
)
def test_what_commands_print_fits_a_terminal(line, pairings, tmp_path):
    done = CliRunner().invoke(app, line.format(pairings, tmp_path).split())
    assert done.exit_code == 0
    assert [row for row in done.stdout.splitlines() if len(row) > 80] == []
