"""An invented assessment whose tables agree with each other, as a TAF folder."""

import tomllib

import numpy as np
import pandas as pd

import paretofish as pf

M = 0.2


def assessment(last=2020, first_age=1, process_error=0.0, spawning=(0, 0), mature_at_first=0.0, seed=1):
    """Tables by their names, over 30 years and 7 ages. The last age is a plus group."""
    random = np.random.default_rng(seed)
    years = pd.Index(range(last - 29, last + 1), name="Year")
    ones = pd.DataFrame(1.0, years, range(first_age, first_age + 7))
    f = ones * np.outer(0.45 + 0.25 * np.sin(np.arange(30) / 4), [0.2, 0.6, 1, 1, 1, 0.9, 0.9])
    numbers = ones * 1e5 * np.exp(-0.6 * np.arange(7))
    for row in range(1, 30):
        left = (numbers.iloc[row - 1] * np.exp(-f.iloc[row - 1] - M)).to_numpy()
        aged = np.array([*left[:-2], left[-2:].sum()]) * random.lognormal(0, process_error, 6)
        numbers.iloc[row] = [1e5 * random.lognormal(0, 0.5), *aged]
    weight = ones * 0.3 * np.arange(1, 8)
    maturity = ones * [mature_at_first, 0.3, 0.8, 1, 1, 1, 1]
    catch = numbers * f / (f + M) * -np.expm1(-f - M)
    spawners = numbers * np.exp(-spawning[0] * f - spawning[1] * M) * weight * maturity
    summary = {"SSB": spawners.sum(axis=1), "Catch": (catch * weight).sum(axis=1)}
    return {
        "natage": numbers,
        "fatage": f,
        "natmort": M * ones,
        "wstock": weight,
        "wcatch": weight,
        "maturity": maturity,
        "catage": catch,
        "summary": pd.DataFrame(summary | {"Fbar": f.iloc[:, 2:6].mean(axis=1)}),
    }


def write(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        if table is None:
            (folder / f"{name}.csv").unlink(missing_ok=True)
        else:
            table.to_csv(folder / f"{name}.csv")
    return folder


def imported(folder, tables, **options):
    """The observed series, and the stock's table in the scenario."""
    pf.import_stocks(write(folder / "cod", tables), folder / "s.toml", force=True, **options)
    observed = pd.read_csv(folder / "s-observed.csv", index_col="year")
    stock = tomllib.loads((folder / "s.toml").read_text())["stocks"]["cod"]
    return observed.rename(columns=lambda name: name.removeprefix("cod_")), stock
