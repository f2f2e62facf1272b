"""Products with constant matrices, and steps within the year, against plain NumPy and complex steps."""

import gc
import pickle

import numpy as np
import pytest

import paretofish as pf
from paretofish.engine import graph, steps
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward, pull_back, reversible
from paretofish.engine.running import program as programs
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.tracing.symbolic_functions import symbolic_version
from paretofish.engine.tracing.symbols import lift
from paretofish.errors import TooLarge
from paretofish.model.fields import flattened
from paretofish.model.steps import keeping
from paretofish.model.steps.stepper import Stepper
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator
from tests.engine.test_gradients import check, gradients

RANDOM = np.random.default_rng(1)
PATCHES = 40
MOVES = RANDOM.dirichlet(np.ones(PATCHES), PATCHES).T
ZONES = np.arange(PATCHES) % 2
SEASONS = 6


def step(state, control, p, out):
    rate = control.effort[ZONES] * p.catchability
    caught = state.fish * (1 - np.exp(-rate / SEASONS))
    out.biomass = state.fish.sum()
    out.harvest = caught.sum()
    out.crowding = (p.moves @ state.fish**2)[3]
    left = state.fish - caught
    grown = left + p.growth / SEASONS * left * (1 - left / 10)
    if out.biomass > 150:
        grown = 0.99 * grown
    state.fish = p.moves @ grown


def patches(function=step):
    return pf.Model(
        function,
        state={"fish": lambda p: p.first * np.linspace(1, 3, PATCHES)},
        controls={"effort": pf.Control(0, 1, by={"zone": ["in", "off"]})},
        series={"biomass": "t", "harvest": "t", "crowding": pf.Series(summed=False)},
        parameters={"moves": MOVES, "growth": 0.8, "catchability": np.linspace(0.5, 1, PATCHES), "first": 2},
        steps_per_year=SEASONS,
    )


def scenario(model=None, **keys):
    goals = {"maximise": ["harvest_total", "biomass_final"], "years": 4}
    return pf.Scenario(model or patches(), **goals | keys)


@pytest.fixture(params=["looped", "unrolled"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(steps, "MOST_UNROLLED", 0 if request.param == "looped" else np.inf)
    monkeypatch.setattr(keeping, "_KEPT", {})


def symbols(loop, shape):
    entries = loop.extend("variables", int(np.prod(shape)))
    return lift(np.array([loop.read("variables", entry) for entry in entries], object).reshape(shape))


def put_all(loop, values):
    for value in flattened([values]):
        loop.put(value, "totals", loop.extend("totals", 1))


def banded(*shape):
    matrix = RANDOM.standard_normal(shape)
    return np.triu(np.tril(matrix, 25), -20) * (RANDOM.random(shape) < 0.9)


DENSE = banded(53, 47)
STACK = banded(3, 31, 47)
SQUARE = RANDOM.random((5, 5))
HALF = np.arange(47) % 2
PRODUCTS = {
    "matrix @ x": ((47,), lambda x: DENSE @ x),
    "x @ matrix": ((53,), lambda x: x @ DENSE),
    "many columns": ((5, 60), lambda x: SQUARE @ x),
    "many rows": ((60, 5), lambda x: x @ SQUARE),
    "a stack of each": ((3, 47), lambda x: STACK @ x[:, :, None]),
    "a stack and a vector": ((47,), lambda x: STACK @ x),
    "a vector and a stack": ((31,), lambda x: x @ STACK),
    "some rows": ((47,), lambda x: (DENSE @ x)[5::7]),
    "zeros and numbers": (
        (47,),
        lambda x: DENSE @ np.concatenate([x[:40] * HALF[:40], np.ones(7)]).view(type(x)),
    ),
    "twice": ((47,), lambda x: DENSE.T @ (DENSE @ x)),
    "whole numbers": ((47,), lambda x: np.sign(DENSE).astype(int) @ x),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_product_and_its_reverse_are_those_of_numpy(name):
    shape, function = PRODUCTS[name]
    loop = Loop()
    results = function(symbols(loop, shape))
    assert loop.graph.blocks
    put_all(loop, results)
    points = RANDOM.standard_normal((WIDTH - 3, *shape))
    expected = np.array([function(point) for point in points])
    assert results.shape == expected.shape[1:]
    program = reversible(loop)
    rows = points.reshape(len(points), -1)
    np.testing.assert_allclose(program.run(rows).totals, expected.reshape(len(points), -1), atol=1e-11)
    weights = RANDOM.standard_normal((1, len(points), results.size))
    units = np.eye(rows.shape[1]).reshape(-1, *shape)
    jacobian = np.array([(function(unit) - function(0 * unit)).ravel() for unit in units])
    np.testing.assert_allclose(program.gradient(rows, lambda _: weights), weights[0] @ jacobian.T, atol=1e-10)


def test_dot_is_the_same_product():
    x = symbols(Loop(), (47,))
    expected = [value.index for value in DENSE @ x]
    assert [value.index for value in symbolic_version(np.dot)(DENSE, x)] == expected
    assert [value.index for value in lift(DENSE).dot(x)] == expected
    with pytest.raises(ValueError, match="mismatch"):
        DENSE.T @ x


def test_a_small_or_sparse_matrix_stays_unrolled():
    loop = Loop()
    x = symbols(loop, (300,))
    shifted = np.eye(300, k=-1) @ x
    SQUARE @ x[:5]
    assert not loop.graph.blocks
    assert shifted[7] is x[6]


@pytest.mark.parametrize("bad", [np.inf, np.nan])
def test_a_zero_entry_adds_nothing_whatever_it_meets(bad):
    loop = Loop()
    put_all(loop, DENSE @ symbols(loop, (47,)))
    program = pickle.loads(pickle.dumps(forward(loop)))
    points = RANDOM.random((3, 47))
    clean = program.run(points).totals
    points[1, 4] = bad
    spoilt = program.run(points).totals
    is_reached = np.outer([False, True, False], DENSE[:, 4] != 0)
    assert not np.isfinite(spoilt[is_reached]).any()
    np.testing.assert_array_equal(spoilt[~is_reached], clean[~is_reached])


def test_a_product_on_a_side_that_is_not_taken_leaks_no_nan():
    loop = Loop()
    x = symbols(loop, (47,))
    put_all(loop, graph.where(x[0] > 0, np.sqrt(abs(DENSE) @ np.log(x)).sum(), 2 * x[1]))
    gradient = reversible(loop).gradient(-np.ones((1, 47)), lambda _: np.ones((1, 1, 1)))
    np.testing.assert_array_equal(gradient[0], 2 * np.eye(47)[1])


RULE = {"rule": "hockey-stick", "observes": "biomass", "trigger": {"min": 100, "max": 900}}
NOISE = {"replicates": 3, "shocks": {"growth": {"sd": 0.3}}, "implementation_error": {"effort_in": 0.1}}


@pytest.mark.parametrize(
    ("keys", "searched"),
    [
        ({}, ()),
        ({"parameters": {"growth": [0.5, 0.9, 0.7, 0.6]}}, ["growth", "catchability", "first"]),
        ({"controls": {"effort_in": RULE}, "uncertainty": NOISE}, ["first"]),
        ({"controls": {"effort": RULE | {"observes": "harvest"}}}, ["growth", "first"]),
        ({"controls": {"effort_off": {"fixed": 0.2}}, "maximise": ["harvest_final", "crowding_final"]}, ()),
        pytest.param({}, ["moves"], marks=pytest.mark.slow),
        pytest.param({"parameters": {"moves": [MOVES, MOVES.T, MOVES, MOVES]}}, (), marks=pytest.mark.slow),
    ],
)
def test_steps_and_their_gradients_are_those_of_plain_python(either_way, keys, searched):
    check(scenario(**keys), searched=searched)


def test_a_year_by_hand():
    fish = 2 * np.linspace(1, 3, PATCHES)
    harvest = 0
    for _ in range(SEASONS):
        caught = fish * (1 - np.exp(-np.array([0.2, 0.7])[ZONES] * np.linspace(0.5, 1, PATCHES) / SEASONS))
        left = fish - caught
        fish = MOVES @ (left + 0.8 / SEASONS * left * (1 - left / 10)) * (0.99 if fish.sum() > 150 else 1)
        harvest += caught.sum()
    path = pf.simulate(scenario(), {"effort_in": 0.2, "effort_off": 0.7})
    np.testing.assert_allclose(path["harvest"].iloc[0], harvest, rtol=1e-13)
    np.testing.assert_allclose(path["biomass"].iloc[:2], [4 * PATCHES, fish.sum()], rtol=1e-13)


def hidden(state, control, p, out):
    try:
        step(state, control, p, out)
    except ZeroDivisionError:
        out.harvest = 0


@pytest.mark.parametrize("lag", [0, 1])
def test_a_step_that_is_called_gives_what_the_traced_one_gives(lag):
    controls = {"effort_in": RULE | {"observes": "harvest", "trigger": 90, "target": 0.5, "lag": lag}}
    policy = {"effort_off": [0.1, 0.9, 0.3, 0.5]}
    traced = pf.simulate(scenario(controls=controls), policy)
    debugged = pf.simulate(scenario(controls=controls), policy, debug=True)
    with pytest.warns(pf.ParetofishWarning, match="cannot be traced"):
        untraced = pf.simulate(scenario(patches(hidden), controls=controls), policy)
    np.testing.assert_allclose(debugged, traced, rtol=1e-12)
    np.testing.assert_allclose(untraced, traced, rtol=1e-12)


@pytest.mark.slow
def test_first_and_second_derivatives_in_a_forward_program(monkeypatch):
    def derivatives(most_unrolled):
        monkeypatch.setattr(steps, "MOST_UNROLLED", most_unrolled)
        monkeypatch.setattr(keeping, "_KEPT", {})
        spec = scenario().spec
        loop = Loop()
        stepper = Stepper.of_inputs(spec.model, loop, spec.inputs)
        efforts = list(symbols(loop, (2,)))
        _, series = stepper.advance(
            stepper.initial_state(), dict(zip(spec.model.controls, efforts, strict=True))
        )
        slopes = pull_back([(series["harvest"], 1.0)], efforts)
        put_all(loop, np.array([*slopes, *pull_back([(slopes[0] * slopes[1], 1.0)], efforts)]))
        return forward(loop).run(np.array([[0.3, 0.6]])).totals

    np.testing.assert_allclose(derivatives(0), derivatives(np.inf), rtol=1e-11)


def test_a_step_is_traced_once_for_all_simulators(monkeypatch):
    fishery = scenario()
    pf.simulate(fishery, {"effort": 0.2})
    monkeypatch.setattr(keeping, "_traced_apart", None)
    check(fishery)
    with pytest.raises(TypeError):  # other parameters make another step
        check(scenario(parameters={"growth": 0.123}))


def test_too_many_operations_are_refused_before_they_are_made():
    def crowded(state, control, p, out):
        out.harvest = np.outer(state.fish, state.fish).sum()

    model = pf.Model(crowded, state={"fish": np.ones(1500)}, controls={"u": (0, 1)}, series={"harvest": "t"})
    with pytest.raises(pf.InputError, match=r"(?s)more than 2,000,000 operations.*np\.outer"):
        pf.simulate(pf.Scenario(model, maximise=["harvest_total"], years=3), {"u": 0})


def test_too_much_memory_is_refused(monkeypatch):
    monkeypatch.setattr(steps, "MOST_UNROLLED", 0)
    monkeypatch.setattr(programs, "MOST_BYTES", 2**21)
    with pytest.raises(TooLarge, match="A gradient keeps the state of every step"):
        check(scenario(years=50))


def test_a_large_single_step_is_kept_too_and_gives_the_bits_of_a_traced_one(monkeypatch):
    def results():
        spec = pf.load("stocks/mixed-fishery", years=5, uncertainty=None).spec
        simulator = build_simulator(spec, spec.decisions, cases_of(spec), [*map(Output, spec.objectives)])
        policy = np.mean(simulator.repair.bounds, axis=0)
        return np.append(simulator.evaluate(policy[None]), gradients(simulator, policy, len(spec.objectives)))

    traced = results()
    monkeypatch.setattr(keeping, "_MANY_STATES", 0)
    monkeypatch.setattr(keeping, "_KEPT", {})
    np.testing.assert_array_equal(results(), traced)
    assert len(keeping._KEPT) == 1


def test_the_garbage_collector_is_left_as_it_was():
    pf.simulate(scenario(parameters={"growth": 0.456}), {"effort": 0.2})
    assert gc.isenabled()


def counting(state, control, p, out):
    """A `while` keeps it from being traced, and numba compiles it."""
    left = state.fish.sum()
    while left > 1:
        left = left / 2
    if control.effort[1] > 0.9:
        raise ValueError("too much effort")
    out.harvest = control.effort[0] * state.fish[3]
    out.biomass = left
    state.fish = 0.9 * state.fish


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_compiled_step_runs_beside_a_rule_with_a_product():
    rule = pf.Rule(lambda seen, p: (p.moves @ np.exp(-seen.harvest * p.catchability))[7] / 2)
    spec = scenario(patches(counting), controls={"effort_in": rule}).spec
    simulator = build_simulator(spec, spec.decisions, cases_of(spec))
    policies = np.full((20, len(spec.decisions)), 0.5)
    effort, harvest = simulator.paths(policies, ["effort_in", "harvest"])[0, 19].T
    expected = np.exp(-np.outer(harvest[:-1], np.linspace(0.5, 1, PATCHES))) @ MOVES[7] / 2
    np.testing.assert_allclose(effort[1:], expected, rtol=1e-13)
    fish = 2 * np.linspace(1, 3, PATCHES)[3] * 0.9 ** np.arange(4 * SEASONS)
    np.testing.assert_allclose(harvest, effort * fish.reshape(4, SEASONS).sum(axis=1), rtol=1e-13)
    policies[13] = 0.95
    with pytest.raises(pf.InputError, match="too much effort"):
        simulator.paths(policies)


@pytest.mark.slow
def test_a_result_with_large_matrices_is_stored_and_simulated_again(tmp_path):
    large = RANDOM.random((150, 150)) / 150

    def crowding(state, control, p, out):
        out.harvest = control.share * state.fish.sum()
        left = (1 - control.share) * state.fish
        state.fish = left * np.exp(1 - large.dot(left) - np.dot(left, p.rivalry))

    declared = {"state": {"fish": np.ones(150)}, "controls": {"share": (0, 0.5)}, "series": {"harvest": "t"}}
    model = pf.Model(crowding, parameters={"rivalry": large**2}, **declared)
    fishery = pf.Scenario(model, years=3, maximise=["harvest_total"])
    check(fishery)
    result = pf.solve(fishery, runs=1, population=16, generations=5, workers=1, output=tmp_path / "out")
    stored = pf.read(tmp_path / "out", trust_code=True).scenario
    path = pf.simulate(stored, result.policies)
    np.testing.assert_allclose(path["harvest"].sum(), result.front["harvest_total"], rtol=1e-13)
    simulator = build_simulator(stored.spec, stored.spec.decisions, cases_of(stored.spec))
    assert len(simulator._loop.graph.nodes) < large.size


def test_half_a_row_gives_the_bits_of_a_whole_one(monkeypatch):
    monkeypatch.setattr(steps, "MOST_UNROLLED", 0)
    monkeypatch.setattr(keeping, "_KEPT", {})
    spec = scenario().spec
    simulator = build_simulator(spec, spec.decisions, cases_of(spec), [*map(Output, spec.objectives)])
    policies = np.random.default_rng(2).random((8, len(spec.decisions)))

    def results(count):
        slopes = simulator.gradient(policies[:count], lambda values, rows: np.ones(values.shape))
        return np.hstack([simulator.evaluate(policies[:count]), slopes])

    whole = results(8)
    for count in (1, 4, 5):
        np.testing.assert_array_equal(results(count), whole[:count])
