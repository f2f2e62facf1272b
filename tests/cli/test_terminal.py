"""What people type at a terminal, and what fits on one."""

import json
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from paretofish.cli.main import app
from paretofish.cli.options import assignments
from paretofish.search.execution import progress
from paretofish.units import PROBABILITY, quantity
from paretofish.views.words.tables import Column, number_column, table_text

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


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "list",
        f"simulate food-web/joint {POLICY}",
        "pick {}/mey-mey",
        "pick {}/mey-mey --policy 1 --policy 2",
        "compare {0}/mey-mey {0}/mh-mh {0}/joint -o {1} " + POLICY.replace("control", "status-quo"),
        "reference-points stocks/mixed-fishery",
    ],
)
def test_what_commands_print_fits_a_terminal(line, pairings, tmp_path):
    done = CliRunner().invoke(app, line.format(pairings, tmp_path).split())
    assert done.exit_code == 0
    assert [row for row in done.stdout.splitlines() if len(row) > 80] == []


@pytest.mark.slow
def test_a_comparison_is_short_and_opens_with_the_trade_off(pairings, tmp_path):
    lines = CliRunner().invoke(app, ["compare", str(pairings), "-o", str(tmp_path)]).output.splitlines()
    assert len(lines) <= 34  # which leaves room for progress
    assert "salmon NPV can rise" in lines[0]
    assert not any("food-web/" in line for line in lines)


def test_a_column_has_the_format_of_a_single_value():
    assert number_column("", [0.002, 0.0001], PROBABILITY).cells == ["0.2%", "0.01%"]
    for value in (52_062.3, 508.84e6, 0.15):
        column = number_column("", [value], "t")
        assert f"{column.cells[0]} {column.unit}" == quantity(value, "t")


def test_a_log_gets_rare_lines_with_the_share_and_the_time_left(capsys, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with progress.reporting("Solving", wanted=True, parts=2) as display:
        for second in range(1, 300):
            clock.now = second
            display.update(second / 300, "refining", part=1)
    assert capsys.readouterr().err.splitlines() == [
        "Solving: 5% done, about 10 min left (refining)",
        "Solving: 10% done, about 9 min left (refining)",
        "Solving: 20% done, about 8 min left (refining)",
        "Solving: 40% done, about 6 min left (refining)",
    ]
