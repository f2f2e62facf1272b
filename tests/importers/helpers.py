"""Steps of an import that several tests need."""

from pathlib import Path

from paretofish.importers.by_age.family import read_assessments
from paretofish.importers.draft import ImportOptions
from paretofish.importers.importing import find_importer


def read_stocks(paths):
    """The completed and checked assessments, before any scenario is made of them."""
    return read_assessments([find_importer(Path(path)) for path in paths], ImportOptions())


def figures_of(result, kind):
    """Those of its one notice of this kind."""
    (notice,) = [notice for notice in result.notices if notice.kind == kind]
    return notice.figures
