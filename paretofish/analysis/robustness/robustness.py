"""Scoring a front's policies in many worlds."""

import collections
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.robustness.discovery import Discovery, discover, limits_in_words
from paretofish.analysis.robustness.scoring import Tally, WorldScorer
from paretofish.analysis.robustness.worlds import Worlds, WorldSource, read_worlds
from paretofish.arrays import Floats
from paretofish.engine.jit import check_compiler
from paretofish.errors import InputError, explain_out_of_memory, warn
from paretofish.limits import check_limit
from paretofish.model.program import Program
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.results.front import policy_rows, seed_of
from paretofish.results.points import most_robust
from paretofish.results.reading import as_result
from paretofish.results.record import ALL, REGRET, RobustnessRecord
from paretofish.results.result import Result, robustness_files
from paretofish.scenario.requirements import Requirement, listed_constraints
from paretofish.scenario.spec import Spec
from paretofish.search.execution.checkpoint import holds_copy
from paretofish.search.execution.progress import reporting
from paretofish.search.execution.workers import Workers, open_workers
from paretofish.search.settings import whole_number
from paretofish.simulation.program.failures import failure_text
from paretofish.simulation.program.simulations import PATIENCE, continued, simulations_of
from paretofish.tables.sets import write_files
from paretofish.tables.writing import table_bytes
from paretofish.units import PROBABILITY


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Outcome):
    """What `robustness` gives. Printing it tells how far the front holds up, and where one policy fails.

    Attributes
    ----------
    table
        A row a policy: its id and objectives; `robust_<name>` for each requirement and `robust_all`, as
        shares of the worlds; `regret_<objective>` and `regret_<objective>_max`, the mean and the largest
        shortfall from the front's best policy in each world; and `regret`.
    result
        The result with those columns on its front, for `pick` and the report.
    worlds
        A row a world: its `parameters`, whether `policy` `fails` there, and the share of `policies_passing`.
    policy
        The id of the policy whose failure is explained.
    requirements
        The text of each, by the name of its column in `table`.
    """

    _words = "robustness"

    table: pd.DataFrame
    result: Result
    worlds: pd.DataFrame
    parameters: list[str]
    policy: int
    requirements: dict[str, str]
    discovery: Discovery
    notices: list[Notice]

    @property
    def regions(self) -> pd.DataFrame:
        """Ranges of parameters that share out the worlds, the worst first.

        Each has `where` it is, its number of `worlds`, the share of them in which the policy `fails`, and
        their share `of_failures`.
        """
        rows = [
            (" and ".join(limits_in_words(region)), region.worlds, region.fails, region.of_failures)
            for region in self.discovery.regions
        ]
        return pd.DataFrame(rows, columns=["where", "worlds", "fails", "of_failures"])

    @property
    def importance(self) -> dict[str, float]:
        """The parameters that decide its failure, each with its share of what the regions explain."""
        return dict(self.discovery.importance)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"regions": self.regions, "table": self.table, "worlds": self.worlds}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. The worlds may be many, and are left out."""
        values = {"policy": self.policy, "importance": self.importance, **super().to_dict()}
        del values["worlds"]
        return values

    def save(self, folder: str | Path) -> None:
        """Add its files to the result in `folder`. A folder without a result gets a copy of it first."""
        front = without_robustness(self.result)
        if not holds_copy(front, Path(folder)):
            front.save(folder)
        write_files(Path(folder), self.added_files())

    def added_files(self) -> dict[str, bytes | str]:
        """What `save` adds to the folder of a result, by name."""
        return {**robustness_files(self.result), "robustness_worlds.csv": table_bytes(self.worlds)}

    def plot(self, **options: Any) -> Any:
        """Draw where the policy fails, as `plot_robustness` does."""
        import paretofish

        return paretofish.plot_robustness(self, **options)


class _Score(NamedTuple):
    """A column that is added to the front."""

    label: str
    unit: str
    values: Floats


@explain_out_of_memory()
def robustness(
    result: Result | str | Path,
    worlds: WorldSource,
    require: Sequence[str | dict[str, Any]] = (),
    *,
    samples: int | None = None,
    replicates: int | None = None,
    policy: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Robustness:
    """Score every policy of a front in worlds other than the one that it was made for.

    Parameters
    ----------
    result
        A result or its folder.
    worlds
        A table or its file, with a row for each world and a column for each parameter that differs. A column
        `NAME.factor` multiplies a parameter, and `NAME.sd` sets the size of its shocks. Or ranges to sample,
        as `{name: (low, high)}`.
    require
        What a policy must achieve in a world, such as "herring_ssb_min >= 4e5". The scenario's own
        constraints count too.
    samples
        The number of worlds to draw from ranges, as a Latin hypercube (1,000; for a program, 30).
    replicates
        Under uncertainty, the replicates in each world. By default, as many as the search had.
    policy
        The id of the policy whose failure is explained. By default, the most robust.
    seed
        Sets the sample and the futures. By default, the result's own.
    workers, client, progress
        As for `solve`.

    Examples
    --------
    >>> import paretofish as pf
    >>> result = pf.solve(pf.load("food-web/steady"), runs=1)
    >>> ranges = {"herring_recruitment_factor": (0.5, 1.2)}
    >>> tried = robustness(result, ranges, ["herring_ssb >= 4e5"], samples=20)
    >>> len(tried.table) == len(result.front), len(tried.worlds)
    (True, 20)
    """
    check_compiler()
    result = without_robustness(as_result(result))
    if policy is not None:
        policy = int(policy_rows(result, [policy]).index[0])
    seed = whole_number("seed", seed_of(result) if seed is None else seed, 0)
    require = listed_constraints(require)
    if not (require or result.scenario.spec.requirements):
        raise InputError(
            f"{result.scenario.name} has no constraint, so nothing says when a policy fails. Give "
            'requirements, such as --require "NAME >= LEVEL" (in Python: require=[...]).'
        )
    if workers is not None:
        whole_number("workers", workers, 1)
    spec, all_worlds = read_worlds(result.scenario.spec, worlds, samples, seed)
    count = len(all_worlds.values)
    check_limit("worlds x policies", count * len(result.front))
    simulations = None
    if isinstance(spec.model, Program):
        # A world in which every policy fails is a finding, and no reason to stop.
        spec = continued(spec, patience=max(PATIENCE, 3 * len(result.front)))
        simulations = simulations_of(spec)
    scorer = WorldScorer(spec, policy_rows(result), require, _replicates(spec, replicates), seed)
    block_size = scorer.block_size(all_worlds)

    total = None
    passes: list[np.ndarray] = []
    with (
        open_workers(workers, client) as pool,
        reporting("Trying other worlds", progress) as display,
    ):
        blocks = _scored_blocks(scorer, all_worlds, block_size, pool)
        if simulations:  # they share out the runs of each world themselves
            simulations.pool = pool
            blocks = (scorer.score(all_worlds.block(slice(row, row + 1))) for row in range(count))
            display.say(f"Trying {len(result.front):,} policies in {count:,} worlds, each by the program.")
        for tally, bits in blocks:
            total = total.plus(tally) if total else tally
            passes.extend(bits)
            display.update(len(passes) / count, f"{len(passes):,} of {count:,} worlds")
    assert total
    if simulations and (failure := next(iter(simulations.failures.values()), None)):
        text = failure_text(simulations.program, failure)
        warn(f"The program failed in some worlds. In one of them: {text}")
    if not total.usable:
        raise InputError("no policy has finite values in any of the worlds. Look for a division by zero.")
    outcome = _outcome(result, scorer, all_worlds.frame(), total, np.array(passes), policy)
    announce(outcome.notices)
    return outcome


def without_robustness(result: Result) -> Result:
    earlier = result.run.robustness.columns if result.run.robustness else ()
    front = result.front.drop(columns=list(earlier), errors="ignore")
    return replace(result, front=front, run=replace(result.run, robustness=None))


def _replicates(spec: Spec, given: int | None) -> int:
    if not spec.uncertainty:
        if given is not None:
            raise InputError(
                f"{spec.keys.name} has no [uncertainty], so `replicates` has no use. Leave it out."
            )
        return 1
    count = spec.uncertainty.replicates if given is None else whole_number("replicates", given, 1)
    spec.with_uncertainty(fresh_replicates=count)  # refuses a count that is past a limit on size
    return count


def _scored_blocks(
    scorer: WorldScorer, worlds: Worlds, size: int, workers: Workers
) -> Iterator[tuple[Tally, np.ndarray]]:
    """In their order, with only a few on the way at a time."""
    pending: collections.deque[Future[Any]] = collections.deque()
    for first in range(0, len(worlds.values), size):
        pending.append(workers.submit(WorldScorer.score, scorer, worlds.block(slice(first, first + size))))
        if len(pending) > 2 * workers.count:
            yield from workers.results([pending.popleft()])
    while pending:
        yield from workers.results([pending.popleft()])


def _outcome(
    result: Result,
    scorer: WorldScorer,
    worlds: pd.DataFrame,
    total: Tally,
    passes: np.ndarray,
    policy: int | None,
) -> Robustness:
    """`passes` has a row for each world, with a bit for each policy."""
    requirements = _by_column(scorer.requirements)
    scores = _scores(result, requirements, total, passes)
    if taken := [name for name in scores if name in result.front]:
        name = result.scenario.name
        raise InputError(f"{name} has a column {taken[0]} of its own. Rename that series in the model.")
    front = result.front.assign(**{name: score.values for name, score in scores.items()})
    if policy is None:
        policy = most_robust(replace(result, front=front))
    (row,) = np.flatnonzero(front["policy"] == policy)
    byte, bit = divmod(row, 8)
    fails = np.unpackbits(passes[:, [byte]], axis=1)[:, bit] == 0
    discovery = discover(worlds, fails)
    record = RobustnessRecord(
        columns={name: (score.label, score.unit) for name, score in scores.items()},
        replicates=scorer.replicates,
        worlds=len(worlds),
        ranges={name: (float(values.min()), float(values.max())) for name, values in worlds.items()},
        requirements=[requirement.in_words for requirement in requirements.values()],
        policy=policy,
        regions=discovery.regions,
        notices=_not_finite_notices(total.not_finite),
    )
    passing = np.bitwise_count(passes).sum(axis=1) / len(front)
    return Robustness(
        table=pd.DataFrame(front[["policy", *result.scenario.objectives, *scores]]),
        result=replace(result, front=front, run=replace(result.run, robustness=record)),
        worlds=worlds.assign(fails=fails, policies_passing=passing).reset_index(),
        parameters=list(worlds.columns),
        policy=policy,
        requirements={name: requirement.text for name, requirement in requirements.items()},
        discovery=discovery,
        notices=list(record.notices),
    )


def _by_column(requirements: list[Requirement]) -> dict[str, Requirement]:
    """The second requirement on a metric has a name that ends in `_2`, and so on."""
    named: dict[str, Requirement] = {}
    for requirement in requirements:
        name = f"robust_{requirement.comparison.name}"
        number = 1
        while name in named or name == ALL:
            number += 1
            name = f"robust_{requirement.comparison.name}_{number}"
        named[name] = requirement
    return named


def _scores(
    result: Result, requirements: dict[str, Requirement], total: Tally, passes: np.ndarray
) -> dict[str, _Score]:
    passed = np.zeros(len(result.front))
    for rows in np.array_split(passes, 100):  # unpacked, they take eight times the memory
        passed += np.unpackbits(rows, axis=1, count=len(passed)).sum(axis=0)
    scores = {
        ALL: _Score("share of worlds in which all constraints are met", PROBABILITY, passed / len(passes))
    }
    for (name, requirement), met in zip(requirements.items(), total.met.T, strict=True):
        scores[name] = _Score(f"share of worlds with {requirement.in_words}", PROBABILITY, met / len(passes))
    mean_regret = total.regret / total.usable
    scores[REGRET] = _Score("regret", "of the range", mean_regret[:, -1])
    for column, metric in enumerate(result.scenario.spec.objectives):
        name = f"regret_{metric.name}"
        scores[name] = _Score(f"mean regret in {metric.label}", metric.unit, mean_regret[:, column])
        scores[f"{name}_max"] = _Score(
            f"largest regret in {metric.label}", metric.unit, total.worst_regret[:, column]
        )
    return scores


def _not_finite_notices(worlds_by_policy: Floats) -> list[Notice]:
    policies = int(np.count_nonzero(worlds_by_policy))
    if not policies:
        return []
    worlds = int(worlds_by_policy.max())
    text = (
        f"Under {policies:,} of {len(worlds_by_policy):,} policies, some values are not finite, in up to "
        f"{worlds:,} worlds. Those count as failures."
    )
    return [Notice.warning("not_finite_in_worlds", text, policies=policies, worlds=worlds)]
