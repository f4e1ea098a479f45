"""HTML, built so that a plain string is always text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

from pgsec.client.text import printable


class Html(str):
    """Markup, which is not escaped again."""


Content: TypeAlias = "str | Iterable[Content] | None"

_VOID = ("meta",)


def join(content: Content) -> Html:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return Html(escape(printable(content), quote=False))
    return Html("".join(map(join, content or ())))


def tag(selector: str, /, *content: Content, **attributes: object) -> Html:
    """An element from a selector such as `td.total`. An attribute that is None is left out."""
    name, *classes = selector.split(".")
    attributes = {"class": " ".join(filter(None, classes)) or None, **attributes}
    listed = "".join(
        f' {key.replace("_", "-")}="{escape(printable(str(value)))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{listed}>" + ("" if name in _VOID else f"{join(content)}</{name}>"))


def section(name: str, title: str, *content: Content) -> Html:
    return tag("section", tag("h2", title), content, id=name)


def listing(headings: Sequence[str], rows: Iterable[Sequence[Content]], n_words: int = 1) -> Html:
    """A table whose first `n_words` columns hold words, and the others numbers."""

    def line(name: str, cells: Sequence[Content]) -> Html:
        return tag("tr", (tag(f"{name}.{'number' * (i >= n_words)}", cell) for i, cell in enumerate(cells)))

    return tag(
        "table.list", tag("thead", line("th", headings)), tag("tbody", (line("td", row) for row in rows))
    )


def facts(pairs: Iterable[tuple[str, Content]]) -> Html:
    return tag("dl", ((tag("dt", name), tag("dd", value)) for name, value in pairs if value))
