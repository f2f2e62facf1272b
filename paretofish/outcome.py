"""What the results of all public functions have in common."""

import html
import importlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from paretofish.notices import Notice, announce
from paretofish.tables.sets import Files, write_files
from paretofish.tables.writing import table_bytes


class Outcome(ABC):
    """The result of an analysis. `print` gives it in full, and one that has a picture has `plot()`.

    Attributes
    ----------
    notices
        What to know before relying on it.
    """

    notices: list[Notice]
    _words: ClassVar[str]  # the module of `views/words` whose `describe` puts it into words

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the single values, the tables and the notices."""
        notices = [notice.to_dict() for notice in self.notices]
        return {**self._values(), **self.tables(), "notices": notices}

    def save(self, folder: str | Path) -> None:
        """Write its files to `folder`, all together or not at all."""
        write_files(Path(folder), self._files())

    def __str__(self) -> str:
        # Views lie above results, and so are loaded by name.
        words = importlib.import_module(f"paretofish.views.words.{self._words}")
        return str(words.describe(self))

    def __repr__(self) -> str:
        tables = ", ".join(f"{name} ({len(table)})" for name, table in self.tables().items())
        return f"<{type(self).__name__}: {tables}, notices ({len(self.notices)}). Use print() to read it>"

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'

    def _values(self) -> dict[str, Any]:
        """What it holds beside its tables."""
        return {}

    def _files(self) -> Files:
        """What `save` writes. An empty table removes the file of an earlier run."""
        tables = self.tables().items()
        return {f"{name}.csv": table_bytes(table) if len(table) else None for name, table in tables}


def with_notices(table: pd.DataFrame, notices: Iterable[Notice]) -> pd.DataFrame:
    """For a function whose result is one plain table: announce the notices, and put them in its `attrs`."""
    notices = list(notices)
    announce(notices)
    table.attrs["notices"] = [notice.to_dict() for notice in notices]  # pandas stores `attrs` as JSON
    return table
