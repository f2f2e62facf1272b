"""Another kind of simulator serves wherever the traced one does, and is not run unasked."""

import numpy as np
import pytest

import paretofish as pf
from paretofish.simulation.simulator import Simulator, simulator_type
from paretofish.simulation.traced import TracedSimulator

PROTOCOL = {name for name in (*vars(Simulator), *Simulator.__annotations__) if not name.startswith("_")}


class CostlyModel(pf.Model):
    pass


class CostlySimulator:
    """It has nothing but the protocol, and counts the times that it is run."""

    is_cheap = False
    has_exact_gradients = False
    runs = 0

    def __init__(self, *arguments, **options):
        self._inner = TracedSimulator(*arguments, **options | {"by_differences": True})

    def __getattr__(self, name):
        if name not in PROTOCOL:
            raise AttributeError(name)
        CostlySimulator.runs += name not in ("repair", "cost", "halt")
        return getattr(self._inner, name)


simulator_type.register(CostlyModel, lambda model: CostlySimulator)


def step(state, control, p, out):
    out.stock = state.fish
    out.harvest = control.share * state.fish
    left = state.fish - out.harvest
    state.fish = left + 0.6 * left * (1 - left / 100)


def scenario_of(kind):
    model = kind(
        step, state={"fish": 50}, controls={"share": (0, 0.9)}, series={"stock": "t", "harvest": "t"}
    )
    return pf.Scenario(model, years=3, maximise=["harvest_total", "stock_final"])


@pytest.fixture(scope="module")
def result():
    return pf.solve(scenario_of(CostlyModel), runs=1, generations=15, population=16, refine=False)


def test_it_gives_the_paths_of_the_traced_one():
    runs = CostlySimulator.runs
    paths = pf.simulate(scenario_of(CostlyModel), {"share": 0.2})
    assert CostlySimulator.runs == runs + 1
    assert paths.equals(pf.simulate(scenario_of(pf.Model), {"share": 0.2}))


def test_its_front_is_what_its_policies_give(result):
    harvests = [
        pf.simulate(scenario_of(pf.Model), row)["harvest"].sum() for _, row in result.policies.iterrows()
    ]
    np.testing.assert_allclose(result.front["harvest_total"], harvests)


def test_words_about_its_result_take_no_simulation(result):
    choice = pf.pick(
        result, maximise="harvest_total"
    )  # a raid, of which a cheap simulator would tell the cost
    comparison = pf.compare([result])
    runs = CostlySimulator.runs
    texts = [str(result), str(choice), str(comparison), str(pf.pick(result, maximise="harvest_total"))]
    assert all(texts)
    assert CostlySimulator.runs == runs
