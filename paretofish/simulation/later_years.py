"""What a long run shows of the years after those in the tables of an endless scenario."""

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.model.model import outputs
from paretofish.model.roles import TOTAL, Kind
from paretofish.notices import Notice
from paretofish.scenario.cases import Cases
from paretofish.scenario.endless import CHECKED_YEARS, RATE
from paretofish.scenario.spec import Spec
from paretofish.simulation.continuation import REPEATED_SHARE
from paretofish.simulation.replicates import Purpose, draw_replicates
from paretofish.simulation.simulator import table_simulator

_POLICIES = 32  # from along a front
_REPLICATES = 16
_UNCERTAIN_YEARS = 1000
_COLLAPSED = 0.01  # of a stock's mean in the years that are shown
_UNSETTLED = 1e-4  # of the sum of the discounted sizes


def simulate_later_years(spec: Spec, table: pd.DataFrame, seed: int) -> list[Notice]:
    """A notice for each stock that collapses after the years shown, and each NPV that has not settled."""
    if not spec.keys.endless:
        return []
    rows = np.unique(np.linspace(0, len(table) - 1, _POLICIES).round().astype(int))
    roles = spec.model.roles
    stocks = _stock_series(spec)
    npvs = [name for name in outputs(spec.model) if roles.of(name).npv_name in _shown_metrics(spec)]
    if not (stocks or npvs):
        return []
    if spec.uncertainty:
        inputs = spec.long_inputs.in_years(spec.inputs.years + _UNCERTAIN_YEARS)
        cases = draw_replicates(spec, seed, Purpose.REPORT, count=_REPLICATES, around=Cases(inputs))
    else:
        cases = Cases(spec.long_inputs.in_years(spec.inputs.years + max(CHECKED_YEARS, 2 * spec.tail.valued)))
    simulator, policies = table_simulator(spec, table.iloc[rows], cases, years=cases.base.years)
    means = np.moveaxis(simulator.paths(policies, [*stocks, *npvs]).mean(axis=0), 2, 0)
    notices = []
    for name, paths in zip(stocks, means, strict=False):
        notices += _collapse(spec, name, paths, len(table))
    if not spec.uncertainty:  # where the noise of so few replicates would pass for a trend
        for name, paths in zip(npvs, means[len(stocks) :], strict=True):
            notices += _unsettled(spec, name, paths, len(table))
    return notices


def _shown_metrics(spec: Spec) -> set[str]:
    return {basic.name for metric in spec.columns for basic in metric.basics}


def _stock_series(spec: Spec) -> list[str]:
    """One for each stock: its SSB, or else its biomass. In a model that has neither, its harvest."""
    roles = spec.model.roles
    by_stock: dict[str, str] = {}
    for name in [*roles.series(Kind.SSB), *roles.series(Kind.BIOMASS)] or roles.series(Kind.HARVEST):
        by_stock.setdefault(roles.of(name).stock, name)
    return [name for stock, name in by_stock.items() if stock != TOTAL]


def _collapse(spec: Spec, series: str, paths: Floats, policies: int) -> list[Notice]:
    """`paths` are (policies, years). A collapse that the tables show needs no notice."""
    shown = spec.inputs.years
    is_standing = paths > _COLLAPSED * paths[:, :shown].mean(axis=1, keepdims=True)
    years_standing = paths.shape[1] - is_standing[:, ::-1].argmax(axis=1)
    collapses = (years_standing >= shown) & (years_standing < paths.shape[1] - shown)
    if not collapses.any():
        return []
    year = spec.keys.first_year + int(years_standing[collapses].min())
    label = outputs(spec.model)[series].label
    text = (
        f"{_under(collapses, policies)}, {label} collapses after the years that are shown. From year "
        f"{year} on it stays below {_COLLAPSED:.0%} of its mean in those years. To prevent this, add a "
        f'constraint such as "{series} >= LEVEL".'
    )
    return [Notice.warning("later_collapse", text, series=series, year=year, policies=collapses.sum())]


def _unsettled(spec: Spec, series: str, paths: Floats, policies: int) -> list[Notice]:
    """Whether the years that an NPV does not simulate differ from those that stand for them."""
    reach = spec.inputs.years + spec.tail.valued
    rates = spec.long_inputs.in_years(paths.shape[1]).by_year(RATE)
    factors = np.cumprod(1 / (1 + rates))
    with np.errstate(all="ignore"):
        assumed = paths[:, reach - spec.tail.valued // REPEATED_SHARE : reach].mean(axis=1, keepdims=True)
        errors = abs((paths[:, reach:] - assumed) @ factors[reach:])
        is_unsettled = errors > _UNSETTLED * (abs(paths[:, :reach]) @ factors[:reach])
    if not is_unsettled.any():
        return []
    name = spec.model.roles.of(series).npv_name
    text = (
        f"{_under(is_unsettled, policies)}, {outputs(spec.model)[series].label} is still changing after "
        f"{reach:,} years, faster than discounting hides. {name} assumes that it has settled by then, and is "
        "not exact. If it grows as fast as the discount rate, the endless NPV has no value."
    )
    return [Notice.warning("npv_not_settled", text, metric=name, years=reach, policies=is_unsettled.sum())]


def _under(affected: np.ndarray, policies: int) -> str:
    if policies == 1:
        return "Under this policy"
    return f"Under {affected.sum()} of the {len(affected)} policies that were followed further"
