"""The fit of the ICES Baltic key run against the same fit with CasADi, on one core."""

import argparse
import functools
import time
from pathlib import Path

import casadi as ca

import paretofish as pf
from experiments.benchmark import casadi_key_run
from experiments.benchmark.measuring import against, in_own_process, print_table
from experiments.key_run import data, fits

ROUNDS = 3


def run(options: argparse.Namespace) -> None:
    if not options.key_run:
        print("\nThe fit is not timed: it needs --key-run FOLDER.")
        return
    ways = {"paretofish": None, "CasADi, scalar graph (SX)": "SX", "CasADi, matrix graph (MX)": "MX"}
    timed = functools.partial(in_own_process, _timed, options.key_run)
    rounds = [[timed(kind) for kind in ways.values()] for _ in range(ROUNDS)]
    best = [min(column) for column in zip(*rounds, strict=True)]
    rows = [
        [name, f"{seconds:.1f}", f"{objective:.4f}", f"{peak:.0f}"]
        for name, ((seconds, objective), peak) in zip(ways, best, strict=True)
    ]
    print_table("The key run's fit", ["Fitted with", "CPU s", "Objective", "Peak MB"], rows)
    ours, *theirs = (seconds for (seconds, _), _ in best)
    print(f"\nOurs over the quicker CasADi: {ours / min(theirs):.2f} ({against(ours / min(theirs), most=1)})")


def _timed(folder: Path, kind: str | None) -> tuple[float, float]:
    """In a new process, from reading the files to the standard errors. Ours loads its code on the way."""
    start, files = time.process_time(), data.Files(folder)
    if kind:
        objective = casadi_key_run.fit(files, getattr(ca, kind))
    else:
        objective = pf.fit(data.scenario(files), **fits.likelihood(files)).objective
    return time.process_time() - start, objective
