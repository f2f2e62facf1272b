"""ICES reference points against a plain NumPy version, and the time to a front of advice rules."""

import argparse
import functools
import tempfile
import time
import warnings
from pathlib import Path

import paretofish as pf
from experiments.benchmark import plain_eqsim
from experiments.benchmark.measuring import against, best_times, in_own_process, print_table, seconds

MANUAL = Path(__file__).parents[2] / "docs" / "advice.md"
F_CV, F_PHI = 0.24, 0.42


def run(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder, curves = Path(name), {"recent": 10, "recruitment": "ricker,hockey-stick"}
        stock, blim = folder / "whiting.toml", 80_000
        pf.import_stocks("examples/whiting", stock, **curves)
        if options.saithe:
            stock, blim = folder / "saithe.toml", 106_000
            pf.import_stocks(options.saithe, stock, stock="saiNS", **curves)
        (folder / "advice.toml").write_text(
            MANUAL.read_text("utf-8").split("# file: advice.toml")[1].split("```")[0]
        )
        (ours, plain), _ = in_own_process(_times, stock, blim, one_core=False)
        (ours_alone, plain_alone), _ = in_own_process(_times, stock, blim)
        _, peak = in_own_process(_points, stock, blim, one_core=False)
        (front, report), _ = in_own_process(_front, folder, one_core=False)
    ratio = plain / ours
    rows = [
        [
            f"s for the points of {stock.stem}; plain NumPy",
            f"{ours:.2f}",
            f"{plain:.2f}",
            f"{ratio:.1f}",
            against(ratio, 5),
        ],
        [
            "The same on one core",
            f"{ours_alone:.2f}",
            f"{plain_alone:.2f}",
            f"{plain_alone / ours_alone:.1f}",
            "",
        ],
        ["Peak MB for those points", f"{peak:.0f}", "", "", against(peak, most=1000)],
        ["s for the manual's front of advice rules", f"{front:.0f}", "", "", against(front, most=60)],
        ["s for its report", f"{report:.0f}", "", "", ""],
    ]
    print_table("Advice", ["Measure", "Ours", "Theirs", "Ratio", "Target"], rows)


def _points(stock: Path | pf.Scenario, blim: float) -> None:
    pf.ices_reference_points(stock, blim, f_cv=F_CV, f_phi=F_PHI)


def _times(stock: Path, blim: float) -> list[float]:
    scenario = pf.load(stock)
    plain = functools.partial(plain_eqsim.reference_points, scenario, blim, F_CV, F_PHI)
    return best_times(functools.partial(_points, scenario, blim), plain, repeats=5)


def _front(folder: Path) -> tuple[float, float]:
    start, result = time.perf_counter(), pf.solve(folder / "advice.toml")
    return time.perf_counter() - start, seconds(lambda: pf.write_report(result, folder / "report.html"))
