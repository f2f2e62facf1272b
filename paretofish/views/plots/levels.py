"""Blim, triggers and floors as lines."""

from typing import Any

from matplotlib.axes import Axes

from paretofish.results.levels import Level, LevelKind

_COLOURS = {LevelKind.LIMIT: "#B2182B", LevelKind.TRIGGER: "0.2", LevelKind.TARGET: "#1B7837"}
_DASHES = {  # so that those of one kind differ, and all do in grey print
    "Blim": (6, 2),
    "Flim": (6, 2),
    "Bpa": (1, 1.5),
    "MSY Btrigger": (3, 2),
    "Fmsy": (3, 2),
    "Rule's trigger": (6, 2, 1, 2),
    "Rule's limit": (6, 2, 1, 2, 1, 2),
    "Floor": (2, 2),
    "Ceiling": (10, 2),
    "Risk level": (10, 2, 2, 2),
}


def draw_level(ax: Axes, level: Level, is_upright: bool = False, **changes: Any) -> None:
    look: dict[str, Any] = {
        "color": _COLOURS[level.kind],
        "dashes": _DASHES.get(level.label, (1, 3)),
        "label": level.label,
    }
    (ax.axvline if is_upright else ax.axhline)(level.value, linewidth=1, zorder=1.8, **look | changes)
