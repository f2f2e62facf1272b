import html
import json
import re

import pytest

import paretofish as pf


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
        words, data = re.search(r'<body>(.*?)<script id="data".*?>(.*?)</script>', page, re.S).groups()
        return html.unescape(words), json.loads(data)

    return write
