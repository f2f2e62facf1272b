"""Each limit is passed in a capped process, where allocating what was asked for would be fatal."""

import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook

from paretofish.limits import LIMITS

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps")]

CAPPED = """
import json, resource, sys, time
import openpyxl
import pandas as pd
import paretofish as pf
from paretofish.results.record import RunRecord
from paretofish.tables.table import read_table

def load(**keys):
    return pf.load("food-web/mey-mey", **keys)

def past(years):
    return pd.DataFrame({"year": range(2014, 2014 + years), "salmon_effort": 1, "herring_f": 0, "seals": 1})

def front(rows):
    table = pd.DataFrame({"policy": range(rows)})
    return pf.Result(load(), table, table, table, table, RunRecord(settings={"seed": 1}, verdict=""))

def idle(state, control, p, out):
    pass

series = {f"y{i}": "t" for i in range(200)}
WIDE = pf.Model(idle, state={"n": [0] * 6000}, controls={"f": (0, 1)}, series=series)
import scipy.stats
pf.solve, pf.fit, pf.robustness, load()
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 400_000_000,) * 2)
for line in sys.stdin:
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 15, resource.RLIM_INFINITY))
    try:
        eval(line)
        print(json.dumps("accepted"), flush=True)
    except Exception as error:
        print(json.dumps(f"{type(error).__name__}: {error}"[:5000]), flush=True)
"""
FLEETS = (
    "{f'f{i}': {'catchability': {'cod': 1e-5}, 'cost': 1} for i in range(%d)}"  # each fleet has a control
)
NAMED = {
    "bytes in a scenario file": "pf.load('huge.toml')",
    "levels of extends": "pf.load('level-30.toml')",
    "years": "load(years=10**12)",
    "steps in a year": "pf.load('size-spectrum/invented', steps_per_year=10**9)",
    "sizes": "pf.load('size-spectrum/invented', sizes={'size': [1.0] * 20_000})",
    "species x sizes": (
        "pf.load('size-spectrum/invented', species={f's{i}': {'egg_size': 1, 'assimilation': 1, "
        "'egg_efficiency': 1, 'max_recruits': 1, 'prey': {}} for i in range(1000)})"
    ),
    "formulas": "load(series={f'y{i}': '2 * seals' for i in range(5000)})",
    "characters in a formula": "load(series={'y': 'seals + ' * 10**6 + '1'})",
    "terms in a formula and those that it uses": (
        "load(metrics={'m0': 'salmon_npv'} | "
        "{f'm{i + 1}': ' + '.join(f'{k} * m{i}' for k in range(2, 50)) for i in range(60)}, report='m60')"
    ),
    "simulations": "pf.solve(load(), simulations=10**12)",
    "objectives": "load(maximise=[f'salmon_npv_q{i}' for i in range(11)])",
    "constraints": "load(years=2000, require=['herring_ssb >= 1'] * 100_000)",
    "reported metrics and risks": "load(risks={f'r{i}_risk': 'herring_ssb < 1' for i in range(50_000)})",
    "decision variables": f"pf.load('stocks/mixed-fishery', years=2000, fleets={FLEETS % 10})",
    "worlds": "pf.robustness(front(1), {'seal_capacity': (1, 2)}, ['seals >= 1'], samples=10**12)",
    "worlds x policies": "pf.robustness(front(30_000), {'seal_count': (1, 2)}, 'seals>1', samples=10**5)",
    "replicates": "load(uncertainty={'replicates': 10**12})",
    "simulated inputs (replicates x years x varying values)": (
        "load(years=2000, uncertainty={'replicates': 100_000})"
    ),
    "stored scores (replicates x metrics and constrained years)": (
        "load(require=['herring_ssb >= 1'] * 200, uncertainty={'fresh_replicates': 50_000})"
    ),
    "kept paths (replicates x years x series)": (
        "pf.simulate(pf.Scenario(WIDE, years=1000, uncertainty={'fresh_replicates': 2000}), {'f': 0})"
    ),
    "states kept for gradients (steps x values of the state)": (
        "pf.solve(pf.Scenario(WIDE, years=2000, maximise='y0_total'))"
    ),
    "slopes of constraints (constrained years x decision variables)": (
        "pf.solve(load(years=2000, require=['herring_ssb >= 1'] * 4))"
    ),
    "population of a pymoo algorithm": "pf.solve(load(), population=20_000, algorithm='pymoo-nsga2')",
    "population": "pf.solve(load(), population=10**12)",
    "population x decision variables": "pf.solve(load(years=2000), population=20_000)",
    "stored policies (runs x (population + 500) x decision variables)": (
        "pf.solve(load(years=400), population=20_000, runs=1000)"
    ),
    "draws for reference points": (
        "pf.ices_reference_points('stocks/mixed-fishery', 1e4, stock='cod', draws=10**12)"
    ),
    "estimated values": "pf.fit(load(), past(2000), estimate={'herring_weight': {'yearly': True}})",
    "slopes in a fit (observations x estimated values)": (
        "pf.fit(pf.Scenario(WIDE, years=1), pd.DataFrame(1, pd.RangeIndex(800, name='year'), ['f', *series]),"
        "estimate={'discount_rate': {'yearly': True}})"
    ),
    "cases of a sweep": "pf.sweep(load(), {'seal_count': range(999), 'seal_capacity': range(999)})",
    "starts": "pf.fit(load(), past(9), estimate='seal_count', starts=10**12)",
    "seed": "pf.solve(load(), seed=2**200)",
    "runs": "pf.solve(load(), runs=10**12)",
    "generations": "pf.solve(load(), generations=10**12)",
    "workers": "pf.solve(load(), workers=10**6)",
}
OTHERS = {
    "load(tail_years=10**12)": "tail_years",
    "load(uncertainty={'fresh_replicates': 10**12})": "fresh_replicates",
    "load(years=2000, risks={'a_risk': 'herring_ssb < 1'}, require=['herring_ssb > 1'] * 20)": "scores",
    f"pf.load('stocks/mixed-fishery', fleets={FLEETS % 5000})": "1 to 200 fleets",
    f"pf.load('stocks/mixed-fishery', years=1, fleets={FLEETS % 190}, uncertainty={{'replicates': 10**5}})": (
        "simulated inputs"
    ),
    "pf.NSGA2(pop_size=10**12)": "population",
    "pf.load('dotted.toml')": "nested over",
    "pf.load('brackets.toml')": "not valid TOML",
    "read_table('huge.csv')": "larger than the limit of 200 MB",
    "read_table('/dev/zero')": "larger than the limit of 200 MB",
    "read_table('long.csv')": "1,048,576 rows",
    "read_table('wide.csv')": "10,000,000 cells",
    "read_table('swelling.xlsx')": "unpacks to more than",
    "read_table('sparse.xlsx')": "10,000,000 cells",
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name in ("huge.toml", "huge.csv"):
        with (folder / name).open("wb") as file:
            file.truncate(10**10)  # it takes no room on disk
    (folder / "level-0.toml").write_text('extends = "food-web/mey-mey"')
    for level in range(30):
        (folder / f"level-{level + 1}.toml").write_text(f'extends = "level-{level}.toml"')
    (folder / "dotted.toml").write_text("a" + ".a" * 2_000_000 + " = 1")
    (folder / "brackets.toml").write_text("a = " + "[" * 4_000_000)
    (folder / "long.csv").write_text("x\n" + "1\n" * 5_000_000)
    (folder / "wide.csv").write_text(("12," * 20_000 + "1\n") * 600)
    with zipfile.ZipFile(folder / "swelling.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(201_000_000))
    book = Workbook()
    for row in range(1, 20_000):
        book.active.cell(row, 16_384 if row == 1 else 1, row)
    book.save(folder / "sparse.xlsx")

    calls = [*NAMED.values(), *OTHERS]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], input="\n".join(calls), cwd=folder, capture_output=True, text=True
    )
    lines = [*map(json.loads, done.stdout.splitlines()), *[f"the process died: {done.stderr}"] * len(calls)]
    return dict(zip(calls, lines, strict=False))


@pytest.mark.parametrize("limit", LIMITS)
def test_a_named_limit(outcomes, limit):
    message = outcomes[NAMED[limit]]
    assert message.startswith(("InputError", "FileError"))
    assert re.search(rf"\b({LIMITS[limit]:,}|{LIMITS[limit]}|{LIMITS[limit] / 1e6:g} MB)\b", message)


@pytest.mark.parametrize("call", OTHERS)
def test_limits_on_files_and_combinations(outcomes, call):
    assert outcomes[call].startswith(("InputError", "FileError"))
    assert OTHERS[call] in outcomes[call]


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8").lower()
    assert [name for name, limit in LIMITS.items() if f"| {name} | {limit:,} |" not in page] == []
