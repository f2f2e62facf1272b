"""What each panel shows, so that a later mark finds an axis in its own unit."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes

from paretofish.language.quantities import Control, Series
from paretofish.results.meanings import Meaning, ages_in

_SHOWN: WeakKeyDictionary[Axes, list[Meaning]] = WeakKeyDictionary()


def series_meaning(name: str, about: Control | Series) -> Meaning:
    return name, about.unit, ages_in(about.label)


def note_shown(ax: Axes, meanings: Sequence[Meaning]) -> None:
    """One series by year, or the two metrics of a front."""
    _SHOWN[ax] = list(meanings)
    ax.set_label(" ".join(name for name, *_ in meanings))


def shown_on(ax: Axes) -> list[Meaning]:
    return _SHOWN.get(ax, [])
