"""Marking the sensitive cells of a file, and setting what readers will know of a hidden one."""

from __future__ import annotations

from decimal import MAX_PREC, Context, Decimal

from pgsec.client.files.options import Options
from pgsec.client.files.progress import announce
from pgsec.client.files.sums.relations import add_unshown_totals
from pgsec.client.files.table import Cell, Table
from pgsec.engine.errors import BadArgument, BadData, NotSupported
from pgsec.engine.rules.primary import Rules

_EXACT = Context(prec=MAX_PREC)


def mark_primaries(table: Table, rules: Rules | None, percent: Decimal | None, options: Options) -> list[str]:
    """Hide the sensitive cells, totals among them. Returns what to tell the user."""
    _check(table, rules, percent, options)
    announce("marking the sensitive cells", len(table.cells))
    if table.is_listed or not options.hierarchies:
        add_unshown_totals(table)
    for cell in table.cells:
        if rules is not None and "clue" not in cell.facts and rules.too_few(_count(table, cell)):
            cell.hidden = True
        if percent is not None and cell.hidden:
            reach = _EXACT.multiply(_value(cell).copy_abs(), percent).scaleb(-2, _EXACT)
            levels = {key: max(reach, _fact(cell, key)) for key in ("protect_lower", "protect_upper")}
            cell.facts = {**cell.facts, **levels}
    if options.lower is not None or any(cell.hidden and _value(cell) <= 0 for cell in table.cells):
        return []
    if "lower" in table.roles.optional and rules is None:
        return []
    return [_show_zeros(table, Decimal((rules or Rules()).least_hidden_count))]


def _check(table: Table, rules: Rules | None, percent: Decimal | None, options: Options) -> None:
    if table.published:
        raise NotSupported(
            "the file withholds the values of its hidden cells, so it cannot be protected",
            "Use the file with all the true values.",
        )
    if rules is None and not any(cell.hidden for cell in table.cells):
        raise BadArgument(
            "no cell is flagged, and no rule says which to hide",
            "Give --min-count or --preset, or name the column that flags sensitive cells with --flag.",
        )
    # A share such as 0.2, meant as twenty percent, would protect next to nothing.
    if percent is not None and not 1 <= percent <= 100:
        raise BadArgument("--protect-percent is out of range", "Give a percentage from 1 to 100.")
    bounded = options.lower is not None or "lower" in table.roles.optional
    if not bounded and any(_value(cell) < 0 for cell in table.cells):
        raise BadData(
            "some figures are negative, so it is not clear how low readers think a hidden one can be",
            "Give --lower with that bound, or --lower none.",
        )


def _value(cell: Cell) -> Decimal:
    return cell.value or Decimal(0)


def _fact(cell: Cell, key: str) -> Decimal:
    return Decimal(cell.facts.get(key) or 0)


def _is_count(value: Decimal) -> bool:
    return value >= 0 and value == value.to_integral_value()


def _count(table: Table, cell: Cell) -> Decimal:
    column = table.roles.optional.get("contributors")
    count = cell.value if column is None else cell.facts.get("contributors")
    if isinstance(count, Decimal) and _is_count(count):
        return count
    assert cell.place is not None  # The file's own cells come first, and sums of counts are counts.
    place = table.frame.where(cell.place[0], cell.place[1] if column is None else column)
    raise BadData(
        f"a minimum count needs whole numbers of 0 or more, and {place} is not one",
        "For amounts, add a column named contributors, or flag the sensitive cells.",
    )


def _show_zeros(table: Table, least: Decimal) -> str:
    """Never hide a zero. Readers then know that a hidden whole number is at least 1."""
    if not all(_is_count(_value(cell)) for cell in table.cells):
        for cell in table.cells:
            if cell.value == 0:
                cell.facts = {**cell.facts, "keep": True}
        return "zeros stay shown; to let them be hidden, give --lower 0"
    table.lower = least
    for cell in table.cells:
        if "lower" in cell.facts:
            cell.facts = {**cell.facts, "lower": max(_fact(cell, "lower"), least)}
    return f"zeros stay shown, so readers are taken to know that a hidden cell is at least {least}"
