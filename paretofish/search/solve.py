"""`solve`: checking a request, choosing a strategy for it, and running that."""

import contextlib
import functools
import inspect
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.engine.jit import check_compiler
from paretofish.errors import InfeasibleError, InputError, error_context, explain_out_of_memory, unknown, warn
from paretofish.model.program import Program
from paretofish.results.folder import NEAREST, lock_result_folder, replace_result
from paretofish.results.front import policy_rows
from paretofish.results.program_paths import holding_paths, is_of_same_program
from paretofish.results.reading import as_result, read
from paretofish.results.result import Result, result_files
from paretofish.scenario.controls import year_columns
from paretofish.scenario.policies import Policy, policy_table, warn_outside_bounds
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.scenario.stored import fixed_scenario
from paretofish.search.endless.cycles import Cycles, starts_by_cycles
from paretofish.search.endless.search import EndlessSearch
from paretofish.search.execution.checkpoint import (
    Checkpoint,
    identity_of,
    is_reusable,
    is_reusable_for_program,
)
from paretofish.search.execution.progress import Progress, reporting
from paretofish.search.execution.tasks import Tasks
from paretofish.search.execution.workers import Workers, open_workers
from paretofish.search.frugal import FrugalSearch
from paretofish.search.hybrid import HybridSearch
from paretofish.search.problem import Form, SearchProblem
from paretofish.search.result import build_result, simulate_why_infeasible
from paretofish.search.risk.search import RiskSearch, refining_problem
from paretofish.search.settings import Settings, whole_number
from paretofish.search.state import SearchState
from paretofish.search.verdict import announce_warnings
from paretofish.simulation.program.simulations import recording, simulations_of
from paretofish.tables.sets import replace_files
from paretofish.tables.writing import table_bytes
from paretofish.units import counted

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
    simulations: int | None = None,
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
        The policies in each run: by default 192, 32 under uncertainty, 8 or 16 for a large model.
        For a program, the number in each batch: by default 8.
    algorithm
        "nsga2", "nsga2-classic" (SBX and polynomial mutation only), "pymoo-nsga2" or "pymoo-nsga3".
    refine
        Whether gradient searches polish the merged front, pin its ends and fill its gaps.
    simulations
        For a program, the most policies that the search may simulate: by default 200. A surrogate chooses
        them, so `runs`, `generations`, `algorithm` and `refine` have no effect. Other models refuse it.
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
    (result,) = solve_all(
        [load(scenario)],
        [Path(output)] if output is not None else None,
        runs=runs,
        seed=seed,
        generations=generations,
        population=population,
        algorithm=algorithm,
        refine=refine,
        simulations=simulations,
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
    hints: pd.DataFrame | None = None,
    set_aside: int = 0,
    **search: Any,
) -> list[Result]:
    """Solve several scenarios on one set of workers, with the options of `solve`. All is checked first.

    With `skip_infeasible`, a scenario without a feasible policy gives a warning and no result. `hints` are
    further policies to start from, which are no part of what was asked: a folder's result stays reusable.
    The search of a program leaves `set_aside` of its simulations to the caller.
    """
    check_compiler()
    if misspelt := search.keys() - asdict(Settings()).keys():
        raise unknown("option", min(misspelt), list(inspect.signature(solve).parameters)[1:-1])
    if resume and (force or outputs is None):
        raise InputError("resume goes on from an output folder. Give one, and leave out force.")
    _check_use(Settings(**search), scenarios)
    folders: Sequence[Path | None] = outputs or [None] * len(scenarios)
    requests = [
        SolveRequest(fixed_scenario(scenario), Settings(**search), warm_start, folder, force, set_aside)
        for scenario, folder in zip(scenarios, folders, strict=True)
    ]
    if hints is not None:
        for request in requests:
            request.add_starts(hints)
    if client is not None:  # all that can be refused is, before Dask is called
        whole_number("workers", 1 if workers is None else workers, 1)
        for request in requests:
            request.check_folder(resume)
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(open_workers(workers, client))
        for request in requests:
            if request.folder:
                stack.enter_context(lock_result_folder(request.folder))
                request.check_folder(resume)
        searches = sum(not request.is_reusable for request in requests)
        title = "Solving" if searches == 1 else f"Solving {searches} scenarios"
        display = stack.enter_context(reporting(title, progress, searches))
        futures = _solve_side_by_side(requests, pool, display)
    results = []
    for future in futures:
        if skip_infeasible and isinstance(future.exception(), InfeasibleError):
            warn(str(future.exception()))
        else:
            results.append(future.result())
    for result in results:
        announce_warnings(result)
    return results


def _check_use(settings: Settings, scenarios: Sequence[Scenario]) -> None:
    """Tell of settings that do not apply to the kind of model."""
    traced = [scenario.name for scenario in scenarios if not isinstance(scenario.model, Program)]
    if settings.simulations and traced:
        text = f"simulations limits only the search of a program, and the model of {traced[0]} is no program."
        if len(traced) == len(scenarios):
            raise InputError(f"{text} Leave it out; runs and generations make this search shorter.")
        warn(f"The option {text} That scenario has its usual search.")
    if scenarios and not traced and (unused := settings.unused_by_program()):
        warn(f"A program's search has no use for {' or '.join(unused)}. Its length is set by simulations.")


class Strategy(Protocol):
    """A way to search one scenario."""

    def run(self, is_audited: bool = True) -> SearchState: ...

    def halt(self) -> None:
        """Make its work, in every thread, raise `Halted`."""


def choose_strategy(
    spec: Spec,
    settings: Settings,
    warm_start: Floats,
    tasks: Tasks,
    cycled: dict[Cycles, Floats] | None = None,
) -> Strategy:
    if isinstance(spec.model, Program) and len(spec.decisions):
        from paretofish.search.surrogate.search import SurrogateSearch  # scikit-learn is slow to load

        return SurrogateSearch(SearchProblem(spec, settings.seed), settings, warm_start, tasks)
    if spec.keys.endless and len(spec.decisions):
        return EndlessSearch(spec, settings, warm_start, tasks, _usual_search, cycled or {})
    return _usual_search(spec, settings, warm_start, tasks)


def _usual_search(spec: Spec, settings: Settings, warm_start: Floats, tasks: Tasks) -> HybridSearch:
    if spec.uncertainty and len(spec.decisions):
        return RiskSearch(refining_problem(spec, settings.seed), settings, warm_start, tasks)
    # With nothing to search, the one policy is judged where it is reported.
    form = Form(is_fresh=not len(spec.decisions))
    problem = SearchProblem(spec, settings.seed, form)
    is_frugal = settings.refine and problem.is_dear and problem.objectives > 1
    strategy = FrugalSearch if is_frugal else HybridSearch
    return strategy(problem, settings, warm_start, tasks)


class SolveRequest:
    """One scenario to solve, and where its result goes."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        warm_start: Any,
        folder: Path | None,
        force: bool,
        set_aside: int = 0,
    ) -> None:
        spec = scenario.spec
        if len(spec.decisions) and not spec.objectives:
            raise InputError(
                f"{scenario.name} has no objective. Add `maximise` or `minimise`, or fix every control."
            )
        self.folder = folder
        self._force = force
        self._scenario = scenario
        self._settings = settings.fitted_to(spec)
        self._set_aside = set_aside
        if set_aside and (limit := self._settings.simulations):
            least = set_aside + (2 if spec.uncertainty else 1)
            if limit < least:
                raise InputError(
                    f"simulations = {limit} leaves none for the status quo. Give {least} or more."
                )
        self._warm_start = np.empty((0, len(spec.decisions)))
        self._cycled: dict[Cycles, Floats] = {}
        if warm_start is not None:
            self.add_starts(starting_policies(spec, warm_start))
        lengths = [length for cycles in self._cycled for _, length in cycles]
        self._identity = identity_of(spec, self._settings, np.append(self._warm_start, lengths))
        self._manifest = {"identity": self._identity, "settings": asdict(settings)}
        self.is_reusable = False
        self.strategy: Strategy | None = None  # while it runs

    def add_starts(self, policies: pd.DataFrame) -> None:
        decisions = self._scenario.spec.decisions
        variables = decisions.contract(policies[decisions.columns].to_numpy(np.float64))
        self._warm_start = np.vstack([self._warm_start, variables])
        for cycles, x in starts_by_cycles(self._scenario.spec, policies).items():
            self._cycled[cycles] = np.vstack([self._cycled.get(cycles, x[:0]), x])

    def check_folder(self, resume: bool) -> None:
        if not self.folder or self._force:
            return
        model = self._scenario.model
        if isinstance(model, Program):
            is_same = is_of_same_program(self.folder, model)
            is_finished = is_reusable_for_program(self.folder, self._identity, self._settings, resume)
            self.is_reusable = is_same and is_finished
        else:
            self.is_reusable = is_reusable(self.folder, self._identity, self._settings, resume)

    def solve(self, key: int, workers: Workers, progress: Progress) -> Result:
        """`key` tells it from the other searches that report to `progress`."""
        scenario = self._scenario
        folder = self.folder
        if folder and self.is_reusable:
            progress.say(f"{folder}: reusing the finished result. To solve it again, add --force.")
            return self._stored_result(folder)
        if self._settings.simulations:
            scenario = self._recording(self._settings.simulations, workers, progress)
        checkpoint = Checkpoint(folder)
        report = functools.partial(progress.update, part=key)
        strategy = self._start(scenario, Tasks(workers, checkpoint, report))
        workers.halt_if_stopped()  # compiling can outlast Ctrl-C, and with it our hold on the folder
        is_resumed = not self._force and checkpoint.manifest() is not None
        if is_resumed and not self._settings.simulations:
            progress.say(f"{folder}: going on from the checkpoint.")
        checkpoint.begin(self._manifest, keep=is_resumed)
        state = strategy.run()
        while state.is_undecided:
            larger = self._with_more_replicates(scenario)
            if larger is None:
                break
            scenario = larger
            state = self._start(scenario, Tasks(workers, None, report)).run()
        self.strategy = None

        if not state.is_feasible:
            notice = simulate_why_infeasible(scenario.spec, self._settings.seed, state)
            nearest = state.table(scenario.spec)
            message = f"{scenario.name}: {notice.text}"
            if folder:
                workers.halt_if_stopped()
                replace_files(folder, {NEAREST: table_bytes(nearest)})
                checkpoint.discard("search.json")  # so that the relaxed scenario may use this folder
                message += f" The nearest policy is in {folder / NEAREST}."
            raise InfeasibleError(message, nearest, notice)
        result = build_result(scenario, self._settings, state, self._identity, workers.count)
        workers.halt_if_stopped()
        if folder:
            replace_result(folder, result_files(result, folder))
            checkpoint.discard("refined-*")
        report(1.0, "saving")
        return result

    def _recording(self, limit: int, workers: Workers, progress: Progress) -> Scenario:
        """The scenario of a program, with its simulations counted and kept. It says how many there may be."""
        scenario = recording(self._scenario, limit, self.folder, workers, self._force, self._set_aside)
        spec = scenario.spec
        if not len(spec.decisions):
            return scenario
        text = f"{scenario.name}: at most {counted(limit, 'simulation')} (--simulations)."
        if keys := spec.uncertainty:
            fresh = keys.fresh_replicates
            text += f" Each is a policy in {keys.replicates:,} replicates, or in {fresh:,} fresh ones."
        if spent := simulations_of(spec).spent - self._set_aside:
            text += f" Going on from the {spent:,} in {self.folder}."
        progress.say(text)
        return scenario

    def _start(self, scenario: Scenario, tasks: Tasks) -> Strategy:
        self.strategy = choose_strategy(scenario.spec, self._settings, self._warm_start, tasks, self._cycled)
        return self.strategy

    def _with_more_replicates(self, scenario: Scenario) -> Scenario | None:
        """None if the user has set their number, or if it can grow no further."""
        spec = scenario.spec
        assert spec.uncertainty
        count = min(_MORE_REPLICATES * spec.uncertainty.fresh_replicates, spec.most_replicates)
        if self._scenario.spec.sets_own("fresh_replicates") or count <= spec.uncertainty.fresh_replicates:
            return None
        return scenario.replace(uncertainty={"fresh_replicates": count})

    def _stored_result(self, folder: Path) -> Result:
        """With the scenario that was asked for, but with as many fresh replicates as its search took."""
        stored = read(folder)
        scenario = self._scenario
        used = stored.scenario.spec.uncertainty
        asked = scenario.spec.uncertainty
        if used and asked and used.fresh_replicates != asked.fresh_replicates:
            scenario = scenario.replace(uncertainty={"fresh_replicates": used.fresh_replicates})
        if isinstance(scenario.model, Program):
            spec = holding_paths(scenario.spec, stored.policies, self._settings.seed, stored.scenario.spec)
            scenario = Scenario.from_spec(spec)
        return replace(stored, scenario=scenario)


def _solve_side_by_side(
    requests: list[SolveRequest], workers: Workers, progress: Progress
) -> list[Future[Result]]:
    """Each search is steered from a thread of its own, which leaves this one free to hear Ctrl-C."""
    steering = ThreadPoolExecutor(1 + workers.count // 2, thread_name_prefix="paretofish-steering")
    futures: list[Future[Result]] = []
    try:
        for key, request in enumerate(requests):
            futures.append(steering.submit(request.solve, key, workers, progress))
        while waiting := wait(futures, timeout=0.1).not_done:
            for future in set(futures) - waiting:
                with contextlib.suppress(InfeasibleError):  # the other scenarios are still wanted
                    future.result()
        return futures
    finally:
        workers.stop.set()
        steering.shutdown(wait=False, cancel_futures=True)
        for request in requests:
            if strategy := request.strategy:
                strategy.halt()
        wait([future for future in futures if not future.cancelled()], timeout=_SECONDS_TO_STOP)


def starting_policies(spec: Spec, start: Result | Policy) -> pd.DataFrame:
    """In the columns of this scenario. A result of another horizon is cut, or carried on."""
    with error_context("warm start"):
        if isinstance(start, Result) or (isinstance(start, str | Path) and Path(start).is_dir()):
            table = _in_years_of(spec, as_result(start))
        else:
            table = policy_table(spec, start)
        for plan in spec.decisions.plans:
            for column, (low, high) in plan.columns.items():
                if low < high and column not in table:
                    raise InputError(
                        f"its policies have no {column}. Start from policies of this scenario's kind."
                    )
    table = table.reindex(columns=spec.decisions.columns)
    warn_outside_bounds(spec, table)
    return table


def _in_years_of(spec: Spec, result: Result) -> pd.DataFrame:
    """Each year takes the result's value for that year of the calendar, or for the nearest that it has.

    Horizons that share no year are matched from their first.
    """
    table = policy_rows(result)
    old = result.scenario.spec
    shift = spec.keys.first_year - old.keys.first_year
    if not -spec.years < shift < old.years:
        shift = 0
    sources = np.clip(np.arange(spec.years) + shift, 0, old.years - 1)
    for control in old.model.controls:
        columns = year_columns(control, old.years)
        if columns[-1] in table:
            moved = table[columns].iloc[:, sources].set_axis(year_columns(control, spec.years), axis=1)
            table = table.drop(columns=columns).join(moved)
    return table
