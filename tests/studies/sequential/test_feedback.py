import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.chebyshev import chebvander

import paretofish as pf
from paretofish.models.sequential import FISHERIES, MODEL
from paretofish.studies.sequential import feedback_policy, plot_bands, steady_states
from paretofish.studies.sequential.feedback import chebyshev, sparse_grid

STEADY = MODEL.parameters["salmon_initial"].default


def stochastic(paths=100, **keys):
    return pf.load("sequential/stochastic", uncertainty={"fresh_replicates": paths}).replace(**keys)


@pytest.fixture(scope="module")
def policy():
    return feedback_policy(stochastic(300))


@pytest.mark.parametrize("level, count", [(2, 85), (3, 389), (4, 1457)])
def test_grid_sizes(level, count):
    nodes, degrees = sparse_grid(6, level)
    assert len(np.unique(nodes.round(9), axis=0)) == len(np.unique(degrees, axis=0)) == count


def test_polynomials_go_on_along_their_tangents():
    inside = np.linspace(-1, 1, 11)
    assert np.transpose(chebyshev(inside, 9)) == pytest.approx(chebvander(inside, 8))
    for end in (-1.0, 1.0):
        before, at, beyond = np.transpose(chebyshev(end * np.array([1 - 1e-7, 1, 1.5]), 9))
        assert (beyond - at) / 0.5 == pytest.approx((at - before) / 1e-7, rel=1e-4)


@pytest.mark.parametrize(
    "level, value_error, effort_error",
    [(2, 0.011, 0.12), (3, 0.0025, 0.026), pytest.param(4, 0.0006, 0.006, marks=pytest.mark.slow)],
)
def test_without_shocks_it_nears_the_exact_steady_state(level, value_error, effort_error):
    policy = feedback_policy("sequential/steady-state", level=level)
    assert policy.value(STEADY) == pytest.approx([2672490], rel=value_error)
    assert policy.effort(STEADY).iloc[0].tolist() == pytest.approx([0, 50411, 4090, 0, 0], rel=effort_error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changed", [{"stocked_smolts": 80000}, {"salmon_recruit_beta": 8.515e-4}, {"salmon_maturation": 0.3}]
)
def test_other_stocks_settle_near_their_steady_states(changed):
    scenario = pf.load("sequential/steady-state", parameters=changed)
    settled, exact = feedback_policy(scenario).simulate().iloc[-1], steady_states(scenario).iloc[0]
    for series in ("salmon_smolts", "planner_benefit"):
        assert settled[series] == pytest.approx(exact[series], rel=0.02)


@pytest.mark.slow
def test_ten_thousand_paths():
    policy = feedback_policy("sequential/stochastic")
    paths = policy.simulate()
    late = paths[paths["year"] > 25].mean()
    assert late["salmon_smolts"] == pytest.approx(75000, rel=0.03)
    assert [late["salmon_smolts_q5"], late["salmon_smolts_q95"]] == pytest.approx([30500, 148700], rel=0.01)
    assert [late[f"{name}_open"] for name in FISHERIES] == pytest.approx([0.17, 0.88, 1, 0, 0], abs=0.01)
    earned = paths["planner_benefit"] @ 0.95 ** np.arange(50) + late["planner_benefit"] * 20 * 0.95**50
    assert policy.value(STEADY) == pytest.approx([earned], rel=0.01)


def test_coastal_driftnets_open_on_a_large_run(policy):
    efforts = policy.effort([[*STEADY[:5], sw2] for sw2 in (0, 4000, 14000, 14500)])
    assert (efforts["coastal_driftnet_effort"] > 0).tolist() == [False, False, False, True]
    assert (efforts["coastal_trapnet_effort"] > 0).tolist() == [False, False, True, True]


def test_shutting_them_costs_one_per_cent(policy):
    shut = feedback_policy(stochastic(controls={"coastal_driftnet_effort": {"fixed": 0}}))
    assert 1 - shut.value(STEADY) / policy.value(STEADY) == pytest.approx([0.01], abs=0.003)
    assert not shut.simulate()["coastal_driftnet_open"].any()


def test_with_fixed_efforts_its_paths_are_those_of_the_simulator():
    efforts = zip(MODEL.controls, [1e5, 4e4, 4000, 1e5, 2e5], strict=True)
    scenario = stochastic(controls={name: {"fixed": effort} for name, effort in efforts})
    expected = pf.simulate(scenario, seed=3)
    paths = feedback_policy(scenario, level=2).simulate(seed=3)
    assert paths[expected.columns].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-9)


def test_feedback_beats_constant_effort(policy):
    constant = pf.simulate(policy.scenario, dict(zip(MODEL.controls, [0, 50411, 4090, 0, 0], strict=True)))
    assert policy.simulate()["planner_benefit"].mean() > 1.1 * constant["planner_benefit"].mean()


def test_states_far_from_the_grid_are_reported():
    with pytest.warns(pf.ParetofishWarning):
        paths = feedback_policy(stochastic(years=50, parameters={"salmon_initial": [0] * 6})).simulate()
    assert np.isfinite(paths.to_numpy()).all()
    (notice,) = paths.attrs["notices"]
    assert notice["kind"] == "outside_fitted_states"
    assert notice["figures"]["share"] > 0.1


def test_the_saved_table_has_the_best_efforts_at_each_node(policy, tmp_path):
    policy.save(tmp_path)
    nodes = pd.read_csv(tmp_path / "nodes.csv")
    assert len(nodes) == 389
    assert nodes["value"].to_numpy() == pytest.approx(policy.value(nodes.iloc[:, :6].to_numpy()))
    assert "river_effort" in str(policy)


def test_bands_are_drawn(policy):
    paths = policy.simulate()
    (ax,) = plot_bands(paths, "salmon_smolts")
    assert ax.lines[0].get_ydata().tolist() == paths["salmon_smolts"].tolist()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == paths["salmon_smolts_q95"].max()
    with pytest.raises(pf.InputError, match="Did you mean 'salmon_smolts'"):
        plot_bands(paths, ["smolts"])


@pytest.mark.parametrize(
    "keys, message",
    [
        (
            {"uncertainty": {"shocks": {"angler_value": {"sd": 0.1}}}},
            "Remove uncertainty.shocks.angler_value",
        ),
        (
            {"uncertainty": {"shocks": {"salmon_recruitment_factor": {"sd": 0.4, "autocorrelation": 0.5}}}},
            "autocorrelation",
        ),
        ({"parameters": {"salmon_maturation": 1}}, "no wild fish lives to spawn"),
    ],
)
def test_scenarios_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(pf.InputError, match=message):
        feedback_policy(stochastic(**keys))


def test_bad_arguments_are_refused(policy):
    with pytest.raises(pf.InputError, match="Give 2, 3 or 4"):
        feedback_policy("sequential/stochastic", level=9)
    with pytest.raises(pf.InputError, match="six numbers"):
        policy.effort([1, 2])
    with pytest.raises(pf.InputError, match="out of range"):
        policy.value([-1] * 6)


def test_a_seed_is_checked():
    with pytest.raises(pf.InputError, match="seed = -1 cannot be used"):
        feedback_policy("sequential/stochastic", level=2).simulate(seed=-1)
