"""`report`."""

import sys
from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.files.text import plain


def report(
    results: o.ResultFolders,
    output: Annotated[
        Path,
        o.option("--output", "-o", metavar="FILE.html", help="The file to write (default: report.html)."),
    ] = Path("report.html"),
    status_quo: o.StatusQuo = None,
    title: Annotated[str, o.option("--title", metavar="TEXT", help="By default, what is compared.")] = "",
    author: Annotated[str, o.option("--author", metavar="TEXT", help="Stands under the title.")] = "",
    introduction: Annotated[
        str, o.option("--introduction", metavar="TEXT|FILE", help="Your own words, or a .txt file of them.")
    ] = "",
    trust_code: o.TrustCode = False,
) -> None:
    """Write a report to explore in a browser.

    It is one file, which works offline and can be mailed. Readers click a point on a front to see that
    policy, set limits, pin two policies side by side, and download the one they choose.

    \b
    Examples:
      paretofish report out -o report.html --title "Herring or salmon?"
      paretofish report out/mey-mey out/joint -o report.html \\
          --status-quo salmon_effort=40000 --status-quo herring_f=0.15
    """
    from paretofish.results.reading import as_results
    from paretofish.views.report.page import write_report

    words = {"title": title, "author": author, "introduction": introduction}
    write_report(as_results(results, trust_code), output, status_quo=o.status_quo_policy(status_quo), **words)
    print(plain(f"Written to {output}"), file=sys.stderr)
