"""The two models beside the history of the stocks.

The age model replays herring and sprat since 1974, with its own predation and the key run's recruits and
fishing. The production model is fitted to biomass, catch and predation.
The ideas of size overlap and competition are those of Kulatska (2019). The formulas are this package's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel, ndtr

from paretofish.arrays import Floats
from paretofish.errors import unknown
from paretofish.model.fields import Fields
from paretofish.model.quantities import check_inputs
from paretofish.models.central_baltic.age_structured import (
    PREDATION,
    RECRUITING_QUARTER,
    background_food,
    clupeid_suitability,
    grow_older,
    predation_mortality,
)
from paretofish.models.central_baltic.fishery import COD, STOCKS
from paretofish.models.central_baltic.production import next_biomass
from paretofish.notices import Notice
from paretofish.studies.central_baltic.history import PREY, Clupeids, Cod, Records, read_history, read_summary
from paretofish.studies.common import StudyOutcome

_RATIONS = ("cod_ration", "cod_ration_exponent")  # these are among the historical series
_SUITABILITY = {name: value for name, value in PREDATION.items() if name not in _RATIONS}

_EDGES = np.linspace(0, 40, 81)  # cm
_LENGTHS = (_EDGES[:-1] + _EDGES[1:]) / 2
_LENGTH_CV = 0.1  # assumed
_FITTED = range(1982, 2011)
_CAPACITY = range(1974, 2012)
_STATUS_QUO = {"cod": range(2011, 2012), "herring": range(2011, 2014), "sprat": range(2011, 2014)}


class _Growth(NamedTuple):
    condition: float  # kg/cm³
    fishable_length: float  # cm; half are selected by the gear
    juvenile_growth: float  # cm a year


# Derived from the ICES multispecies key run of 2022, for 1974-2013.
_GROWTH = {"herring": _Growth(6.1e-6, 15.9, 3.6), "sprat": _Growth(6.16e-6, 10.7, 2.0)}


@dataclass(eq=False, repr=False)
class Hindcast(StudyOutcome):
    """A hindcast beside the key run.

    Attributes
    ----------
    ssb
        Tonnes by `stock` and `year`: `computed` and `published`.
    predation
        Mortality from cod, per year, by `stock`, `year` and `age` from 1: `computed` and `published`.
    errors
        By stock, the mean and the largest of |computed / published - 1|: `ssb`, `ssb_worst`, `predation`.
    """

    ssb: pd.DataFrame
    predation: pd.DataFrame
    errors: pd.DataFrame
    notices: list[Notice] = field(default_factory=list)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"ssb": self.ssb, "predation": self.predation, "errors": self.errors}
        return {name: table.reset_index() for name, table in tables.items()}


def hindcast(
    folder: str | Path, cod: Literal["age", "length"] = "age", *, parameters: Mapping[str, Any] | None = None
) -> Hindcast:
    """Test the model's predation against the ICES multispecies key run.

    Recruits and fishing are the key run's, and so are most parameters: this is no independent test.

    Parameters
    ----------
    folder
        Holds `clupeids_at_age.csv`, `cod_at_length.csv` and `stock_summary.csv`; for cod by age, also
        `cod_at_age.csv` and `ration.csv`.
    cod
        "age" takes the predators as the model does: assessed cod aged 2-8+, and two classes of small cod.
        "length" takes the key run's own size classes and rations.
    parameters
        Changes to the model's suitabilities and background prey.
    """
    if cod not in ("age", "length"):
        raise unknown("kind of cod", cod, ("age", "length"))
    predators, prey = read_history(folder, by_age=cod == "age")
    numbers, predation = replay(predators, prey, parameters)
    years = predators.years
    summary = read_summary(folder)
    spawners = (numbers * prey.weight * prey.maturity)[:, 0]
    ssb_tables = {}
    rate_tables = {}
    for stock, classes in PREY.items():
        published = summary.take("ssb", stock, years, positive=True)
        ssb_tables[stock] = _side_by_side(spawners[:, classes].sum(axis=1), published, pd.Index(years))
        our_rates = predation[..., classes].sum(axis=1)[:, 1:]
        their_rates = prey.m2[..., classes].sum(axis=1)[:, 1:]
        index = pd.MultiIndex.from_product([years, range(1, our_rates.shape[1] + 1)])
        rate_tables[stock] = _side_by_side(our_rates, their_rates, index)
    ssb = pd.concat(ssb_tables, names=["stock", "year"])
    rates = pd.concat(rate_tables, names=["stock", "year", "age"])
    ssb_error = (ssb["computed"] / ssb["published"] - 1).abs().groupby("stock")
    rate_error = (rates["computed"] / rates["published"] - 1).abs().groupby("stock")
    errors = {"ssb": ssb_error.mean(), "ssb_worst": ssb_error.max(), "predation": rate_error.mean()}
    return Hindcast(ssb, rates, pd.DataFrame(errors))


def replay(cod: Cod, prey: Clupeids, parameters: Mapping[str, Any] | None = None) -> tuple[Floats, Floats]:
    """The prey's numbers at the start of each quarter, and its mortality from cod in that quarter."""
    inputs = check_inputs(_SUITABILITY, parameters or {}, len(cod.years))
    recruits = [ages.start for ages in PREY.values()]
    numbers = np.empty_like(prey.n)
    predation = np.empty_like(prey.n)
    fish = prey.n[0, 0].copy()
    for year in range(len(cod.years)):
        p = Fields("parameter", {name: inputs.by_year(name)[year] for name in _SUITABILITY})
        for quarter in range(4):
            now = year, quarter
            if quarter == RECRUITING_QUARTER:
                fish[recruits] = prey.n[now][recruits]
            prey_lengths = [prey.length[now][ages] for ages in PREY.values()]
            with np.errstate(divide="ignore"):  # fish that are not yet born have no length
                suitability = clupeid_suitability(p, quarter, cod.length[now], prey_lengths)
            background = background_food(p, quarter, cod.length[now])
            numbers[now] = fish
            tonnes = fish * prey.weight[now]
            predation[now] = predation_mortality(cod.appetite[now], tonnes, suitability, background)
            fish *= np.exp(-prey.f[now] - prey.m1[now] - predation[now])
        for stock, ages in PREY.items():
            grow_older(fish[ages], stock)
    return numbers, predation


def _side_by_side(computed: Floats, published: Floats, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"computed": computed.ravel(), "published": published.ravel()}, index=index)


def competition(folder: str | Path, *, parameters: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Size overlap and competition between cod and the fishery, in the hindcast with cod by age.

    Parameters
    ----------
    folder, parameters
        As for `hindcast`.

    Returns
    -------
    DataFrame
        By `stock` and `year`: `overlap`, the share that the lengths eaten and caught have in common;
        `immediate`, the tonnes that cod ate of fishable length; and `delayed`, the tonnes that the smaller
        fish they ate would have come to at that length, after other natural mortality.
    """
    cod, prey = read_history(folder, by_age=True)
    numbers, predation = replay(cod, prey, parameters)
    mean_numbers = numbers * exprel(-(prey.f + prey.m1 + predation))
    tables = {}
    for stock, ages in PREY.items():
        condition, fishable, growth = _GROWTH[stock]
        at_length = mean_numbers[..., ages, None] * _length_shares(prey.length[..., ages])
        eaten_by_age = predation[..., ages, None] * at_length
        eaten = eaten_by_age.sum(axis=(1, 2))
        caught = (prey.f[..., ages, None] * at_length).sum(axis=(1, 2))
        small = fishable > _LENGTHS
        survival = np.exp(-4 * prey.m1[..., ages, None] * (fishable - _LENGTHS[small]) / growth)
        columns = {
            "overlap": np.minimum(_shares(eaten), _shares(caught)).sum(axis=1),
            "immediate": eaten[:, ~small] @ (condition * _LENGTHS[~small] ** 3),
            "delayed": (eaten_by_age[..., small] * survival).sum(axis=(1, 2, 3)) * condition * fishable**3,
        }
        tables[stock] = pd.DataFrame(columns, index=cod.years)
    return pd.concat(tables, names=["stock", "year"])


def _length_shares(mean: Floats) -> Floats:
    mean = np.where(mean > 0, mean, 1.0)[..., None]  # any length will do for fish that are not yet born
    return np.diff(ndtr((_EDGES - mean) / (_LENGTH_CV * mean)))


def _shares(numbers: Floats) -> Floats:
    total = numbers.sum(axis=1, keepdims=True)
    return numbers / np.where(total > 0, total, np.inf)


def fit_production(folder: str | Path) -> pd.DataFrame:
    """Fit `central-baltic-production` to 1982-2011 by least squares, and say how well it does.

    Parameters
    ----------
    folder
        Holds `stock_summary.csv`.

    Returns
    -------
    DataFrame
        A row a stock. `growth_rate`, `capacity`, `attack_rate`, `status_quo_rate` and `ssb_share` are the
        model's parameters of those names. The rest are mean relative errors in biomass: `run_error` when
        run from 1982 on the observed harvest rates without seals, `one_year_error` a year ahead, and
        `no_change_error` for the forecast that nothing changes.
    """
    summary = read_summary(folder)
    biomass = summary.take("biomass", STOCKS, [*_FITTED, _FITTED.stop], positive=True).T
    catch = summary.take("catch", STOCKS, _FITTED).T
    cod = biomass[:-1, COD]
    rows = [_fit_stock(summary, stock, biomass[:, i], catch[:, i], cod) for i, stock in enumerate(STOCKS)]
    fit = pd.DataFrame(rows, index=pd.Index(STOCKS, name="stock"))
    run = [biomass[0]]
    ahead = []
    for observed, rates in zip(biomass, catch / biomass[:-1], strict=False):
        run.append(_next_year(fit, run[-1], rates))
        ahead.append(_next_year(fit, observed, rates))
    for name, forecast in {"run": run[1:], "one_year": ahead, "no_change": biomass[:-1]}.items():
        fit[f"{name}_error"] = np.abs(np.array(forecast) / biomass[1:] - 1).mean(axis=0)
    return fit


def _fit_stock(summary: Records, stock: str, biomass: Floats, catch: Floats, cod: Floats) -> dict[str, float]:
    before = biomass[:-1]
    capacity = summary.take("biomass", stock, _CAPACITY).max()
    attack = 0.0 if stock == "cod" else _slope(cod, summary.take("eaten", stock, _FITTED) / before)
    production = (np.diff(biomass) + catch) / before + attack * cod
    recent = summary.take("biomass", stock, _STATUS_QUO[stock], positive=True)
    return {
        "growth_rate": _slope(np.log(capacity / before), production),
        "capacity": capacity,
        "attack_rate": attack,
        "status_quo_rate": np.mean(summary.take("catch", stock, _STATUS_QUO[stock]) / recent),
        "ssb_share": np.mean(summary.take("ssb", stock, _STATUS_QUO[stock]) / recent),
    }


def _slope(x: Floats, y: Floats) -> float:
    """Of the least-squares line through the origin."""
    return float(x @ y / (x @ x))


def _next_year(fit: pd.DataFrame, biomass: Floats, harvest_rates: Floats) -> Floats:
    growth, capacity, attack = fit[["growth_rate", "capacity", "attack_rate"]].to_numpy().T
    return next_biomass(biomass, growth, capacity, attack * biomass[COD], harvest_rates * biomass)
