"""The simulator of a model that has a step. Its year is traced once, and the engine runs it."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value
from paretofish.engine.loop import NOWHERE, Loop, without_repeats
from paretofish.engine.passes import forward, reversible
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.running.program import Outputs, Program
from paretofish.errors import InputError
from paretofish.model.fields import Values, shaped
from paretofish.model.model import Model, outputs
from paretofish.model.steps.stepper import Stepper, hand_on
from paretofish.scenario.cases import Cases
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.endless import RATE, check_rate
from paretofish.scenario.metrics import Metric
from paretofish.scenario.rules import Knowledge
from paretofish.scenario.spec import Spec
from paretofish.simulation.combining import measures_of
from paretofish.simulation.continuation import UnrolledProgram, without_underflow
from paretofish.simulation.managed_year import ManagedYear
from paretofish.simulation.measuring import Output, Weigh, YearlyTerms
from paretofish.simulation.nudges import NudgedStepper, Nudges
from paretofish.simulation.repair import PolicyRepair

_SAMPLES = 1_000_000  # held at once
_LONG_JOB = 10_000_000  # instructions for a policy
_MOST_THREADS = 4  # since each holds its samples
_YEARS_TO_UNDERFLOW = 100  # at the least, for a stock that keeps a thousandth each year
_DIFFERENCE = 1e-7  # of a variable's range


class TracedSimulator:
    """A `Simulator` that can also take parameters as variables.

    Parameters
    ----------
    searched
        Each of these parameters adds its values to the end of a policy's row, in the shape that it has in
        the scenario: with a leading axis of years if it varies by year.
    shocked
        Those of `searched` whose values multiply what the cases have, and do not replace it.
    nudges
        These come last in a policy's row.
    by_differences
        Take gradients from differences, even where exact ones are to be had.
    debug
        Run the step as plain Python.
    years
        How many years the `paths` have, if not those that the scenario shows.
    """

    is_cheap: ClassVar[bool] = True

    def __init__(
        self,
        spec: Spec,
        decisions: Decisions,
        cases: Cases,
        wanted: Sequence[Output],
        allowance_of: Callable[[Metric], float],
        *,
        searched: Sequence[str] = (),
        shocked: Sequence[str] = (),
        nudges: Nudges | None = None,
        by_differences: bool = False,
        debug: bool = False,
        years: int = 0,
    ) -> None:
        if not cases.are_drawn:
            cases.check(spec.model)
        self.repair = PolicyRepair(decisions)
        self._all_series = tuple(outputs(spec.model))
        self._by_differences = by_differences
        self._decided = len(decisions)  # the variables before those of the searched parameters
        self._programs: dict[Any, Program] = {}
        self._building = threading.Lock()
        self._halted = False
        self._has_nudges = nudges is not None

        self._shown_years = spec.inputs.years
        self._path_years = years or spec.inputs.years
        loop = Loop(max([self._path_years, *(output.metric.reach for output in wanted)]), len(cases))
        cases = cases.in_years(loop.years, spec.long_inputs)
        if spec.keys.endless and loop.years > spec.inputs.years:
            check_rate(float(cases.stacked(RATE)[:, -1].min()))
        loop.extend("variables", len(decisions))
        parameters = _true_parameters(loop, spec, cases, searched, shocked)
        by_year = cases.yearly_names
        truth = Stepper(spec.model, loop, parameters, by_year, debug)
        added: Values = {}
        if nudges:
            added = nudges.of_parameters(loop, cases)
            for name, nudge in added.items():
                most = spec.model.parameters[name].max
                parameters[name] = parameters[name] + nudges.after_shocks(loop, cases, name, nudge, most)
            truth = NudgedStepper(nudges, truth, parameters)

        @functools.cache
        def knowledge() -> Knowledge:
            """A manager knows the scenario's values, and none of the draws."""
            drawn = [name for name in parameters if cases.are_drawn and name not in searched]
            certain = Cases(spec.long_inputs.in_years(loop.years))
            nominal = {
                name: known_parameter(loop, name, certain, name in spec.inputs.yearly)
                for name in [*drawn, *shocked]
            }
            nominal |= {name: nominal[name] + added[name] for name in nominal if name in added}
            return Knowledge(loop, parameters | nominal, spec.keys.first_year)

        @functools.cache
        def forecaster(model: Model) -> Stepper:
            return Stepper(model, loop, dict(knowledge().parameters), spec.inputs.yearly)

        varying = {name: value for name, value in parameters.items() if name in by_year}
        year = ManagedYear(loop, spec.model, decisions, truth, forecaster, cases, knowledge, varying)
        if loop.years > spec.inputs.years + _YEARS_TO_UNDERFLOW:
            hand_on(loop, year.state, without_underflow(year.following))
        self._loop = loop
        self._continuation = year.continuation
        self._series = year.series
        terms = YearlyTerms(loop, year.series, parameters, allowance_of, year.continuation.repeated_years)
        self._measures = measures_of(loop, terms, wanted)

    @property
    def cost(self) -> int:
        return self._program(forward).work

    @property
    def has_exact_gradients(self) -> bool:
        return self._loop.outside is None

    @property
    def _variables(self) -> int:
        return self._loop.sizes["variables"] - self._continuation.added

    def evaluate(self, policies: Floats) -> Floats:
        return self.evaluate_repaired(self._repaired(policies))

    def evaluate_repaired(self, policies: Floats, cases: range | None = None) -> Floats:
        return _stacked([self._measures.values(run) for run in self._runs(policies, cases)])

    def estimate(
        self, policies: Floats, threads: int = 1, cases: range | None = None
    ) -> tuple[Floats, Floats]:
        policies = self._repaired(policies)

        def values_and_errors(block: Floats) -> list[tuple[Floats, Floats]]:
            return [
                (self._measures.values(run), self._measures.errors(run)) for run in self._runs(block, cases)
            ]

        if threads == 1 or len(policies) <= WIDTH or self.cost < _LONG_JOB:
            pairs = values_and_errors(policies)
        else:
            blocks = np.split(policies, range(WIDTH, len(policies), WIDTH))
            with ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
                pairs = [pair for block_pairs in pool.map(values_and_errors, blocks) for pair in block_pairs]
        values, errors = zip(*pairs, strict=True)
        return np.vstack(values), np.vstack(errors)

    def samples(self, policies: Floats) -> Iterator[Floats]:
        return map(self._measures.by_replicate, self._runs(self._repaired(policies)))

    def paths(self, policies: Floats, series: Sequence[str] = (), start: int = 0) -> Floats:
        series = tuple(series or self._all_series)
        program = self._program(self._paths_program, series, start)
        values = self._run(program, self._repaired(policies)).samples
        return values.reshape(*values.shape[:2], self._path_years - start, len(series))

    def gradient(self, policies: Floats, weigh: Weigh, repair: PolicyRepair | None = None) -> Floats:
        policies = as_policy_array(policies, self._variables)
        repair = repair or self.repair
        blocks = [slice(first, first + WIDTH) for first in range(0, len(policies), WIDTH)]
        return _stacked([self._block_gradient(policies, rows, weigh, repair) for rows in blocks])

    @property
    def variables(self) -> int:
        """The length of a policy's row."""
        return self._loop.sizes["variables"]

    def exact_slopes(self, policies: Floats, weights: Floats, shares: Floats) -> Floats:
        """Of each row's outputs times its `weights`, for at most `WIDTH` rows, which are not repaired.

        `shares` (cases, policies) multiply what each case adds to a slope.
        """

        def weigh(run: Outputs) -> Floats:
            return self._measures.weights(run, weights) * shares[..., None]

        return self._program(reversible).gradient(as_policy_array(policies, self.variables), weigh)

    def halt(self) -> None:
        self._halted = True
        for program in list(self._programs.values()):
            program.halted = True

    def _program(self, make: Callable[..., Program], *options: Any) -> Program | UnrolledProgram:
        key = (make.__name__, *options)
        if key not in self._programs:
            with self._building:
                if key not in self._programs:
                    self._programs[key] = make(self._loop, *options)
                    self._programs[key].halted = self._halted
        return self._continuation.runnable(self._programs[key])

    def _paths_program(self, loop: Loop, series: tuple[str, ...], start: int) -> Program:
        return paths_program(loop, [self._series[name] for name in series], range(start, self._path_years))

    def _runs(self, policies: Floats, cases: range | None = None) -> Iterator[Outputs]:
        """As many policies at a time as `_SAMPLES` has room for."""
        # Nudges are there for their slopes, so the reverse program is needed anyway, and it gives values too.
        program = self._program(reversible if self._has_nudges and self.has_exact_gradients else forward)
        samples_per_policy = len(cases or range(program.replicates)) * max(1, len(self._measures))
        size = WIDTH * max(1, _SAMPLES // (WIDTH * samples_per_policy))
        for first in range(0, max(1, len(policies)), size):
            yield self._run(program, policies[first : first + size], cases)

    def _run(
        self, program: Program | UnrolledProgram, policies: Floats, cases: range | None = None
    ) -> Outputs:
        try:
            return program.run(policies, cases)
        except InputError as error:  # from a step that runs as plain Python
            if self._loop.years == self._shown_years:
                raise
            hint = f"With endless = true, the step must also work after year {self._shown_years}."
            raise InputError(f"{error}\n{hint}") from error

    def _block_gradient(self, policies: Floats, rows: slice, weigh: Weigh, repair: PolicyRepair) -> Floats:
        def slopes_at(repaired: Floats) -> Floats:
            return self._slopes(repaired, lambda values: weigh(values, rows))

        if policies.shape[1] == self._decided:
            return repair.gradient(policies[rows], slopes_at)

        # Only the decisions pass through the repair, so the slopes by parameters are set aside.
        decided = policies[rows, : self._decided].copy()
        searched = policies[rows, self._decided :]
        searched_slopes = np.empty(searched.shape)

        def decided_slopes_at(repaired: Floats) -> Floats:
            slopes = slopes_at(np.hstack([repaired, searched]))
            searched_slopes[:] = slopes[:, self._decided :]
            return np.ascontiguousarray(slopes[:, : self._decided])

        return np.hstack([repair.gradient(decided, decided_slopes_at), searched_slopes])

    def _slopes(self, policies: Floats, weigh: Callable[[Floats], Floats]) -> Floats:
        if self._by_differences or not self.has_exact_gradients:
            return self._differences(policies, weigh)

        def weights(run: Outputs) -> Floats:
            return self._measures.weights(run, weigh(self._measures.values(run)))

        return self._program(reversible).gradient(policies, weights)

    def _differences(self, policies: Floats, weigh: Callable[[Floats], Floats]) -> Floats:
        count = policies.shape[1]
        lowest = np.full(count, -np.inf)
        highest = np.full(count, np.inf)
        lowest[: self._decided], highest[: self._decided] = self.repair.bounds
        is_bounded = np.isfinite(highest - lowest) & (highest > lowest)
        spans = np.where(is_bounded, highest - lowest, abs(policies) + (policies == 0))
        steps = _DIFFERENCE * np.where(policies + _DIFFERENCE * spans <= highest, spans, -spans)
        # Each policy is followed by its moved copies. Small sets share a batch, to fill the lanes.
        moves = np.eye(count + 1, count, -1)
        batches = []
        for rows in np.array_split(np.arange(len(policies)), len(policies) if count >= WIDTH else 1):
            moved = policies[rows, None] + moves * steps[rows, None]
            batches.append(self.evaluate_repaired(moved.reshape(-1, count)).reshape(len(rows), count + 1, -1))
        values = np.concatenate(batches)
        weights = weigh(np.ascontiguousarray(values[:, 0]))
        with np.errstate(invalid="ignore"):
            changes = (values[:, 1:] - values[:, :1]) * weights[:, None]
            return np.asarray(changes.sum(axis=2) / steps)

    def _repaired(self, policies: Floats) -> Floats:
        policies = as_policy_array(policies, self._variables)
        if policies.shape[1] == self._decided:
            return self.repair(policies)
        return np.hstack([self.repair(policies[:, : self._decided].copy()), policies[:, self._decided :]])


def paths_program(loop: Loop, series: Sequence[Value], years: range) -> Program:
    """Its samples are these values in each of these years, and nothing else."""
    loop = replace(loop, outputs=[], sizes=loop.sizes | {"samples": 0, "totals": 0})
    entries = loop.extend("samples", len(years) * len(series)).reshape(-1, len(series))
    for value, column in zip(series, entries.T, strict=True):
        places = np.pad(column, (years.start, loop.years - years.stop), constant_values=NOWHERE)
        loop.put(value, "samples", places)
    return forward(loop)


def as_policy_array(policies: Any, variables: int) -> Floats:
    """`policies` as the one type of array that the kernels are compiled for."""
    policies = np.ascontiguousarray(policies, np.float64)
    if policies.shape[1:] != (variables,):
        raise InputError(f"policies have shape {policies.shape}. Give rows of {variables} values.")
    return policies if policies.flags.writeable else policies.copy()


def _stacked(blocks: list[Floats]) -> Floats:
    return blocks[0] if len(blocks) == 1 else np.vstack(blocks)


def _true_parameters(
    loop: Loop, spec: Spec, cases: Cases, searched: Sequence[str], shocked: Sequence[str]
) -> Values:
    model = spec.model
    by_year = cases.yearly_names
    parameters = {name: _searched_parameter(loop, spec, name, cases) for name in searched}
    for name in model.parameters:
        if name not in parameters:
            parameters[name] = known_parameter(loop, name, cases, name in by_year)
    for name in shocked:
        value = parameters[name] * known_parameter(loop, name, cases, True)
        parameters[name] = np.minimum(value, model.parameters[name].max)
    return parameters


def known_parameter(loop: Loop, name: str, cases: Cases, by_year: bool) -> Any:
    """A parameter as plain numbers wherever it is the same in every year and replicate."""
    values = cases.stacked(name)
    if not by_year and len(values) == 1:
        return values[0, 0, ...]
    tables = (without_repeats(table) for table in np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0))
    elements = (loop.data(table) if table.size > 1 else table[0, 0] for table in tables)
    return shaped(elements, {name: values[0, 0]})[name]


def _searched_parameter(loop: Loop, spec: Spec, name: str, cases: Cases) -> Any:
    """After the years that are shown, one that varies by year keeps in step with its stated values."""
    like = cases.base.first(name)
    years = spec.inputs.years if name in cases.yearly_names else 1
    entries = loop.extend("variables", years * like.size).reshape(years, -1)
    kept = np.minimum(np.arange(loop.years), years - 1)
    values = [loop.read("variables", column[kept]) for column in entries.T]
    if name in spec.inputs.yearly:
        stated = spec.long_inputs.in_years(loop.years).yearly[name].reshape(loop.years, -1)
        for position, (later, last) in enumerate(zip(stated.T, stated[kept].T, strict=True)):
            if (later == last).all():
                continue
            if last[-1]:
                values[position] *= loop.data(
                    np.divide(later, last, out=np.ones(len(last)), where=later != last)
                )
            else:
                values[position] += loop.data(later - last)
    return shaped(values, {name: like})[name]
