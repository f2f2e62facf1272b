"""The fish game and the lake, against values worked out from their authors' code."""

import pandas as pd
import pytest
from scipy.optimize import brentq

import paretofish as pf
from experiments import published_fronts as fronts

COLUMNS = ["c1", "r1", "w1", "c2", "r2", "w2"]
LAKE_RULE = [0.2171117, 0.06174425, 0.8668719, 0.5915636, 1.013149, 0.2960618]
STEADY = pd.DataFrame({f"a_{year}": [0.02] for year in range(1, 101)})


def objectives(study, rows, uncertainty):
    found = fronts.scores(study, fronts.as_policies(study, rows), uncertainty=uncertainty)
    return found[list(study.objectives)].iloc[0].tolist()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (
            [0.79351745, 0.9936963, 0.29460149, 0.79777315, 0.015302297, 0.68247228],
            [5482.873, 0.555714, 0, 225.7860, 1615.484],
        ),
        (
            [0.45140451, 0.13414428, 0.41610431, 0.99465669, 0.21346004, 0.091685174],
            [2879.720, 0.202370, 0, 81.4034, 859.696],
        ),
    ],
)
def test_the_fish_game_without_noise(rule, expected):
    found = objectives(fronts.FISH_GAME, pd.DataFrame([rule], columns=COLUMNS), None)
    assert found == pytest.approx(expected, rel=3e-6)


def test_a_collapsed_sea_stays_empty():
    paths = pf.simulate(pf.load("fish-game/rules", uncertainty=None), {"harvest_rate": 1})
    assert paths["prey"][1] < 0
    assert not paths[["prey", "predators"]][2:].any(axis=None)


@pytest.mark.parametrize(
    ("study", "rows", "certain", "noisy"),
    [
        (fronts.LAKE_SCHEDULE, STEADY, [0.346952, 2.037976, 1, 0.52], [0.3470, 2.038, 1, 0.517]),
        (
            fronts.LAKE_RULES,
            pd.DataFrame([LAKE_RULE], columns=COLUMNS),
            [0.337810, 0.222019, 0.989899, 1],
            [0.469, 0.426, 0.9898, 0.907],
        ),
    ],
)
def test_the_lake(study, rows, certain, noisy):
    assert objectives(study, rows, None) == pytest.approx(certain, abs=1e-6)
    found = fronts.scores(study, fronts.as_policies(study, rows), uncertainty={"fresh_replicates": 20_000})
    for (name, (ours, *_)), value in zip(study.objectives.items(), noisy, strict=True):
        error = 2**0.5 * found[f"{ours}_se"][0]  # the check values come from as many replicates
        assert found[name][0] == pytest.approx(value, abs=3 * error + 5e-4)


@pytest.mark.parametrize(("loss", "q"), [(0.42, 2), (0.1, 4.5), (0.499, 2), (0.3, 1.3)])
def test_the_critical_level(loss, q):
    lake = pf.load(
        "lake/schedule", uncertainty=None, parameters={"loss_rate": loss, "recycling_steepness": q}
    )
    root = brentq(lambda x: x**q / (1 + x**q) - loss * x, 1e-9, (q - 1) ** (1 / q))
    assert pf.simulate(lake, {"release": 0.02})["critical_level"][0] == pytest.approx(root)


def test_a_lake_that_cannot_tip_is_refused():
    with pytest.raises(pf.InputError, match=r"Give a loss_rate below 0\.5"):
        pf.load("lake/schedule", parameters={"loss_rate": 0.6})


@pytest.mark.slow
@pytest.mark.parametrize("study", fronts.STUDIES, ids=lambda study: study.scenario)
def test_a_default_solve_beats_the_published_front(study, shared_data):
    found = fronts.contest(study, shared_data / "classics")
    assert found.ours > found.theirs == pytest.approx(study.published, rel=0.02)
