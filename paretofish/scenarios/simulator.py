"""A scenario compiled for the driver: policies go in, metrics or yearly paths come out."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from paretofish.errors import InputError, ParetofishError
from paretofish.models.binding import bind
from paretofish.models.inputs import Inputs
from paretofish.models.model import outputs, prepare
from paretofish.numerics import driver
from paretofish.numerics.program import MEASURE, Floats, Halted, Program, Summary, Workspace
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.metrics import Level, Metric
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.uncertainty import Futures, certain_futures, draw_futures


class Output(NamedTuple):
    """`gain * (metric - origin)`."""

    metric: Metric
    gain: float = 1.0
    origin: float = 0.0


def futures_of(spec: Spec, seed: int = 1, fresh: bool = False) -> Futures:
    if spec.uncertainty is None:
        return certain_futures(spec.model, [spec.inputs])
    return draw_futures(spec.uncertainty, spec.model, spec.inputs, spec.decisions, seed, fresh)


def shortfalls(spec: Spec) -> list[Output]:
    """Each part of each constraint, relative to its level, and above zero where it is broken."""
    return [Output(part, r.sign / r.scale, r.origin) for r in spec.requirements for part in r.parts]


def worst_shortfalls(spec: Spec, parts: Floats) -> Floats:
    """One column for each constraint, from the columns that `shortfalls` gives."""
    starts = np.cumsum([0, *(len(requirement.parts) for requirement in spec.requirements)])[:-1]
    return np.maximum.reduceat(parts, starts, axis=1) if len(starts) else parts


class Simulator:
    """Safe to share among threads. Policies are rows of the variables of `decisions`."""

    def __init__(
        self, spec: Spec, decisions: Decisions, futures: Futures, wanted: Sequence[Output] = ()
    ) -> None:
        self._per_thread = threading.local()
        self.spec, self.rows = spec, list(outputs(spec.model))
        binding = bind(spec.model, [prepare(spec.model, inputs) for inputs in futures.inputs])
        tables = list(dict.fromkeys(_yearly_key(output.metric) for output in wanted))
        start, years = binding.inputs.shape[1], spec.inputs.years
        yearly = np.array([[_yearly(key, inputs) for key in tables] for inputs in futures.inputs])
        measures = []
        for m, gain, origin in wanted:
            row, offset = self.rows.index(m.series), start + years * tables.index(_yearly_key(m))
            quantile = np.nan if m.quantile is None else m.quantile
            measures.append((m.summary, row, m.start, m.stop, offset, quantile, gain, origin))
        binding = binding._replace(inputs=np.hstack([binding.inputs, yearly.reshape(len(yearly), -1)]))
        self.program = Program(
            **binding._asdict(),
            **decisions.wiring(spec.model, years),
            errors=futures.errors,
            measures=np.array(measures, dtype=MEASURE),
            halt=np.zeros(1, dtype=np.int64),
        )

    def evaluate(self, policies: Floats) -> Floats:
        """The outputs (policies, outputs)."""
        return self.estimate(policies, errors=False)[0]

    def estimate(self, policies: Floats, errors: bool = True) -> tuple[Floats, Floats]:
        """The outputs, and the standard errors of their metrics."""
        values = np.empty((len(policies), len(self.program.measures)))
        spread = np.empty_like(values) if errors else values[:0]
        with self.running():
            driver.evaluate(self.program, self._workspace(), self._checked(policies), values, spread)
        return values, spread

    def paths(self, policies: Floats) -> Floats:
        """Every series, as (replicates, policies, years, series) in the order of `rows`."""
        replicates, years = len(self.program.inputs), len(self.program.schedule)
        paths = np.empty((replicates, len(policies), years * len(self.rows)))
        with self.running():
            driver.trace(self.program, self._workspace(), self._checked(policies), paths)
        return paths.reshape(replicates, len(policies), years, len(self.rows))

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Report an error that a user's step raises, such as an index out of range, as bad input."""
        try:
            yield
        except (Halted, ParetofishError, MemoryError):
            raise
        except Exception as error:
            if self.program.lanewise:
                raise
            hint = " Indices start at 0; check them against each array." * isinstance(error, IndexError)
            raise InputError(
                f"the step of {self.spec.model.name} raised {type(error).__name__}: {error}.{hint}"
            ) from error

    def _workspace(self) -> Workspace:
        if not hasattr(self._per_thread, "work"):
            self._per_thread.work = driver.workspace(self.program)
        work: Workspace = self._per_thread.work
        return work

    def _checked(self, policies: Floats) -> Floats:
        policies = np.require(policies, np.float64, ["C", "W", "E"])
        if policies.ndim != 2 or policies.shape[1] != len(self.program.variables):
            raise InputError(
                f"policies have shape {policies.shape}. Give rows of {len(self.program.variables)} values."
            )
        return policies


def _yearly_key(metric: Metric) -> Level | None:
    return None if metric.summary == Summary.DISCOUNTED else metric.level


def _yearly(key: Level | None, inputs: Inputs) -> Floats:
    """Discount factors, or a level in each year."""
    if key is None:
        return np.cumprod(np.append(1.0, 1 / (1 + inputs.by_year("discount_rate")[:-1])))
    return inputs.by_year(key) if isinstance(key, str) else np.full(inputs.years, key)
