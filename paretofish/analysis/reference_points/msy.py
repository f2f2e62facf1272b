"""The steady states of maximum sustainable yield, of maximum economic yield, and of no fishing.

MSY is the largest total harvest. In a model whose harvests have no total, figures mark instead the state in
which each control gives the largest harvest of its own stock, given the others.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.reference_points.peaks import Gain, Peaks, sum_of
from paretofish.analysis.reference_points.steady_states import by_effort
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.model.model import Model
from paretofish.model.roles import Kind
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.units import listed

PROXY_SHARE = 0.4  # of the unfished SSB: the usual stand-in for the SSB at MSY

_NUDGE = 1.02  # times the effort, at which a point is tested for an edge
_MARGIN = 1.1  # times the effort, which a stock must bear for its MSY to serve as a target


def reference_points(scenario: Scenario | str | Path) -> pd.DataFrame:
    """Find the unfished state, maximum sustainable yield (MSY) and maximum economic yield (MEY).

    Each is a steady state under constant effort. MSY has the largest total harvest and MEY the largest
    yearly profit, undiscounted, over all mixes of fleets. The scenario's objectives, constraints, bounds
    and fixed controls play no part. Efforts under which the stocks cycle are passed over. If they cycle
    without fishing, that row's series are NaN.

    Parameters
    ----------
    scenario
        A scenario of the `stocks` model, or of another with a series `total_harvest`, or just one harvest.

    Returns
    -------
    DataFrame
        A column for each control and series, in its own unit, such as `cod_f` (per year), `cod_harvest` and
        `cod_ssb` (tonnes). The rows are "unfished", "MSY" if the harvest has a peak, and "MEY" if fishing
        can pay. With several stocks, "cod MSY" scales the efforts of MSY together until the harvest of cod
        is largest. Its notices are in `attrs["notices"]`.

    Examples
    --------
    >>> list(reference_points("stocks/mixed-fishery").index)
    ['unfished', 'MSY', 'MEY', 'cod MSY', 'haddock MSY']
    """
    spec = by_effort(load(scenario).spec)
    if not _whole_harvest(spec.model):
        raise InputError(
            f"{spec.model.name} has no reference points: they need the whole catch as a series, named "
            "total_harvest or harvest."
        )
    points = _SteadyPoints(spec)
    points.add_total_msy()
    points.add_mey()
    points.add_msy_of_each_stock()
    return points.table()


def steady_points(scenario: Scenario) -> pd.DataFrame:
    """The points that figures mark: those of `reference_points`, also where harvests have no total."""
    if _whole_harvest(scenario.model):
        return reference_points(scenario)
    harvests = _own_harvests(scenario)
    points = _SteadyPoints(scenario.spec)
    msy = points.peaks.in_turn([sum_of([harvest]) for harvest in harvests])
    if msy is None or not msy.all():
        raise InputError(f"{scenario.name} has no MSY, because not each of {listed(harvests)} has a peak.")
    points.efforts["MSY"] = msy
    points.add_mey()
    return points.table()


def _whole_harvest(model: Model) -> list[str]:
    """Empty if several harvests have no total: those of stocks and of fleets may count the same fish."""
    harvests = model.roles.summands(Kind.HARVEST)
    return harvests[0] if len(harvests) == 1 else []


def _own_harvests(scenario: Scenario) -> list[str]:
    """For each control, the harvest of the stock that it alone fishes."""
    roles = scenario.model.roles
    stocks = {control: roles.of(control).stock for control in scenario.model.controls}
    harvests = []
    for control, stock in stocks.items():
        harvest = roles.find(Kind.HARVEST, stock)
        if not harvest or list(stocks.values()).count(stock) > 1:
            raise InputError(
                f"{scenario.name} has no MSY: its model has no series named total_harvest or harvest, and "
                f"the control {control} has no harvest of its own, as herring_f has herring_harvest."
            )
        harvests.append(harvest)
    return harvests


class _SteadyPoints:
    """Gathers the efforts of each point that exists, and notices of those that do not."""

    def __init__(self, spec: Spec) -> None:
        self.model = spec.model
        self.peaks = Peaks(spec)
        self.efforts = {"unfished": np.zeros(len(spec.model.controls))}
        self.notices: list[Notice] = []

    def add_total_msy(self) -> None:
        efforts = self.peaks.of_all(sum_of(_whole_harvest(self.model)))
        if efforts is None:
            text = "There is no MSY: the steady harvest never falls, however large the effort is."
            self.notices.append(Notice.warning("no_peak", text, point="MSY"))
        elif not efforts.any():
            text = "There is no MSY: no constant effort gives a steady harvest."
            self.notices.append(Notice.warning("no_steady_harvest", text))
        else:
            self.efforts["MSY"] = efforts

    def add_mey(self) -> None:
        """Of the total profit, or else the sum of profits. A model without profits may have benefits."""
        roles = self.model.roles
        summands = roles.summands(Kind.PROFIT) or roles.summands(Kind.BENEFIT)
        profits = [name for elements in summands for name in elements]
        if not profits:
            return
        if len({self.model.series[name].unit for name in profits}) > 1:
            text = (
                f"MEY is left out, because {listed(profits)} are in different units. "
                "Give the model a series total_profit."
            )
            self.notices.append(Notice.warning("profits_do_not_add", text, series=profits))
            return
        efforts = self.peaks.of_all(sum_of(profits))
        if efforts is None:
            text = "There is no MEY: the steady profit never falls, however large the effort is."
            self.notices.append(Notice.warning("no_peak", text, point="MEY"))
        elif efforts.any():
            self.efforts["MEY"] = efforts

    def add_msy_of_each_stock(self) -> None:
        roles = self.model.roles
        stocks = [roles.of(ssb).stock for ssb in roles.series(Kind.SSB) if not roles.of(ssb).is_total]
        if len(stocks) < 2 or "MSY" not in self.efforts:
            return
        for stock in stocks:
            if harvest := roles.find(Kind.HARVEST, stock):
                efforts = self.peaks.along(sum_of([harvest]), self.efforts["MSY"])
                if efforts is not None and efforts.any():
                    self.efforts[f"{stock} MSY"] = efforts

    def table(self) -> pd.DataFrame:
        """The steady state at each point, with a notice of each that has none or lies on an edge."""
        index = pd.Index(self.efforts, name="point")
        policies = np.array(list(self.efforts.values()))
        table = self.peaks.states(policies).set_axis(index)
        beyond = self.peaks.states(np.minimum(_NUDGE * policies, self.peaks.ceilings)).set_axis(index)
        harvests = [*_whole_harvest(self.model), *self.model.roles.series(Kind.HARVEST)]
        keeps_half = (beyond[harvests] >= table[harvests] / 2).all(axis=1)
        for point in index:
            if not table["settled"][point]:
                text = f"There is no steady state at {point}: the stocks cycle, or grow without end."
                self.notices.append(Notice.warning("no_steady_state", text, point=point))
            elif not keeps_half[point]:
                collapses = bool(beyond["settled"][point])
                outcome = "a stock collapses" if collapses else "the stocks no longer settle"
                text = (
                    f"{point} lies on an edge: with {_NUDGE - 1:.0%} more effort {outcome}. "
                    "A depleted stock may not rebuild at this effort, so the effort is not safe."
                )
                self.notices.append(Notice.warning("on_edge", text, point=point, collapses=collapses))
        return with_notices(table.drop(columns="settled"), self.notices)


class Target(NamedTuple):
    """A steady state that a stock can bear, to judge its size and its F against."""

    steady: pd.Series
    is_proxy: bool


def stock_targets(scenario: Scenario, ssbs: Sequence[str]) -> dict[str, Target]:
    """By SSB series: the stock's MSY. If that lies at the edge of a collapse, the proxy stands in for it.

    The proxy is the largest harvest that leaves `PROXY_SHARE` of the SSB that the stock has when it is not
    fished. A stock that has neither is left out.
    """
    spec = by_effort(scenario.spec)
    peaks = Peaks(spec)
    if _whole_harvest(spec.model):
        return _in_a_mixed_fishery(spec.model, peaks, ssbs)
    return _in_own_fisheries(spec.model, _own_harvests(scenario), peaks, ssbs)


def _in_a_mixed_fishery(model: Model, peaks: Peaks, ssbs: Sequence[str]) -> dict[str, Target]:
    """The efforts of the whole fishery's MSY are scaled together."""
    whole = sum_of(_whole_harvest(model))
    mix = np.ones(1) if len(model.controls) == 1 else peaks.of_all(whole)
    if mix is None or not mix.any():
        return {}
    targets = {}
    for ssb in ssbs:
        own = _harvest_of(model, ssb)
        gain = sum_of([own]) if own else whole
        efforts = peaks.along(gain, mix)
        is_proxy = efforts is None or not _bears(peaks, ssb, efforts, efforts)
        if is_proxy:
            efforts = peaks.along(_sparing(gain, peaks, ssb, np.zeros_like(mix)), mix)
        if efforts is not None and _bears(peaks, ssb, efforts, efforts):
            targets[ssb] = Target(_steady(peaks, efforts), is_proxy)
    return targets


def _in_own_fisheries(
    model: Model, harvests: list[str], peaks: Peaks, ssbs: Sequence[str]
) -> dict[str, Target]:
    """Each control fishes one stock. One's level moves those of its prey, so all must bear theirs at once."""
    gains = [sum_of([harvest]) for harvest in harvests]
    controls = {}  # for each SSB, the position of the control that fishes it
    for ssb in ssbs:
        if (harvest := _harvest_of(model, ssb)) in harvests:
            controls[ssb] = harvests.index(str(harvest))
    proxies: set[str] = set()
    while (efforts := peaks.in_turn(gains)) is not None:
        own = np.diag(efforts)
        fragile = {ssb for ssb, control in controls.items() if not _bears(peaks, ssb, efforts, own[control])}
        if not fragile:
            return {ssb: Target(_steady(peaks, efforts), ssb in proxies) for ssb in controls}
        if fragile <= proxies:
            break
        for ssb in fragile - proxies:
            control = controls[ssb]
            gains[control] = _sparing(gains[control], peaks, ssb, efforts - own[control])
        proxies |= fragile
    return {}


def _harvest_of(model: Model, ssb: str) -> str | None:
    return model.roles.find(Kind.HARVEST, model.roles.of(ssb).stock)


def _steady(peaks: Peaks, efforts: Floats) -> pd.Series:
    return peaks.states(efforts[None]).iloc[0]


def _bears(peaks: Peaks, ssb: str, efforts: Floats, own: Floats) -> bool:
    """Whether the stock is fished, and keeps half of its size under somewhat more of its `own` efforts."""
    more = np.minimum(efforts + (_MARGIN - 1) * own, peaks.ceilings)
    size = _steady(peaks, efforts)[ssb]
    return bool(own.any() and size > 0 and _steady(peaks, more)[ssb] >= size / 2)


def _sparing(gain: Gain, peaks: Peaks, ssb: str, unfished: Floats) -> Gain:
    """`gain`, but only where the stock keeps `PROXY_SHARE` of its SSB under the efforts `unfished`."""
    floor = PROXY_SHARE * _steady(peaks, unfished)[ssb]
    return lambda steady: gain(steady).where(steady[ssb] >= floor)
