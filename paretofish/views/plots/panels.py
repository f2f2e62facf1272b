"""What each panel shows, so that a later mark finds an axis in its own unit."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes

from paretofish.language.model import Model, outputs
from paretofish.results.meanings import Meaning, at_ages

_SHOWN: WeakKeyDictionary[Axes, list[Meaning]] = WeakKeyDictionary()


def series_meaning(model: Model, name: str) -> Meaning:
    return name, outputs(model)[name].unit, at_ages(model.roles.of(name).ages)


def note_shown(ax: Axes, meanings: Sequence[Meaning]) -> None:
    """One series by year, or the two metrics of a front."""
    _SHOWN[ax] = list(meanings)
    ax.set_label(" ".join(name for name, *_ in meanings))


def shown_on(ax: Axes) -> list[Meaning]:
    return _SHOWN.get(ax, [])
