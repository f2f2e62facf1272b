"""What the scripts share: a table of published beside computed figures, and a folder for pictures."""

import argparse
from pathlib import Path
from typing import NamedTuple


class Figure(NamedTuple):
    """A published number and ours. It counts as reproduced within `tolerance`, a relative error."""

    name: str
    published: float
    computed: float
    tolerance: float
    note: str = ""


def print_figures(title: str, figures: list[Figure]) -> None:
    """Print a Markdown table."""
    print(f"\n### {title}\n\n| Figure | Published | Computed | Error | Reproduced |\n|---|--:|--:|--:|---|")
    for name, published, computed, tolerance, note in figures:
        error = computed / published - 1 if published else computed
        verdict = "yes" if abs(error) <= tolerance else "**no**"
        print(
            f"| {name} | {_number(published)} | {_number(computed)} | {error:+.2%} "
            f"| {verdict}{f': {note}' if note else ''} |"
        )


def print_markdown(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n")
    for cells in (header, ["---"] + ["--:"] * (len(header) - 1), *rows):
        print(f"| {' | '.join(cells)} |")


def argument_parser(description: str | None, name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("out") / name, help="folder for the figures"
    )
    return parser


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
