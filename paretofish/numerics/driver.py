"""The one simulator: it runs the years for any model, a block of policies at a time."""

import itertools

import numpy as np

from paretofish.numerics.controls import decide, settle
from paretofish.numerics.jit import inline, kernel, routine
from paretofish.numerics.lanes import WIDTH, store
from paretofish.numerics.measures import summarise_replicates, summarise_years
from paretofish.numerics.program import NONE, Floats, Halted, Program, Summary, Workspace
from paretofish.numerics.views import call_step


def workspace(program: Program) -> Workspace:
    """Scratch memory for `program`. It grows with the replicates, but not with the population."""
    years, measures, variables = len(program.schedule), len(program.measures), len(program.variables)
    risks = [m for m, kind in enumerate(program.measures["summary"].tolist()) if kind >= Summary.RISK_BELOW]
    sizes = {
        "slots": variables + len(program.constants),
        "state": program.initial.shape[1],
        "decided": len(program.controls),
        "paths": (years + 1) * program.rows,
        "samples": measures * len(program.inputs),
        "counts": (max(risks, default=-1) + 1) * years,
        "values": measures,
        "errors": measures,
    }
    ends = list(itertools.accumulate(sizes.values()))
    memory = np.zeros((ends[-1] + 1) * WIDTH)
    skip = -memory.ctypes.data % 64 // 8  # a vector that straddles two cache lines loads slowly
    rows = memory[skip : skip + ends[-1] * WIDTH].reshape(-1, WIDTH)
    work = Workspace(**{name: rows[end - sizes[name] : end] for name, end in zip(sizes, ends, strict=True)})
    work.slots[variables:] = program.constants[:, None]
    return work


@kernel
def evaluate(program: Program, work: Workspace, policies: Floats, values: Floats, errors: Floats) -> None:
    """Fill `values` (policies, measures), and `errors` with their standard errors unless it is empty."""
    for first in range(0, len(policies), WIDTH):
        lanes = take_block(work, policies, first)
        run_block(program, work, lanes, False)
        give_block(work.values, values, first, lanes)
        if len(errors):
            give_block(work.errors, errors, first, lanes)


@kernel
def trace(program: Program, work: Workspace, policies: Floats, paths: Floats) -> None:
    """Fill `paths` (replicates, policies, years * rows) with every yearly series."""
    for first in range(0, len(policies), WIDTH):
        lanes = take_block(work, policies, first)
        settle(program, work.slots, False)
        for replicate in range(len(program.inputs)):
            _simulate(program, work, replicate, lanes)
            give_block(work.paths[program.rows :], paths[replicate], first, lanes)


@kernel
def settle_policies(program: Program, work: Workspace, policies: Floats, unit: bool) -> None:
    """Replace each policy by the one that is simulated for it: see `controls.settle`."""
    for first in range(0, len(policies), WIDTH):
        lanes = take_block(work, policies, first)
        settle(program, work.slots, unit)
        give_block(work.slots, policies, first, lanes)


@routine
def run_block(program: Program, work: Workspace, lanes: int, unit: bool) -> None:
    """Simulate the policies in the first `lanes` lanes of `work.slots`, and fill `work.values`."""
    settle(program, work.slots, unit)
    for replicate in range(len(program.inputs)):
        if program.halt[0]:
            raise Halted
        _simulate(program, work, replicate, lanes)
        summarise_years(program, work, replicate)
    summarise_replicates(program, work)


@routine
def _simulate(program: Program, work: Workspace, replicate: int, lanes: int) -> None:
    has_rules = False
    for c in range(len(program.controls)):
        control = program.controls[c]
        has_rules |= control.observes != NONE
        previous = control.lower if np.isnan(control.previous) else control.previous
        store(work.decided, c, previous)
        store(work.paths, c, previous)
    if has_rules:
        # In year 1 a rule has no last year to observe, so it gets a dry run from the initial state.
        _reset(program, work, replicate)
        _step(program, work, replicate, 0, work.paths, lanes)
    _reset(program, work, replicate)
    for year in range(len(program.schedule)):
        decide(program, work, replicate, year)
        _step(program, work, replicate, year, work.paths[(year + 1) * program.rows :], lanes)


@inline
def _reset(program: Program, work: Workspace, replicate: int) -> None:
    for i in range(len(work.state)):
        store(work.state, i, program.initial[replicate, i])


@inline
def _step(program: Program, work: Workspace, replicate: int, year: int, rows: Floats, lanes: int) -> None:
    inputs = program.inputs[replicate]
    if not program.lanewise:  # a user's step may leave a series unset in some years
        for row in range(len(program.controls), program.rows):
            store(rows, row, 0.0)
    for lane in range(1 if program.lanewise else lanes):
        call_step(program.step, program.layout, year, lane, work.state, rows, inputs, rows)


@inline
def take_block(work: Workspace, policies: Floats, first: int) -> int:
    """Put the policies from `first` on into the lanes, and give their number. Spare lanes repeat the last."""
    lanes = min(WIDTH, len(policies) - first)
    for v in range(policies.shape[1]):
        for lane in range(WIDTH):
            work.slots[v, lane] = policies[np.uint64(first + min(lane, lanes - 1)), v]
    return lanes


@inline
def give_block(block: Floats, target: Floats, first: int, lanes: int) -> None:
    """Copy each lane into a row of `target`, from row `first` on."""
    for lane in range(lanes):
        row = target[first + lane]
        for column in range(len(row)):
            row[column] = block[column, lane]
