"""A stock under many target F, for centuries of random futures: the runs behind EqSim's points."""

import math
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.equilibria.restating import alone
from paretofish.errors import InputError
from paretofish.language.noise import Balanced
from paretofish.limits import LIMITS
from paretofish.models.stocks.definitions import Stock
from paretofish.models.stocks.past import resamplings
from paretofish.scenarios.cases import Cases
from paretofish.scenarios.replicates import Purpose, draw_replicates
from paretofish.scenarios.simulator import build_simulator
from paretofish.scenarios.spec import Spec

POOLED = 50  # years

_USUAL_YEARS = 200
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


class LongRuns:
    """F is the target times a lognormal AR(1) error with median 1. `sources` says what else is random."""

    def __init__(
        self, spec: Spec, name: str | None, f_cv: float, f_phi: float, draws: int, seed: int
    ) -> None:
        stock, document = alone(spec, name)
        self.stock = stock
        self.years = _years_to_settle(spec, stock)
        self.unfished_ssb = float(_recruits(stock) * _spawning_per_recruit(spec, stock).sum())
        control = f"{next(iter(document['fleets']))}_f"
        sd = f_cv / math.sqrt(1 - f_phi**2)
        rule = {"rule": "hockey-stick", "observes": f"{stock.name}_ssb", "lag": 0, "max": _HIGHEST_F}
        noise = self._noise(spec)
        errors = {"implementation_error": {control: {"sd": sd, "autocorrelation": f_phi}}}
        document |= {"years": self.years, "controls": {control: rule | {"trigger": {"min": 0, "max": 1}}}}
        most = max(1, _BATCH // (self.years * len(stock.ages)))
        self._specs = [
            Spec.parse(
                document
                | {
                    "uncertainty": noise
                    | errors
                    | dict.fromkeys(("replicates", "fresh_replicates"), min(most, draws - first))
                }
            )
            for first in range(0, draws, most)
        ]
        self._seed, self._lift = seed, math.exp(sd**2 / 2)  # the scenario's errors have mean 1

    def __call__(self, f: Floats, btrigger: float) -> Pooled:
        """Every run sees the same futures. Those with error and without share the cores."""
        with ThreadPoolExecutor(1) as beside:
            batches = [self._batch(number, f, btrigger, beside) for number in range(len(self._specs))]
        return batches[0] if len(batches) == 1 else Pooled(*map(np.concatenate, zip(*batches, strict=True)))

    def _batch(self, number: int, f: Floats, btrigger: float, beside: Executor) -> Pooled:
        spec = self._specs[number]
        name = self.stock.name
        assert spec.uncertainty
        seed = self._seed + number * _NEXT_BATCH
        cases = draw_replicates(spec, seed, Purpose.SEARCH, generator=Balanced)

        def run(cases: Cases, targets: Floats, triggers: list[float], series: list[str]) -> Floats:
            simulator = build_simulator(spec, spec.decisions, cases, searched=[f"{name}_initial"])
            rules = [
                np.column_stack([targets, np.full(len(f), each), self._steady(spec, f)]) for each in triggers
            ]
            return simulator.paths(np.vstack(rules), series, self.years - POOLED)

        certain = cases.without_errors()
        exact = beside.submit(run, certain, f, [0.0], [f"{name}_ssb"])
        series = [f"{name}_{key}" for key in ("ssb", "harvest", *["landings"] * self.stock.is_discarded)]
        paths = run(cases, f * self._lift, sorted({0.0, btrigger}), series)
        keys = [f"{name}_{key}" for key in ("curve", "recruits_per_tonne", "max_recruits")]
        curves = np.array([[inputs.constant.get(key, 1.0) for key in keys] for inputs in cases])
        ssb, catch, landings = (paths[:, : len(f), :, s] for s in (0, 1, -1))
        return Pooled(ssb, catch, landings, paths[:, -len(f) :, :, 0], exact.result()[..., 0], curves)

    def _noise(self, spec: Spec) -> dict[str, Any]:
        """The stock's past where it has one; otherwise what the scenario says of its parameters."""
        stock = self.stock
        resampled = resamplings(stock.name, stock.curves, stock.past)
        taken = {name for each in resampled.values() for names in each.groups for name in names}
        free = {f"{stock.name}_{key}" for key in stock.parameters} - taken
        given = spec.uncertainty.model_dump(exclude_unset=True) if spec.uncertainty else {}
        noise = {
            key: {n: v for n, v in given.get(key, {}).items() if n in free}
            for key in ("shocks", "parameters")
        }
        noise["draws"] = {
            n: v for n, v in given.get("draws", {}).items() if n in free or n.rpartition("_")[0] in free
        }
        factor = f"{stock.name}_recruitment_factor"
        if factor not in taken and factor not in noise["shocks"]:
            raise InputError(
                f"stocks.{stock.name} has no past recruitment, and no shock on it, so nothing says how much "
                f"it varies. Import the stock again, or add shocks.{factor} under [uncertainty]."
            )
        self.sources = [f"resampled {name.rpartition('_')[2]}" for name in resampled]
        self.sources += [f"the scenario's {key}" for key, entries in noise.items() if entries]
        return noise | {"resample": list(resampled)}

    def _steady(self, spec: Spec, targets: Floats) -> Floats:
        """Numbers (targets, ages) at rest under mean past recruitment, where each run starts."""
        stock = self.stock
        pattern, natural = (
            np.broadcast_to(spec.inputs.first(f"{stock.name}_{key}"), len(stock.ages))
            for key in (*stock.selectivities.values(), "mortality")[-2:]
        )
        survival = np.exp(
            -natural - np.outer(targets, pattern / pattern[np.isin(stock.ages, stock.f_ages)].mean())
        )
        numbers = _recruits(stock) * np.cumprod(
            np.column_stack([np.ones(len(targets)), survival[:, :-1]]), axis=1
        )
        numbers[:, -1] /= np.maximum(1 - stock.plus_group * survival[:, -1], 1 / self.years)
        return np.asarray(numbers)


def _recruits(stock: Stock) -> float:
    return float(stock.past.recruits.mean() if len(stock.past.recruits) else stock.at_age("max_recruits")[0])


def _spawning_per_recruit(spec: Spec, stock: Stock) -> Floats:
    """The SSB of an unfished recruit in each year of its life, also through the plus group."""
    last = len(stock.ages) - 1
    rows = np.minimum(np.arange(LIMITS["years"] if stock.plus_group else last + 1), last)
    mortality, weight, maturity = (
        np.broadcast_to(spec.inputs.first(f"{stock.name}_{key}"), last + 1)[rows]
        for key in ("mortality", "weight", "maturity")
    )
    return np.asarray(np.exp(mortality - np.cumsum(mortality)) * weight * maturity)


def _years_to_settle(spec: Spec, stock: Stock) -> int:
    """EqSim's 200, or more for a stock that lives long or barely replaces itself.

    If a spawner can leave r spawners, then at MSY a generation closes a gap by about half of ln r, in logs.
    """
    spawning = _spawning_per_recruit(spec, stock)
    if not spawning.any():
        return _USUAL_YEARS
    generation = np.average(stock.ages[0] + np.arange(len(spawning)), weights=spawning)
    closing = 1.0
    if stock.curves != ("constant",):
        replacement = spec.inputs.first(f"{stock.name}_recruits_per_tonne") * spawning.sum()
        closing = np.clip(math.log(max(replacement, 1)) / 2, 0.01, 1)
    return int(np.clip(POOLED + _E_FOLDS * generation / closing, _USUAL_YEARS, LIMITS["years"]))
