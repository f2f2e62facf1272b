import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretofish as pf
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import score
from paretofish.simulation.simulator import build_simulator

YEARS = 9


def step(state, control, p, out):
    out.y, out.floor, out.floor_variance = p.base + control.x * p.factor, p.least, 7
    out.root = np.sqrt(control.x)


MODEL = pf.Model(
    step,
    state={},
    controls={"x": (-5, 5)},
    series={"y": "t", "floor": "t", "floor_variance": "", "root": ""},
    parameters={"base": 0, "factor": 1, "least": 1},
)
CONDITIONS = {"low": "y < 1", "late": {"when": "y >= floor", "years": [3, 7]}}
NOISE = {"replicates": 40, "fresh_replicates": 40, "shocks": {"factor": {"sd": 0.5}}}
schedules = st.lists(st.integers(-5, 5) | st.floats(-5, 5).map(lambda v: round(v, 3)), min_size=9, max_size=9)


def spec_of(**keys):
    return pf.Scenario(MODEL, years=YEARS, conditions=CONDITIONS, **keys).spec


def scored(spec, x, names):
    table = pd.DataFrame([x], columns=spec.decisions.columns)
    return score(spec, table, [spec.metrics[name] for name in names]).iloc[0]


def longest(truths):
    return max((len(list(run)) for holds, run in itertools.groupby(truths) if holds), default=0)


@given(schedules, st.integers(0, 100))
def test_they_are_numpys(x, percent):
    y = np.array(x)
    expected = {
        "y_variance": y.var(),
        f"y_p{percent}": np.percentile(y, percent),
        "low_share": (y < 1).mean(),
        "low_run": longest(y < 1),
        "late_share": (y[2:7] >= 1).mean(),
        "late_run": longest(y[2:7] >= 1),
        "y_max_of_mean": y.max(),
        "y_min_of_mean": y.min(),
    }
    assert scored(spec_of(), x, expected).to_dict() == pytest.approx(expected, abs=1e-12)


def test_a_large_mean_costs_the_variance_nothing():
    found = scored(spec_of(parameters={"base": 1e9}), range(-4, 5), ["y_variance"])
    assert found.item() == pytest.approx(np.var(range(9)), rel=1e-6)


def test_a_year_without_a_number_shows():
    names = [
        "root_p90",
        "root_p10",
        "root_variance",
        "root_max_of_mean",
        "root_min_of_mean",
        "good_share",
        "good_run",
    ]
    assert (
        scored(
            pf.Scenario(MODEL, years=YEARS, conditions={"good": "root > 0"}).spec,
            [1, 2, -1, 3, 4, 5, 1, 2, 3],
            names,
        )
        .isna()
        .all()
    )


def test_the_worst_year_of_the_mean_is_not_the_mean_of_the_worst_years():
    spec, x = spec_of(uncertainty=NOISE, risks={"y_risk": "y < floor"}), np.linspace(1, 2, YEARS)
    y = np.array([inputs.yearly["factor"] for inputs in cases_of(spec, fresh=True)]) * x
    found = scored(spec, x, ["y_min_of_mean", "y_min", "y_risk", "y_max_of_mean", "low_run_q90"])
    assert found["y_min_of_mean"] == pytest.approx(y.mean(axis=0).min())
    assert found["y_min_of_mean"] > found["y_min"] * 1.2
    assert found["y_risk"] == (y < 1).mean(axis=0).max()
    assert found["y_max_of_mean_se"] == pytest.approx(y[:, y.mean(axis=0).argmax()].std(ddof=1) / 40**0.5)
    assert found["low_run_q90"] == pytest.approx(np.quantile([longest(each < 1) for each in y], 0.9))


@pytest.mark.parametrize("name", ["y_variance", "y_p10", "y_p85_q20", "y_max_of_mean", "y_min_of_mean"])
def test_gradients(name):
    spec = spec_of(uncertainty=NOISE, risks={"y_risk": "y < 1"})
    wanted = [Output(spec.metrics["y_risk"]), Output(spec.metrics[name], gain=-2.0)]
    simulator, steps = build_simulator(spec, spec.decisions, cases_of(spec), wanted), 1e-6 * np.eye(YEARS)
    x = np.random.default_rng(2).uniform(1, 4, (1, YEARS))
    differences = (simulator.evaluate(x + steps) - simulator.evaluate(x - steps))[:, 1] / 2e-6
    gradient = simulator.gradient(x, lambda values, _: np.ones_like(values))[0]
    np.testing.assert_allclose(gradient, differences, atol=1e-6)


def test_tied_years_share_a_percentiles_slope_once():
    spec = spec_of()
    simulator = build_simulator(spec, spec.decisions, cases_of(spec), [Output(spec.metrics["y_p30"])])
    assert simulator.gradient(np.ones((1, YEARS)), lambda v, _: np.ones_like(v)).sum() == pytest.approx(1)


def test_a_models_own_series_keeps_its_name():
    (requirement,) = spec_of(require=["floor_variance >= 7"]).requirements
    assert requirement.metric.name == "floor_variance_min"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"report": ["y_p101"]}, "unknown metric"),
        ({"report": ["y_varience"]}, "Did you mean 'y_variance'"),
        ({"report": ["y_max_of_mean_q5"]}, "unknown metric"),
        ({"conditions": {"a b": "y < 1"}}, "cannot name a condition"),
        ({"conditions": {"low": "z < 1"}}, "conditions.low: unknown series"),
        ({"conditions": {"low": {"when": "y < 1", "years": [3, 12]}}}, "not a span"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Scenario(MODEL, years=YEARS, **keys)
