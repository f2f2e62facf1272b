from types import SimpleNamespace

import numpy as np
import pytest

from experiments.benchmark import risk
from experiments.benchmark.risk_cases import CASES, Case

BOX = Case(None, best=(-10, 0), worst=(0, 100), most_screens=1, least_hypervolume=1)


def judged(costs, true, reported):
    excess = np.array(true)[:, None] / 0.05 - 1
    truth = SimpleNamespace(evaluate=lambda *_, **__: (np.array(costs), excess))
    return risk.judge(risk.Front(None, np.array(reported), 1, 1), truth, BOX)


def test_a_row_that_is_truly_too_risky_adds_no_hypervolume():
    judgement = judged([[-10, 0], [-9, 60], [-4, 10]], true=[0.06, 0.054, 0.01], reported=[0.05, 0.05, 0.03])
    assert judgement.hypervolume == pytest.approx(1 * 0.5 + 0.5 * 1 - 0.5 * 0.5)
    assert judgement.highest_risk == pytest.approx(0.06)
    assert judgement.bias == pytest.approx(-0.007)


def test_fronts_far_from_the_limit():
    assert judged([[-10, 0]], true=[0.2], reported=[0.05]).hypervolume == 0
    assert judged([[-10, 0]], true=[0.01], reported=[0.01]).bias is None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CASES)
def test_the_judge_reads_the_risk_that_a_scenario_counts(name):
    problem = CASES[name].load().replace(uncertainty={"replicates": 37}).problem()
    assert (problem.n_obj, problem.n_ieq_constr) == (len(CASES[name].best), 1)
    policies = np.random.default_rng(1).uniform(problem.xl, problem.xu, (20, problem.n_var))
    failures = 37 * risk.judge(risk.Front(policies, np.zeros(20), 1, 1), problem, CASES[name]).highest_risk
    assert 1 <= round(failures) <= 37
    assert failures == pytest.approx(round(failures))


def test_the_tables_give_ranges_and_hold_the_worst_seed_to_the_targets(capsys):
    fronts = [
        risk.Front(np.zeros((2, 1)), np.array([0.01, 0.05]), 2, 0.5, status="converged", gap=0.001),
        risk.Front(np.zeros((2, 1)), np.array([0.01, 0.051]), 3, 0.5, status="doubtful", gap=np.nan),
    ]
    trial = risk.Trial(fronts, [risk.Judgement(0.05, 0.8, None), risk.Judgement(0.056, 0.9, -0.002)], 300)
    script = trial._replace(fronts=[risk.Front(np.zeros((1, 1)), np.zeros(1), 2, 0.5, compiled=0.25)] * 2)
    risk.print_trials(dict.fromkeys(CASES, trial) | {risk.SCRIPT: script})
    assert {
        "| Screens | 4.0 to 6.0 | 4.0 to 6.0 | 4.0 to 6.0 | 4.0 |",
        "| Screens without JAX's compiling |  |  |  | 0.5 |",
        "| Rows reported over the limit | 0 to 1 | 0 to 1 | 0 to 1 | 0 |",
        "| Gap | 0.100% | 0.100% | 0.100% |  |",
        "| advice | Screens | 6.0 | at most 5: **missed** |",
        "| rules | Screens | 6.0 | at most 8: met |",
        "| rules | Hypervolume | 0.8000 | at least 0.818: **missed** |",
        "| rules | Highest true risk, % | 5.60 | at most 5.5: **missed** |",
        "| schedule | CPU s over the script's, with its compiling | 1.50 | at most 1: **missed** |",
    } <= set(capsys.readouterr().out.splitlines())
