"""What commands print for scripts."""

import json
import math
import sys
from pathlib import Path
from typing import Any

from paretofish.files.text import plain


def print_json(value: Any) -> None:
    """Tables become lists of rows, and values that are not finite become null."""
    print(json.dumps(_plain_data(value), indent=1))


def say_where(output: Path) -> None:
    print(plain(f"Written to {output}"), file=sys.stderr)


def _plain_data(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        value = value.to_dict("records") if value.ndim == 2 else value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
