"""Small pieces of HTML. Every text is escaped here, so that what users wrote stays text."""

from collections.abc import Iterable, Mapping
from html import escape

from paretofish.tables.text import plain


def text(words: object) -> str:
    return escape(plain(str(words)))


def paragraphs(items: Iterable[object], kind: str = "") -> str:
    opening = f'<p class="{kind}">' if kind else "<p>"
    return "".join(f"{opening}{text(item)}</p>" for item in items)


def facts(by_label: Mapping[str, str]) -> str:
    pairs = (f"<dt>{text(label)}</dt><dd>{text(fact)}</dd>" for label, fact in by_label.items() if fact)
    return f"<dl>{''.join(pairs)}</dl>"


def folded(summary: str, content: str) -> str:
    return f"<details><summary>{text(summary)}</summary>{content}</details>"


def cell(main: str, *remarks: str) -> str:
    """What stands in a cell or a heading of a table."""
    return text(main) + "".join(f" <small>{text(remark)}</small>" for remark in remarks if remark)


def table(caption: str, headings: Iterable[str], rows: Iterable[list[str]]) -> str:
    """The headings and the rows hold what `cell` gave. The first cell of a row is its heading."""
    head = "".join(f'<th scope="col">{heading}</th>' for heading in headings)
    body = ""
    for first, *others in rows:
        cells = "".join(f"<td>{other}</td>" for other in others)
        body += f'<tr><th scope="row">{first}</th>{cells}</tr>'
    return (
        f'<div class="card scroll" tabindex="0" role="group" aria-label="{text(caption)}">'
        f'<h3>{text(caption)}</h3><table class="numbers"><thead><tr><td></td>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
