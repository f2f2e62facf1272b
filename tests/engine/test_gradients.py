"""Gradients against complex-step derivatives of the models' own Python, through everything in a scenario."""

import numpy as np
import pytest

import paretofish as pf
from experiments.invented_sea import invented_sea
from paretofish.models.registry import MODULES
from paretofish.simulation.measuring import Output
from paretofish.simulation.repair import PolicyRepair
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator
from tests.complex_step import derivative

EXAMPLES = [
    "food-web/mey-mey",
    "food-web/adapting-anglers",
    "seal-gear/npv-spawners",
    "trapnet/mey",
    "anglers/adapting",
    "sequential/steady-state",
    "season-opening/2003",
    "central-baltic/cod-pelagic",
    "central-baltic/cod-pelagic-production",
    "stocks/mixed-fishery",
    "fish-game/rules",
    "lake/schedule",
    "size-spectrum/invented",
]
LARGE = {
    "size-spectrum/invented",
    "central-baltic/cod-pelagic",
    "food-web/adapting-anglers",
    "seal-gear/npv-spawners",
}
SMOOTH = {"maximise": ["npv"], "minimise": [], "uncertainty": None, "years": 30}  # counts have no slope
NOISE = {
    "replicates": 7,
    "observation_error": {"herring_ssb": 0.3},
    "implementation_error": {"herring_f": 0.2, "salmon_effort": 0.1},
    "shocks": {"herring_recruitment_factor": {"sd": 0.6, "autocorrelation": 0.6}},
    "parameters": {"seal_capacity": {"uniform": [30000, 45000]}},
}


def example(name):
    """Without zeros where they would hide a term, or where a complex logarithm cannot follow."""
    if name == "fish-game/rules":
        return pf.Scenario("fish-game", **SMOOTH, parameters={"prey_deviate": 1, "predator_deviate": -1})
    if name == "lake/schedule":
        return pf.Scenario("lake", **SMOOTH, parameters={"phosphorus_initial": 0.1})
    values = pf.load(name).parameters
    zeros = values.keys() & {"timing_deviate_1", "timing_deviate_3", "herring_length", "sprat_length"}
    return pf.load(name, parameters={name: np.maximum(values[name], 0.3) for name in zeros})


def gradients(simulator, x, count):
    """Of each output, at one policy."""
    return simulator.gradient(np.tile(x, (count, 1)), lambda values, rows: np.eye(count)[rows])


def check(scenario, metrics=None, searched=(), seed=1):
    spec, random = scenario.spec, np.random.default_rng(seed)
    plain = [name for name, series in spec.model.series.items() if not series.warning]
    metrics = metrics or [*spec.columns, *(spec.metrics[f"{name}_mean"] for name in plain)]
    futures, (lower, upper) = cases_of(spec), PolicyRepair(spec.decisions).bounds
    simulator = build_simulator(spec, spec.decisions, futures, [*map(Output, metrics)], searched=searched)
    x = lower + (upper - lower) * random.uniform(0.1, 0.4, len(lower))
    values = {name: np.asarray(scenario.parameters[name]) for name in searched}
    row = np.concatenate([x, *values.values()], axis=None)
    exact = gradients(simulator, row, len(metrics))
    for _ in range(2):
        direction = (upper - lower) * random.standard_normal(len(x))
        ways = {name: value * random.standard_normal(value.shape) for name, value in values.items()}
        expected, slopes = derivative(spec, futures, metrics, x, direction, ways)
        terms = exact * np.concatenate([direction, *ways.values()], axis=None)
        np.testing.assert_allclose(simulator.evaluate(row[None])[0], expected, rtol=1e-10)
        assert (
            np.abs(terms.sum(axis=1) - slopes) <= 1e-10 * np.abs(terms).sum(axis=1) + 1e-14 * abs(expected)
        ).all()
        assert slopes.any()


def test_there_is_an_example_of_every_model():
    assert {pf.load(name).model.name for name in EXAMPLES} == set(MODULES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_by_the_controls(name):
    check(example(name))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if n in LARGE else n for n in EXAMPLES]
)
def test_by_every_parameter_at_once(name):
    check(example(name), searched=list(example(name).parameters))


def test_with_predation_and_many_fleets():
    check(invented_sea(3, 6, 3, years=8))


def test_by_a_parameter_in_each_year():
    changes = {"herring_mortality": np.linspace(0.1, 0.2, 12), "seal_count": np.linspace(2e4, 3e4, 12)}
    check(pf.load("food-web/mey-mey", years=12, parameters=changes), searched=list(changes))


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))])
@pytest.mark.parametrize(
    "control",
    [
        {"max_change": 0.02, "previous": 0.1},
        {"max_change": "20%", "hold": 3},
        {
            "rule": "hockey-stick",
            "observes": "herring_ssb",
            "trigger": {"min": 8e5, "max": 2e6},
            "max_change": "10%",
        },
        {
            "rule": "piecewise",
            "observes": "herring_ssb",
            "points": [4e5, 8e5, 2e6],
            "max_change": 0.01,
            "previous": 0.1,
        },
    ],
    ids=["absolute limit", "relative limit, held", "hockey stick", "piecewise"],
)
def test_through_rules_limits_shocks_and_every_kind_of_metric(control, seed):
    noise = NOISE if "rule" in control else NOISE | {"observation_error": {}}
    keys = {"controls": {"herring_f": control}, "uncertainty": noise, "require": ["herring_ssb_q10 >= 5e5"]}
    spec = (scenario := pf.load("food-web/mey-mey", years=12, tail_years=3, **keys)).spec
    endings = ("total", "mean", "min", "max", "final", "steady", "variability", "mean_q25", "min_q90")
    metrics = [
        spec.metrics[f"{series}_{ending}"]
        for series in ("herring_harvest", "salmon_spawners")
        for ending in endings
    ]
    check(scenario, [*metrics, *spec.objectives, *spec.requirements[0].parts], ["herring_weight"], seed)


def test_in_the_unit_box_where_limits_on_change_are_bounds():
    spec = pf.load("food-web/steady", years=10).spec
    simulator = build_simulator(spec, spec.decisions, cases_of(spec), [Output(spec.metrics["total_npv"])])
    box, position = (
        PolicyRepair(spec.decisions, unit=True),
        np.random.default_rng(1).uniform(0.2, 0.8, (1, 20)),
    )
    (exact,) = simulator.gradient(position, lambda values, rows: np.ones((1, 1)), box)
    up, down = (simulator.evaluate(box(position + step * np.eye(20)))[:, 0] for step in (1e-4, -1e-4))
    np.testing.assert_allclose(exact, (up - down) / 2e-4, rtol=1e-5)
    np.testing.assert_allclose(box.positions(box(position)), position)


def guarded(state, control, p, out):
    if control.u > 0.5:
        out.y = np.sqrt(control.u - 0.5) + np.log(control.u - 0.5) / (control.u - 0.25)
    else:
        out.y = 3 * control.u
    state.idle = np.log(-state.idle * control.u)
    out.y += np.where(state.idle > 0, state.idle, 0) + max(0, control.u - 0.5) ** 0.5


@pytest.mark.parametrize("u", [0, 0.25, 0.4])
def test_a_side_that_is_not_taken_leaks_no_nan(u):
    model = pf.Model(guarded, state={"idle": 1}, controls={"u": (0, 1)}, series={"y": ""})
    simulator = pf.Scenario(model, years=3, minimise="y_total").problem()._simulator
    assert simulator.evaluate(np.full((1, 3), u)).item() == pytest.approx(9 * u)
    assert gradients(simulator, np.full(3, u), 1).tolist() == [[3, 3, 3]]


def test_a_control_on_its_ceiling_is_still_free_to_leave_it():
    def step(state, control, p, out):
        out.y = 2 * min(1, control.u) + max(control.u, 1)

    model = pf.Model(step, state={}, controls={"u": pf.Control(0, 1, ceiling=1)}, series={"y": ""})
    assert (
        gradients(pf.Scenario(model, years=1, minimise="y_total").problem()._simulator, [1.0], 1).item() == 3
    )
