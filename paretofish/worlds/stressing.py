"""Scoring a front's policies in many worlds."""

import collections
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.compiling.jit import check_compiler
from paretofish.errors import InputError, error_context, explain_out_of_memory, warn
from paretofish.limits import check_limit
from paretofish.results.front import policy_rows, seed_of
from paretofish.results.points import most_robust
from paretofish.results.reading import as_result
from paretofish.results.record import ALL, REGRET, RobustnessRecord
from paretofish.results.result import Result
from paretofish.scenarios.requirements import Requirement, parse_requirement
from paretofish.scenarios.spec import Spec
from paretofish.search.execution.cluster import cluster_workers
from paretofish.search.execution.progress import reporting
from paretofish.search.execution.workers import Workers, local_workers
from paretofish.search.settings import whole_number
from paretofish.units import PROBABILITY
from paretofish.worlds.findings import Robustness, checked_policy, summary
from paretofish.worlds.table import Given, Worlds, checked_worlds
from paretofish.worlds.trial import Tally, Trial


@explain_out_of_memory()
def robustness(
    result: Result | str | Path,
    worlds: Given,
    require: Sequence[str] = (),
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
        The number of worlds to draw from ranges, as a Latin hypercube (1,000).
    replicates
        Under uncertainty, the random futures in each world. By default, as many as the search had.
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
    >>> found = robustness(result, ranges, ["herring_ssb >= 4e5"], samples=20)
    >>> len(found.table) == len(result.front), len(found.worlds)
    (True, 20)
    """
    check_compiler()
    result = without_robustness(as_result(result))
    policy = checked_policy(result, policy)
    seed = whole_number("seed", seed_of(result) if seed is None else seed, 0)
    require = list(require) if isinstance(require, Iterable) and not isinstance(require, str) else [require]
    if not (require or result.scenario.spec.requirements):
        raise InputError(
            f"{result.scenario.name} has no constraint, so nothing says when a policy fails. Give "
            'requirements, such as --require "NAME >= LEVEL" (in Python: require=[...]).'
        )
    spec, checked = checked_worlds(result.scenario.spec, worlds, samples, seed)
    check_limit("worlds x policies", len(checked.values) * len(result.front))
    count = _replicates(spec, replicates)
    with error_context("require"):
        for text in require:
            parse_requirement(text, spec.metrics, bool(spec.uncertainty))
    trial = Trial(spec, policy_rows(result), require, count, seed)
    size = trial.block_size(checked)
    total = None
    passes = []
    whole_number("workers", 1 if workers is None else workers, 1)
    with (
        local_workers(workers) if client is None else cluster_workers(client) as hired,
        reporting(progress) as shown,
    ):
        for tally, bits in _scored(trial, checked, size, hired):
            total = total.plus(tally) if total else tally
            passes.append(bits)
            done = sum(map(len, passes))
            whole = len(checked.values)
            shown.update(0, result.scenario.name, done / whole, f"{done:,} of {whole:,} worlds")
    assert total
    if not total.usable:
        raise InputError("no policy has finite values in any of the worlds. Look for a division by zero.")
    if total.not_finite.any():
        warn(
            f"Under {np.count_nonzero(total.not_finite):,} of {len(result.front):,} policies, some values "
            f"are not finite, in up to {total.not_finite.max():,.0f} worlds. Those count as failures."
        )
    return _findings(result, trial.requirements, checked, total, np.vstack(passes), policy, count)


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


def _scored(trial: Trial, worlds: Worlds, size: int, workers: Workers) -> Iterator[tuple[Tally, np.ndarray]]:
    """Block by block in their order, with only a few on the way at a time."""
    pending: collections.deque[Future[Any]] = collections.deque()
    for first in range(0, len(worlds.values), size):
        pending.append(workers.submit(Trial.score, trial, worlds.part(slice(first, first + size))))
        if len(pending) > 2 * workers.count:
            yield from workers.results([pending.popleft()])
    while pending:
        yield from workers.results([pending.popleft()])


def _findings(
    result: Result,
    requirements: list[Requirement],
    worlds: Worlds,
    total: Tally,
    passes: np.ndarray,
    policy: int | None,
    replicates: int,
) -> Robustness:
    spec = result.scenario.spec
    count = len(worlds.values)
    policies = len(result.front)
    passed = sum(
        np.unpackbits(rows, axis=1, count=policies).sum(axis=0) for rows in np.array_split(passes, 100)
    )
    columns = {ALL: ("share of worlds that meet every requirement", PROBABILITY, passed / count)}
    texts = {}
    for each, met in zip(requirements, total.met.T, strict=True):
        names = (f"robust_{each.comparison.name}{f'_{n}' * (n > 1)}" for n in range(1, len(requirements) + 2))
        texts[name := next(name for name in names if name not in columns)] = each.text
        columns[name] = f"share of worlds with {each.in_words}", PROBABILITY, met / count
    columns[REGRET] = "regret", "of the range", total.regret[:, -1] / total.usable
    for metric, regret, worst in zip(spec.objectives, total.regret.T, total.worst_regret.T, strict=False):
        columns[f"regret_{metric.name}"] = (
            f"mean regret in {metric.label}",
            metric.unit,
            regret / total.usable,
        )
        columns[f"regret_{metric.name}_max"] = f"largest regret in {metric.label}", metric.unit, worst
    for name in columns.keys() & set(result.front.columns):
        raise InputError(f"{spec.keys.name} has a column {name} of its own. Rename that series in the model.")
    front = result.front.assign(**{name: values for name, (*_, values) in columns.items()})
    record = RobustnessRecord({name: (label, unit) for name, (label, unit, _) in columns.items()}, replicates)
    scored = replace(result, front=front, run=replace(result.run, robustness=record))
    table = pd.DataFrame(front[["policy", *result.scenario.objectives, *columns]])
    policy = most_robust(scored) if policy is None else policy
    found = Robustness(table, scored, policy, worlds.frame(), passes, texts)
    record.findings.extend(summary(found))
    return found
