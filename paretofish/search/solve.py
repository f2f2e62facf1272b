"""Solving scenarios."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from paretofish.arrays import Floats
from paretofish.compiling.jit import check_compiler
from paretofish.errors import InfeasibleError, InputError, explain_out_of_memory, unknown, warn
from paretofish.files.sets import replace_files
from paretofish.files.writing import table_bytes
from paretofish.results.folder import NEAREST, lock_result_folder, replace_result
from paretofish.results.reading import read
from paretofish.results.result import Result, result_files
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stored import fixed_scenario
from paretofish.search.campaign import Campaign
from paretofish.search.conclusion import cautions, conclude
from paretofish.search.execution.checkpoint import Checkpoint, identity_of, is_reusable
from paretofish.search.execution.cluster import cluster_workers
from paretofish.search.execution.progress import Progress, reporting
from paretofish.search.execution.tasks import Tasks
from paretofish.search.execution.workers import Workers, local_workers
from paretofish.search.job import Job, View
from paretofish.search.risk.campaign import RiskCampaign
from paretofish.search.risk.replicates import smooth_job
from paretofish.search.settings import Settings, check_gradient_memory, whole_number
from paretofish.search.warm_start import starting_policies

_MORE_REPLICATES = 4  # times as many, where the fresh ones cannot tell whether a limit can be met
_SECONDS_TO_STOP = 1.2  # given to the searches to write their checkpoints


def solve(
    scenario: Scenario | str | Path,
    *,
    runs: int = 10,
    seed: int = 1,
    generations: int | None = None,
    population: int | None = None,
    algorithm: str = "nsga2",
    refine: bool = True,
    warm_start: Result | Policy | None = None,
    output: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **misspelt: Any,
) -> Result:
    """Find a scenario's Pareto front or, for one objective, its optimum.

    Parameters
    ----------
    scenario
        A scenario, its bundled name or its file.
    runs, seed
        How many independent NSGA-II runs are merged, and the root of their random streams.
    generations
        The length of each run. By default a run stops when its front stops improving.
    population
        Members in each run: by default 192, or 32 under uncertainty.
    algorithm
        "nsga2", "nsga2-classic" (SBX and polynomial mutation only), "pymoo-nsga2" or "pymoo-nsga3".
    refine
        Whether gradient searches polish the merged front, pin its ends and fill its gaps.
    warm_start
        Policies to start from: a result or its folder, a table, or a file of policies.
    output
        A folder for checkpoints and the result. If it holds this very result, that is reused.
    resume, force
        Go on from, or replace, what `output` holds.
    workers, client
        The number of threads (by default, all cores); or a Dask client or scheduler address.
        Neither changes the front.
    progress
        Whether to report on standard error. By default, only to a terminal.

    Raises
    ------
    InfeasibleError
        If no policy meets the constraints. It holds the nearest one.

    Examples
    --------
    >>> round(solve("food-web/joint", runs=2).front["total_npv"][0] / 1e6, 1)
    np.float64(522.8)
    """
    search: dict[str, Any] = {
        "runs": runs,
        "seed": seed,
        "generations": generations,
        "population": population,
    }
    (result,) = solve_all(
        [load(scenario)],
        [Path(output)] if output is not None else None,
        **search,
        algorithm=algorithm,
        refine=refine,
        warm_start=warm_start,
        resume=resume,
        force=force,
        workers=workers,
        client=client,
        progress=progress,
        **misspelt,
    )
    return result


@explain_out_of_memory()
def solve_all(
    scenarios: Sequence[Scenario],
    outputs: Sequence[Path] | None = None,
    *,
    warm_start: Result | Policy | None = None,
    resume: bool = False,
    force: bool = False,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    skip_infeasible: bool = False,
    **search: Any,
) -> list[Result]:
    """Solve several scenarios on one set of workers, with the options of `solve`. All is checked first.

    With `skip_infeasible`, a scenario without a feasible policy gives a warning and no result.
    """
    check_compiler()
    for name in search.keys() - asdict(Settings()).keys():
        raise unknown("option", name, list(inspect.signature(solve).parameters)[1:-1])
    if resume and (force or outputs is None):
        raise InputError("resume goes on from an output folder. Give one, and leave out force.")
    folders: Sequence[Path | None] = outputs or [None] * len(scenarios)
    orders = [
        SolveRequest(fixed_scenario(s), Settings(**search), warm_start, f)
        for s, f in zip(scenarios, folders, strict=True)
    ]
    if client is not None:  # all that can be refused is, before Dask is called
        whole_number("workers", 1 if workers is None else workers, 1)
        for order in orders:
            order.look_in_folder(resume, force)
    with contextlib.ExitStack() as stack:
        hired = stack.enter_context(local_workers(workers) if client is None else cluster_workers(client))
        for order in orders:
            if order.folder:
                stack.enter_context(lock_result_folder(order.folder))
                order.look_in_folder(resume, force)
        shown = stack.enter_context(reporting(progress))
        tasks = [
            functools.partial(order.carry_out, key, hired, shown, force) for key, order in enumerate(orders)
        ]
        results = _side_by_side(tasks, hired, orders, skip_infeasible)
    for message in (message for result in results for message in cautions(result)):
        warn(message)
    return results


class SolveRequest:
    """One scenario to solve, and where its result goes."""

    def __init__(self, scenario: Scenario, settings: Settings, warm_start: Any, folder: Path | None) -> None:
        spec = scenario.spec
        if len(spec.decisions) and not spec.objectives:
            raise InputError(
                f"{scenario.name} has no objective. Add `maximise` or `minimise`, or fix every control."
            )
        self.scenario = scenario
        self.settings = settings.fitted_to(spec)
        self.folder = folder
        check_gradient_memory(spec)
        self.given = starting_policies(spec, warm_start)
        self.identity = identity_of(spec, self.settings, self.given)
        self.manifest = {"identity": self.identity, "settings": asdict(settings)}
        self.reusable = False
        self.campaign: Campaign | None = None

    def look_in_folder(self, resume: bool, force: bool) -> None:
        if self.folder and not force:
            self.reusable = is_reusable(self.folder, self.identity, self.settings, resume)

    def carry_out(self, key: int, workers: Workers, progress: Progress, force: bool) -> Result:
        name = self.scenario.name
        folder = self.folder
        if folder and self.reusable:
            progress.say(f"{name}: reusing the finished result in {folder}. Add --force to solve it again.")
            stored = read(folder)
            return replace(stored, scenario=_with_fresh_replicates_of(stored.scenario, self.scenario))
        checkpoint = Checkpoint(folder)
        report = functools.partial(progress.update, key, name)
        tasks = Tasks(workers, checkpoint, report)
        self.campaign = campaign_for(self.scenario.spec, self.settings, self.given, tasks)
        workers.halt_if_stopped()  # compiling can outlast Ctrl-C, and with it our hold on the folder
        resuming = not force and checkpoint.manifest() is not None
        if resuming:
            progress.say(f"{name}: going on from the checkpoint in {folder}.")
        checkpoint.begin(self.manifest, keep=resuming)
        scenario = self.scenario
        findings = self.campaign.conduct()
        while findings.is_undecided and (further := self._with_more_replicates(scenario)):
            scenario = further
            self.campaign = campaign_for(
                scenario.spec, self.settings, self.given, Tasks(workers, None, report)
            )
            findings = self.campaign.conduct()
        self.campaign = None
        try:
            result = conclude(scenario, self.settings, findings, self.identity, workers.count)
        except InfeasibleError as error:
            if folder is None:
                raise
            replace_files(folder, {NEAREST: table_bytes(error.nearest)})
            checkpoint.discard("search.json")  # so that the relaxed scenario may use this folder
            where = f"The nearest policy is in {folder / NEAREST}."
            raise InfeasibleError(f"{error} {where}", error.nearest) from None
        workers.halt_if_stopped()
        if folder:
            replace_result(folder, result_files(result))
            checkpoint.discard("refined-*")
        report(1.0, f"done; {len(result.front):,} {'policies' if len(result.front) > 1 else 'policy'}")
        return result

    def _with_more_replicates(self, scenario: Scenario) -> Scenario | None:
        """None if the user has set their number, or if it can grow no further."""
        spec = scenario.spec
        assert spec.uncertainty
        count = min(_MORE_REPLICATES * spec.uncertainty.fresh_replicates, spec.most_replicates)
        if self.scenario.spec.sets_own("fresh_replicates") or count <= spec.uncertainty.fresh_replicates:
            return None
        return scenario.replace(uncertainty={"fresh_replicates": count})


def _with_fresh_replicates_of(stored: Scenario, asked: Scenario) -> Scenario:
    """A search takes more replicates than were asked for, where those cannot tell whether a limit is met."""
    used = stored.spec.uncertainty
    wanted = asked.spec.uncertainty
    if used and wanted and used.fresh_replicates != wanted.fresh_replicates:
        return asked.replace(uncertainty={"fresh_replicates": used.fresh_replicates})
    return asked


def _side_by_side(
    tasks: Sequence[Callable[[], Result]], workers: Workers, orders: list[SolveRequest], skip_infeasible: bool
) -> list[Result]:
    """Each search is steered from a thread of its own, which leaves this one free to hear Ctrl-C."""
    steering = ThreadPoolExecutor(1 + workers.count // 2, thread_name_prefix="paretofish-steering")
    futures: list[Future[Result]] = []
    try:
        futures += map(steering.submit, tasks)
        while waiting := wait(futures, timeout=0.1).not_done:
            for future in set(futures) - waiting:
                with contextlib.suppress(InfeasibleError):  # the other scenarios are still wanted
                    future.result()
        skipped = [f for f in futures if skip_infeasible and isinstance(f.exception(), InfeasibleError)]
        for future in skipped:
            warn(str(future.exception()))
        return [future.result() for future in futures if future not in skipped]
    finally:
        workers.stop.set()
        steering.shutdown(wait=False, cancel_futures=True)
        for campaign in filter(None, (order.campaign for order in orders)):
            campaign.halt()
        wait([future for future in futures if not future.cancelled()], timeout=_SECONDS_TO_STOP)


def campaign_for(spec: Spec, settings: Settings, given: Floats, tasks: Tasks) -> Campaign:
    """`given` holds the policies of a warm start."""
    if spec.uncertainty and len(spec.decisions):
        return RiskCampaign(smooth_job(spec, settings.seed), settings, given, tasks)
    # With nothing to search, the one policy is judged where it is reported.
    view = View(is_fresh=not len(spec.decisions))
    return Campaign(Job(spec, settings.seed, view), settings, given, tasks)
