"""Each operation of the machine against NumPy, interpreted and as machine code."""

import pickle

import numpy as np
import pytest

from paretofish.engine.graph import apply
from paretofish.engine.loop import Loop
from paretofish.engine.operations import OPERATIONS, arity
from paretofish.engine.passes import forward, reversible
from paretofish.engine.running import program as programs
from paretofish.engine.running.instructions import FORMS, WIDTH

ODD = [0.0, -0.0, 1.0, -1.0, 0.5, 2.5, -3.5, 1e300, np.inf, -np.inf, np.nan]


def loop_of(function, count, span=None):
    loop = Loop()
    inputs = [loop.read("variables", entry) for entry in loop.extend("variables", count)]
    if span:
        loop.graph.ranges[inputs[0].index] = span
    for value in function(*inputs):
        loop.put(value, "samples", loop.extend("samples", 1))
    return loop


def exp(values, shift=0.0, slope=1.0, span=None):
    program = forward(loop_of(lambda x: [np.exp(shift + slope * x)], 1, span))
    assert any(FORMS[form].name == "series" for form in program._tables.code[:, 0]) == bool(span)
    return program.run(np.array(values, float)[:, None]).samples.ravel()


def test_exponential_is_good_to_two_units_in_the_last_place():
    x = np.concatenate([np.linspace(-700, 700, 50_001), np.random.default_rng(1).normal(0, 0.02, 50_000)])
    np.testing.assert_array_max_ulp(exp(x), np.exp(x), maxulp=2)


@pytest.mark.parametrize("span", [None, (0, 0.5)])
def test_exponential_at_the_extremes(span):
    found = exp([0, -np.inf, -800, 800, np.inf, np.nan], span=span)
    np.testing.assert_array_equal(found, [1, 0, 0, np.inf, np.inf, np.nan])


@pytest.mark.parametrize(
    ("slope", "span"), [(-1, (0, 0.29)), (-(2**-18), (0, 2e5)), (0.5, (-1, 1)), (2, (0.3, 0.5))]
)
def test_the_short_exponential_of_a_control_is_good_to_four_units_within_its_range_and_beyond(slope, span):
    x = np.random.default_rng(1).permutation(np.linspace(-2, 3, 20_001)) * span[1]
    found = exp(x, 0, slope, span)
    np.testing.assert_array_max_ulp(found, np.exp(slope * x), maxulp=4)
    inside = (span[0] <= x) & (x <= span[1])
    np.testing.assert_array_equal(exp(x[inside], 0, slope, span), found[inside])  # whatever its neighbours
    np.testing.assert_allclose(exp(x, -0.15, slope, span), np.exp(slope * x - 0.15), rtol=1e-15)


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_gives_what_numpy_gives_with_any_mix_of_rows_and_numbers(name):
    def mixes(*inputs):
        others = [(*inputs[:at], 0.75, *inputs[at + 1 :]) for at in range(len(inputs))]
        return [apply(name, *arguments) for arguments in (inputs, *others)]

    x = np.stack(np.meshgrid(*[ODD] * arity(name)), axis=-1).reshape(-1, arity(name))
    found = forward(loop_of(mixes, arity(name))).run(x).samples[0]
    expected = np.array([mixes(*row) for row in x], float)
    if name == "chain":  # times a finite number, it is a plain product
        found, expected = found[:, 0], expected[:, 0]
    np.testing.assert_allclose(found, expected, rtol=1e-15)


def everything(a, b, c):
    values = [apply(name, *(a, b, c)[: arity(name)]) for name in OPERATIONS]
    fused = [
        a * b + c,
        a * c - b,
        c - b * b,
        (a - b) * c,
        a / c * b,
        2 * a + 3 * b + 4 * c + 5 * b,
        np.exp(-c),
    ]
    return [*values, *fused, np.exp(0.1 - 0.5 * a)]


def test_derivatives_agree_with_differences():
    x = np.random.default_rng(1).uniform(0.1, 0.9, (WIDTH, 3))
    program = reversible(loop_of(everything, 3, (0, 1)))
    moved = [[program.run(x + sign * step).samples[0] for sign in (1, -1)] for step in 1e-6 * np.eye(3)]
    for output, weights in enumerate(np.eye(program.sizes["samples"])):
        gradient = program.gradient(x, lambda found, w=weights: np.tile(w, (1, WIDTH, 1)))
        expected = np.transpose([(up - down)[:, output] / 2e-6 for up, down in moved])
        np.testing.assert_allclose(gradient, expected, rtol=1e-6, atol=1e-7, err_msg=str(output))


@pytest.mark.parametrize("highest", [1, 1.02])  # past 1, some blocks are left to the interpreter
def test_machine_code_gives_the_bytes_of_the_interpreter(monkeypatch, highest):
    def has_machine_code(program):
        return [way.steps[:, 2].any() for way in (program._forward, program._backward)]

    def results():
        program = reversible(loop_of(everything, 3, (0, 1)))
        gradient = program.gradient(x[:21], lambda found: np.ones(found.samples.shape))
        return program.run(x).samples.tobytes(), gradient.tobytes(), has_machine_code(program)

    x = np.random.default_rng(2).uniform(0, highest, (5 * WIDTH + 3, 3))
    *interpreted, at_first = results()
    monkeypatch.setattr(programs, "_OFTEN", 0)
    *compiled, later = results()
    assert not any(at_first)
    assert all(later)
    assert compiled == interpreted


def test_a_program_is_data_that_needs_none_of_its_source(monkeypatch):
    monkeypatch.setattr(programs, "_OFTEN", 0)
    x = np.random.default_rng(3).random((40, 2))
    program = forward(loop_of(lambda a, b: [np.exp(a) * b], 2))
    expected = program.run(x).samples
    received = pickle.loads(pickle.dumps(program))
    assert not received._forward.steps[:, 2].any()  # addresses hold in one process only
    np.testing.assert_array_equal(received.run(x).samples, expected)


def test_repeated_terms_are_shared_and_idle_ones_dropped():
    def wasteful(a, b):
        np.log(a) * np.sqrt(b)
        return [np.exp(a * b) * 1 + np.exp(b * a) + 0 * np.tan(a)]

    def thrifty(a, b):
        return [(shared := np.exp(a * b)) + shared]

    assert forward(loop_of(wasteful, 2)).work == forward(loop_of(thrifty, 2)).work


def test_what_no_policy_affects_is_worked_out_once():
    def program(ages):
        loop = Loop(years=20)
        seals, growth = [loop.carry(1.0) for _ in range(ages)], loop.data(np.linspace(1, 1.1, 20))
        for leaf, younger in zip(seals, np.roll(seals, 1), strict=True):
            loop.hand_on(leaf, younger * growth)
        effort = loop.read("variables", loop.extend("variables", 1))
        loop.put(effort * sum(seals) / ages, "samples", loop.extend("samples", 1))
        return forward(loop)

    assert program(40).work == program(2).work
    expected = 3 * np.cumprod([1, *np.linspace(1, 1.1, 20)[:-1]]).sum()
    assert program(40).run(np.array([[3.0]])).samples.item() == pytest.approx(expected, rel=1e-14)


def test_states_that_go_round_in_circles_are_handed_on_together():
    loop = Loop(years=5)
    start = loop.read("variables", loop.extend("variables", 1))
    states = [loop.carry(start * size) for size in (1, 2, 3, 4, 5)]
    for leaf, source in zip(states, (1, 2, 0, 4, 3), strict=True):
        loop.hand_on(leaf, states[source])
        loop.put(leaf, "samples", loop.extend("samples", 5))
    paths = forward(loop).run(np.ones((1, 1))).samples.reshape(5, 5)
    assert paths[[0, 3]].tolist() == [[1, 2, 3, 1, 2], [4, 5, 4, 5, 4]]
