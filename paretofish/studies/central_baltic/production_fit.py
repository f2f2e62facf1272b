"""Fitting the production model to the history of biomass, catch and predation."""

from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.models.central_baltic.fishery import COD, STOCKS
from paretofish.models.central_baltic.production import next_biomass
from paretofish.studies.central_baltic.history import Records, read_summary

_FITTED = range(1982, 2011)
_CAPACITY = range(1974, 2012)
_STATUS_QUO = {"cod": range(2011, 2012), "herring": range(2011, 2014), "sprat": range(2011, 2014)}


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
    rows = [_fit(summary, stock, biomass[:, i], catch[:, i], cod) for i, stock in enumerate(STOCKS)]
    fit = pd.DataFrame(rows, index=pd.Index(STOCKS, name="stock"))
    run = [biomass[0]]
    ahead = []
    for observed, rates in zip(biomass, catch / biomass[:-1], strict=False):
        run.append(_advance(fit, run[-1], rates))
        ahead.append(_advance(fit, observed, rates))
    for name, forecast in {"run": run[1:], "one_year": ahead, "no_change": biomass[:-1]}.items():
        fit[f"{name}_error"] = np.abs(np.array(forecast) / biomass[1:] - 1).mean(axis=0)
    return fit


def _fit(summary: Records, stock: str, biomass: Floats, catch: Floats, cod: Floats) -> dict[str, float]:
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


def _advance(fit: pd.DataFrame, biomass: Floats, harvest_rates: Floats) -> Floats:
    growth, capacity, attack = fit[["growth_rate", "capacity", "attack_rate"]].to_numpy().T
    return next_biomass(biomass, growth, capacity, attack * biomass[COD], harvest_rates * biomass)
