"""The bundled scenarios."""

import functools
import tomllib
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

PAIRINGS = tuple(f"food-web/{name}" for name in ("joint", "mey-mey", "mey-mh", "mh-mey", "mh-mh"))


def bundled_folder() -> Path:
    """A wheel has it inside the package, a checkout beside it."""
    return _PACKAGE / "problems" if (_PACKAGE / "problems").is_dir() else _PACKAGE.parent / "problems"


@functools.cache
def bundled_scenarios() -> dict[str, Path]:
    """Each bundled scenario's file, by name."""
    files = {f"{path.parent.name}/{path.stem}": path for path in bundled_folder().glob("*/*.toml")}
    return dict(sorted(files.items()))


def bundled_text(name: str, key: str) -> str:
    """The `title` or the `description` of a bundled scenario."""
    return str(tomllib.loads(bundled_scenarios()[name].read_text(encoding="utf-8"))[key])
