"""The runs of a program that are known, in memory and in a folder.

A run is known by two checksums: of its policy's controls, and of all else that its case gives the program.
Each batch is a file of its own, which is written whole or not at all, and never again.
"""

import hashlib
import io
import json
import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, warn
from paretofish.simulation.program.watching import Fingerprint
from paretofish.tables.writing import write_atomic

FOLDER = "simulations"  # in a result's folder
MANIFEST = "program.json"


class Run(NamedTuple):
    policy: str
    case: str


class Failure(NamedTuple):
    fault: str
    last_lines: str
    input_file: str  # that reproduces it; empty if none was kept


class Asked(NamedTuple):
    """A policy that was simulated: as which in turn, and its controls by year."""

    turn: int
    controls: Floats


@dataclass
class Runs:
    """`simulations` pairs each policy with the checksum of each set of cases in which it was simulated.

    `repeats` counts the simulations that were wasted in calls that crashed.
    """

    series: dict[Run, Floats] = field(default_factory=dict)
    failures: dict[Run, Failure] = field(default_factory=dict)
    policies: dict[str, Asked] = field(default_factory=dict)
    simulations: set[tuple[str, str]] = field(default_factory=set)
    repeats: int = 0

    def update(self, other: "Runs") -> None:
        self.series |= other.series
        self.failures |= other.failures
        self.simulations |= other.simulations
        self.repeats += other.repeats
        for key, asked in other.policies.items():
            self.policies.setdefault(key, asked)

    def save(self, folder: Path) -> None:
        """As a new file. Its runs are all of one scenario, and so have one shape."""
        index = {
            "runs": list(self.series),
            "failures": list(self.failures.items()),
            "turns": {key: asked.turn for key, asked in self.policies.items()},
            "simulations": sorted(self.simulations),
            "repeats": self.repeats,
        }
        controls = np.array([asked.controls for asked in self.policies.values()])
        content = packed(index, series=np.array(list(self.series.values())), controls=controls)
        turn = 1 + min(asked.turn for asked in self.policies.values())
        write_atomic(folder / f"{turn:06}-{secrets.token_hex(4)}.npz", content)

    @classmethod
    def load(cls, folder: Path) -> "Runs":
        runs = cls()
        for path in sorted(folder.glob("*.npz")):
            try:
                runs.update(cls._of_file(path))
            except Exception:  # a damaged archive can raise nearly anything in zipfile or NumPy
                warn(f"{path} is damaged, so its simulations are done again if they are needed.")
        return runs

    @classmethod
    def _of_file(cls, path: Path) -> "Runs":
        index, arrays = unpacked(path)
        turns = zip(index["turns"].items(), arrays["controls"], strict=True)
        return cls(
            {Run(*run): series for run, series in zip(index["runs"], arrays["series"], strict=True)},
            {Run(*run): Failure(*failure) for run, failure in index["failures"]},
            {key: Asked(turn, controls) for (key, turn), controls in turns},
            {(policy, cases) for policy, cases in index["simulations"]},
            index.get("repeats", 0),
        )


def checksum(*parts: bytes) -> str:
    return hashlib.blake2b(b"\0".join(parts), digest_size=12).hexdigest()


def policy_key(controls: Floats) -> str:
    """To 15 digits, which are all that a spreadsheet keeps when it saves a table of policies again."""
    values = (controls.ravel() + 0.0).tolist()  # which makes 0 of -0
    return checksum((b"%.15g " * len(values)) % tuple(values))


def packed(index: Mapping[str, Any], **arrays: Any) -> bytes:
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, index=np.frombuffer(json.dumps(index).encode(), np.uint8), **arrays)
    return content.getvalue()


def unpacked(path: Path) -> tuple[dict[str, Any], dict[str, Floats]]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    return json.loads(arrays.pop("index").tobytes()), arrays


def save_fingerprint(folder: Path, fingerprint: Fingerprint) -> None:
    write_atomic(folder / MANIFEST, json.dumps(asdict(fingerprint), indent=1) + "\n")


def load_fingerprint(folder: Path) -> Fingerprint | None:
    """That of the program whose simulations are in `folder`, if there are any and it is known."""
    path = folder / MANIFEST
    if not (path.is_file() and any(folder.glob("*.npz"))):
        return None
    try:
        return Fingerprint.restored(json.loads(path.read_bytes()))
    except (ValueError, AttributeError, TypeError):
        raise InputError(
            f"{path} is damaged. If the program is still the same, delete that file. If not, add --force."
        ) from None
