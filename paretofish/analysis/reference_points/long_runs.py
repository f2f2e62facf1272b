"""A stock under many target F, for centuries of random futures: the runs behind EqSim's points."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.limits import LIMITS
from paretofish.model.model import extras
from paretofish.model.noise import Balanced
from paretofish.models.stocks.single_stock import SingleStock
from paretofish.scenario.cases import Cases, parameter_columns
from paretofish.scenario.schema import UncertaintyKeys
from paretofish.scenario.spec import Spec
from paretofish.simulation.replicates import Purpose, draw_replicates
from paretofish.simulation.simulator import build_simulator

POOLED_YEARS = 50

_USUAL_YEARS = 200  # as in EqSim
_E_FOLDS = 5  # by which a run's start must have faded before the pooled years
_HIGHEST_F = 1e6  # no bound, since errors and a user's grid may go anywhere
_BATCH = 2_000_000  # replicates x years x ages, drawn at one go
_NEXT_BATCH = 2**54  # added to the seed: beyond any that a user can give


class Pooled(NamedTuple):
    """The last years of each draw, as (draws, targets, years): with error and no trigger, unless named."""

    ssb: Floats
    catch: Floats
    landings: Floats
    ssb_with_trigger: Floats
    ssb_without_error: Floats
    curves: Floats  # for each draw: the curve's place in the stock's list, its slope and its top


def single_stock(spec: Spec, name: str | None) -> SingleStock:
    """The stock of this name, or the only one."""
    stocks = extras(spec.model).single_stocks
    if not stocks:
        raise InputError(
            f"{spec.keys.name} uses the model {spec.model.name}, but ICES reference points need a stock of "
            "the stocks model. Import one, or leave out --ices."
        )
    if name is None and len(stocks) > 1:
        raise InputError(f"{spec.keys.name} has the stocks {brief(list(stocks))}. Choose one with --stock.")
    if name not in (None, *stocks):
        raise unknown("stock", name, stocks)
    chosen: SingleStock = stocks[name or next(iter(stocks))](spec.model_tables, spec.inputs)
    return chosen


class LongRuns:
    """F is the target times a lognormal AR(1) error with median 1. `sources` says what else is random."""

    def __init__(
        self, spec: Spec, stock: str | None, f_cv: float, f_phi: float, draws: int, seed: int
    ) -> None:
        self.single = single_stock(spec, stock)
        self.stock = self.single.stock
        self.draws = draws
        self._seed = seed
        years = POOLED_YEARS + self.single.years_to_fade(_E_FOLDS)
        self.years = int(np.clip(years, _USUAL_YEARS, LIMITS["years"]))
        self._batch_size = min(draws, max(1, _BATCH // (self.years * len(self.stock.ages))))

        noise = _stated_noise(spec, self.single)
        self.sources = [f"resampled {subject}" for subject in self.single.resampled]
        self.sources += [f"the scenario's {key}" for key, entries in noise.items() if entries]
        sd = f_cv / math.sqrt(1 - f_phi**2)
        self._mean_error = math.exp(sd**2 / 2)  # that of an error with median 1; a scenario's have mean 1
        noise |= {
            "resample": list(self.single.resamplings),
            "implementation_error": {self.single.control: {"sd": sd, "autocorrelation": f_phi}},
            "replicates": self._batch_size,
            "fresh_replicates": self._batch_size,
        }
        rule = {
            "rule": "hockey-stick",
            "observes": self.stock.name_of("ssb"),
            "lag": 0,
            "max": _HIGHEST_F,
            "trigger": {"min": 0, "max": 1},
        }
        keys = {"years": self.years, "controls": {self.single.control: rule}, "uncertainty": noise}
        self._spec = Spec.parse({"name": spec.keys.name, **self.single.keys, **keys})

    def __call__(self, f: Floats, btrigger: float, report: Callable[[float], None]) -> Pooled:
        """Every F sees the same replicates. `report` takes the share of them that is done."""
        batches = []
        with ThreadPoolExecutor(1) as second_thread:  # for the runs without error
            for number, first in enumerate(range(0, self.draws, self._batch_size)):
                count = min(self._batch_size, self.draws - first)
                seed = self._seed + number * _NEXT_BATCH
                cases = draw_replicates(self._spec, seed, Purpose.SEARCH, count=count, generator=Balanced)
                batches.append(self._pooled(cases, f, btrigger, second_thread))
                report((first + count) / self.draws)
        if len(batches) == 1:
            return batches[0]
        return Pooled(*map(np.concatenate, zip(*batches, strict=True)))

    def _pooled(self, cases: Cases, f: Floats, btrigger: float, second_thread: Executor) -> Pooled:
        start = self.single.steady_numbers(f, self.years)

        def run(cases: Cases, targets: Floats, triggers: list[float], keys: list[str]) -> dict[str, Floats]:
            """The stock's series, with all the targets under each trigger in turn."""
            searched = [self.stock.name_of("initial")]
            simulator = build_simulator(self._spec, self._spec.decisions, cases, searched=searched)
            rules = [np.column_stack([targets, np.full(len(f), trigger), start]) for trigger in triggers]
            series = [self.stock.name_of(key) for key in keys]
            paths = simulator.paths(np.vstack(rules), series, self.years - POOLED_YEARS)
            return dict(zip(keys, np.moveaxis(paths, -1, 0), strict=True))

        without_error = second_thread.submit(run, cases.without_errors(), f, [0.0], ["ssb"])
        keys = ["ssb", "harvest", "landings"] if self.stock.is_discarded else ["ssb", "harvest"]
        paths = run(cases, f * self._mean_error, sorted({0.0, btrigger}), keys)
        return Pooled(
            ssb=paths["ssb"][:, : len(f)],
            catch=paths["harvest"][:, : len(f)],
            landings=paths.get("landings", paths["harvest"])[:, : len(f)],
            ssb_with_trigger=paths["ssb"][:, -len(f) :],
            ssb_without_error=without_error.result()["ssb"],
            curves=self._curves(cases),
        )

    def _curves(self, cases: Cases) -> Floats:
        """Before any shocks. What the stock lacks, such as `curve` if it has only one, is 1."""
        columns = []
        for name in map(self.stock.name_of, ("curve", "recruits_per_tonne", "max_recruits")):
            usual = self.single.parameters.get(name, 1.0)
            columns.append(cases.constant.get(name, np.full(len(cases), usual)))
        return np.column_stack(columns)


def _stated_noise(spec: Spec, single: SingleStock) -> dict[str, Any]:
    """What the scenario makes random of those of the stock's parameters that its past does not."""
    resampled: set[str] = set()
    for resampling in single.resamplings.values():
        resampled.update(resampling.names)
    free = single.parameters.keys() - resampled
    keys = spec.uncertainty or UncertaintyKeys()
    stated = keys.model_dump(exclude_none=True)
    noise: dict[str, Any] = {"shocks": {}, "parameters": {}, "draws": {}}
    for table in ("shocks", "parameters"):
        noise[table] = {name: entry for name, entry in stated[table].items() if name in free}
    for name, headings in parameter_columns(spec.model, keys.draws).items():
        if name in free:
            noise["draws"] |= {heading: keys.draws[heading] for heading in headings}
    factor = single.stock.name_of("recruitment_factor")
    if factor not in resampled and factor not in noise["shocks"]:
        raise InputError(
            f"stocks.{single.stock.name} has no past recruitment, and no shock on it, so nothing says how "
            f"much it varies. Import the stock again, or add shocks.{factor} under [uncertainty]."
        )
    return noise
