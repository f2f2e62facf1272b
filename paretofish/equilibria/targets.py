"""For each stock, a steady state that it can bear, to judge its size and its F against."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.equilibria.msy import own_harvests, whole_harvest
from paretofish.equilibria.peaks import Gain, Peaks, sum_of
from paretofish.equilibria.steady_states import by_effort
from paretofish.language.model import Model
from paretofish.language.roles import Kind
from paretofish.scenarios.scenario import Scenario

PROXY_SHARE = 0.4  # of the unfished SSB: the usual stand-in for the SSB at MSY

_MARGIN = 1.1  # a stock must bear this many times the effort


class Target(NamedTuple):
    steady: pd.Series
    is_proxy: bool


def stock_targets(scenario: Scenario, ssbs: Sequence[str]) -> dict[str, Target]:
    """By SSB series: the stock's MSY. If that lies at the edge of a collapse, the proxy stands in for it.

    The proxy is the largest harvest that leaves `PROXY_SHARE` of the SSB that the stock has when it is not
    fished. A stock that has neither is left out.
    """
    spec = by_effort(scenario.spec)
    peaks = Peaks(spec)
    if whole_harvest(spec.model):
        return _in_a_mixed_fishery(spec.model, peaks, ssbs)
    return _in_own_fisheries(spec.model, own_harvests(scenario), peaks, ssbs)


def _in_a_mixed_fishery(model: Model, peaks: Peaks, ssbs: Sequence[str]) -> dict[str, Target]:
    """The efforts of the whole fishery's MSY are scaled together."""
    whole = sum_of(whole_harvest(model))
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
