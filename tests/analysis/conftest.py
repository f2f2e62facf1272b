import pytest

import paretofish as pf
from tests.reports import data_of, words_of


@pytest.fixture(scope="session")
def figures_of():
    """Gives the figures of each notice, by its kind."""
    return lambda outcome: {notice.kind: notice.figures for notice in outcome.notices}


@pytest.fixture
def report_of(tmp_path):
    """Gives the words and the data of a report."""

    def write(results, **options):
        pf.write_report(results, tmp_path / "report.html", **options)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        return words_of(page), data_of(page)

    return write
