"""The steady states of maximum sustainable yield, of maximum economic yield, of no fishing, and the rest.

MSY is the largest total harvest. In a model whose harvests have no total, it is instead the state in
which each control gives the largest harvest of its own stock, given the others.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.reference_points.golden_rule import OPTIMAL, golden_rule
from paretofish.analysis.reference_points.open_access import OPEN_ACCESS, open_access
from paretofish.analysis.reference_points.peaks import Gain, NoMsy, Peaks, sum_of
from paretofish.analysis.reference_points.steady_equations import Rest, SteadyEquations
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


def reference_points(scenario: Scenario | str | Path, *, economic: bool = False) -> pd.DataFrame:
    """Find the unfished state, maximum sustainable yield (MSY) and maximum economic yield (MEY).

    Each is a steady state under constant effort. MSY has the largest total harvest and MEY the largest
    yearly profit, undiscounted, over all mixes of fleets. The scenario's objectives, constraints, bounds
    and fixed controls play no part. Efforts under which the stocks cycle are passed over. If they cycle
    without fishing, that row's series are NaN.

    Parameters
    ----------
    scenario
        A scenario whose model has a harvest or a profit. Where harvests have no total, as in the food web,
        MSY is where each control gives the largest harvest of its own stock, given the others.
    economic
        Add the rows "optimal" and "open access". The first is the golden rule: where the largest endless NPV
        of the profit comes to rest, within the scenario's bounds. In the second, each fleet that fishes makes
        no profit, and no idle fleet could make any. A notice says why one is left out.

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
    roles = spec.model.roles
    if not (roles.summands(Kind.HARVEST) or roles.summands(Kind.PROFIT)):
        raise InputError(
            f"{spec.model.name} has no reference points: they need a series whose name ends in harvest or "
            "in profit."
        )
    points = _SteadyPoints(spec)
    if _whole_harvest(spec.model):
        points.add_total_msy()
    else:
        points.add_own_msy()
    points.add_mey()
    points.add_msy_of_each_stock()
    if economic:
        points.add_economic()
    return points.table()


def total_profits(model: Model) -> list[str]:
    """The total profit, or else each profit. A model without profits may have benefits."""
    summands = model.roles.summands(Kind.PROFIT) or model.roles.summands(Kind.BENEFIT)
    return [name for elements in summands for name in elements]


def _whole_harvest(model: Model) -> list[str]:
    """Empty if several harvests have no total: those of stocks and of fleets may count the same fish."""
    harvests = model.roles.summands(Kind.HARVEST)
    return harvests[0] if len(harvests) == 1 else []


def _own_harvests(model: Model) -> list[str]:
    """For each control, the harvest of the stock that it alone fishes."""
    roles = model.roles
    stocks = {control: roles.of(control).stock for control in model.controls}
    harvests = []
    for control, stock in stocks.items():
        harvest = roles.find(Kind.HARVEST, stock)
        if not harvest or list(stocks.values()).count(stock) > 1:
            raise NoMsy(
                f"{model.name} has no series named total_harvest or harvest, which MSY needs, and "
                f"the control {control} has no harvest of its own, as herring_f has herring_harvest."
            )
        harvests.append(harvest)
    return harvests


class _SteadyPoints:
    """Gathers the efforts of each point that exists, and notices of those that do not."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.model = spec.model
        self.peaks = Peaks(spec)
        self.efforts = {"unfished": np.zeros(len(spec.model.controls))}
        self.economic: dict[str, pd.Series] = {}  # whole rows, since constant efforts may not lead to them
        self.notices: list[Notice] = []

    def add_total_msy(self) -> None:
        efforts = self.peaks.of_all(sum_of(_whole_harvest(self.model)))
        if efforts is None:
            text = "There is no MSY: an effort can grow without end, and the steady harvest never falls."
            self.notices.append(Notice.warning("no_peak", text, point="MSY"))
        elif not efforts.any():
            text = "There is no MSY: no constant effort gives a steady harvest."
            self.notices.append(Notice.warning("no_steady_harvest", text))
        else:
            self.efforts["MSY"] = efforts

    def add_own_msy(self) -> None:
        try:
            harvests = _own_harvests(self.model)
            efforts = self.peaks.in_turn([sum_of([harvest]) for harvest in harvests])
        except NoMsy as error:
            self.notices.append(Notice.warning("no_msy", f"MSY is left out: {error}"))
            return
        if efforts is None or not efforts.all():
            text = f"There is no MSY, because not each of {listed(harvests)} has a peak."
            self.notices.append(Notice.warning("no_peak", text, point="MSY"))
            return
        if self._share_a_stock(harvests, efforts):
            text = (
                f"MSY is left out, because {listed(harvests)} seem to come from one stock. If they are in "
                f'one unit, add them up under [series], as total_harvest = "{" + ".join(harvests)}".'
            )
            self.notices.append(Notice.warning("no_msy", text))
            return
        self.efforts["MSY"] = efforts
        text = "At MSY each control gives the largest steady harvest of its own stock, given the others."
        self.notices.append(Notice.info("own_msy", text, series=harvests))

    def _share_a_stock(self, harvests: list[str], efforts: Floats) -> bool:
        """Fleets that race for one stock all harvest more if all fish less."""
        roles = self.model.roles
        stocks = {roles.of(name).stock for name in [*roles.series(Kind.SSB), *roles.series(Kind.BIOMASS)]}
        if all(roles.of(harvest).stock in stocks for harvest in harvests):
            return False
        steady = self.peaks.states(np.array([efforts, efforts / _NUDGE]))[harvests]
        return bool((steady.iloc[1] > steady.iloc[0]).all())

    def add_mey(self) -> None:
        profits = total_profits(self.model)
        if not profits:
            return
        if not self._add_up(profits):
            text = (
                f"MEY is left out, because {listed(profits)} are in different units. "
                "Give the model a series total_profit."
            )
            self.notices.append(Notice.warning("profits_do_not_add", text, series=profits))
            return
        efforts = self.peaks.of_all(sum_of(profits))
        if efforts is None:
            text = "There is no MEY: an effort can grow without end, and the steady profit never falls."
            self.notices.append(Notice.warning("no_peak", text, point="MEY"))
        elif efforts.any():
            self.efforts["MEY"] = efforts

    def add_msy_of_each_stock(self) -> None:
        roles = self.model.roles
        stocks = [roles.of(ssb).stock for ssb in roles.series(Kind.SSB) if not roles.of(ssb).is_total]
        if len(stocks) < 2 or "MSY" not in self.efforts or not _whole_harvest(self.model):
            return
        for stock in stocks:
            if harvest := roles.find(Kind.HARVEST, stock):
                efforts = self.peaks.along(sum_of([harvest]), self.efforts["MSY"])
                if efforts is not None and efforts.any():
                    self.efforts[f"{stock} MSY"] = efforts

    def add_economic(self) -> None:
        profits = total_profits(self.model)
        if not self._add_up(profits):
            raise InputError(
                f"{self.model.name} has no economic steady states: they need a series named total_profit, "
                "or series in one unit whose names end in profit."
            )
        ranges = np.where(self.peaks.bounds > 0, self.peaks.bounds, 1.0)
        equations = SteadyEquations(self.peaks.states, ranges)
        found = {
            OPTIMAL: golden_rule(self.spec, equations, profits, self.efforts.get("MEY")),
            OPEN_ACCESS: open_access(self.model, equations, profits, ranges),
        }
        for point, (rest, notices) in found.items():
            self.notices += notices
            if rest:
                self.economic[point] = equations.row(rest)
                usual = equations.row(Rest(equations.usual, rest.controls))
                self._note_stocks_gone(point, self.economic[point], usual)
                self._note_flags(point, self.economic[point])

    def _note_stocks_gone(self, point: str, row: pd.Series, usual: pd.Series) -> None:
        stocks = self.model.roles.series(Kind.SSB) or self.model.roles.series(Kind.BIOMASS)
        if gone := [name for name in stocks if row[name] == 0 and usual[name] > 0]:
            text = f"A stock has died out in the steady state {point!r}: there is no {listed(gone)}."
            self.notices.append(Notice.warning("stock_gone", text, point=point, series=gone))

    def _note_flags(self, point: str, row: pd.Series) -> None:
        for flag, warning in self.spec.flags.items():
            if row[flag] > 0:
                text = f"In the steady state {point!r}, {warning}."
                self.notices.append(Notice.warning("flag_at_point", text, point=point, flag=flag))

    def _add_up(self, profits: list[str]) -> bool:
        return len({self.model.series[name].unit for name in profits}) == 1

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
        for point in index.intersection(["MSY", "MEY"]):
            self._note_stocks_gone(point, table.loc[point], beyond.loc["unfished"])
        table = table.drop(columns="settled")
        for point, row in self.economic.items():
            table.loc[point] = row
        return with_notices(table, self.notices)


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
    return _in_own_fisheries(spec.model, _own_harvests(spec.model), peaks, ssbs)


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
