"""A small fishery three times over: as a traced model, as a function of tables, and as a script."""

import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import paretofish as pf

LACKS_R = not shutil.which("Rscript") and not os.environ.get("PARETOFISH_REQUIRE_R")
needs_r = pytest.mark.skipif(LACKS_R, reason="needs Rscript")

NAMES = {
    "controls": {"north_f": (0, 0.6), "south_f": (0, 0.5)},
    "series": {"biomass": "t", "north_profit": "EUR", "south_profit": "EUR"},
    "parameters": {"growth": 0.6, "price": 3.0},
}
KEYS = {
    "years": 6,
    "maximise": ["north_npv", "south_npv"],
    "controls": {"north_f": {"hold": "all"}, "south_f": {"hold": "all"}},
}

# It notes each run that it is given in calls.txt. `{trouble}` may spoil `rows` or `out`.
SCRIPT = """
import csv, os, subprocess, sys, time
rows = [{{name: float(cell) for name, cell in row.items()}} for row in csv.DictReader(open(sys.argv[-2]))]
starts = [row for row in rows if row["year"] == 1]
with open("calls.txt", "a") as log:
    log.write("".join(f"{{row['north_f']}} {{row['south_f']}} {{row['growth']}}\\n" for row in starts))
out = [["run", "year", "biomass", "north_profit", "south_profit"]]
for row in rows:
    if row["year"] == 1:
        biomass = 500.0
    north, south = row["north_f"], row["south_f"]
    profits = row["price"] * north * biomass - 400 * north, 2 * south * biomass - 300 * south
    out.append([row["run"], row["year"], biomass, *profits])
    left = biomass * (1 - north) * (1 - south)
    biomass = left + row["growth"] * left * (1 - left / 1000)
{trouble}
csv.writer(open(sys.argv[-1], "w", newline="")).writerows(out)
"""
SCENARIO = """
years = 6
maximise = ["north_npv", "south_npv"]
require = ["biomass >= 100"]
[controls]
north_f = {{ hold = "all" }}
south_f = {{ hold = "all" }}
[program]
command = ['{python}', "-S", "fishery.py"]
controls = {{ north_f = [0, 0.6], south_f = [0, 0.5] }}
series = {{ biomass = "t", north_profit = "EUR", south_profit = "EUR" }}
parameters = {{ growth = 0.6, price = 3.0 }}
{keys}
"""


def one_year(biomass, north, south, growth, price):
    left = biomass * (1 - north) * (1 - south)
    profits = price * north * biomass - 400 * north, 2 * south * biomass - 300 * south
    return *profits, left + growth * left * (1 - left / 1000)


def step(state, control, p, out):
    out.biomass = state.biomass
    out.north_profit, out.south_profit, state.biomass = one_year(
        state.biomass, control.north_f, control.south_f, p.growth, p.price
    )


def fishery(plans):
    runs = plans["run"].nunique()
    inputs = plans[["north_f", "south_f", "growth", "price"]].to_numpy().reshape(runs, -1, 4)
    series = np.empty((runs, inputs.shape[1], 3))
    biomass = np.full(runs, 500.0)
    for year in range(inputs.shape[1]):
        series[:, year, 0] = biomass
        series[:, year, 1], series[:, year, 2], biomass = one_year(biomass, *inputs[:, year].T)
    table = pd.DataFrame(series.reshape(-1, 3), columns=list(NAMES["series"]))
    return table.assign(run=plans["run"], year=plans["year"])


def traced(**keys):
    return pf.Scenario(pf.Model(step, state={"biomass": 500.0}, **NAMES), **KEYS | keys)


def of_function(function=fishery, **keys):
    return pf.Scenario(pf.Program(function, **NAMES), **KEYS | keys)


def of_script(folder, trouble="", keys=""):
    """The path of the scenario."""
    (folder / "fishery.py").write_text(SCRIPT.format(trouble=trouble))
    (folder / "fishery.toml").write_text(SCENARIO.format(python=sys.executable, keys=keys))
    return folder / "fishery.toml"


def runs_in(folder):
    path = folder / "calls.txt"
    return path.read_text().splitlines() if path.exists() else []


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


# Trouble that starts a child and a child that leaves the group, notes all three numbers, and hangs.
FAMILY = """
sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(300)"]
children = [subprocess.Popen(sleeper), subprocess.Popen(sleeper, start_new_session=True)]
with open("family.txt", "a") as family:
    print(os.getpid(), *(child.pid for child in children), file=family)
time.sleep(300)
"""


def family_in(folder):
    path = Path(folder, "family.txt")
    return list(map(int, path.read_text().split())) if path.exists() else []


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
