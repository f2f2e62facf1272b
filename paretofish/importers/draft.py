"""What an importer is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.notices import Notice, Severity

Span = str | Sequence[int]  # as "3-6" or (3, 6)


@dataclass(frozen=True)
class ImportOptions:
    """The user's options, as `import_stocks` describes them. None leaves a matter to the files.

    Without an `output`, only a summary is wanted.
    """

    output: Path | None = None
    stock: str | Sequence[str] | None = None
    recent: int = 3
    recruitment: str | Sequence[str] = "hockey-stick"
    recruitment_years: Span | Mapping[str, Span] | None = None
    bend: float | str | Mapping[str, float | str] | None = None
    plus_group: bool | None = None
    f_ages: Span | Mapping[str, Span] | None = None
    grams: bool = False
    numbers: str | None = None
    mortality: float | None = None
    last_year: int | None = None

    def changed(self) -> list[str]:
        """The names of those that are not at their default. Some may be arrays, which `!=` cannot compare."""
        defaults = vars(ImportOptions())
        return [name for name, value in vars(self).items() if repr(value) != repr(defaults[name])]

    def table_file(self, name: str) -> str:
        """The file, beside the scenario, that one of a draft's tables is written to."""
        return f"{self.output.stem}-{name}.csv" if self.output else f"{name}.csv"


@dataclass(frozen=True)
class Summary:
    """What was read of one stock or community. `facts` are the cells of its row in the printed table."""

    name: str
    path: Path
    format_name: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    notices: Sequence[Notice] = ()

    def notes(self) -> list[str]:
        """What was found, checked or mended."""
        return [notice.text for notice in self.notices if notice.severity is Severity.INFO]

    def guesses(self) -> list[str]:
        return [notice.text for notice in self.notices if is_guess(notice)]


@dataclass(frozen=True)
class Draft:
    """A scenario that has not been written yet.

    Attributes
    ----------
    document
        The keys of the scenario file: a dictionary, or the document of a `TomlWriter`, which has comments.
    tables
        By name. The document refers to each as `options.table_file(name)`.
    refusal
        Why there is no document, though one is wanted. It is raised once any tables are written.
    subject
        What each summary is of.
    """

    summaries: Sequence[Summary]
    document: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    refusal: str = ""
    subject: str = "stock"

    @property
    def notices(self) -> list[Notice]:
        return [notice for summary in self.summaries for notice in summary.notices]

    def to_table(self) -> pd.DataFrame:
        """What `--json` prints: a row for each summary."""
        rows = [
            {
                "stock": summary.name,
                **summary.facts,
                "form": summary.format_name,
                "notes": summary.notes(),
                "guesses": summary.guesses(),
                "notices": [notice.to_dict() for notice in summary.notices],
            }
            for summary in self.summaries
        ]
        return pd.DataFrame(rows)


def is_guess(notice: Notice) -> bool:
    """Whether it tells what was assumed where the files are silent."""
    return bool(notice.figures.get("guessed"))
