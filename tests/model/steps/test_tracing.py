"""Steps as people write them. Each must give what plain Python gives, traced or not."""

import bdb
import math
import warnings
from collections import namedtuple
from math import exp as plain_exp

import numba
import numpy as np
import pytest
from scipy import special

import paretofish as pf
from paretofish.model.source.loading import run_source

WEIGHTS, AGES, PRICES = np.array([0.5, 1.0, 2.0, 3.0]), np.arange(4), {"small": 1.0, "large": 3.0}
Gear = namedtuple("Gear", "q cost")
TRAWL = Gear(0.8, 2.0)
USED_IN_STEPS = special, plain_exp
SCHEDULE = {"u": [0.9, 0.1, 0.0, 0.55, 1.0, 0.3]}


def scenario_of(step, **keys):
    state = {"n": [4.0, 3.0, 2.0, 1.0], "s": 0.7, "grid": [[1, 2], [3, 4]]}
    parameters = {"m": 0.2, "w": WEIGHTS, "age": 2}
    model = pf.Model(
        step, state=state, parameters=parameters, controls={"u": (0, 1)}, series={"y": "", "z": ""}
    )
    return pf.Scenario(model, years=6, maximise="y_total", **keys)


def step_of(body, has_source=True):
    source = "def step(state, control, p, out):\n    n, s, u = state.n, state.s, control.u\n"
    source += "".join(f"    {line}\n" for line in body.split("\n"))
    source += "    out.z += state.n @ WEIGHTS + state.s + state.grid.sum()\n"
    if not has_source:
        exec(source, names := dict(globals()))
        return names["step"]
    step = run_source(source, f"<step {abs(hash(body))}>")["step"]
    step.__globals__.update({name: value for name, value in globals().items() if not name.startswith("__")})
    return step


def ricker(stock, slope=2.0, *, density=0.5):
    if stock <= 0.5:
        return 0.0
    return slope * stock * math.exp(-density * stock)


@numba.njit
def compiled_helper(numbers, f):
    total = 0.0
    for age in numba.prange(len(numbers)):
        if numbers[age] * f > 1:
            total += 1
            numbers[age] *= 0.9
    return total


def factorial(k):
    return 1 if k < 2 else k * factorial(k - 1)


TRACED = [
    "out.y = max(u, 0.2, s) + min(n) + abs(u - 0.5) + max(a * u for a in n) + sum(n)",
    "out.y = math.exp(-u) + plain_exp(u) + math.log(1 + u, 2) + math.sqrt(u) + math.pow(2, u) + math.erf(u)",
    "out.y = math.floor(3 * u) + int(7 * u) + round(5 * u) + round(u / 3, 2) + float(u > 0.5) + bool(u)",
    "out.y = (7 * u) % 2 + (-7 * u) // 2 + u**3 + (1 + u) ** -2 + 2**u + u**0 + np.float64(u)",
    "out.y = np.clip(u, 0.2, 0.8) + np.clip(n * u, None, 1).sum() + (n * u).clip(0.5, 1).mean() "
    "+ np.sign(u - 0.3)",
    "out.y = np.interp(u, [0.1, 0.5, 0.9], [0, 2, s]) "
    "+ np.interp(n * u, WEIGHTS, p.w, left=-1, right=9).sum()",
    "out.y = np.where(n * u > 1, n, -n).sum() + np.count_nonzero(n * u > 1) "
    "+ np.any(n * u > 2) + all(n * u < 3)",
    "out.y = np.dot(n * u, p.w) + np.cumsum(n * u)[2] + np.prod(n + u) + np.max(n * u) "
    "+ np.std(n * u + 1e-3 * n)",
    "out.y = np.linalg.norm(n * u) + np.outer(n, n * u).trace() + np.diff(n * u)[0] + special.expit(u)",
    "out.y = ((n * u > 1) & ~(n > 3) | (n < 1.5)).sum() + np.logical_and(u > 0.2, u < 0.8) "
    "+ np.isfinite(1 / u)",
    "state.n = np.roll(n, 1) * (1 - u)\nout.y = n[0]",
    "state.n[:] = np.concatenate((np.array([s * u]), n[:-1] * np.exp(-p.m - u)))",
    "state.n[1:] = n[:-1]\nstate.n[0] = u\nstate.n *= 0.9\nn[n < 1] = 0",
    "leslie = np.zeros((4, 4))\nleslie[0] = p.w * u\nnp.fill_diagonal(leslie[1:], 1 - u)\nn[:] = leslie @ n",
    "a = np.empty_like(n)\nfor i in range(4):\n    a[i] = n[i] * u\nout.y = a.sum() "
    "+ np.ones(2, dtype=float).sum()",
    "a = WEIGHTS.copy()\na[0] = u\nb = AGES * 0.5\nb *= u\nc = p.w * 2\nc += u\nout.y = (a + b + c).sum()",
    "a = np.zeros(4)\nview = np.reshape(a, (2, 2))\nview[0, 1] = u\nout.y = a[1] "
    "+ np.array([u, 1], dtype=float)[0]",
    "state.grid[0] += u\nstate.grid[:] = state.grid.T / state.grid.sum(axis=1)\n"
    "out.y = np.max(state.grid, axis=0)[1]",
    "out.y = n[int(p.age)] * u + p.w[AGES > 1].sum() + np.argmax(p.w) "
    "+ np.linalg.solve(np.eye(4) * 2, p.w)[3]",
    "if u > 0.5:\n    state.s = 1\nelif u > 0.2:\n    n[0] += 1\nelse:\n    state.n = n * 0.5",
    "for a in range(4):\n    for _ in range(5):\n        if n[a] * u > 1:\n            n[a] -= 0.1",
    "for a in range(4):\n    if n[a] * u > 3:\n        continue\n    if n[a] * u < 1:\n"
    "        break\n    out.y += 1\nout.y += a",
    "if u < 0.2:\n    out.y = 5\n    return\nstate.s *= u",
    "if u > 0.5:\n    x = n * 2\nelse:\n    x = n * 3\nx[0] = u\nout.y = x.sum()",
    "x = n if u > 0.5 else state.grid.ravel()\nx[0] = u",
    "x = n.copy()\nif u > 0.5:\n    x = n\nx[0] = u",
    "if u > 0.5:\n    a = np.zeros(2)\n    b = a\nelse:\n    a, b = np.zeros(2), np.ones(2)\n"
    "b[0] = 5\nout.y = a[0]",
    "kept = []\nfor a in n:\n    if a * u > 1:\n        kept.append(a)\nout.y = len(kept)",
    "if u > 0.5:\n    size = 'large'\nelse:\n    size = 'small'\nout.y = PRICES[size] * TRAWL.q",
    "k = 1 if u > 0.5 else 2\nout.y = n[k]",
    "out.y = (u or 5) + (u and 2) + (not u) + (0.2 < u <= 0.9) + (1 if u > 0.2 and s < 1 or u == 0 else 0)",
    "out.y = np.sort(np.array([1, u, 3 * u]))[1] + np.argmax(np.array([u, 0.4, s]))",
    "out.y = ricker(u * 3) + ricker(u, 1.0, density=s) + compiled_helper(n, u) + factorial(4)",
    "def cut(a):\n    if a > 1:\n        n[0] = a\n    return a / 2\n"
    "out.y = cut(3 * u) if u < 0.95 else (lambda x: -x)(u)",
    "i = 0\nwhile i < 4:\n    i += 1\n    if u * i > 1:\n        out.y += 1",
    "i = 0\nwhile i < 4 and n[i] * u > 1:\n    i += 1\nout.y = i",
    "control.u = min(u, 0.5)\nout.y = control.u",
    "state.s += 1\nif state.s > 3 and p.m > 0:\n    out.y = u\nassert p.m > 0",
    "out.y = np.sqrt(1 - min(49 * u, 49) / 49) + np.sqrt(s * u * 0.1 - min(s * u * 0.1, 1))",
]


def slow(*case):
    """For a step that numba compiles, which takes seconds."""
    return pytest.param(*case, marks=pytest.mark.slow)


UNTRACED = [
    ("out.y = n[int(3 * u)]\nold = state.n\nstate.n = old * 0.5\nstate.s = old[0]", 3, "an index"),
    slow("x = u + 0.1\nwhile x < 1000:\n    x *= 1.01\nout.y = x", 4, "a `while` on a simulated value"),
    slow("state.s += 0.5\nout.y = WEIGHTS[int(state.s)]\nstate.grid[0] *= u", 4, "an index"),
    slow("out.y = len(n[n * u > 1]) + np.sum(p.w)\ncontrol.u = 0.5", 3, "a choice of elements"),
    slow("out.y = math.lgamma(1 + u)", 3, "a function that needs a plain number"),
    slow("if u > 2:\n    raise ValueError('never')\nout.y = u", 4, "ValueError"),
    slow("if u > 2:\n    out.y = n[7]", 4, "IndexError"),
]


def assert_as_in_python(scenario):
    found, expected = (pf.simulate(scenario, SCHEDULE, debug=debug) for debug in (False, True))
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)
    assert np.isfinite(expected.to_numpy()).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("body", TRACED)
def test_these_are_traced(body):
    assert_as_in_python(scenario_of(step_of(body)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("body", [TRACED[0], TRACED[19], TRACED[21], TRACED[30]])
def test_branches_are_traced_without_the_source_too(body):
    assert_as_in_python(scenario_of(step_of(body, has_source=False)))


@pytest.mark.slow
@pytest.mark.parametrize(("body", "line", "reason"), UNTRACED)
def test_the_rest_run_slower_and_one_line_says_where_and_why(body, line, reason):
    scenario = scenario_of(step_of(body))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_as_in_python(scenario)
        pf.simulate(scenario, SCHEDULE)
    (message,) = (str(warning.message) for warning in caught)
    assert "slower" in message
    assert f", line {line}, has " in message
    assert reason in message
    assert "\n" not in message


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*slower")
def test_a_step_that_is_not_traced_is_solved_as_well_under_rules_and_shocks():
    growth = "out.y = u * s\nstate.s = (s - out.y) * (2 - (s - out.y)) * (1 + p.m)"
    rule = {"u": {"rule": "hockey-stick", "observes": "z", "trigger": {"min": 20, "max": 30}}}
    for keys in ({}, {"controls": rule, "uncertainty": {"replicates": 5, "shocks": {"m": {"sd": 0.3}}}}):
        traced, called = (
            pf.solve(scenario_of(step_of(body), **keys), runs=2, population=16).front["y_total"][0]
            for body in (growth, f"{growth} + 0 * n[int(u)]")
        )
        assert called == pytest.approx(traced, rel=1e-6)


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("out.y = 1\nout.y = n[4]", 4, "IndexError: index 4 is out of bounds"),
        slow("out.y = 1\nout.y = n[int(5 * u)]", 4, "IndexError: index 4 is out of bounds"),
        ("if u > 2:\n    out.y = p.mm", 4, "Did you mean 'm'"),
        ("out.y = n[int(u)]\nif u > 2:\n    out.y = p.ages", 5, "Did you mean 'age'"),
        ("out.y = n[int(u)]\nout.yy = 1", 4, "Did you mean 'y'"),
        ("out.y = n[int(u)]\np.m = 1", 4, "cannot be changed"),
        ("out.y = n * u", 3, r"has shape \(\), but is given \(4,\)"),
        ("state.n = 0", 3, r"write .n\[:\] ="),
        ("out.y = weigths.sum()", 3, "weigths"),
        ("p.w[0] = 1", 3, "read-only"),
        ("out.y = u ^ 2", 3, r"\*\*"),
        slow("if u > 0.95:\n    raise ValueError('too much')", 4, "ValueError: too much"),
        ("return u", 1, "returns nothing"),
        (
            "PRICES['calls'] = PRICES.get('calls', 0) + 1\nout.y = PRICES['calls']",
            3,
            "other results each time",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*slower")
def test_a_mistake_gets_the_users_line(body, line, cause):
    with pytest.raises(pf.InputError, match=rf"(?s)^<step \d+>, line {line}: .*{cause}"):
        pf.simulate(scenario_of(step_of(body)), SCHEDULE)


@pytest.mark.filterwarnings("error")
def test_an_edit_to_the_file_after_it_was_run_changes_nothing(tmp_path):
    source = "def step(state, control, p, out):\n    if control.u > 0.5:\n        out.y = 2\n"
    exec(compile(source, tmp_path / "mine.py", "exec"), names := {})
    (tmp_path / "mine.py").write_text(source.replace(">", "<"))
    assert pf.simulate(scenario_of(names["step"]), SCHEDULE)["y"].tolist() == [2, 0, 0, 2, 2, 0]


def test_a_debugger_sees_each_years_numbers_and_can_quit():
    seen = []

    def step(state, control, p, out):
        seen.append((float(state.s), float(control.u)))
        state.s += 1
        if len(seen) == 3:
            raise bdb.BdbQuit

    with pytest.raises(bdb.BdbQuit):
        pf.simulate(scenario_of(step), SCHEDULE, debug=True)
    assert seen == [(0.7, 0.9), (1.7, 0.1), (2.7, 0.0)]


@pytest.mark.parametrize("name", ["food-web/steady", "central-baltic/status-quo", "stocks/mixed-fishery"])
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_bundled_steps_run_as_plain_python_too(name):
    scenario = pf.load(name)
    policy = {name: 0.3 * control.max for name, control in scenario.model.controls.items()}
    np.testing.assert_allclose(
        pf.simulate(scenario, policy, debug=True), pf.simulate(scenario, policy), rtol=1e-11
    )


def unfished(p):
    return np.exp(-p.m * np.arange(3))


def harvest(state, control, p, out):
    out.y = control.u * state.n.sum()


@pytest.mark.slow
def test_an_initial_state_may_be_a_function_of_the_parameters_and_is_stored(tmp_path):
    model = pf.Model(
        harvest, state={"n": unfished}, parameters={"m": 0.2}, controls={"u": (0, 1)}, series={"y": ""}
    )
    scenario = pf.Scenario(model, years=1, maximise="y_total", parameters={"m": math.log(2)})
    pf.solve(scenario, runs=1, generations=2, output=tmp_path)
    assert pf.read(tmp_path, trust_code=True).simulate()["y"][0] == pytest.approx(1.75)
    with pytest.raises(pf.InputError, match="--trust-code"):
        pf.read(tmp_path).simulate()
