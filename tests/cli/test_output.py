import json
import warnings

from typer.testing import CliRunner

from paretofish.cli.main import app
from paretofish.cli.output import print_json, showing_warnings
from paretofish.errors import warn
from paretofish.notices import Notice, announce


def test_json_has_each_of_our_warnings_once(capsys):
    held = Notice.warning("on_bound", "F is on its bound.", control="f")
    reworded = Notice.warning("doubtful", "cod: The search is doubtful.")
    not_held = Notice.warning("not_finite", "Three values are not finite.", count=3)
    with showing_warnings():
        warn("A column is ignored.")
        warn("A column is ignored.")
        warnings.warn("Another library's warning.", RuntimeWarning, stacklevel=1)
        announce([held, Notice.warning("doubtful", "The search is doubtful."), not_held])
        print_json({"notices": [held, reworded]})
    printed = capsys.readouterr()
    notices = json.loads(printed.out)["notices"]
    assert [notice["kind"] for notice in notices] == ["on_bound", "doubtful", "input", "not_finite"]
    assert notices[-1]["figures"] == {"count": 3}
    assert printed.err.count("Warning: ") == 5


def test_one_commands_warnings_do_not_reach_the_next():
    def notices_of(effort):
        controls = ["--control", f"north_effort={effort}", "--control", "south_effort=700"]
        done = CliRunner().invoke(app, ["simulate", "stocks/two-fleets", "--json", *controls])
        return json.loads(done.stdout)["notices"]

    assert notices_of(1e6)  # outside its bounds
    assert notices_of(900) == []
