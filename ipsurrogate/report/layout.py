"""The pieces of HTML that the report's sections share."""

import re
from collections.abc import Sequence

from ..results.markup import element, html_table


def table(rows: Sequence[Sequence[str]], style: str = "numbers", has_header: bool = True) -> str:
    """Return a table that scrolls on a narrow screen. A column with a header and nothing under it is left out."""
    kept = [column for column in zip(*rows, strict=True) if any(column[has_header:])]
    body = html_table(list(zip(*kept, strict=True)), has_header=has_header) if kept else ""
    return body and f'<div class="table {style}">{body}</div>'


def titled(tag: str, title: str, body: str) -> str:
    """Return some HTML under a heading, or nothing if there is none."""
    return body and f"{element(tag, title)}\n{body}"


def unbroken(html: str) -> str:
    """Keep a line from ending at the minus sign of an exponent. The HTML must hold no picture."""
    return re.sub(r"\d[\d.]*e-\d+", r'<span class="number">\g<0></span>', html)
