"""What a file lets slip beside its counts: the N of a heading, and percentages with their rounding."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import combinations

from pgsec.client.files.finding.annotations import without_size
from pgsec.client.files.finding.labels import TOTAL, means_total
from pgsec.client.files.options import UNBOUNDED
from pgsec.client.files.table import Cell, Fact, Keys, Share, Table

Base = Callable[[Keys], Keys]


def heading_sizes(table: Table) -> list[Cell]:
    """A cell for each total that a heading gives as N: that of its column, or that of its row."""
    sizes = _sizes(table)
    have = {cell.keys for cell in table.cells} if sizes else set()
    facts: dict[str, Fact] = {"keep": True, "clue": True}
    return [Cell(keys, size, False, None, facts) for keys, size in sizes.items() if keys not in have]


def bound_by_sizes(table: Table) -> None:
    """A hidden total that a heading gives as N is no secret."""
    sizes = _sizes(table)
    for cell in (cell for cell in table.cells if cell.value is None and cell.keys in sizes):
        _bound(cell, sizes[cell.keys], sizes[cell.keys])


def _sizes(table: Table) -> dict[Keys, Decimal]:
    frame, n_down = table.frame, len(table.roles.keys)
    of_columns = {column: without_size(frame.name(column))[1] for column in table.roles.values}
    marked = (key for key in table.roles.keys[-1:] if key.index in table.roles.sized)
    of_rows = {row: without_size(frame.texts[row][key.index])[1] for key in marked for row in frame.body}
    summed = [axis for axis, dimension in enumerate(table.dimensions) if not dimension.splits]
    found: dict[Keys, Decimal] = {}
    for side, sizes in enumerate((of_rows, of_columns)):
        axes = [axis for axis in summed if (axis < n_down) == side]
        if not axes or not any(sizes.values()):
            continue
        names = {axis: next(filter(means_total, table.labels(axis)), TOTAL) for axis in axes}
        cells = [(cell, sizes.get(cell.place[side])) for cell in table.cells if cell.place]
        # Each label of an outer key may count all of N once more.
        sums: dict[int, Decimal] = defaultdict(Decimal)
        for cell, size in cells:
            if size and cell.place and all(cell.keys[axis] != names[axis] for axis in axes):
                sums[cell.place[side]] += (cell.value or 0) / Decimal(size)
        along = axes[-1:] if max(sums.values(), default=0) > 1 else axes
        for cell, size in cells:
            if size is not None:
                found[tuple(names[a] if a in along else x for a, x in enumerate(cell.keys))] = Decimal(size)
    return found


def add_shares(table: Table) -> None:
    """Find what each series of percentages is a share of. A series has one label of the last dimension."""
    percentages = {keys: number for keys, (_, number) in table.percentages.items() if number is not None}
    if not percentages:
        return
    if max(percentages.values()) <= 1:
        percentages = {keys: number.scaleb(2) for keys, number in percentages.items()}
    cells = {cell.keys: cell for cell in table.cells}
    found = _fitting(table, cells, percentages)
    if found is None:
        series: dict[str, dict[Keys, Decimal]] = {}
        for keys, percent in percentages.items():
            series.setdefault(keys[-1], {})[keys] = percent
        found = [x for each in list(series.values())[:50] for x in _fitting(table, cells, each) or ()]
    table.shares = found
    if found:
        table.notes.append(f"percentages are read with their rounding: {len(found)} of them")
    is_whole = not table.rounding and all(cell.value == int(cell.value) for cell in table.cells if cell.value)
    digits = Decimal(1) if is_whole else Decimal("0.0001")
    for part, base, low, high in found if table.published else ():
        cell, whole, slack = cells[part], cells.get(base), (table.rounding or Decimal(0)) / 2
        ups, downs = (ROUND_CEILING, ROUND_FLOOR) if is_whole else (ROUND_FLOOR, ROUND_CEILING)
        if cell.value is None and whole and whole.value is not None:
            least, most = (
                low * (whole.value - slack) / 100 - slack,
                high * (whole.value + slack) / 100 + slack,
            )
            _bound(
                cell, (least / digits).to_integral(ups) * digits, (most / digits).to_integral(downs) * digits
            )


def _bound(cell: Cell, low: Decimal, high: Decimal) -> None:
    facts: dict[str, Fact] = dict(cell.facts)
    facts["clue_lower"] = max(low, Decimal(facts.get("clue_lower") or -UNBOUNDED))
    facts["clue_upper"] = high if (old := facts.get("clue_upper")) is None else min(high, Decimal(old))
    cell.facts = facts


def _fitting(
    table: Table, cells: Mapping[Keys, Cell], percentages: Mapping[Keys, Decimal]
) -> list[Share] | None:
    """The shares under the first choice of bases that every shown count bears out."""
    half = Decimal(5).scaleb(min(int(each.as_tuple().exponent) for each in percentages.values()) - 1)
    slack = (table.rounding or Decimal(0)) / 2
    for base, name_it in _bases(table):
        shares = [Share(x, base(x), max(p - half, Decimal(0)), p + half) for x, p in percentages.items()]
        ranges: dict[Keys, tuple[Decimal, Decimal]] = {}
        checks = 0
        for part, whole, low, high in shares:
            shown = cells[whole].value if whole in cells else None
            least, most = ranges.get(whole) or (
                (Decimal(0), UNBOUNDED) if shown is None else (shown - slack, shown + slack)
            )
            if (value := cells[part].value) is not None and value > 0 and part != whole:
                checks += whole in ranges or shown is not None
                ranges[whole] = (
                    max(least, 100 * (value - slack) / high),
                    min(most, 100 * (value + slack) / low if low else most),
                )
        if checks and all(least <= most for least, most in ranges.values()) and _within(cells, shares):
            name_it()
            return shares
    return None


def _within(cells: Mapping[Keys, Cell], shares: list[Share]) -> bool:
    """Whether each base that has no cell can be the sum of its parts, as a rate's cannot."""
    sums: dict[Keys, Decimal] = defaultdict(Decimal)
    for share in (share for share in shares if share.base not in cells):
        sums[share.base] += share.high
    n_lacking = len({cell.keys for cell in cells.values() if cell.hidden} - {share.part for share in shares})
    return all(n_lacking or high >= 100 for high in sums.values())


def _bases(table: Table) -> Iterator[tuple[Base, Callable[[], None]]]:
    """Along any of the dimensions: the total, or else the nearest sum. Also what names a new total."""
    summed = [axis for axis, dimension in enumerate(table.dimensions) if not dimension.splits]
    tops, parents, unnamed = {}, {}, {}
    for axis in summed:
        dimension, labels = table.dimensions[axis], table.labels(axis)
        parents[axis] = {part: whole for whole, parts in dimension.all_sums(labels) for part in parts}
        roots = [x for x in dict.fromkeys([*labels, *parents[axis].values()]) if x not in parents[axis]]
        tops[axis] = (
            max(roots, key=list(parents[axis].values()).count) if parents[axis] and roots else "(all)"
        )
        unnamed[axis] = not parents[axis]
    choices = [axes for size in range(1, len(summed) + 1) for axes in combinations(summed, size)][:40]
    for axes in sorted(choices, key=lambda axes: sum(map(unnamed.__getitem__, axes))):

        def name_it(axes: tuple[int, ...] = axes) -> None:
            for axis in filter(unnamed.__getitem__, axes):
                table.dimensions[axis].total = tops[axis]

        def top(keys: Keys, axes: tuple[int, ...] = axes) -> Keys:
            return tuple(tops[a] if a in axes else label for a, label in enumerate(keys))

        def nearest(keys: Keys, axis: int = axes[0]) -> Keys:
            return (*keys[:axis], parents[axis].get(keys[axis], keys[axis]), *keys[axis + 1 :])

        yield top, name_it
        if len(axes) == 1 and len(set(parents[axes[0]].values())) > 1:
            yield nearest, name_it
