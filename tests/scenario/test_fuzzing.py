"""Whatever a scenario holds, loading it either works or raises one `InputError`."""

import copy
import datetime
import math
import tomllib

import pytest
import tomlkit
from hypothesis import example, given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.scenario.catalogue import bundled_scenarios
from paretofish.scenario.documents import read_document
from paretofish.scenario.schema import ControlKeys, ScenarioKeys, UncertaintyKeys
from paretofish.scenario.stored import store_spec

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning", "ignore::RuntimeWarning")

FULL = """format = 1
extends = "food-web/mey-mey"
years = 4
tail_years = 2
steady_years = [2, 3]
minimise = ["low_risk"]
require = ["herring_ssb >= 389938", "salmon_npv_q10 >= 0"]
risks = { low_risk = "herring_ssb < 4e5" }
[parameters]
seal_capacity = 30000
discount_rate = { first = [0.01, 0.02], then = 0.03 }
[controls]
salmon_effort = { min = 0, max = 2e5, hold = 2, integer = true, max_change = "15%", previous = 4e4 }
herring_f = { rule = "hockey-stick", observes = "herring_ssb", trigger = { min = 1, max = 9e5 }, limit = 1 }
[uncertainty]
replicates = 5
shocks = { herring_recruitment_factor = { sd = 0.6, autocorrelation = 0.5 } }
parameters = { seal_damage = { uniform = [0.1, 0.2] } }
observation_error = { herring_ssb = 0.3 }
draws = { herring_cost = [1, 2] }
"""
KEYS = st.sampled_from(
    [
        *(key for keys in (ScenarioKeys, ControlKeys, UncertaintyKeys) for key in keys.model_fields),
        *("extends", "format", "file", "column", "sheet", "first", "then", "maximize", "normal", ""),
    ]
)
WORDS = ["", ".", "all", "piecewise", "stocks", "herring_ssb", "a.py", "a\0.toml", "x" * 300 + ".toml", "5%"]
ODD = [0, -1, 1, 2, 2**63 - 1, 10**400, 0.5, 1e308, -1e308, 5e-324, math.nan, math.inf, True]
VALUES = st.recursive(
    st.sampled_from([*WORDS, *ODD, datetime.date(2020, 1, 1)]) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)
TOKENS = st.sampled_from(
    "herring_ssb herring_ssb_min salmon_npv_q05 seal_capacity herring_weight >= <= < = ≥ 1 0 1e999 nan - . , "  # noqa: SIM905
    "% _ ( ) ² ٣ __import__('os')".split()
)


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzzing") / "mine.toml"

    def check(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            scenario = pf.load(path)
        except pf.InputError as error:
            assert "mine.toml" in str(error)
            assert len(str(error)) < 2000
            return False
        assert repr(scenario)
        return bool(store_spec(scenario.spec))

    return check


def places(value):
    """Every (table or list, key or position) inside `value`. Long lists give only their start."""
    keys = value if isinstance(value, dict) else range(len(value))[:2] if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from places(value[key])


def mutate(document, data):
    for _ in range(data.draw(st.integers(1, 2))):
        holder, key = data.draw(st.sampled_from(list(places(document))))
        action = data.draw(st.sampled_from(["replace", "replace", "add", "delete"]))
        if action == "delete":
            del holder[key]
        else:
            key = data.draw(KEYS) if action == "add" and isinstance(holder, dict) else key
            holder[key] = copy.deepcopy(data.draw(VALUES))
    return tomlkit.dumps(document)


def test_the_scenario_that_is_mutated_is_valid(check):
    assert check(FULL)


@pytest.mark.slow
@settings(max_examples=200)
@given(st.data())
def test_a_scenario_with_values_changed(check, data):
    check(mutate(tomllib.loads(FULL), data))


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(sorted(bundled_scenarios())), st.data())
def test_every_model_with_values_changed(check, name, data):
    document = read_document(name)
    document["parameters"] = store_spec(pf.load(name).spec)["parameters"]
    check(mutate(document, data))


@settings(max_examples=200)
@given(
    st.integers(0, len(FULL)),
    st.integers(0, 10),
    st.binary(max_size=4) | st.text("[]{}\"'=.,\\\n#").map(str.encode),
)
@example(0, 0, b"a = 0x" + b"f" * 5000 + b"\n")
@example(0, 0, b"first_year = 0x" + b"f" * 5000 + b"\n")
@example(0, 0, b"a = " + b"[" * 5000)
def test_a_scenario_with_bytes_changed(check, start, length, inserted):
    check(FULL.encode()[:start] + inserted + FULL.encode()[start + length :])


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.tuples(TOKENS, st.sampled_from([">=", "<", " "]), st.lists(TOKENS, max_size=3).map("".join)).map(
        " ".join
    )
    | st.text()
)
def test_constraints_and_risks(check, text):
    check(tomlkit.dumps({"extends": "food-web/mey-mey", "years": 3, "require": [text]}))
    check(tomlkit.dumps({"extends": "food-web/mey-mey", "years": 3, "risks": {"a_risk": text}}))


def test_a_constraint_is_never_run_as_code(tmp_path):
    with pytest.raises(pf.InputError, match="neither a finite number nor a parameter"):
        pf.load("food-web/mey-mey", require=[f"herring_ssb >= open({str(tmp_path / 'ran')!r}, 'w')"])
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("links", [{"a": "a"}, {"a": "b", "b": "c", "c": "inner/../b"}])
def test_a_cycle_of_extends_is_an_error(tmp_path, links):
    (tmp_path / "inner").mkdir()
    for name, parent in links.items():
        (tmp_path / f"{name}.toml").write_text(f'extends = "{parent}.toml"')
    with pytest.raises(pf.InputError, match="cycle"):
        pf.load(tmp_path / "a.toml")
