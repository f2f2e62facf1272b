"""A picked policy, and a result, go wherever a user would try them."""

import pandas as pd
import pytest

import paretofish as pf


@pytest.fixture(scope="module")
def result(pairings):
    return pf.read(pairings / "mey-mey")


def test_a_choice_goes_wherever_a_policy_does(result, pairings):
    choice = pf.pick(result, maximize="salmon_npv")
    assert choice.id == pf.pick(result, maximise="salmon_npv").id != pf.pick(result, minimize="salmon_npv").id
    for paths in (result.simulate(choice), pf.simulate(result.scenario, choice)):
        pd.testing.assert_frame_equal(paths, result.simulate(choice.id))
    for axes in (result.plot(choice), pf.plot_policy(result, choice)):
        assert axes[0].lines[0].get_label().endswith(f"policy {choice.id}")
    with pytest.raises(pf.InputError, match="picked from another front"):
        pf.read(pairings / "mh-mh").simulate(choice)
    with pytest.raises(pf.InputError, match="different ways to choose"):
        pf.pick(result, maximise="salmon_npv", maximize="herring_npv")


def test_a_result_draws_its_front_or_its_only_policy(result, pairings):
    assert result.plot()[0].get_xlabel().startswith("Salmon NPV")
    assert pf.read(pairings / "joint").plot()[0].get_xlabel() == "Year"
