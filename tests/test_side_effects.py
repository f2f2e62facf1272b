"""No call leaves the process changed. It runs afresh, since a library's import can make the change."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

WATCH = """
import csv, decimal, gc, json, locale, logging, os, pickle, random, signal, sys, threading, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import matplotlib, matplotlib.pyplot as plt, numpy as np, pandas as pd
from tests.every_command import write_inputs

def state():
    return {
        "random": pickle.dumps((random.getstate(), np.random.get_state())),
        "numpy": repr((np.geterr(), np.get_printoptions())),
        "pandas": [pd.get_option(f"display.{name}") for name in ("width", "max_rows", "precision")],
        "matplotlib": dict(matplotlib.rcParams),
        "figures": plt.get_fignums(),
        "signals": [signal.getsignal(number) for number in sorted(signal.valid_signals())],
        "environment": dict(os.environ),
        "logging": (logging.root.level, logging.root.handlers[:], logging.root.manager.disable),
        "hooks": (warnings.showwarning, sys.excepthook, threading.excepthook, sys.gettrace()),
        "streams": (sys.stdin, sys.stdout, sys.stderr),
        "paths": (os.getcwd(), sys.path[:]),
        "interpreter": (sys.getrecursionlimit(), sys.getswitchinterval(), gc.isenabled(), gc.get_threshold()),
        "formats": (locale.setlocale(locale.LC_ALL), decimal.getcontext().prec, csv.field_size_limit()),
    }

def is_private(filter):
    # On import, SciPy and numba say how their own warnings are shown. Undoing that would change them.
    _, text, category, _, _ = filter
    return category.__module__.startswith(("scipy", "numba")) or "the matrix subclass" in repr(text)

def in_threads(call):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(lambda _: call(), range(8)))

os.chdir(sys.argv[1])
write_inputs(Path())
plt.close(plt.figure())
quick = {"runs": 1, "generations": 12, "population": 16}
changes = {}
for call in sys.stdin:
    before, filters = state(), warnings.filters[:]
    exec(call)
    plt.close("all") if ".plot_" in call else None
    changed = [name for name, value in state().items() if value != before[name]]
    if [f for f in warnings.filters if not is_private(f)] != [f for f in filters if not is_private(f)]:
        changed.append(f"warning filters {[f for f in warnings.filters if f not in filters]}")
    changes[call.strip()] = changed
    warnings.filters[:] = filters
Path("changes.json").write_text(json.dumps(changes))
"""
CALLS = [
    "import paretofish as pf; scenario = pf.load('food-web/mey-mey', years=5)",
    "pf.simulate(scenario, {'salmon_effort': 1e4, 'herring_f': 0.1})",
    "result = pf.solve(scenario, output='out', progress=True, **quick); pf.read('out')",
    "pf.solve(pf.load('food-web/rules-uncertain', years=5), **quick)",
    "in_threads(lambda: pf.solve(scenario, workers=1, **quick))",
    "in_threads(lambda: pf.solve(scenario, algorithm='pymoo-nsga2', refine=False, **quick))",
    "in_threads(lambda: pf.solve(scenario, algorithm='pymoo-nsga3', refine=False, **quick))",
    "from pymoo.optimize import minimize; minimize(scenario.problem(), pf.NSGA2(10), ('n_gen', 3))",
    "print(pf.compare([result, pf.load('food-web/joint', years=5)], output='both', **quick))",
    "print(pf.pick(result), pf.indicators([result]))",
    "pf.plot_fronts([result]); pf.plot_policy([result], 1); pf.plot_convergence([result])",
    "pf.write_report([result], 'report.html')",
    "pf.sensitivity(scenario, ['salmon_price'], refine=False, **quick)",
    "pf.global_sensitivity(result, parameters=['salmon_price', 'seal_count'], method='sobol', samples=8)",
    "pf.global_sensitivity(result, parameters=['salmon_price', 'seal_count'], method='morris', samples=8)",
    "print(pf.robustness(result, {'salmon_price.factor': (0, 2)}, ['salmon_npv >= 1e6'], samples=40))",
    "pf.equilibrium(scenario, {'salmon_npv': 'salmon_effort', 'herring_npv': 'herring_f'}, runs=1)",
    "pf.reference_points(pf.load('stocks/mixed-fishery'))",
    "in_threads(lambda: pf.hindcast('food-web/joint', 'past.xlsx'))",
    "pf.fit('food-web/joint', 'past.xlsx', steps=200)",
    "pf.import_stocks(['cod'], 'cod.toml', recruitment='constant')",
    "[getattr(pf, name) for name in pf.__all__]",
]


@pytest.fixture(scope="module")
def changes(tmp_path_factory):
    folder, root = tmp_path_factory.mktemp("side-effects"), Path(__file__).parents[1]
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(root)!r})\n{WATCH}", folder]
    done = subprocess.run(command, input="\n".join(CALLS), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "changes.json").read_text())


@pytest.mark.parametrize("call", CALLS)
def test_a_call_changes_no_global(changes, call):
    assert changes[call] == []
