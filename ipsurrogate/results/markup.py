"""Text as HTML, for notebooks and the report. Everything that is given is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


def element(tag: str, text: object, style: str = "") -> str:
    """Return an element that holds only text. `style` is its class."""
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{escape(str(text))}</{tag}>"


def html_list(items: Iterable[str]) -> str:
    """Return a bulleted list, or nothing if there are no items."""
    body = "".join(element("li", item) for item in items)
    return body and f"<ul>{body}</ul>"


def html_table(rows: Sequence[Sequence[str]], caption: str = "", has_header: bool = True) -> str:
    """Return a table whose first column names the rows. Columns that are empty throughout are left out."""
    kept = list(zip(*(column for column in zip(*rows, strict=True) if any(column)), strict=True))
    head = f"<thead><tr>{''.join(element('th', cell) for cell in kept.pop(0))}</tr></thead>" if has_header else ""
    body = "".join(f"<tr>{element('th', name)}{''.join(element('td', x) for x in rest)}</tr>" for name, *rest in kept)
    return f"<table>{caption and element('caption', caption)}{head}<tbody>{body}</tbody></table>"
