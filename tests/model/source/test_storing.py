"""A result holds its model as it was solved, and only what the model reads."""

import json
import sys

import cloudpickle
import numpy as np
import pytest

import paretofish as pf
from paretofish.model.source.functions import restore_step
from paretofish.scenario.stored import packed, unpacked

pytestmark = pytest.mark.filterwarnings("ignore:.*slower")

DICTIONARY = "S = {'price': 2.0, 'login': 'hush', 'vessel': 77123.0}"
CLASS = """
@dataclasses.dataclass(frozen=True)
class Market:
    price: float = 2.0
    login: str = 'hush'
    def revenue(self, u):
        return self.net * u if u > 0 else math.sqrt(u)
    @property
    def net(self):
        return self.price * TAX
    def __call__(self, u):
        return self.revenue(u)
S, TAX = Market(), 1.0
"""
GEAR = """
class Gear:
    share, licence = 0.5, 77123
    def __init__(self, effort):
        self.effort = effort
    def catch(self):
        return self.share * self.effort
class Net(Gear):
    def catch(self):
        return 4 * super().catch()
"""
PRICE_OF = "def f(price, **rest):\n    return price"
MODULE = "S = types.ModuleType('config')\nS.price, S.login = 2.0, 'hush'"
FRAME = "S = pd.DataFrame({'price': [2.0, 77123.0], 'login': ['hush', 'x']}, index=['cod', 'ling'])"
CATCHING = "try:\n    out.y = {} * u + 0 * math.sqrt(s + 9)\nexcept ValueError:\n    out.y = S['fine']"

# Each step gives twice its control, until the last statement is run.
CASES = [
    ("out.y = PRICE * u", "PRICE = 2.0", "PRICE = 5.0"),
    ("out.y = W[1] * u", "W = np.array([1.0, 2.0])", "W[1] = 5"),
    ("out.y = W[1] * u + 0 * n[int(u)]", "W = np.array([1.0, 2.0])", "W[1] = 5"),
    ("out.y = f(u)", "def make(w):\n    return lambda u: w[0] * u\nW = [2.0]\nf = make(W)", "W[0] = 5"),
    ("out.y = f(u)", "def f(u, w=np.array([2.0])):\n    return w[0] * u", "f.__defaults__[0][0] = 5"),
    ("out.y = f(u)", "def f(u):\n    return 2 * u", "def f(u): return u"),
    ("out.y = f(u)", "def f(u):\n    return f.price * u\nf.price = 2", "f.price = 5"),
    (
        "out.y = f(u)",
        f"{DICTIONARY}\nf = functools.partial(lambda s, u: s['price'] * u, S)",
        "S['price'] = 5",
    ),
    ("out.y = S['price'] * u", DICTIONARY, "S['price'] = 5"),
    ("out.y = S.get('price', 9) * S.get('tax', 1) * u + ('fee' in S)", DICTIONARY, "S['tax'] = 5"),
    ("out.y = f(S, 'pr' + 'ice') * u", f"{DICTIONARY}\ndef f(s, key):\n    return s[key]", "S.clear()"),
    (
        "out.y = f(**S) * u",
        "S = {'price': 2, 'login': 'hush'}\ndef f(price, **rest):\n    return price",
        "S.clear()",
    ),
    (
        "out.y = u * sum(v for k, v in S.items() if k[0] == 'p')",
        "S = {'price': 2, 'login': 'hush'}",
        "S.clear()",
    ),
    (
        "out.y = u * sum(S['fleets'][k]['q'] for k in S['fleets'])",
        "S = {'fleets': {k: {'q': 1, 'owner': 'hush'} for k in 'ab'}, 'db': {'q': 77123.0}}",
        "S['fleets']['a']['q'] = 5",
    ),
    ("out.y = f(**S) * u", f"{DICTIONARY}\n{PRICE_OF}", "S.clear()"),
    ("out.y = f(**S) * u + 0 * n[int(u)]", f"{DICTIONARY}\n{PRICE_OF}", "S.clear()"),
    (
        "out.y = u * sum(v for v in S.values() if not isinstance(v, str))",
        "S = {'a': 2, 'b': 'hush'}",
        "S.clear()",
    ),
    ("mine = copy.copy(S)\nmine['u'] = u\nout.y = mine['u'] * mine['price']", DICTIONARY, "S.clear()"),
    (
        "mine = copy.deepcopy(S)\nmine['a']['u'] = u\nout.y = mine['a']['u'] * mine['a']['price']",
        f"{DICTIONARY}\nS = {{'a': S}}",
        "S.clear()",
    ),
    ("out.y = dict(S)['price'] * u", DICTIONARY, "S.clear()"),
    (
        "for key, value in S.items():\n    if key == 'price':\n        out.y = value * u",
        DICTIONARY,
        "S.clear()",
    ),
    ("out.y = u * (S['price'] if isinstance(S, dict) else 9)", DICTIONARY, "S.clear()"),
    ("out.y = f(**vars(S)) * u", f"{DICTIONARY}\n{PRICE_OF}\nS = types.SimpleNamespace(**S)", "S.price = 5"),
    ("out.y = u * sum(f['q'] for f in S)", "S = [{'q': 2, 'owner': 'hush'}]", "S.append({'q': 1})"),
    ("out.y = u * S[0]", "S = [2, 'hush']", "S[0] = 5"),
    ("out.y = S['curve'](u)", "S = {'curve': lambda u: R * u, 'login': lambda: 'hush'}\nR = 2", "R = 5"),
    ("out.y = S.price * u", "S = types.SimpleNamespace(price=2, login='hush')", "S.price = 5"),
    ("out.y = S.price * u", "S = collections.namedtuple('S', 'price login')(2, 'hush')", "S = None"),
    ("out.y = S.price * u", "class S:\n    price, login = 2, 'hush'", "S.price = 5"),
    (
        "out.y = S.price * u",
        "@dataclasses.dataclass(slots=True)\nclass C:\n    price: int\n    login: str\nS = C(2, 'hush')",
        "S.price = 5",
    ),
    ("out.y = S.revenue(u)", CLASS, "TAX = 5"),
    ("out.y = Market(2).revenue(u)", CLASS, "TAX = 5"),
    ("out.y = Net(u).catch()", GEAR, "Gear.share = 5"),
    ("out.y = sum(C(u, u))", "C = collections.namedtuple('C', 'a b c', defaults=[0])", "C = None"),
    (
        "mine = S.copy()\nmine['u'] = u\nout.y = mine['u'] * mine['a']",
        "S = {'a': 2, 'b': 'hush'}",
        "S.clear()",
    ),
    (
        "out.y = (n * u * S['w']).sum()",
        "S = pd.DataFrame({'w': [0.2] * 4, 'id': ['hush'] * 4})",
        "S['w'] *= 2",
    ),
    ("out.y = S(u)", CLASS, "Market.net = 5"),
    ("out.y = S.price * u", MODULE, "S.price = 5"),
    ("out.y = f(S) * u", f"{MODULE}\ndef f(config):\n    return config.price", "S.price = 5"),
    ("out.y = S.loc['cod', 'price'] * u", FRAME, "S.loc['cod', 'price'] = 5"),
    ("out.y = S[S.price < 9].price.mean() * u", FRAME, "S.loc['cod', 'price'] = 5"),
    ("out.y = (S['w'] * u).sum()", "S = pd.DataFrame({'w': [0.5, 1.5], 'id': [77123.0, 1]})", "S['w'] *= 2"),
    (
        "out.y = np.sqrt(S.w).to_numpy() @ [u, u]",
        "S = pd.DataFrame({'w': [1, 1], 'id': ['hush', '']})",
        "S['w'] *= 2",
    ),
    ("out.y = float(os.environ['POND_PRICE']) * u", "", "os.environ['POND_PRICE'] = '5'"),
    (
        "out.y = float(getenv('POND_PRICE', default=1)) * u",
        "from os import getenv",
        "os.environ['POND_PRICE'] = '5'",
    ),
    (
        "out.y = S.getfloat('fish', 'price') * u",
        "import configparser\nS = configparser.ConfigParser()\nS.read_string('[fish]\\nprice=2\\n"
        "login=hush')",
        "S['fish']['price'] = '5'",
    ),
    ("if SEND:\n    print(LOGIN)\nout.y = 2 * u", "SEND, LOGIN = False, 'hush'", "SEND = True"),
    (
        "out.y = u * (2 if MODE is Mode.A else 5)",
        "Mode = enum.Enum('Mode', 'A B')\nMODE = Mode.A",
        "MODE = Mode.B",
    ),
    ("out.y = array * step_size * u + special.expit(0) - 0.5", "array, step_size = 2, 1", "array = 5"),
    (CATCHING.format("S['price']"), f"{DICTIONARY}\nS['fine'] = -5", "S['price'] = 5"),
]


UNTRACEABLE = ("n[int(u)]", "(S['w'] * u)")  # numba spends seconds on a step that has one of these


def marked(case):
    body, _, _ = case
    return pytest.param(*case, marks=pytest.mark.slow) if any(text in body for text in UNTRACEABLE) else case


@pytest.mark.parametrize(("body", "top", "change"), [marked(case) for case in CASES])
def test_a_result_is_of_the_model_as_it_was_solved_and_holds_no_more(
    pond, tmp_path, monkeypatch, body, top, change
):
    monkeypatch.setenv("POND_PRICE", "2")
    monkeypatch.setenv("POND_LOGIN", "hush")
    pond = pond(body, top, years=2)
    result = pond.solved()
    exec(change, pond.names)
    result.save(tmp_path)
    sent = packed(result.scenario.spec)
    for text in ((tmp_path / "run.json").read_text(), sent):
        assert "hush" not in text
        assert "77123" not in text
    received = pf.Scenario.from_spec(unpacked(sent))
    for scenario in (result.scenario, pf.read(tmp_path, trust_code=True).scenario, received):
        assert pf.simulate(scenario, {"u": [0.25, 0.5]})["y"].tolist() == pytest.approx([0.5, 1])


def test_a_scenario_that_is_solved_again_follows_the_change(pond):
    pond = pond("out.y = S['price']", DICTIONARY, years=1)
    first = pond.solved()
    pond.names["S"]["price"] = 5
    assert [each.simulate()["y"][0] for each in (first, pond.solved())] == [2, 5]


def test_a_setting_that_another_parameter_value_would_read_is_stored(pond, tmp_path):
    pond("out.y = S['high' if p.m > 1 else 'low']", "S = {'low': 2, 'high': 7}", years=1).solved().save(
        tmp_path
    )
    scenario = pf.read(tmp_path, trust_code=True).scenario.replace(parameters={"m": 3})
    assert pf.simulate(scenario, {"u": 0})["y"][0] == 7


def test_a_setting_that_was_never_read_is_an_error_and_not_a_default(pond, tmp_path):
    pond("out.y = S.get('ab'[int(p.m)], 0)", "S = {'a': 2, 'b': 7}", years=1).solved().save(tmp_path)
    scenario = pf.read(tmp_path, trust_code=True).scenario.replace(parameters={"m": 1})
    with pytest.raises(pf.InputError, match=r"does not hold S.get\('b', 0\)"):
        pf.simulate(scenario, {"u": 0})


def test_a_rule_and_a_start_are_kept_as_they_were_solved(tmp_path):
    settings, numbers = {"rate": 0.25, "stock": 8, "login": "hush"}, np.ones(2)

    def step(state, control, p, out):
        out.y = control.u * state.x * state.n.sum()

    state = {"x": lambda p: settings["stock"], "n": numbers}
    model = pf.Model(step, state=state, controls={"u": (0, 1)}, series={"y": ""})
    numbers *= 3
    rule = pf.Rule(lambda seen, p: settings["rate"] + 0 * p.gain, {"gain": (0, 1)})
    result = pf.solve(
        pf.Scenario(model, years=1, maximise="y_total", controls={"u": rule}), runs=1, generations=2
    )
    settings.update(rate=1, stock=1)
    result.save(tmp_path)
    assert "hush" not in (tmp_path / "run.json").read_text()
    assert result.simulate()["y"][0] == pf.read(tmp_path, trust_code=True).simulate()["y"][0] == 4


def test_source_that_holds_a_whole_dictionary_and_a_module_still_runs():
    source = (
        "from numpy import array, inf, nan\nimport types as _types\nconfig = _types.ModuleType('config')\n"
        "config__w = array([1.0, 2.0], 'float64')\nconfig.w = config__w\nstep = 3\nS = {'price': 2.0, "
        "'a': 'b'}\n"
        "def _paretofish_step(state, control, p, out):\n"
        "    out.y = step * S['price'] * config.w[1] * control.u\n"
    )
    model = pf.Model(restore_step(source), state={}, controls={"u": (0, 1)}, series={"y": ""})
    assert pf.simulate(pf.Scenario(model, years=1), {"u": 0.5})["y"][0] == 6


def test_source_finds_a_public_class_whose_module_has_moved():
    source = "from paretofish.gone.quantities import Control as Range\ndef step():\n    return Range\n"
    assert restore_step(source)() is pf.Control


@pytest.mark.parametrize(
    "body",
    [
        "try:\n        return min(0.5, 1 / seen.y)\n    except ZeroDivisionError:\n        return 0.5",
        "WORK['y'] = seen.y\n    return min(0.5, 1 / WORK['y'])",
    ],
)
def test_a_stored_rule_that_would_be_refused_today_runs_if_it_agrees_with_python(pond, tmp_path, body):
    rule = pf.Rule(lambda seen, p: min(p.most, 1 / seen.y), {"most": (0, 1)})
    pond("out.y = 4", years=2, controls={"u": rule}).solved().save(tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    record["scenario"]["controls"]["u"]["rule"]["source"] = f"WORK = {{}}\ndef step(seen, p):\n    {body}\n"
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert pf.read(tmp_path, trust_code=True).simulate()["u"].tolist() == [0.25, 0.25]


MODEL = """
from __future__ import annotations
import dataclasses
import paretofish as pf
import biology
from gear.nets import SHARE

RATE = 1.0

@dataclasses.dataclass
class Catch:
    tonnes: float

def year(state, control, p, out):
    out.y = RATE * biology.growth(control.u) * SHARE
    {}

model = pf.Model(year, state=dict(), controls=dict(u=(0, 1)), series=dict(y="t"))
"""


def folder_with(path, rate, ending="from gear import tax; out.y *= tax.KEPT"):
    (path / "gear").mkdir(parents=True)
    (path / "biology.py").write_text(f"RATE = {rate}\nLOGIN = 'hush'\ndef growth(u):\n    return RATE * u\n")
    (path / "gear/nets.py").write_text("from .tax import KEPT\nSHARE = KEPT\n")
    (path / "gear/tax.py").write_text("KEPT = 1.0\n")
    (path / "model.py").write_text(MODEL.format(ending))
    (path / "pond.toml").write_text('model = "model.py"\nyears = 1\nmaximise = ["y_total"]\n')
    return path / "pond.toml"


def rate_of(scenario):
    return pf.simulate(scenario, {"u": 1})["y"][0]


def test_two_folders_each_have_their_own_neighbours(tmp_path):
    paths = list(sys.path)
    scenarios = [pf.load(folder_with(tmp_path / str(rate), rate)) for rate in (2, 3)]
    (tmp_path / "2/biology.py").write_text("def growth(u):\n    return 7 * u\n")
    assert [*map(rate_of, scenarios), rate_of(tmp_path / "2/pond.toml")] == [2, 3, 7]
    assert sys.path == paths
    assert not {"biology", "gear"} & sys.modules.keys()

    pf.solve(scenarios[0], runs=1, generations=2).save(tmp_path / "out")
    text = (tmp_path / "out/run.json").read_text()
    assert "hush" not in text
    assert str(tmp_path) not in json.loads(text)["scenario"]["model"]["source"]
    (tmp_path / "2").rename(tmp_path / "gone")
    assert rate_of(pf.read(tmp_path / "out", trust_code=True).scenario) == 2


def test_a_model_whose_source_cannot_be_stored_takes_its_neighbours_to_a_worker(tmp_path):
    scenario = pf.load(folder_with(tmp_path / "here", 2, ending="out.y = Catch(out.y).tonnes * eval('RATE')"))
    sent = cloudpickle.dumps(packed(scenario.spec))
    (tmp_path / "here").rename(tmp_path / "gone")
    assert rate_of(pf.Scenario.from_spec(unpacked(cloudpickle.loads(sent)))) == 2


def test_a_mistake_in_a_neighbour_names_its_line(tmp_path):
    file = folder_with(tmp_path, "1 / 0")
    with pytest.raises(pf.InputError, match=r"biology.py, line 1: ZeroDivisionError"):
        pf.load(file)
    (tmp_path / "biology.py").unlink()
    with pytest.raises(pf.InputError, match=r"'biology'. Install it, or put its file beside"):
        pf.load(file)
