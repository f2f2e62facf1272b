"""What to do about an output folder that already holds a result or an unfinished search."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.results.reading import holds_result, read_record
from paretofish.results.result import Result
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stored import store_spec
from paretofish.search.checkpoint import Checkpoint
from paretofish.search.settings import Settings
from paretofish.version import __version__


def identity_of(spec: Spec, settings: Settings, given: Floats) -> dict[str, str]:
    """All that a run's path depends on. More runs or generations extend a search; these make another one."""
    scenario = json.dumps(store_spec(spec) | {"name": ""}, sort_keys=True).encode()
    return {
        "scenario": hashlib.sha256(scenario).hexdigest(),
        "warm start": hashlib.sha256(given.tobytes()).hexdigest()[:16] if len(given) else "none",
        "version": __version__,
        **{name: str(getattr(settings, name)) for name in ("seed", "population", "algorithm")},
    }


def is_reusable(folder: Path, identity: dict[str, str], settings: Settings, resume: bool) -> bool:
    """Whether `folder` holds this very result. Raises if going on would destroy other work."""
    finished = read_record(folder) if holds_result(folder) else None
    if finished and not _differences(finished, identity, asdict(settings)):
        return True
    stored = Checkpoint(folder).manifest()
    if finished and not resume:
        extension = "" if _differences(finished, identity, {}) else " --resume to extend it, or"
        raise InputError(
            f"{folder} holds a result with another {_differences(finished, identity, asdict(settings))}. "
            f"Choose another folder, or add{extension} --force to replace it."
        )
    earlier = stored or finished
    if earlier and _differences(earlier, identity, {}):
        raise InputError(
            f"{folder} holds a search with another {_differences(earlier, identity, {})}, which cannot be "
            "resumed as this one. Repeat its command, choose another folder, or add --force to start afresh."
        )
    return False


def keep_copy(result: Result, folder: Path, force: bool) -> None:
    """Save a finished result to `folder`, unless it is there already."""
    if force or not holds_copy(result, folder):
        result.save(folder)


def holds_copy(result: Result, folder: Path) -> bool:
    """Raises if `folder` holds other work."""
    return is_reusable(folder, result.record["identity"], Settings(**result.record["settings"]), resume=False)


def _differences(earlier: dict[str, Any], identity: dict[str, str], settings: dict[str, Any]) -> str:
    theirs = earlier.get("settings", {}) | earlier.get("identity", {})
    return ", ".join(
        name if name in ("scenario", "warm start") else f"setting of {name} ({theirs.get(name)}, not {value})"
        for name, value in (settings | identity).items()
        if theirs.get(name) != value
    )
