"""The specification is frozen, and a new statistic needs nothing but its record."""

import dataclasses
import pickle

import pytest

import paretofish as pf
from paretofish.scenario import statistics

POLICY = {"salmon_effort": 4e4, "herring_f": 0.15}


@pytest.fixture(scope="module")
def spec():
    return pf.load("food-web/mey-mey", years=6).spec


def test_it_cannot_be_changed(spec):
    with pytest.raises(dataclasses.FrozenInstanceError):
        spec.objectives = ()


def test_a_variant_leaves_it_as_it_was(spec):
    stated = spec.to_document()
    variant = spec.with_parameters({"seal_capacity": 45000}).with_keys(years=4, require=None)
    assert (variant.inputs.first("seal_capacity"), variant.years, variant.requirements) == (45000, 4, ())
    assert spec.to_document() == stated
    assert spec.inputs.first("seal_capacity") != 45000


def test_a_variant_is_checked_as_a_file_is(spec):
    with pytest.raises(pf.InputError, match="seal_capacity = -1 is out of range"):
        spec.with_parameters({"seal_capacity": -1})


def test_its_metrics_are_the_same_in_another_process(spec):
    metrics = [spec.metrics[name] for name in ("herring_npv", "herring_ssb_p10", "herring_ssb_min")]
    assert pickle.loads(pickle.dumps(metrics)) == metrics


def test_a_new_statistic_is_one_record(monkeypatch):
    def gain(value, span):
        return value - span.running(value, lambda first: first)

    record = statistics.Statistic("gain", "gain in {}", gain, statistics.OverYears.LAST)
    monkeypatch.setattr(statistics, "FURTHER", (*statistics.FURTHER, record))
    scenario = pf.load("food-web/mey-mey", years=6, maximise=["herring_ssb_gain"])
    paths = pf.simulate(scenario, POLICY)
    variables = paths[list(POLICY)].to_numpy().T.reshape(1, -1)
    cost = scenario.problem().evaluate(variables, return_values_of=["F"]).item()
    assert -cost == pytest.approx(paths["herring_ssb"].iloc[-1] - paths["herring_ssb"].iloc[0])
