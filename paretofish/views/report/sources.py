"""The results that a report is of, and where each is stored."""

from pathlib import Path
from typing import NamedTuple

from paretofish.analysis.compare.comparison import result_folders
from paretofish.analysis.equilibrium.nash import COOPERATION
from paretofish.results.front import is_equilibrium
from paretofish.results.reading import Results, as_result, expanded_sources, holds_result
from paretofish.results.result import Result


class Source(NamedTuple):
    result: Result
    folder: str  # for the commands that the page shows


def sources_in(folder: Path, results: list[Result]) -> list[Source]:
    """Of results that `compare` has just written to `folder`."""
    folders = result_folders([result.scenario for result in results], folder)
    return [Source(result, _as_shown(own)) for result, own in zip(results, folders, strict=True)]


def read_sources(results: Results, trust_code: bool = False) -> list[Source]:
    """An equilibrium's folder on its own brings the front that cooperation could reach."""
    items = expanded_sources(results)
    sources = [_read_source(item, trust_code) for item in items]
    if len(items) == 1 and isinstance(items[0], str | Path) and is_equilibrium(sources[0].result):
        cooperation = Path(items[0]) / COOPERATION
        if holds_result(cooperation):
            sources.append(_read_source(cooperation, trust_code))
    return sources


def game_in(sources: list[Source]) -> tuple[Source, Result] | None:
    """The front and the equilibrium, if that is all that the sources are and they share a scenario."""
    equilibria = [source.result for source in sources if is_equilibrium(source.result)]
    others = [source for source in sources if not is_equilibrium(source.result)]
    if len(equilibria) != 1 or len(others) != 1:
        return None
    ours = equilibria[0].run.identity.get("scenario")
    theirs = others[0].result.run.identity.get("scenario")
    return (others[0], equilibria[0]) if ours == theirs else None


def _read_source(item: Result | str | Path, trust_code: bool) -> Source:
    result = as_result(item, trust_code)
    if isinstance(item, str | Path):
        return Source(result, _as_shown(Path(item)))
    return sources_in(Path(), [result])[0]


def _as_shown(path: Path) -> str:
    """A report is sent to others, and a full path would tell them of its author's machine."""
    return path.name if path.is_absolute() else path.as_posix()
