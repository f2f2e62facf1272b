"""The simulator of a program. The program gives the series, and the engine makes the metrics of them."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward
from paretofish.engine.running.program import Outputs
from paretofish.engine.running.program import Program as Instructions
from paretofish.errors import InputError, ProgramError, warn
from paretofish.model.model import outputs, step_outputs, step_parameters, step_series, with_formulas
from paretofish.model.program import Program, needs_step
from paretofish.scenario.cases import Cases
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.simulation.combining import measures_of
from paretofish.simulation.measuring import Output, Weigh, YearlyTerms
from paretofish.simulation.program.exchange import Batch
from paretofish.simulation.program.failures import failure_text
from paretofish.simulation.program.runs import Run, checksum, policy_key
from paretofish.simulation.program.simulations import Request, simulations_of
from paretofish.simulation.repair import PolicyRepair
from paretofish.simulation.traced import as_policy_array, known_parameter, paths_program

_COST = 1_000_000_000  # of a run, in instructions of the engine: about a second
_ONLY_SEED = 1  # of a scenario without replicates


class ProgramSimulator:
    """A `Simulator` that runs its program only for what is not known. A policy that fails gives NaN."""

    is_cheap: ClassVar[bool] = False
    has_exact_gradients = False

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
        by_differences: bool = False,
        debug: bool = False,
    ) -> None:
        if searched or shocked:
            raise needs_step("varying parameters in this way")
        if debug:
            raise InputError("debug runs a model's step in Python, but a program has no step. Leave it out.")
        assert isinstance(spec.model, Program)
        self.repair = PolicyRepair(decisions)
        self._program = spec.model
        self._simulations = simulations_of(spec)
        self._decisions = decisions
        self._cases = cases
        self._years = spec.keys.first_year + np.arange(spec.inputs.years)
        self._all_series = tuple(outputs(spec.model))
        self._halted = threading.Event()

        # To the engine, the controls and series of one run are the variables of a policy.
        loop = Loop(spec.inputs.years, len(cases))
        names = step_outputs(spec.model)
        entries = loop.extend("variables", loop.years * len(names)).reshape(loop.years, -1)
        series = {name: loop.read("variables", column) for name, column in zip(names, entries.T, strict=True)}
        by_year = cases.yearly_names
        parameters = {
            name: known_parameter(loop, name, cases, name in by_year) for name in spec.model.parameters
        }
        self._loop = loop
        self._series = with_formulas(spec.model, series, parameters)
        self._measures = measures_of(loop, YearlyTerms(loop, self._series, parameters, allowance_of), wanted)

    @property
    def cost(self) -> int:
        return _COST * len(self._cases)

    def evaluate(self, policies: Floats) -> Floats:
        return self.evaluate_repaired(self._repaired(policies))

    def evaluate_repaired(self, policies: Floats, cases: range | None = None) -> Floats:
        run, has_failed = self._run(self._forward, policies, cases)
        return np.where(has_failed[:, None], np.nan, self._measures.values(run))

    def estimate(
        self, policies: Floats, threads: int = 1, cases: range | None = None
    ) -> tuple[Floats, Floats]:
        run, has_failed = self._run(self._forward, self._repaired(policies), cases)
        values = np.where(has_failed[:, None], np.nan, self._measures.values(run))
        errors = np.where(has_failed[:, None], np.nan, self._measures.errors(run))
        return values, errors

    def samples(self, policies: Floats) -> Iterator[Floats]:
        run, has_failed = self._run(self._forward, self._repaired(policies))
        yield np.where(has_failed[:, None], np.nan, self._measures.by_replicate(run))

    def paths(self, policies: Floats, series: Sequence[str] = (), start: int = 0) -> Floats:
        series = tuple(series or self._all_series)
        years = range(start, self._loop.years)
        program = paths_program(self._loop, [self._series[name] for name in series], years)
        run, _ = self._run(program, self._repaired(policies))
        return run.samples.reshape(*run.samples.shape[:2], len(self._years) - start, len(series))

    def gradient(self, policies: Floats, weigh: Weigh, repair: PolicyRepair | None = None) -> Floats:
        raise needs_step("a search on gradients")

    def halt(self) -> None:
        self._halted.set()

    def known(self) -> Floats:
        """The variables of the policies that have been simulated in these cases, in the order of asking.

        Those that these decisions do not allow are left out.
        """
        runs = self._simulations.runs
        asked = [runs.policies[policy] for policy, group in runs.simulations if group == self._group]
        asked.sort(key=lambda policy: policy.turn)
        table = np.reshape([policy.controls for policy in asked], (len(asked), len(self._decisions.columns)))
        variables = np.empty((len(table), len(self._decisions)))
        for column, values in zip(self._decisions.columns, table.T, strict=True):
            source = self._decisions.source(column)
            if isinstance(source, int):
                variables[:, source] = values
        allowed = self.repair(np.clip(variables, *self.repair.bounds))
        return np.asarray(variables[np.isclose(self._decisions.expand(allowed), table, 1e-12, 0).all(axis=1)])

    @functools.cached_property
    def case_keys(self) -> list[str]:
        """For each case, a checksum of all that the program is given and asked for, but for the policy."""
        layout = repr([self._program.inputs, list(step_series(self._program)), self._years.tolist()]).encode()
        ceilings = self._ceilings.tobytes()
        cases = range(len(self._cases))
        return [checksum(layout, ceilings, self._inputs(case).tobytes()) for case in cases]

    @functools.cached_property
    def _forward(self) -> Instructions:
        return forward(self._loop)

    @functools.cached_property
    def _group(self) -> str:
        return checksum("".join(self.case_keys).encode())

    @functools.cached_property
    def _ceilings(self) -> Floats:
        return np.array([control.ceiling for control in self._program.controls.values()], np.float64)

    def _repaired(self, policies: Floats) -> Floats:
        return self.repair(as_policy_array(policies, len(self._decisions)))

    def _inputs(self, case: int) -> Floats:
        """As (years, inputs). In the place of each control is the factor on what is done of it."""
        cases = self._cases
        years = len(self._years)
        columns = [np.full((1, 1), _ONLY_SEED if cases.seeds is None else cases.seeds[case])]
        for name in self._program.controls:
            errors = cases.implementation_errors.get(name)
            columns.append(np.ones((1, 1)) if errors is None else errors[case][:, None])
        for name in step_parameters(self._program):
            stacked = cases.stacked(name)
            values = stacked[case if len(stacked) > 1 else 0]
            columns.append(values.reshape(len(values), -1))
        return np.hstack(
            [np.broadcast_to(column, (years, column.shape[1])) for column in columns], dtype=float
        )

    def _done(self, controls: Floats, factors: Floats) -> Floats:
        """From rows of policies to (policies, years, controls). The last year lasts through a tail."""
        by_control = controls.reshape(len(controls), len(self._ceilings), -1)
        years = np.minimum(np.arange(len(self._years)), by_control.shape[2] - 1)
        return np.asarray(np.minimum(by_control[..., years].swapaxes(1, 2) * factors, self._ceilings))

    def _run(
        self, instructions: Instructions, policies: Floats, cases: range | None = None
    ) -> tuple[Outputs, np.ndarray]:
        """What the engine makes of the policies' runs, and whether each policy has failed."""
        cases = cases or range(len(self._cases))
        controls = self._decisions.expand(policies)
        keys = list(map(policy_key, controls))
        of_controls = slice(1, 1 + len(self._ceilings))
        self._complete(dict(zip(keys, controls, strict=True)), cases, of_controls)
        known = self._simulations.runs.series
        unknown = np.full((len(self._years), len(step_series(self._program))), np.nan)
        has_failed = np.zeros(len(keys), bool)
        samples = np.empty((len(cases), len(keys), instructions.sizes["samples"]))
        totals = np.zeros((len(keys), instructions.sizes["totals"]))
        for place, case in enumerate(cases if keys else ()):
            series = np.array([known.get(Run(key, self.case_keys[case]), unknown) for key in keys])
            has_failed |= np.isnan(series[:, 0, 0])
            done = self._done(controls, self._inputs(case)[:, of_controls])
            variables = np.concatenate([done, series], axis=2).reshape(len(keys), -1)
            run = instructions.run(np.ascontiguousarray(variables), range(case, case + 1))
            samples[place] = run.samples[0]
            totals += run.totals
        if has_failed.any() and self._simulations.patience is None:
            self._tell_of_failures(
                [key for key, failed in zip(keys, has_failed, strict=True) if failed], keys
            )
        return Outputs(samples, totals), has_failed

    def _complete(self, policies: dict[str, Floats], cases: range, of_controls: slice) -> None:
        places = {self.case_keys[case]: case for case in cases}

        def batch_of(runs: list[Run]) -> Batch:
            inputs = np.array([self._inputs(places[run.case]) for run in runs])
            controls = np.array([policies[run.policy] for run in runs])
            inputs[..., of_controls] = self._done(controls, inputs[..., of_controls])
            return Batch(self._program.bare(), self._years, inputs)

        request = Request(policies, list(places), self._group, len(self._years), batch_of, self._halted)
        self._simulations.complete(request)

    def _tell_of_failures(self, failed: list[str], asked: list[str]) -> None:
        """Outside a search, which tells of them at its end."""
        simulations = self._simulations
        failure = simulations.failures[failed[0]]
        text = failure_text(self._program, failure)
        opening = f"program {self._program.name} failed"
        if len(failed) == len(asked):
            simulations.forget_last_failures()
            raise ProgramError(f"the {opening}. {text}", failure.input_file)
        warn(f"The {opening} for {len(failed)} of {len(asked)} policies. For one of them: {text}")


def known_policies(simulator: object) -> Floats:
    """`known`, for a caller that holds a program's simulator by its protocol."""
    assert isinstance(simulator, ProgramSimulator)
    return simulator.known()
