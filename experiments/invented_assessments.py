"""Writes `problems/examples`: the tables of assessments of three invented stocks.

python -m experiments.invented_assessments [FOLDER]
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parents[1] / "problems" / "examples"
LAST_YEAR = 2024


class Stock(NamedTuple):
    """The lists are by age, from age 1 to a plus group. Recruitment follows a Ricker curve."""

    seed: int
    weight: list[float]
    maturity: list[float]
    mortality: list[float]
    selectivity: list[float]
    landed: list[float]
    f_ages: slice
    f_by_year: dict[int, float]  # straight lines join these, and the history starts with the first
    first_recruits: float
    recruits_per_tonne: float
    best_ssb: float  # for recruitment
    sd: float
    autocorrelation: float
    correlation: float = 0.0  # of its recruitment with that of whiting


# A light fishery grows until the stock is low, and is then cut back.
WHITING = Stock(
    seed=4,
    weight=[0.04, 0.12, 0.22, 0.31, 0.39, 0.45, 0.50, 0.57],
    maturity=[0.05, 0.55, 0.9, 1, 1, 1, 1, 1],
    mortality=[0.7, 0.45, 0.35, 0.3, 0.28, 0.27, 0.26, 0.25],
    selectivity=[0.08, 0.4, 0.8, 1.05, 1.1, 1.05, 1, 1],
    landed=[0.1, 0.45, 0.78, 0.92, 0.97, 1, 1, 1],
    f_ages=slice(2, 6),
    f_by_year={1990: 0.2, 1996: 0.35, 2004: 1.2, 2011: 1.25, 2017: 0.55, 2024: 0.45},
    first_recruits=1.2e6,
    recruits_per_tonne=22,
    best_ssb=150_000,
    sd=0.3,
    autocorrelation=0.45,
)
# It is still fished too hard.
COD = Stock(
    seed=1,
    weight=[0.3, 0.9, 2.1, 3.7, 5.5, 8.0],
    maturity=[0, 0.2, 0.6, 0.9, 1, 1],
    mortality=[0.5, 0.3, 0.22, 0.2, 0.2, 0.2],
    selectivity=[0.15, 0.75, 1.1, 1.15, 1, 1],
    landed=[0.3, 0.8, 1, 1, 1, 1],
    f_ages=slice(1, 4),
    f_by_year={2000: 0.35, 2008: 0.8, 2016: 0.7, 2024: 0.55},
    first_recruits=6e4,
    recruits_per_tonne=1.3,
    best_ssb=110_000,
    sd=0.35,
    autocorrelation=0.3,
    correlation=0.6,
)
# It has recovered.
HADDOCK = Stock(
    seed=2,
    weight=[0.1, 0.28, 0.5, 0.75, 1.0, 1.35],
    maturity=[0, 0.35, 0.85, 1, 1, 1],
    mortality=[0.7, 0.4, 0.3, 0.25, 0.22, 0.2],
    selectivity=[0.1, 0.6, 1.15, 1.25, 1.1, 1],
    landed=[0.1, 0.6, 0.95, 1, 1, 1],
    f_ages=slice(1, 4),
    f_by_year={2000: 0.4, 2006: 0.9, 2012: 0.8, 2018: 0.35, 2024: 0.3},
    first_recruits=4e5,
    recruits_per_tonne=8,
    best_ssb=140_000,
    sd=0.45,
    autocorrelation=0.2,
    correlation=0.6,
)


def assessment(
    stock: Stock, whiting_luck: pd.Series | None = None
) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """Its tables by their paths, and its luck: the standard deviate behind each year's recruitment."""
    random = np.random.default_rng(stock.seed)
    years = np.arange(min(stock.f_by_year), LAST_YEAR + 1)
    count = len(stock.weight)
    ages = [*map(str, range(1, count)), f"{count}+"]

    def varied(values: np.ndarray, sd: float) -> np.ndarray:
        return values * random.lognormal(0, sd, (len(years), count))

    level = np.interp(years, list(stock.f_by_year), list(stock.f_by_year.values()))
    f = varied(np.outer(level, stock.selectivity), 0.06)
    weight = varied(np.array(stock.weight), 0.04) * random.lognormal(0, 0.04, (len(years), 1))
    landed = np.array(stock.landed) ** varied(np.ones(1), 0.15)
    catch_weight = weight * np.linspace(1.4, 1.02, count)
    z = f + stock.mortality
    luck = pd.Series(random.normal(size=len(years)), years)
    if whiting_luck is not None:
        luck = stock.correlation * whiting_luck[years] + np.sqrt(1 - stock.correlation**2) * luck
    numbers, ssb = _history(stock, z, weight, luck.to_numpy())
    caught = numbers[:-1] * f / z * (1 - np.exp(-z))

    every_year = np.ones((len(years), 1))
    at_age = {
        "output/natage": numbers,
        "output/fatage": f,
        "data/catage": caught,
        "data/wstock": weight,
        "data/wcatch": catch_weight,
        "data/wlandings": catch_weight * (1 + 0.2 * (1 - landed)),  # the small fish are thrown back
        "data/landfrac": landed,
        "data/maturity": every_year * stock.maturity,
        "data/natmort": every_year * stock.mortality,
        "data/propf": every_year * np.zeros(count),
        "data/propm": every_year * np.zeros(count),
    }
    summary = {
        "Rec": numbers[:-1, 0],
        "SSB": ssb,
        "Catch": (caught * catch_weight).sum(axis=1),
        "Fbar": f[:, stock.f_ages].mean(axis=1),
    }
    tables = {name: pd.DataFrame(v, years[0] + np.arange(len(v)), ages) for name, v in at_age.items()}
    return tables | {"output/summary": pd.DataFrame(summary, years)}, luck


def _history(
    stock: Stock, z: np.ndarray, weight: np.ndarray, luck: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers at age, up to the year after the last, and SSB."""
    numbers = np.empty((len(z) + 1, z.shape[1]))
    numbers[0] = stock.first_recruits * np.exp(-np.cumsum([0, *z[0, :-1]]))
    numbers[0, -1] /= 1 - np.exp(-z[0, -1])
    ssb = np.empty(len(z))
    deviation = 0.0
    novelty = stock.sd * np.sqrt(1 - stock.autocorrelation**2)
    for year in range(len(z)):
        ssb[year] = numbers[year] @ (weight[year] * stock.maturity)
        deviation = stock.autocorrelation * deviation + novelty * luck[year]
        mean_recruits = stock.recruits_per_tonne * ssb[year] * np.exp(-ssb[year] / stock.best_ssb)
        survivors = numbers[year] * np.exp(-z[year])
        numbers[year + 1] = [mean_recruits * np.exp(deviation - stock.sd**2 / 2), *survivors[:-1]]
        numbers[year + 1, -1] += survivors[-1]
    return numbers, ssb


def write(folder: Path) -> None:
    whiting, luck = assessment(WHITING)
    stocks = {"whiting": whiting, "cod": assessment(COD, luck)[0], "haddock": assessment(HADDOCK, luck)[0]}
    for stock, tables in stocks.items():
        for name, table in tables.items():
            path = folder / stock / f"{name}.csv"
            path.parent.mkdir(parents=True, exist_ok=True)
            rounded = table.map(
                lambda value: np.format_float_positional(value, 5, fractional=False, trim="-")
            )
            rounded.to_csv(path, index_label="Year", lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
