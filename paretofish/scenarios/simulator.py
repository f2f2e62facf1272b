"""A scenario as a program: policies go in, and metrics, yearly paths or gradients come out."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.loop import NOWHERE, Loop, without_repeats
from paretofish.engine.passes import forward, reversible
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.running.program import Outputs, Program
from paretofish.errors import InputError
from paretofish.language.fields import shaped
from paretofish.language.model import Model, extras, outputs
from paretofish.language.steps.stepper import Stepper
from paretofish.scenarios.comparisons import NOISE
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.managing import ManagedYear
from paretofish.scenarios.measuring import Measures, Output
from paretofish.scenarios.metrics import Metric, Summary
from paretofish.scenarios.rules.shape import Knowledge
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.steering import PolicyRepair
from paretofish.scenarios.summing import Summaries
from paretofish.scenarios.uncertainty import Cases, DrawnInputs, Purpose, certain_cases, draw_replicates

Weigh = Callable[[Floats, slice], Floats]  # from the outputs of some rows of policies, their weights

_SAMPLES = 1_000_000  # held at once
_LONG_JOB, _MOST_THREADS = 10_000_000, 4  # instructions for a policy; each thread holds its samples
_DIFFERENCE = 1e-7  # of a variable's range
_PROBES = np.array([0.05, 0.2, 0.5, 0.8])  # places in that range


def cases_of(spec: Spec, seed: int = 1, fresh: bool = False) -> Cases:
    if spec.uncertainty is None:
        return certain_cases(spec.model, [spec.inputs])
    purpose = Purpose.REPORT if fresh else Purpose.SEARCH
    return draw_replicates(spec.uncertainty, spec.model, spec.inputs, spec.decisions, seed, purpose)


def usual_size(spec: Spec, metric: Metric) -> float:
    """A metric's order of magnitude under a few constant policies: rounding is measured against it."""
    if metric.is_pure_number:
        return 1.0
    if metric.summary == Summary.VARIANCE:  # what rounding leaves of it is far below the square of the size
        return 1e-6 * _series_sizes(spec)[metric.series] ** 2
    years = metric.stop - metric.start if metric.summary < Summary.MEAN else 1
    return _series_sizes(spec)[metric.series] * years


@functools.lru_cache(maxsize=8)
def _series_sizes(spec: Spec) -> dict[str, float]:
    simulator = Simulator(spec, spec.decisions, certain_cases(spec.model, [spec.inputs]))
    lower, upper = simulator.repair.bounds
    paths = abs(simulator.paths(lower + _PROBES[:, None] * (upper - lower))).reshape(-1, len(simulator.rows))
    seen = [values[np.isfinite(values) & (values > 0)] for values in paths.T]
    sizes = np.array([np.median(values) if len(values) else 0.0 for values in seen])
    # A series that is nothing but rounding, such as a quota less its catch, takes after those in its unit.
    units = np.array([series.unit for series in outputs(spec.model).values()])
    kin = np.array([sizes[units == unit].max() for unit in units])
    return dict(zip(simulator.rows, np.where(sizes > NOISE * kin, sizes, kin).tolist(), strict=True))


class Simulator:
    """Safe to share among threads. Policies are rows of the variables of `decisions`.

    Each of the `searched` parameters adds its values to the end of those rows, in the shape that it has in
    the scenario: with a leading axis of years if it varies by year. The values of those that are
    also `shocked` multiply what the replicates have, and do not replace it. `by_differences` asks for
    gradients from differences, even of a traced model.
    """

    def __init__(
        self,
        spec: Spec,
        decisions: Decisions,
        cases: Cases,
        wanted: Sequence[Output] = (),
        *,
        searched: Sequence[str] = (),
        shocked: Sequence[str] = (),
        by_differences: bool = False,
        debug: bool = False,
    ) -> None:
        self._by_differences = by_differences
        self.spec = spec
        self.rows = list(outputs(spec.model))
        self.repair = PolicyRepair(decisions)
        for inputs in cases.inputs if not cases.are_drawn else ():
            extras(spec.model).check(inputs)
        self._loop = loop = Loop(spec.inputs.years, len(cases.inputs))
        self._decided = len(loop.extend("variables", len(decisions)))
        by_year = cases.yearly
        parameters = {
            name: (_searched if name in searched else known_parameter)(loop, name, cases, name in by_year)
            for name in dict.fromkeys([*searched, *spec.model.parameters])
        }
        for name in shocked:
            drawn = parameters[name] * known_parameter(loop, name, cases, True)
            parameters[name] = np.minimum(drawn, spec.model.parameters[name].max)
        truth = Stepper(spec.model, loop, parameters, by_year, debug)

        @functools.cache
        def known() -> Knowledge:
            """A manager knows the scenario's values, and none of the draws."""
            unknown = [name for name in parameters if name not in searched and cases.are_drawn]
            unknown += shocked
            certain = certain_cases(spec.model, [spec.inputs])
            yearly = spec.inputs.yearly
            nominal = {name: known_parameter(loop, name, certain, name in yearly) for name in unknown}
            return Knowledge(loop, parameters | nominal, spec.keys.first_year)

        @functools.cache
        def believe(model: Model) -> Stepper:
            return Stepper(model, loop, dict(known().parameters), spec.inputs.yearly)

        varying = {name: value for name, value in parameters.items() if name in by_year}
        year = ManagedYear(loop, spec.model, decisions, truth, believe, cases.errors, known, varying)
        self._series = year.series
        self._measures = Measures(loop, Summaries(loop, self._series, parameters, self._allowance_of), wanted)
        self._programs: dict[Any, Program] = {}
        self._building = threading.Lock()
        self._halted = False

    @property
    def is_traced(self) -> bool:
        """If not, gradients are differences, which take a simulation for each variable."""
        return self._loop.outside is None

    @property
    def work(self) -> int:
        """The number of instructions in an evaluation."""
        return self._program(forward).work

    def evaluate(self, policies: Floats) -> Floats:
        """The outputs (policies, outputs)."""
        return self.evaluate_repaired(self._repaired(policies))

    def evaluate_repaired(self, policies: Floats, replicates: range | None = None) -> Floats:
        """The same, for rows that `repair` has given; over these replicates, or all."""
        parts = [self._measures.values(found) for found in self._run(policies, replicates)]
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def estimate(
        self, policies: Floats, threads: int = 1, replicates: range | None = None
    ) -> tuple[Floats, Floats]:
        """The outputs, and the standard errors of their metrics. Threads share a long job."""
        policies = self._repaired(policies)
        measures = self._measures

        def both(rows: Floats) -> list[tuple[Floats, Floats]]:
            return [(measures.values(found), measures.errors(found)) for found in self._run(rows, replicates)]

        if threads == 1 or len(policies) <= WIDTH or self.work < _LONG_JOB:
            parts = both(policies)
        else:
            with ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
                blocks = np.split(policies, range(WIDTH, len(policies), WIDTH))
                parts = [part for block in pool.map(both, blocks) for part in block]
        return np.vstack([values for values, _ in parts]), np.vstack([errors for _, errors in parts])

    def samples(self, policies: Floats) -> Iterator[Floats]:
        """The metrics of each replicate, as (replicates, policies, outputs), some policies at a time."""
        return map(self._measures.by_replicate, self._run(self._repaired(policies)))

    def paths(self, policies: Floats, series: Sequence[str] = (), start: int = 0) -> Floats:
        """These series, or all `rows`, as (replicates, policies, years from `start` on, series)."""
        series = tuple(series or self.rows)
        found = self._program(self._paths_program, series, start).run(self._repaired(policies)).samples
        return found.reshape(*found.shape[:2], self._loop.years - start, len(series))

    def gradient(self, policies: Floats, weigh: Weigh, repair: PolicyRepair | None = None) -> Floats:
        """For each policy, the gradient of the sum of its outputs times the weights that `weigh` gives."""
        policies = self._checked(policies)
        repair = repair or self.repair
        firsts = range(0, len(policies), WIDTH)
        blocks = [
            self._block_gradient(policies, slice(first, first + WIDTH), weigh, repair) for first in firsts
        ]
        return blocks[0] if len(blocks) == 1 else np.vstack(blocks)

    def halt(self) -> None:
        """Make this simulator's work, in every thread, raise `Halted`."""
        self._halted = True
        for program in list(self._programs.values()):
            program.halted = True

    def _allowance_of(self, risk: Metric) -> float:
        assert risk.comparison
        given = risk.comparison.level
        sizes = _series_sizes(self.spec)
        level = sizes[str(given)] if risk.is_against_series else self.spec.metrics.magnitude(given)
        return risk.comparison.allowance(level, sizes[risk.series])

    def _program(self, make: Callable[..., Program], *options: Any) -> Program:
        if (key := (make.__name__, *options)) not in self._programs:
            with self._building:
                if key not in self._programs:
                    self._programs[key] = make(self._loop, *options)
                    self._programs[key].halted = self._halted
        return self._programs[key]

    def _paths_program(self, loop: Loop, series: tuple[str, ...], start: int) -> Program:
        loop = replace(loop, outputs=[], sizes=loop.sizes | {"samples": 0, "totals": 0})
        entries = loop.extend("samples", (loop.years - start) * len(series)).reshape(-1, len(series))
        for name, column in zip(series, entries.T, strict=True):
            loop.put(self._series[name], "samples", np.append(np.full(start, NOWHERE), column))
        return forward(loop)

    def _run(self, policies: Floats, replicates: range | None = None) -> Iterator[Outputs]:
        program = self._program(forward)
        size = WIDTH * max(
            1,
            _SAMPLES // (WIDTH * len(replicates or range(program.replicates)) * max(1, len(self._measures))),
        )
        return (
            program.run(policies[first : first + size], replicates)
            for first in range(0, max(1, len(policies)), size)
        )

    def _block_gradient(self, policies: Floats, rows: slice, weigh: Weigh, repair: PolicyRepair) -> Floats:
        def slopes_at(x: Floats) -> Floats:
            return self._gradient(x, lambda values: weigh(values, rows))

        if policies.shape[1] == self._decided:
            return repair.gradient(policies[rows], slopes_at)
        decided, searched = (each.copy() for each in np.hsplit(policies[rows], [self._decided]))

        def decided_slopes_at(x: Floats) -> Floats:
            slopes, searched[:] = np.hsplit(slopes_at(np.hstack([x, searched])), [self._decided])
            return np.ascontiguousarray(slopes)

        return np.hstack([repair.gradient(decided, decided_slopes_at), searched])

    def _gradient(self, x: Floats, weigh: Callable[[Floats], Floats]) -> Floats:
        if not self.is_traced or self._by_differences:
            return self._differences(x, weigh)
        measures = self._measures
        return self._program(reversible).gradient(x, lambda o: measures.weights(o, weigh(measures.values(o))))

    def _differences(self, x: Floats, weigh: Callable[[Floats], Floats]) -> Floats:
        count = x.shape[1]
        lowest, highest = np.full((2, count), [[-np.inf], [np.inf]])
        lowest[: self._decided], highest[: self._decided] = self.repair.bounds
        is_bounded = np.isfinite(highest - lowest) & (highest > lowest)
        spans = np.where(is_bounded, highest - lowest, abs(x) + (x == 0))
        steps = _DIFFERENCE * np.where(x + _DIFFERENCE * spans <= highest, spans, -spans)
        # Each policy is followed by its moved copies. Small sets share a batch, to fill the lanes.
        moves = np.eye(count + 1, count, -1)
        parts = []
        for rows in np.array_split(np.arange(len(x)), len(x) if count >= WIDTH else 1):
            moved = x[rows, None] + moves * steps[rows, None]
            parts.append(self.evaluate_repaired(moved.reshape(-1, count)).reshape(len(rows), count + 1, -1))
        values = np.concatenate(parts)
        weights = weigh(np.ascontiguousarray(values[:, 0]))
        with np.errstate(invalid="ignore"):
            return np.asarray(((values[:, 1:] - values[:, :1]) * weights[:, None]).sum(axis=2) / steps)

    def _repaired(self, policies: Floats) -> Floats:
        policies = self._checked(policies)
        if policies.shape[1] == self._decided:
            return self.repair(policies)
        return np.hstack([self.repair(policies[:, : self._decided].copy()), policies[:, self._decided :]])

    def _checked(self, policies: Floats) -> Floats:
        policies = np.ascontiguousarray(policies, np.float64)
        count = self._loop.sizes["variables"]
        if policies.ndim != 2 or policies.shape[1] != count:
            raise InputError(f"policies have shape {policies.shape}. Give rows of {count} values.")
        return policies if policies.flags.writeable else policies.copy()  # or numba would compile again


def known_parameter(loop: Loop, name: str, cases: Cases, by_year: bool) -> Any:
    """A parameter as plain numbers wherever it is the same in every year and replicate."""
    if isinstance(cases.inputs, DrawnInputs):
        values = cases.inputs.stacked(name)
        if not by_year and len(values) == 1:
            return values[0, 0, ...]
    else:
        given = [(each.yearly if name in each.yearly else each.constant)[name] for each in cases.inputs]
        replicates = cases.inputs[:1] if all(each is given[0] for each in given) else cases.inputs
        if len(replicates) == 1 and not by_year:
            return given[0]
        values = np.array(
            [each.by_year(name) if by_year else each.constant[name][None] for each in replicates]
        )
    tables = (without_repeats(table) for table in np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0))
    elements = (loop.data(table) if table.size > 1 else table[0, 0] for table in tables)
    return shaped(elements, {name: values[0, 0]})[name]


def _searched(loop: Loop, name: str, cases: Cases, by_year: bool) -> Any:
    like = cases.inputs[0].first(name)
    years = loop.years if by_year else 1
    entries = loop.extend("variables", years * like.size).reshape(years, -1)
    return shaped((loop.read("variables", column) for column in entries.T), {name: like})[name]
