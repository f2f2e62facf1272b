"""Each fleet's effort in a year, from an F, from its own TAC, or from its shares of the stocks' TACs.

Shares follow Fcube, the method of ICES's mixed-fisheries advice (Ulrich et al. 2011).
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields
from paretofish.models.stocks.cohorts import Efforts, Season, at_age, exposure, fate_of, landed_weight, mean_f
from paretofish.models.stocks.definitions import Sea, Stock
from paretofish.models.stocks.fleets import Fleet, stock_tac

_ROUNDS = 5  # of Newton's method, for one TAC
_JOINT_ROUNDS = 7  # for several
_NO_FISH = 1e-100
_LEAST_PIVOT = 0.01  # below this the stock is all but taken, and Newton's step would run wild


class Fishing(NamedTuple):
    """How hard the fleets fish, and what stops those under quotas.

    Attributes
    ----------
    chokes
        By fleet, and by each stock in which it has a share: whether that stock sets its effort.
    capped
        By stock: whether its TAC is more than the highest F can take, and yet sets some fleet's effort.
    """

    effort: Efforts
    chokes: dict[str, dict[str, Any]]
    capped: dict[str, Any]


class _Taker(NamedTuple):
    """Whoever takes one TAC. One number, its intensity, says how hard it fishes.

    That is the effort of a fleet with its own TAC, or the mean F of all who share a stock's TAC.

    Attributes
    ----------
    efforts
        At an intensity of 1.
    reach
        The stocks that these efforts fall on. In Fcube, a stock's TAC is worked out for that stock alone.
    weight
        What counts against the TAC, for each fish that is caught.
    """

    control: str
    stock: Stock
    efforts: Efforts
    reach: tuple[str, ...]
    weight: Floats
    highest: Any  # intensity

    def exposure(self, stock: Stock, p: Fields) -> Floats:
        """F at age, at an intensity of 1."""
        if stock.name not in self.reach:
            return np.zeros(len(stock.ages))
        parts = [effort * exposure(fleet, stock, p) for fleet, effort in self.efforts.items()]
        return functools.reduce(np.add, parts)

    def counted(self, p: Fields) -> Floats:
        """The weight that counts against the TAC, for each fish at sea and at an intensity of 1."""
        return self.exposure(self.stock, p) * self.weight


_Intensities = Sequence[tuple[_Taker, Any]]


def fishing_of(season: Season, control: Fields) -> Fishing:
    """The fleets with TACs of their own come last, so that they take them whatever the others do."""
    sea = season.sea
    effort = _stated_efforts(season, control)
    sharers = {stock.name: _sharers(stock, season) for stock in sea.quota_stocks}
    quota_f = _f_of_quotas(sharers, season, control, effort)
    chokes = {}
    for fleet in sea.quota_fleets:
        allowed = {stock: quota_f[stock] * sharers[stock].efforts[fleet.name] for stock in fleet.shares}
        effort[fleet.name], chokes[fleet.name] = _stop(fleet, allowed)
    capped = {}
    for stock, taker in sharers.items():
        is_choke = functools.reduce(np.logical_or, [chokes[fleet][stock] for fleet in taker.efforts])
        capped[stock] = np.logical_and(is_choke, quota_f[stock] >= taker.highest)
    for taker, intensity in _intensities(_own_takers(season), season, control, effort):
        effort |= dict.fromkeys(taker.efforts, intensity)
    return Fishing(effort, chokes, capped)


def tac_for_f(stock: Stock, f: Any, season: Season, control: Fields) -> Any:
    """The TAC of a stock that stands for this mean F, from all the fleets that share it."""
    effort = _stated_efforts(season, control)
    taker = _sharers(stock, season)
    fishing = [(taker, f)]
    entangled = _entangled(season.sea)
    if stock.name in entangled:
        others = [_sharers(season.sea.stock(other), season) for other in entangled if other != stock.name]
        fishing += _intensities([*_own_takers(season), *others], season, control, effort, fishing)
    fate = fate_of(stock, _efforts_on(stock, effort, fishing), season)
    return f * (taker.counted(season.p) @ fate.mean_numbers)


def counted_weight(fleet: Fleet, stock: Stock, p: Fields) -> Floats:
    """What counts against the fleet's own TAC, for each fish that is caught."""
    return at_age(stock, "catch_weight", p) if fleet.counts_discards else landed_weight(stock, p)


def most_effort(fleet: Fleet, stock: Stock, p: Fields) -> Any:
    return getattr(p, fleet.name_of("max_f")) / _f_per_effort(fleet, stock, p)


def _stated_efforts(season: Season, control: Fields) -> Efforts:
    """Those that are given, or follow from an F. They are 0 where a TAC has yet to settle them."""
    effort: Efforts = {}
    for fleet in season.sea.fleets:
        effort[fleet.name] = 0.0
        if fleet.managed_by == "effort":
            effort[fleet.name] = getattr(control, fleet.control)
        elif fleet.managed_by == "f":
            f_per_effort = _f_per_effort(fleet, season.sea.stock(fleet.target), season.p)
            effort[fleet.name] = getattr(control, fleet.control) / f_per_effort
    return effort


def _f_of_quotas(
    sharers: dict[str, _Taker], season: Season, control: Fields, effort: Efforts
) -> dict[str, Any]:
    """For each stock that has a TAC, the mean F at which those who share it catch it."""
    entangled = _entangled(season.sea)
    groups = [[taker] for stock, taker in sharers.items() if stock not in entangled]
    if entangled:
        groups.append([*_own_takers(season), *(sharers[stock] for stock in entangled)])
    by_control: dict[str, Any] = {}
    for takers in groups:
        by_control |= {taker.control: f for taker, f in _intensities(takers, season, control, effort)}
    return {stock: by_control[taker.control] for stock, taker in sharers.items()}


def _entangled(sea: Sea) -> list[str]:
    """The stocks with a TAC that a fleet with its own TAC also catches. These TACs are solved together."""
    caught = {stock for fleet in sea.tac_fleets for stock in fleet.catches}
    return [stock.name for stock in sea.quota_stocks if stock.name in caught]


def _stop(fleet: Fleet, allowed: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The effort among those that its quotas allow, and which stock sets it. Of equals, the first does."""
    effort, *others = allowed.values()
    choke: Any = 0
    for number, other in enumerate(others, 1):
        takes_over = other < effort if fleet.stops_first else other > effort
        effort = np.where(takes_over, other, effort)
        choke = np.where(takes_over, number, choke)
    return effort, {stock: choke == number for number, stock in enumerate(allowed)}


def _own_takers(season: Season) -> list[_Taker]:
    takers = []
    for fleet in season.sea.tac_fleets:
        stock = season.sea.stock(fleet.target)
        weight = counted_weight(fleet, stock, season.p)
        highest = most_effort(fleet, stock, season.p)
        takers.append(_Taker(fleet.control, stock, {fleet.name: 1.0}, fleet.catches, weight, highest))
    return takers


def _sharers(stock: Stock, season: Season) -> _Taker:
    p = season.p
    fleets = season.sea.sharers_of(stock)
    efforts = {fleet.name: fleet.shares[stock.name] / _f_per_effort(fleet, stock, p) for fleet in fleets}
    highest = functools.reduce(np.minimum, [getattr(p, fleet.name_of("max_f")) for fleet in fleets])
    weight = at_age(stock, "catch_weight", p)
    return _Taker(stock_tac(stock.name), stock, efforts, (stock.name,), weight, highest)


def _f_per_effort(fleet: Fleet, stock: Stock, p: Fields) -> Any:
    return mean_f(stock, exposure(fleet.name, stock, p))


def _efforts_on(stock: Stock, effort: Efforts, fishing: _Intensities) -> Efforts:
    for taker, intensity in fishing:
        if stock.name in taker.reach:
            effort = effort | {fleet: intensity * unit for fleet, unit in taker.efforts.items()}
    return effort


def _intensities(
    takers: list[_Taker], season: Season, control: Fields, effort: Efforts, known: _Intensities = ()
) -> _Intensities:
    """Those at which each catches its TAC, while others fish with `effort` or at the `known` intensities."""
    if not takers:
        return []
    p = season.p

    def rates(trial: Floats) -> tuple[Floats, Floats]:
        fishing = [*known, *zip(takers, trial, strict=True)]
        catch_rates = []
        slopes = []
        for taker in takers:
            stock = taker.stock
            fate = fate_of(stock, _efforts_on(stock, effort, fishing), season)
            counted = taker.counted(p)
            # How the mean numbers answer to more mortality.
            thinning = np.where(
                fate.total < 1e-4, -fate.numbers / 2, (fate.survivors - fate.mean_numbers) / fate.total
            )
            catch_rates.append(counted @ fate.mean_numbers)
            slopes.append([(counted * other.exposure(stock, p)) @ thinning for other in takers])
        return np.array(catch_rates), np.array(slopes)

    tacs = np.array([getattr(control, taker.control) for taker in takers])
    solved = _solve_catch_equations(tacs, np.array([taker.highest for taker in takers]), rates)
    return list(zip(takers, solved, strict=True))


def _solve_catch_equations(
    tacs: Floats, highest: Floats, rates: Callable[[Floats], tuple[Floats, Floats]]
) -> Floats:
    """The intensities, up to `highest`, at which each TAC is caught.

    `rates(intensities)` gives each catch per unit of intensity, and its slopes (TACs, intensities). The
    intensity that a TAC needs at those rates is nearly a straight line in the intensities, so Newton's method
    on it takes few rounds. Their number is fixed, so that they can be traced.
    """
    intensities = np.zeros(len(tacs))
    for _ in range(_ROUNDS if len(tacs) == 1 else _JOINT_ROUNDS):
        rate, slopes = rates(intensities)
        needed = np.minimum(tacs / (rate + _NO_FISH), highest)
        growth = np.where(needed < highest, needed / (rate + _NO_FISH), 0.0)
        step = _solve_linear(np.eye(len(tacs)) + growth[:, None] * slopes, needed - intensities)
        intensities = np.minimum(np.maximum(intensities + step, 0.0), highest)
    return intensities


def _solve_linear(matrix: Any, right: Any) -> Any:
    """Gauss-Jordan elimination. The diagonal dominates near a solution, so no rows are swapped."""
    rows = [np.append(row, value) for row, value in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        pivot = rows[k] / np.maximum(rows[k][k], _LEAST_PIVOT)
        rows = [pivot if i == k else row - row[k] * pivot for i, row in enumerate(rows)]
    return np.array([row[-1] for row in rows])
