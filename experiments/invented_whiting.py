"""Writes `problems/examples/whiting`: the tables of an assessment of an invented stock.

python -m experiments.invented_whiting [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parents[1] / "problems" / "examples" / "whiting"
YEARS, AGES = np.arange(1990, 2025), [*"1234567", "8+"]
WEIGHT = np.array([0.04, 0.12, 0.22, 0.31, 0.39, 0.45, 0.50, 0.57])
MATURITY = np.array([0.05, 0.55, 0.9, 1, 1, 1, 1, 1])
MORTALITY = np.array([0.7, 0.45, 0.35, 0.3, 0.28, 0.27, 0.26, 0.25])
SELECTIVITY = np.array([0.08, 0.4, 0.8, 1.05, 1.1, 1.05, 1, 1])
LANDED = np.array([0.1, 0.45, 0.78, 0.92, 0.97, 1, 1, 1])
F_AGES = slice(2, 6)  # ages 3-6
SD, AUTOCORRELATION, SEED = 0.3, 0.45, 4


def mean_recruits(ssb: float) -> float:
    return 22 * ssb * np.exp(-ssb / 150_000)


def tables() -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(SEED)

    def varied(values: np.ndarray, sd: float) -> np.ndarray:
        return values * random.lognormal(0, sd, (len(YEARS), len(AGES)))

    # A light fishery grows until the stock is low, and is then cut back.
    level = np.interp(YEARS, [1990, 1996, 2004, 2011, 2017, 2024], [0.2, 0.35, 1.2, 1.25, 0.55, 0.45])
    f = varied(np.outer(level, SELECTIVITY), 0.06)
    weight = varied(WEIGHT, 0.04) * random.lognormal(0, 0.04, (len(YEARS), 1))
    landed = LANDED ** varied(np.ones(1), 0.15)
    catch_weight = weight * np.linspace(1.4, 1.02, len(AGES))
    z = f + MORTALITY

    numbers = np.empty((len(YEARS) + 1, len(AGES)))
    numbers[0] = 1.2e6 * np.exp(-np.cumsum([0, *z[0, :-1]]))
    numbers[0, -1] /= 1 - np.exp(-z[0, -1])
    ssb, deviation = np.empty(len(YEARS)), 0.0
    for year in range(len(YEARS)):
        ssb[year] = numbers[year] @ (weight[year] * MATURITY)
        deviation = AUTOCORRELATION * deviation + SD * np.sqrt(1 - AUTOCORRELATION**2) * random.normal()
        survivors = numbers[year] * np.exp(-z[year])
        numbers[year + 1] = [mean_recruits(ssb[year]) * np.exp(deviation - SD**2 / 2), *survivors[:-1]]
        numbers[year + 1, -1] += survivors[-1]
    caught = numbers[:-1] * f / z * (1 - np.exp(-z))

    every_year = np.ones((len(YEARS), 1))
    at_age = {
        "output/natage": numbers,
        "output/fatage": f,
        "data/catage": caught,
        "data/wstock": weight,
        "data/wcatch": catch_weight,
        "data/wlandings": catch_weight * (1 + 0.2 * (1 - landed)),  # the small fish are thrown back
        "data/landfrac": landed,
        "data/maturity": every_year * MATURITY,
        "data/natmort": every_year * MORTALITY,
        "data/propf": every_year * np.zeros(len(AGES)),
        "data/propm": every_year * np.zeros(len(AGES)),
    }
    summary = {
        "Rec": numbers[:-1, 0],
        "SSB": ssb,
        "Catch": (caught * catch_weight).sum(axis=1),
        "Fbar": f[:, F_AGES].mean(axis=1),
    }
    return {
        **{name: pd.DataFrame(v, YEARS[0] + np.arange(len(v)), AGES) for name, v in at_age.items()},
        "output/summary": pd.DataFrame(summary, YEARS),
    }


def write(folder: Path) -> None:
    for name, table in tables().items():
        path = folder / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        rounded = table.map(lambda value: np.format_float_positional(value, 5, fractional=False, trim="-"))
        rounded.to_csv(path, index_label="Year", lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
