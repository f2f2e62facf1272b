"""Random steps, traced, against the same source run as plain Python."""

import hashlib

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.model.source.loading import run_source
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator
from tests.complex_step import derivative

pytestmark = pytest.mark.filterwarnings("error::paretofish.ParetofishWarning")

PLACES = ["a", "b", "state.s", "state.n[0]", "state.n[2]", "work[1]", "out.y"]
LEAVES = st.sampled_from(
    [*PLACES, "control.u", "control.v", "control.u", "p.k", "p.w[1]", "0.37", "(work @ p.w)"]
)
FORMS = [
    "({} + {})",
    "(0.9 * {} - {})",
    "({} * np.tanh({}))",
    "({} / (1 + {} ** 2))",
    "({} * np.exp(-0.3 * control.u - np.sin({})))",
    "({} + np.log(1.5 + np.cos({})))",
    "max(1.01 * {} + 0.013, {})",
    "np.minimum(0.97 * {} - 0.017, {})",
    "helper({}, {})",
    "({0} if {1} > 0.411 else np.sqrt(1 + {0} ** 2))",
]
numbers = st.recursive(LEAVES, lambda x: st.builds(str.format, st.sampled_from(FORMS), x, x), max_leaves=4)
tests = st.recursive(
    st.builds(str.format, st.sampled_from(["{} > 0.523", "{} <= 0.291", "0.113 < {} < 0.719"]), numbers),
    lambda t: st.builds(str.format, st.sampled_from(["({} and {})", "({} or not {})"]), t, t),
    max_leaves=2,
)
assignments = st.one_of(
    st.builds("{} {} np.tanh({})".format, st.sampled_from(PLACES), st.sampled_from(["=", "+="]), numbers),
    st.builds("state.n[1:] = np.maximum(-0.21, state.n[:-1] * np.cos({}))".format, numbers),
    st.builds("work *= np.cos({})".format, numbers),
).map(lambda line: [line])

SOURCE = """
import numpy as np

def helper(x, y):
    for level in (0.831, 0.457):
        if x > level:
            return np.sqrt(x - level + 0.1) * y
    return x + 0.5 * y

def step(state, control, p, out):
    a, b, work = control.u * state.s, 0.8 * control.v, state.n * control.v
{}
    out.y += a + np.sin(b) + work.sum()
"""


def indented(lines):
    return [f"    {line}" for line in lines]


def blocks(depth, jumps=("return",)):
    statements = [assignments]
    if depth:
        inner, looped = blocks(depth - 1, jumps), blocks(depth - 1, ("return", "break", "continue"))
        statements += [
            st.builds(lambda t, a, b: [f"if {t}:", *indented(a), "else:", *indented(b)], tests, inner, inner),
            st.builds(
                lambda t, a, jump: [f"if {t}:", *indented([*a, jump])], tests, inner, st.sampled_from(jumps)
            ),
            looped.map(lambda body: ["for _ in range(2):", *indented(body)]),
        ]
    return st.lists(st.one_of(statements), min_size=1, max_size=3).map(lambda parts: sum(parts, []))  # noqa: RUF017


@pytest.mark.parametrize("examples", [12, pytest.param(120, marks=pytest.mark.slow)])
def test_values_and_gradients_are_those_of_plain_python(examples):
    settings(max_examples=examples)(given(blocks(2), st.integers(0, 1000))(check))()


def check(body, seed):
    source = SOURCE.format("\n".join(indented(body)))
    model = pf.Model(
        run_source(source, f"<step {hashlib.sha256(source.encode()).hexdigest()}>")["step"],
        state={"s": 0.61, "n": [0.93, 0.47, 0.23]},
        parameters={"k": 0.73, "w": [0.2, 0.55, -0.3]},
        controls={"u": (0, 1), "v": (0, 1)},
        series={"y": ""},
    )
    spec, random = pf.Scenario(model, years=4).spec, np.random.default_rng(seed)
    metrics, x, direction = [spec.metrics["y_total"]], random.random(8), random.standard_normal(9)
    simulator = build_simulator(spec, spec.decisions, cases_of(spec), [*map(Output, metrics)], searched=["k"])
    (value,), (slope,) = derivative(spec, cases_of(spec), metrics, x, direction[:8], {"k": direction[8]})
    assume(np.isfinite(slope))
    row = np.append(x, 0.73)[None]
    assert simulator.evaluate(row).item() == pytest.approx(value, rel=1e-10, abs=1e-12)
    (gradient,) = simulator.gradient(row, lambda values, rows: np.ones((1, 1)))
    assert gradient @ direction == pytest.approx(slope, rel=1e-9, abs=1e-11)
