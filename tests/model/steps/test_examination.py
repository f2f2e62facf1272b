"""A step or a rule means what it means in plain Python, or is refused with its line."""

import math
import warnings

import numpy as np
import pytest

import paretofish as pf
from paretofish.engine.tracing import symbolic_functions
from paretofish.model.steps import examination
from paretofish.models.registry import bundled_model
from paretofish.scenario.stored import store_spec

GEAR = """
class Gear:
    share = 0.5
    def __init__(self, q): self.q = q
    def catch(self, f):
        return math.exp(-self.q * f) * self.share if np.isscalar(f) and isinstance(f, float) else -1.0
class Trawl(Gear):
    def catch(self, f):
        return 2 * super().catch(f) if f > 0.2 else self.idle
    @property
    def idle(self): return self.q / 10
GEARS = {"trawl": Trawl(0.8)}
"""

TRACED = [
    ("out.y = u if np.isscalar(u) else -1", ""),
    ("out.y = np.isscalar(n * u) + 2 * np.ndim(u) + np.size(u) + np.iterable(s)", ""),
    (
        "out.y = isinstance(u, float) + 2 * isinstance(u * s, (int, float)) + 4 * isinstance(n, np.ndarray)",
        "",
    ),
    (
        "out.y = isinstance(u, numbers.Real) + 2 * isinstance(u, int | str) + 4 * isinstance(u, np.floating)",
        "",
    ),
    ("out.y = hasattr(u, '__len__') + 2 * hasattr(u, 'shape') + 4 * hasattr(u, 'dtype')", ""),
    ("out.y = getattr(u, 'size', 7) + getattr(u, 'index', 5) + getattr(p, 'tax', 0.5)", ""),
    ("out.y = (type(u) is np.float64) + 2 * (type(n) is np.ndarray) + 4 * (type(0.5) is float)", ""),
    ("out.y = GEARS['trawl'].catch(u)", GEAR),
    ("out.y = FORMS[0](u) + FORMS[1](u)", "FORMS = [lambda f: 1.0 * np.isscalar(f), math.sqrt]"),
    ("limit = None\nif u > 0.5:\n    limit = 0.5\nout.y = u if limit is None else limit", ""),
    ("out.y = (lambda x: 3 if x is None else x)(cap(u))", "def cap(u):\n    if u > 0.5:\n        return 0.5"),
    (
        "out.y = u if OPEN is True and MODE is Mode.A else 0",
        "OPEN = True\nMode = enum.Enum('Mode', 'A B')\nMODE = Mode.A",
    ),
    (
        "try:\n    out.y = price(u)\nexcept KeyError:\n    out.y = -1",
        "def price(u):\n    if u > 0.5:\n        return {}['x']\n    return u",
    ),
    ("try:\n    out.y = u\nfinally:\n    out.y += 1", ""),
    ("import math as m\nfrom numpy import where\nout.y = m.exp(u) + where(u > 0.5, 1, 2)", ""),
    ("out.y = step.rate * u", ""),
    ("out.y = Catch(u).t", "@dataclasses.dataclass(frozen=True)\nclass Catch:\n    t: float"),
    ("LOG.append(u)\nCALLS['step'] += 1\nout.y = u", "LOG, CALLS = [], {'step': 0}"),
    ("if 'w' not in CACHE:\n    CACHE['w'] = np.arange(4.0)\nout.y = CACHE['w'] @ n * u", "CACHE = {}"),
    ("out.y = weights(4) @ n * u", "@functools.cache\ndef weights(k):\n    return np.arange(k) / 2"),
    (
        "if DEBUG:\n    print(time.time(), open('log'))\nout.y = S['r'] * u",
        "DEBUG = False\nS = {'r': 2, 'rng': np.random.default_rng()}",
    ),
    (
        "total = 0\ndef add(x):\n    nonlocal total\n    total += x\nif u > 0.5:\n    add(u)\nout.y = total",
        "",
    ),
    ("out.y = np.zeros(2, dtype=n.dtype).sum() + u", ""),
]

PLAIN = [
    ("try:\n    out.y = max(1, math.sqrt(u - 0.5))\nexcept ValueError:\n    out.y = -5", "", "except"),
    ("try:\n    out.y = 1 / float(u > 0.5)\nexcept:\n    out.y = -5", "", "except"),
    ("with contextlib.suppress(ValueError):\n    out.y = math.log(u - 0.5)", "", "suppress"),
    ("out.y = 1 if bool(u > 0.5) is True else 2", "", " is "),
    ("out.y = 1 if (u > 0.5) is True else 2", "", " is "),
    ("out.y = shut(bool(u > 0.5))", "shut = lambda x: 1.0 * (x is False)", " is "),
    ("out.y = isinstance(max(u - 0.5, 0), int)", "", "isinstance"),
    ("out.y = type(float(u)) is float", "", "type("),
    ("out.y = np.isscalar(np.where(u > 0.5, 1.0, 2.0))", "", "isscalar"),
    ("out.y = (n * u).dtype == float", "", ".dtype"),
    ("out.y = pd.isna(np.sqrt(u - 0.5))", "", "isna"),
    ("out.y = (u > 0.2) + (u > 0.5)", "", "(u > 0.2)"),
    ("match u:\n    case float():\n        out.y = 1", "", "case"),
    ("out.y = W.to_numpy()[n * u > 1].sum()", "W = pd.Series([1.0, 2, 3, 4])", "W.to_"),
    ("out.y = PRICES[int(3 * u)]", "PRICES = {0: 5, 1: 6, 2: 9, 3: 1}", "int(3"),
    # Only the comparison with plain Python finds these.
    ("out.y = len(str(u)) > 5 and str(u)[0] == '0'", "", "def step"),
    ("whole = (n * u).astype(int)\nwhole[0] = 2.5\nout.y = whole[0]", "", "def step"),
    ("state.s = s * (1 - u)\nout.y = ~bool(u > 2) if s < 1e-3 else 0", "", "def step"),
]

REFUSED = [
    ("global T\nT += 1\nout.y = u if T < 500 else 0", "T = 0", "T += 1"),
    ("tick()\nout.y = u if T < 500 else 0", "T = 0\ndef tick():\n    global T\n    T += 1", "T += 1"),
    (
        "out.y = u if tick() < 500 else 0",
        "def make():\n    t = 0\n    def tick():\n        nonlocal t\n        t += 1\n        return t\n"
        "    return tick\ntick = make()",
        "t += 1",
    ),
    ("step.t = getattr(step, 't', 0) + 1\nout.y = u if step.t < 500 else 0", "", "step.t ="),
    ("YEARS.append(1)\nout.y = u if len(YEARS) < 500 else 0", "YEARS = []", ".append"),
    (
        "out.y = u if age() < 500 else 0",
        "def age(years=[]):\n    years.append(1)\n    return len(years)",
        ".append",
    ),
    ("Clock.t += 1\nout.y = u if Clock.t < 500 else 0", "class Clock:\n    t = 0", "Clock.t +="),
    (
        "out.y = u if CLOCK.tick() < 500 else 0",
        "class Clock:\n    t = 0\n    def tick(self):\n        self.t += 1\n        return self.t\n"
        "CLOCK = Clock()",
        "def step",
    ),
    ("out.y = u if next(YEARS) < 500 else 0", "YEARS = itertools.count()", "next("),
    ("T[0] += 1\nout.y = u if T[0] < 500 else 0", "T = np.zeros(1)", "T[0] +="),
    ("out.y = LAST['u']\nLAST['u'] = u", "LAST = {'u': 0}", "LAST['u'] = u"),
    ("global SHUT\nif s < 1e-30:\n    SHUT = True\nout.y = 0 if SHUT else u", "SHUT = False", "SHUT = True"),
    (
        "try:\n    if s < -1:\n        F['shut'] = 1\nexcept ValueError:\n    pass\nout.y = F['shut']",
        "F = {'shut': 0}",
        "F['shut'] = 1",
    ),
    ("global F\nF = u\nout.y = catch()", "F = 0\ndef catch():\n    return 2 * F", "F = u"),
    ("out.y = u if random() > 1e-9 else 0", "from random import random", "random() >"),
    ("import random\nout.y = u if random.random() > 1e-9 else 0", "", "random() >"),
    (
        "out.y = u if S.rng.random() > 1e-9 else 0",
        "S = types.SimpleNamespace(rng=np.random.default_rng(1))",
        "random() >",
    ),
    ("math.t = getattr(math, 't', 0) + 1\nout.y = u if math.t < 1e6 else 0", "", "math.t ="),
    ("out.y = u if stats.norm.rvs() < 9 else 0", "", "rvs"),
    ("out.y = u if time.time() > 0 else 0", "", "time.time"),
    ("out.y = u * datetime.date.today().year", "", "today"),
    ("out.y = u * pd.Timestamp.now().year", "", "now"),
    ("out.y = u * np.fromfile(os.devnull).size", "", "fromfile"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("body", "top"), TRACED)
def test_these_are_traced_and_mean_the_same(pond, body, top):
    pond = pond(body, top)
    pond.names["step"].rate = 3
    np.testing.assert_allclose(pond.simulated(), pond.simulated(debug=True), rtol=1e-12)


@pytest.mark.parametrize(("body", "top", "culprit"), PLAIN)
def test_these_run_as_plain_python_and_the_warning_has_the_line(pond, body, top, culprit):
    pond = pond(body, top)
    with pytest.warns(pf.ParetofishWarning, match=f"plain Python.*line {pond.line_of(culprit)},"):
        found = pond.simulated()
    np.testing.assert_array_equal(found, pond.simulated(debug=True))


@pytest.mark.parametrize(("body", "top", "culprit"), REFUSED)
def test_memory_chance_and_the_clock_are_refused_however_late_they_would_show(pond, body, top, culprit):
    pond = pond(body, top)
    for _ in range(2):  # the first attempt must leave nothing behind
        with pytest.raises(pf.InputError, match=f"line {pond.line_of(culprit)}: "):
            pond.simulated()


@pytest.mark.parametrize(
    "body",
    [
        "out.y = 1 if math.sqrt(u - 0.5) < 9 else 2",
        "out.y = max(1, math.log(u - 0.5))",
        "x = u * (u > 0.5)\nout.y = max(1, x * math.log(x))",
        "out.y = min(1, math.acos(1.5 - u) + 1)",
    ],
)
def test_no_comparison_hides_an_error_of_math(pond, body):
    with pytest.warns(pf.ParetofishWarning, match="not finite"):
        found = pond(body).simulated()
    np.testing.assert_array_equal(found, [1, np.nan, np.nan, 1, 1, np.nan])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "body",
    [
        "out.y = max(1, math.sqrt(u - 0.5)) if u > 0.5 else 1",
        "out.y = max(1, np.sqrt(u - 0.5))",
        "out.y = max(1, math.log(u * (u > 0.5)))",  # the limit, minus infinity, compares as it should
    ],
)
def test_a_call_that_is_guarded_or_has_a_limit_keeps_its_value(pond, body):
    assert pond(body).simulated().tolist() == [1] * 6


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*many times slower")
def test_a_compiled_step_stops_at_an_error_of_math(pond):
    pond = pond("out.y = n[int(u)] * math.pi + math.pow(u, 2) + max(1, math.sqrt(u - 0.5))")
    assert pf.simulate(pond.scenario, {"u": 0.5})["y"][0] == 4 * math.pi + 1.25
    with pytest.raises(pf.InputError, match=f"line {pond.line_of('sqrt')}: .*math domain error"):
        pond.simulated()


@pytest.mark.slow
def test_a_fine_below_the_reserve_is_paid_and_can_be_searched(pond):
    pond = pond("try:\n    out.y = math.sqrt(0.5 - u) + 4 * u\nexcept ValueError:\n    out.y = -5", years=1)
    with pytest.warns(pf.ParetofishWarning, match="plain Python"):
        result = pf.solve(pond.scenario, runs=1, population=12, workers=2)
    assert result.front["y_total"][0] == pytest.approx(2.0625, rel=1e-5)  # at u = 1/2 - 1/64


@pytest.mark.parametrize(
    ("body", "keys"),
    [
        ("out.y = np.clip(u, 0, 0.5) if s < 0.01 else u", {}),
        (
            "out.y = np.clip(u, 0, 0.5) if p.m > 1 else u",
            {"years": 60, "parameters": {"m": [0] * 50 + [2] * 10}},
        ),
        ("state.s += 1\nout.y = np.clip(u, 0, 0.5) if 40 < s < 60 else u", {"years": 60}),
    ],
)
def test_a_fault_of_the_tracer_at_low_stock_or_in_late_years_is_found(pond, monkeypatch, body, keys):
    monkeypatch.setitem(symbolic_functions.SYMBOLIC_VERSIONS, np.clip, lambda value, low, high: value)
    pond = pond(body, **keys)
    with pytest.warns(pf.ParetofishWarning, match="a value of y that is 0.5 in plain Python"):
        assert pond.simulated().tolist() == pond.simulated(debug=True).tolist()


@pytest.mark.filterwarnings("error")
def test_rounding_at_a_threshold_is_no_difference(pond):
    body = "shares = np.tile(n * (1 + u), 40)\nshares /= shares.sum()\nout.y = shares.sum() >= 1"
    assert set(pond(body).simulated()) <= {0, 1}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*slower")
def test_a_trial_that_would_never_end_is_given_up(pond):
    assert pond("while s < 100:\n    s *= 2\nout.y = s").simulated()[0] == 0.7 * 256


def test_trials_print_nothing_and_are_not_repeated(pond, capsys, monkeypatch):
    pond = pond("print('called')\nout.y = u")
    pond.simulated()
    assert capsys.readouterr().out.count("called") < 3
    monkeypatch.setattr(examination, "run_trials", None)
    assert pond.simulated()[0] == 0.9
    assert len(pf.simulate("food-web/joint", {"salmon_effort": 4e4, "herring_f": 0.1}))


@pytest.mark.filterwarnings("error")
def test_a_bundled_step_passes_as_a_users_own():
    bundled = bundled_model("food-web", {})
    parts = {"state": bundled.state, "controls": bundled.controls, "parameters": bundled.parameters}
    step = bundled.step
    model = pf.Model(
        lambda state, control, p, out: step(state, control, p, out), series=bundled.series, **parts
    )
    policy = {"salmon_effort": 4e4, "herring_f": 0.1}
    own, theirs = (pf.simulate(pf.Scenario(each, years=20), policy) for each in (model, bundled))
    assert own.equals(theirs)
    assert store_spec(pf.Scenario(model, years=20).spec)["model"]["source"]


def scalar_rule(seen, p):
    return 0.25 if np.isscalar(seen.y) and isinstance(seen.y, float) else 1.0


def catching_rule(seen, p):
    try:
        return math.sqrt(seen.y - 5)
    except ValueError:
        return 0.0


def counting_rule(seen, p):
    counting_rule.years = getattr(counting_rule, "years", 0) + 1
    return 0.5 if counting_rule.years < 500 else 0.0


def truth_rule(seen, p):
    return 0.0 if bool(seen.y < 1) is True else 0.5


def spelling_rule(seen, p):
    return 0.5 * str(seen.y)[0].isdigit()


def test_a_rule_asks_about_types_as_python_does(pond):
    scenario = pond("out.y = u", controls={"u": pf.Rule(scalar_rule)}).scenario
    assert pf.simulate(scenario)["u"].tolist() == [0.25] * 6


@pytest.mark.parametrize(
    ("rule", "line"), [(catching_rule, 3), (counting_rule, 1), (truth_rule, 1), (spelling_rule, 0)]
)
def test_a_rule_that_would_mean_something_else_is_refused(pond, rule, line):
    with pytest.raises(pf.InputError, match=f"line {rule.__code__.co_firstlineno + line}: "):
        pond("out.y = u", controls={"u": pf.Rule(rule)})


def test_a_rule_never_takes_an_unobserved_series_for_zero(pond):
    settings = {"looks": False}
    rule = pf.Rule(lambda seen, p: seen.y / 2 if settings["looks"] else 0.2)
    scenario = pond("out.y = u", controls={"u": rule}).scenario
    settings["looks"] = True
    with pytest.raises(pf.InputError, match="Make the scenario again"):
        pf.simulate(scenario)


def test_a_start_is_guarded_as_a_step_is():
    def step(state, control, p, out):
        out.y = state.x

    def scenario(start, **keys):
        model = pf.Model(
            step, state={"x": start}, parameters={"k": 2}, controls={"u": (0, 1)}, series={"y": ""}
        )
        return pf.Scenario(model, years=1, **keys)

    with pytest.raises(pf.InputError, match="draws random numbers"):
        pf.simulate(scenario(lambda p: np.random.default_rng().random()), {"u": 0})
    drawn = {"uncertainty": {"replicates": 4, "parameters": {"k": {"uniform": [1, 3]}}}}
    with warnings.catch_warnings(action="error"):
        paths = pf.simulate(scenario(lambda p: 5 if np.isscalar(p.k) else 0, **drawn), {"u": 0})
    assert paths["y"][0] == 5
