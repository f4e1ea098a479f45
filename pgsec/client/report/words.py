"""How a report writes numbers, and names cells."""

from __future__ import annotations

from decimal import Decimal

from pgsec.client.report.audited_table import AuditedTable, Place
from pgsec.client.report.markup import Content, Html, join, tag


def number(value: Decimal | int, decimals: int = 0) -> str:
    """Every digit, and at least `decimals` after the point."""
    value = Decimal(value)
    if value.is_infinite():
        return "no limit"
    return f"{value:,.{max(decimals, decimals_of(value))}f}".replace("-", "−")


def decimals_of(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def label(audited: AuditedTable, axis: int, code: int) -> str:
    text = audited.sheet.dims[axis].texts[code]
    return "Total" if text is None else _visible(text)


def group(audited: AuditedTable) -> list[str]:
    """The part's `by` columns, each with its label."""
    texts = ((labels.column.name, labels.texts[code]) for labels, code in audited.sheet.by)
    return [f"{name}: {'NULL' if text is None else _visible(text)}" for name, text in texts]


def _visible(text: str) -> str:
    return text if text.strip() else f'"{text}"'


def series(texts: list[str]) -> Html:
    """Labels in a row. One that is written from right to left does not reorder the others."""
    return join((" · " if i else None, tag("bdi", text)) for i, text in enumerate(texts))


def cell_name(audited: AuditedTable, place: Place) -> Html:
    return series([*group(audited), *(label(audited, axis, code) for axis, code in enumerate(place))])


def anchor(audited: AuditedTable, place: Place) -> str:
    return "-".join(map(str, ("cell", audited.number, *place)))


def link(audited: AuditedTable, place: Place, *content: Content) -> Html:
    """Opens the cell's details."""
    return tag("a", content or cell_name(audited, place), href=f"#{anchor(audited, place)}")


def note(text: str) -> Html:
    """A remark of our own, with commands between backticks."""
    return tag("p.note", (tag("code", piece) if i % 2 else piece for i, piece in enumerate(text.split("`"))))


def rest(shown: int, total: int, where: str) -> Html | None:
    """The note under a list that was cut short."""
    return note(f"These are {shown:,} of {total:,}. {where}") if shown < total else None
