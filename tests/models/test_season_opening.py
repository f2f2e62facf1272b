import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretofish as pf

LATITUDE = np.array([61.82, 63.48, 64.81, 65.17])
LANDED, RUINED = np.array([17000, 4800, 22500, 34200]), np.array([7100, 900, 1800, 1700])
ACTUAL = (167, 172, 177, 182)


def policy(days):
    return {f"open_day_{area}": day for area, day in enumerate(days, 1)}


def season(name, days, **keys):
    return pf.simulate(pf.load(f"season-opening/{name}", **keys), policy(days)).iloc[0]


def by_area(row, series):
    return [row[f"{series}_{area}"] for area in (1, 2, 3, 4)]


def exposed(days):
    """Fish met in 2003 for each one observed."""
    return 167700 / 92100 / (1 + np.exp(18.5785 - 0.5541 * LATITUDE + 0.0934 * np.asarray(days)))


def objectives(exposure):
    escapement = 0.32 * (167700 - exposure @ (LANDED + RUINED))
    return np.stack([exposure @ LANDED, escapement, exposure[..., 0] * LANDED[0]], axis=-1)


def exact_exposure(first, northern_harvest):
    """On the front, areas 2-4 open one after another, the one that loses the least to seals first."""
    least, most = exposed([210] * 4), exposed([110] * 4)
    exposure, left = np.tile(least, (len(first), 1)), northern_harvest - least[1:] @ LANDED[1:]
    exposure[:, 0] = first
    for area in (3, 2, 1):
        more = np.clip(left / LANDED[area], 0, most[area] - least[area])
        exposure[:, area] += more
        left = left - more * LANDED[area]
    return exposure


def solved(name):
    result = pf.solve(f"season-opening/{name}", runs=2)
    days = result.policies[[f"{control}_1" for control in policy(ACTUAL)]].to_numpy()
    return result.front[list(result.scenario.objectives)].to_numpy(), days


def share_of_exact_hypervolume(front):
    ends = np.array([exposed([210] * 4), exposed([110] * 4)])
    first, north = np.meshgrid(np.linspace(*ends[:, 0], 200), np.linspace(*ends[:, 1:] @ LANDED[1:], 200))
    exact = objectives(exact_exposure(first.ravel(), north.ravel()))
    nadir = exact.min(axis=0) - 0.1 * np.ptp(exact, axis=0)
    found, whole = (moocore.hypervolume(points, nadir, maximise=True) for points in (front, exact))
    return found / whole


def test_2003_at_the_actual_days():
    row = season(2003, ACTUAL)
    protected, landed = [0.48046944, 0.37029115, 0.30982854, 0.36972494], by_area(row, "salmon_harvest")
    assert by_area(row, "protected") == pytest.approx(protected, rel=1e-7)
    assert landed == pytest.approx([16081.755, 5503.6964, 28275.673, 39249.096], rel=1e-7)
    assert [row["seal_loss"], row["salmon_escapement"]] == pytest.approx([11961.473, 21321.058], rel=1e-7)
    assert [row[f"open_delay_{area}"] for area in (2, 3, 4)] == [5, 5, 5]


def test_2002_has_its_own_curve():
    row = season(2002, (160, 170, 185, 190))[["salmon_harvest", "seal_loss", "salmon_escapement"]]
    assert row.tolist() == pytest.approx([68858.574, 10090.630, 26951.166], rel=1e-7)


@pytest.mark.parametrize(
    "day, expected", [(110, (142702.87, 1319.4692, 30815.490)), (210, (11700.965, 49609.137, 591.66072))]
)
def test_the_ends_of_the_front(day, expected):
    row = season(2003, [day] * 4)[["salmon_harvest", "salmon_escapement", "salmon_harvest_1"]]
    assert row.tolist() == pytest.approx(expected, rel=1e-7)


@given(st.lists(st.floats(110, 210), min_size=4, max_size=4))
def test_agrees_with_plain_equations_and_loses_no_fish(days):
    row = season(2003, days)
    found = row[["salmon_harvest", "salmon_escapement", "salmon_harvest_1"]].tolist()
    assert found == pytest.approx(objectives(exposed(days)), rel=1e-10)
    assert row["harvest_without_seals"] + row["salmon_escapement"] / 0.32 == pytest.approx(167700)


def test_draws_have_the_stated_covariance():
    errors = np.column_stack([np.ones(4), LATITUDE, ACTUAL]) * [1.5768, 0.0295, 0.0032]
    correlation = [[1, -0.9606, 0.3846], [-0.9606, 1, -0.6254], [0.3846, -0.6254, 1]]
    changes = [{}, *({f"timing_deviate_{i}": 1} for i in (1, 2, 3))]
    shares = np.array([by_area(season(2003, ACTUAL, parameters=c), "protected") for c in changes])
    logits = np.log(shares / (1 - shares))
    shifts = logits[1:] - logits[0]
    assert shifts.T @ shifts == pytest.approx(errors @ correlation @ errors.T, rel=1e-8)


def test_wide_errors_widen_the_band():
    rows = [season(name, ACTUAL, uncertainty={"fresh_replicates": 300}) for name in ("uncertain", "wide")]
    narrow, wide = (row["protected_1_q95"] - row["protected_1_q5"] for row in rows)
    assert 0.02 < narrow < 0.05 and wide > 4 * narrow


def test_seasons_may_follow_each_other():
    scenario = pf.load("season-opening/2003", years=2, parameters={"run_size": [1e5, 2e5]})
    first, second = pf.simulate(scenario, policy(ACTUAL))["salmon_harvest"]
    assert second == pytest.approx(2 * first)


@pytest.mark.parametrize(
    "parameters, message",
    [
        (
            {"timing_correlation": [-0.96, 0.38, -0.63]},
            "timing_correlation .* not positive definite.*decimals",
        ),
        ({"timing_correlation": [1, 1, 1]}, "not positive definite"),
        ({"timing_correlation": [1.2, 0, 0]}, r"timing_correlation\[1\] = 1.2 is out of range"),
        ({"timing_correlation": np.eye(3)}, "Give 3 values"),
        ({"landed_observed": [0] * 4, "seal_loss_observed": [0] * 4, "river_catch_observed": 0}, "are all 0"),
    ],
)
def test_invalid_parameters_are_refused(parameters, message):
    with pytest.raises(pf.InputError, match=message):
        pf.load("season-opening/2003", parameters=parameters)


@pytest.mark.slow
def test_solve_finds_the_exact_front():
    front, _ = solved(2003)
    harvest, escapement, first = front.T
    best = objectives(exact_exposure(first / LANDED[0], harvest - first))[:, 1]
    shortfall = (best - escapement) / np.ptp(best)
    assert shortfall.min() > -1e-9
    assert np.median(shortfall) < 1e-9
    assert shortfall.max() < 0.01
    assert front.max(axis=0) == pytest.approx([142702.87, 49609.137, 30815.490], rel=1e-4)
    assert share_of_exact_hypervolume(front) > 0.99


@pytest.mark.slow
def test_solve_in_whole_days():
    front, days = solved("whole-days")
    assert (days == days.round()).all()
    assert share_of_exact_hypervolume(front) > 0.97


@pytest.mark.slow
def test_solve_with_ordered_days():
    front, days = solved("ordered")
    assert np.diff(days).min() >= -1e-6
    assert front.max(axis=0) == pytest.approx([142702.87, 49609.137, 30815.490], rel=1e-3)


@pytest.mark.slow
def test_solve_over_draws_is_near_the_mean_curve():
    front, days = solved("uncertain")
    assert (np.abs(front - objectives(exposed(days))) < 0.005 * np.ptp(front, axis=0)).all()
    assert share_of_exact_hypervolume(front) > 0.97
