"""The runs of a result's own policies, which it holds so that nothing need run its program again."""

import contextlib
import copy
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.errors import InputError, warn
from paretofish.model.program import Program, unsealed
from paretofish.model.source.loading import load_definition
from paretofish.scenario.documents import seen_from
from paretofish.scenario.spec import Spec
from paretofish.simulation.program.runs import (
    FOLDER,
    Asked,
    Run,
    Runs,
    load_fingerprint,
    packed,
    policy_key,
    unpacked,
)
from paretofish.simulation.program.simulations import check_unchanged, simulations_of, with_simulations
from paretofish.simulation.program.simulator import ProgramSimulator
from paretofish.simulation.program.watching import Fingerprint, is_file
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator

PATHS = "paths.npz"


def holding_paths(spec: Spec, policies: pd.DataFrame, seed: int, source: Spec | None = None) -> Spec:
    """A copy that knows only the runs of these policies in the fresh cases, as `spec` has them.

    Or they are taken from a `source`, case by case.
    """
    known = simulations_of(source or spec)
    cases = _case_keys(spec, seed)
    known_cases = _case_keys(source, seed) if source else cases
    runs = Runs()
    for turn, controls in enumerate(policies[spec.decisions.columns].to_numpy(np.float64)):
        policy = policy_key(controls)
        if all(Run(policy, case) in known.runs.series for case in known_cases):
            runs.policies[policy] = Asked(turn, controls)
            for case, known_case in zip(cases, known_cases, strict=True):
                runs.series[Run(policy, case)] = known.runs.series[Run(policy, known_case)].copy()
    return with_simulations(spec, runs=runs, fingerprint=known.fingerprint, is_binding=True)


def paths_bytes(spec: Spec, policies: pd.DataFrame, seed: int, folder: Path) -> bytes | None:
    """The file of a result in `folder`. None if the result has lost its paths."""
    held = simulations_of(holding_paths(spec, policies, seed))
    if not (held.runs.series and held.fingerprint):
        return None
    program = held.program
    index = {
        "fingerprint": asdict(held.fingerprint),
        "folder": seen_from(folder, program.folder),
        "file": program._file and seen_from(folder, Path(program._file)),
    }
    controls = np.array([asked.controls for asked in held.runs.policies.values()])
    series = np.array(list(held.runs.series.values()))
    return packed(index, controls=controls, series=series.reshape(len(controls), -1, *series.shape[1:]))


def with_stored_paths(spec: Spec, seed: int, folder: Path, path: Path, trust_code: bool) -> Spec:
    """The sealed `spec` of a result in `folder`, with the paths in its file. Trusted, it may also run."""
    program = spec.stated_program
    # The cases are matched by their order, since another machine may draw them a last digit apart.
    cases = _case_keys(spec, seed)
    runs = Runs()
    try:
        index, arrays = unpacked(path)
        fingerprint = Fingerprint.restored(index["fingerprint"])
        home = folder / index["folder"]
        file = index["file"] and os.path.normpath(folder / index["file"])
        shape = (len(arrays["controls"]), len(cases), spec.inputs.years, len(program.series))
        if arrays["series"].shape != shape:
            raise ValueError
        for turn, (controls, by_case) in enumerate(zip(arrays["controls"], arrays["series"], strict=True)):
            policy = policy_key(controls)
            runs.policies[policy] = Asked(turn, controls)
            runs.series |= {Run(policy, case): series for case, series in zip(cases, by_case, strict=True)}
    except Exception:  # a damaged archive can raise nearly anything in zipfile or NumPy
        warn(f"{path} is missing or damaged, so the result has no yearly paths. Restore it, or solve again.")
        return with_simulations(spec, unsealed(program, Path()) if trust_code and program.command else None)
    program = copy.copy(program)
    program.folder = Path(os.path.normpath(home.absolute()))
    program._file = file
    if trust_code:
        program = _trusted(program, fingerprint)
    return with_simulations(spec, program, runs=runs, fingerprint=fingerprint, is_binding=True)


def is_of_same_program(folder: Path, program: Program) -> bool:
    """Whether `folder` has a result that this very program gave. Raises if it holds another's work."""
    now = Fingerprint.of(program)
    of_result = None
    with contextlib.suppress(Exception):  # reading the result tells of any damage
        index, _ = unpacked(folder / PATHS)
        of_result = Fingerprint.restored(index["fingerprint"])
    earlier = load_fingerprint(folder / FOLDER) if any((folder / FOLDER).glob("*.npz")) else of_result
    if earlier:
        check_unchanged(folder, earlier, now)
    return of_result is not None and not of_result.changes(now)


def _trusted(program: Program, fingerprint: Fingerprint) -> Program:
    """A command is looked for where it was, seen from the result, and then in the current folder."""
    if not program.command:
        if not is_file(program._file.rpartition(".py")[0] + ".py"):
            program._file = ""
            return program
        loaded = load_definition(program._file, Program)
        loaded._file = program._file
        loaded.folder = program.folder
        return loaded
    candidates = [unsealed(program, folder) for folder in (program.folder, Path())]
    for candidate in candidates:
        with contextlib.suppress(InputError):
            if candidate.folder.is_dir() and not fingerprint.changes(Fingerprint.of(candidate)):
                return candidate
    return candidates[0]


def _case_keys(spec: Spec, seed: int) -> list[str]:
    simulator = build_simulator(spec, spec.decisions, cases_of(spec, seed, fresh=True))
    assert isinstance(simulator, ProgramSimulator)
    return simulator.case_keys
