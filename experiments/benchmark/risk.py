"""Three fronts under a 5% limit on risk: the cost of a default solve on one core, and what it is worth.

The unit of cost is a screen: 1,024 policies scored on 500 replicates, like a working group's grid. The judge
scores each row on 20,000 draws that no search has seen.
"""

import argparse
import functools
import importlib.util
import math
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import moocore
import numpy as np

import paretofish as pf
from experiments.benchmark.measuring import against, in_own_process, print_table, seconds
from experiments.benchmark.plain_loop import parameters_of
from experiments.benchmark.risk_cases import CASES, Case
from paretofish.arrays import Floats
from paretofish.simulation.replicates import cases_of

LIMIT = 0.05
TOLERATED = 0.055  # a row whose true risk is higher adds no hypervolume
NEAR = 0.04  # from this true risk on, a row is near the limit
JUDGE_REPLICATES, JUDGE_SEED = 20_000, 987
SCRIPT = "schedule, by the JAX script"


class Front(NamedTuple):
    """What one seed gave."""

    policies: Floats
    risks: Floats  # as reported
    seconds: float
    screen: float  # seconds
    compiled: float | None = None  # the script's seconds once JAX has compiled it
    status: str = ""
    gap: float | None = None

    @property
    def screens(self) -> float:
        return self.seconds / self.screen

    @property
    def rows_over(self) -> int:
        return int((self.risks > LIMIT + 1e-9).sum())


class Judgement(NamedTuple):
    highest_risk: float
    hypervolume: float
    bias: float | None  # the mean of reported less true risk, over the rows near the limit


class Trial(NamedTuple):
    """One contestant on one case, over all seeds."""

    fronts: list[Front]
    judgements: list[Judgement]
    peak: float  # MB


def run(options: argparse.Namespace) -> None:
    seeds = range(1, options.risk_seeds + 1)
    trials = {}
    for name, case in CASES.items():
        contestants = {name: _ours}
        if name == "schedule" and importlib.util.find_spec("jax"):
            contestants[SCRIPT] = _script
        # The judge stays in this process, so that it adds nothing to a contestant's memory.
        with warnings.catch_warnings(action="ignore"):
            truth = case.load().replace(uncertainty={"replicates": JUDGE_REPLICATES}).problem(seed=JUDGE_SEED)
        for title, contestant in contestants.items():
            fronts, peak = in_own_process(contestant, name, seeds)
            trials[title] = Trial(fronts, [judge(front, truth, case) for front in fronts], peak)
    print_trials(trials)


def judge(front: Front, truth: Any, case: Case) -> Judgement:
    """`truth` is the case's Problem. Its one constraint is the risk's excess, as a share of the limit."""
    costs, excess = truth.evaluate(front.policies, return_values_of=["F", "G"])
    risks = LIMIT * (1 + excess[:, 0])
    scaled = (costs[risks <= TOLERATED] - case.best) / np.subtract(case.worst, case.best)
    hypervolume = moocore.hypervolume(scaled, ref=np.full(len(case.best), 1.1)) if len(scaled) else 0.0
    errors = (front.risks - risks)[risks >= NEAR]
    return Judgement(risks.max(), hypervolume, errors.mean() if len(errors) else None)


def print_trials(trials: dict[str, Trial]) -> None:
    columns = [_cells(trial) for trial in trials.values()]
    seeds = len(next(iter(trials.values())).fronts)
    rows = ([measure, *(cells[measure] for cells in columns)] for measure in columns[0])
    print_table(f"Under a 5% limit on risk (ranges over seeds 1 to {seeds})", ["Measure", *trials], rows)
    print_table(
        "Targets under risk, for the worst seed", ["Case", "Measure", "Ours", "Target"], _targets(trials)
    )


def _ours(name: str, seeds: Sequence[int]) -> list[Front]:
    warnings.simplefilter("ignore")
    scenario = CASES[name].load()
    fronts = []
    for seed in seeds:
        screen = _screen(scenario)
        start = time.process_time()
        result = pf.solve(scenario, workers=1, seed=seed)
        spent = time.process_time() - start
        policies = result.policies.drop(columns="policy").to_numpy()
        risks = result.front.filter(regex="_risk$").to_numpy().max(axis=1)
        fronts.append(Front(policies, risks, spent, screen, status=result.status, gap=result.gap))
    return fronts


def _script(name: str, seeds: Sequence[int]) -> list[Front]:
    import jax

    from experiments.benchmark import jax_schedule

    scenario = CASES[name].load()
    p = parameters_of(scenario)
    fronts = []
    for seed in seeds:
        screen = _screen(scenario)
        jax.clear_caches()  # each seed pays for compiling, as each run of a script would
        spent = seconds(functools.partial(jax_schedule.solve, p, seed), time.process_time)
        start = time.process_time()
        policies, _, risks = jax_schedule.solve(p, seed)
        fronts.append(Front(policies, risks, spent, screen, compiled=time.process_time() - start))
    _check_script(scenario, p, policies[[0, len(policies) // 2, -1]])
    return fronts


def _check_script(scenario: pf.Scenario, p: Any, policies: Floats) -> None:
    """On the same draws, the script must simulate what we do."""
    from experiments.benchmark import jax_schedule

    few = scenario.replace(uncertainty={"replicates": jax_schedule.FOR_NPVS})
    simulator = few.problem(seed=1)._simulator
    shocks = cases_of(few.spec, seed=1).stacked("herring_recruitment_factor").T
    paths = simulator.paths(policies, ["herring_ssb"])[..., 0].transpose(1, 2, 0)
    for policy, costs, ssb in zip(policies, simulator.evaluate(policies), paths, strict=True):
        (_, npvs), _ = jax_schedule.weighted_npv(policy, np.ones(2), shocks, p)
        np.testing.assert_allclose(npvs, -costs[:2], rtol=1e-9)
        np.testing.assert_allclose(
            jax_schedule.ssb_paths(policy[scenario.years :], shocks, p), ssb, rtol=1e-9
        )


def _screen(scenario: pf.Scenario) -> float:
    """The CPU seconds of a screen."""
    problem = scenario.replace(uncertainty={"replicates": 500}).problem()
    grid = np.random.default_rng(1).uniform(problem.xl, problem.xu, (1024, problem.n_var))
    return min(seconds(lambda: problem.evaluate(grid), time.process_time) for _ in range(3))


def _cells(trial: Trial) -> dict[str, str]:
    fronts, judgements, peak = trial
    statuses = Counter(front.status for front in fronts if front.status)
    return {
        "CPU s": span((front.seconds for front in fronts), ".1f"),
        "CPU s of a screen": span((front.screen for front in fronts), ".2f"),
        "Screens": span((front.screens for front in fronts), ".1f"),
        "Screens without JAX's compiling": span(
            (front.compiled / front.screen for front in fronts if front.compiled), ".1f"
        ),
        "Rows": span((len(front.policies) for front in fronts), ","),
        "Rows reported over the limit": span((front.rows_over for front in fronts), ","),
        "Highest true risk": span((each.highest_risk for each in judgements), ".2%"),
        "Reported less true risk, near the limit": span((each.bias for each in judgements), "+.2%"),
        "Hypervolume": span((each.hypervolume for each in judgements), ".4f"),
        "Status": ", ".join(f"{count} {status}" for status, count in sorted(statuses.items())),
        "Gap": span((front.gap for front in fronts), ".3%"),
        "Peak MB": f"{peak:.0f}",
    }


def span(values: Iterable[float | None], form: str) -> str:
    """The lowest and the highest of the values that there are, or one of them if they read alike."""
    known = [value for value in values if value is not None and not math.isnan(value)]
    if not known:
        return ""
    low, high = format(min(known), form), format(max(known), form)
    return low if low == high else f"{low} to {high}"


def _targets(trials: dict[str, Trial]) -> Iterator[list[str]]:
    for name, case in CASES.items():
        fronts, judgements, peak = trials[name]
        screens = max(front.screens for front in fronts)
        hypervolume = min(each.hypervolume for each in judgements)
        risk = 100 * max(each.highest_risk for each in judgements)
        over = max(front.rows_over for front in fronts)
        yield [name, "Screens", f"{screens:.1f}", against(screens, most=case.most_screens)]
        yield [name, "Hypervolume", f"{hypervolume:.4f}", against(hypervolume, case.least_hypervolume)]
        yield [name, "Rows reported over the limit", str(over), against(over, most=0)]
        yield [name, "Highest true risk, %", f"{risk:.2f}", against(risk, most=100 * TOLERATED)]
        yield [name, "Peak MB", f"{peak:.0f}", against(peak, most=1000)]
    if SCRIPT in trials:
        pairs = zip(trials["schedule"].fronts, trials[SCRIPT].fronts, strict=True)
        ratio = max(ours.seconds / theirs.seconds for ours, theirs in pairs)
        yield [
            "schedule",
            "CPU s over the script's, with its compiling",
            f"{ratio:.2f}",
            against(ratio, most=1),
        ]
