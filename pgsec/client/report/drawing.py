"""The suppressed graph, drawn with the rows on the left and the columns on the right."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np

from pgsec.client.report.assessment import Assessment
from pgsec.client.report.audited_table import AuditedTable, Mark, Place
from pgsec.client.report.markup import Content, Html, section, tag
from pgsec.client.report.words import count, group, label, link, rest, series

MOST_DRAWINGS = 6
WHOLE = (36, 120)
"""The most rows or columns, and cells, of a graph that is drawn whole."""
EXCERPT = (20, 60)

_WIDTH, _LEFT, _RIGHT, _STEP = 720, 220, 500, 24
_LONGEST_LABEL = 24

Vertex: TypeAlias = tuple[int, int]
"""An axis and a code."""


def choose_edges(tables: Sequence[AuditedTable]) -> dict[AuditedTable, list[Place]]:
    """The cells to draw: of a large graph, the most urgent and what lies around them."""
    drawn = sorted((audited for audited in tables if audited.edges), key=lambda audited: not audited.found)[
        :MOST_DRAWINGS
    ]
    return {audited: _neighbourhood(audited) for audited in drawn}


def _neighbourhood(audited: AuditedTable) -> list[Place]:
    at: dict[Vertex, list[Place]] = {}
    for place in audited.urgent_first:
        for vertex in enumerate(place):
            at.setdefault(vertex, []).append(place)
    n_lines = max(Counter(axis for axis, _ in at).values())
    if n_lines <= WHOLE[0] and len(audited.marks) <= WHOLE[1]:
        return audited.urgent_first
    most_lines, most_cells = EXCERPT
    urgent = [place for place in audited.urgent_first if audited.marks[place] is not Mark.HIDDEN]
    urgent += [at[vertex][0] for vertex in sorted(audited.failing_lines) if vertex in at]
    chosen: dict[Place, None] = {}
    lines: tuple[set[int], set[int]] = (set(), set())
    # The urgent cells get half the room, which leaves the other half for their neighbours.
    for seeds in (urgent[: most_lines // 2], *([place] for place in audited.urgent_first)):
        queue = deque(seeds)
        while queue and len(chosen) < most_cells:
            place = queue.popleft()
            new = [(axis, code) for axis, code in enumerate(place) if code not in lines[axis]]
            if all(len(lines[axis]) < most_lines for axis, _ in new):
                chosen[place] = None
                for axis, code in new:
                    lines[axis].add(code)
                    queue.extend(at[axis, code])
    return list(chosen)


def graph_section(assessment: Assessment, drawn: dict[AuditedTable, list[Place]]) -> Html | None:
    if not assessment.source.layout.flat or not drawn:
        return None
    notes = [
        "Each hidden cell joins its row to its column. A cell is protected only if it lies on a cycle, "
        "around which the values could be shifted without changing a total."
    ]
    if any(edge.direction in ("row_to_column", "column_to_row") for p in drawn for edge in p.edges.values()):
        notes.append("A cell at a bound can move only one way, and a cycle must follow its arrow.")
        if assessment.published:
            notes.append("The arrows are those of one table that fits the published figures.")
    if any(len(audited.hidden) > len(audited.edges) for audited in drawn):
        notes.append("Totals that are not published can close cycles too, and are not drawn.")
    n_graphs = sum(bool(audited.edges) for audited in assessment.tables)
    return section(
        "graph",
        "The suppressed graph",
        tag("p", " ".join(notes)),
        _legend({audited.marks[place] for audited, places in drawn.items() for place in places}, drawn),
        (_figure(audited, places) for audited, places in drawn.items()),
        rest(len(drawn), n_graphs, "`sdc_graph` has the graphs of all the tables."),
    )


def _legend(marks: set[Mark], tables: Collection[AuditedTable]) -> Html:
    meanings = {
        Mark.HIDDEN: "hidden cell",
        Mark.LEAKING: "leaking cell",
        Mark.SUMMED: "cell in a sum that leaks",
        Mark.SUGGESTED: "suggested cell",
    }
    keys = [
        (tag(f"g.edge.{mark.name.lower()}", tag("path.stroke", d="M0 7H34")), meaning)
        for mark, meaning in meanings.items()
        if mark in marks
    ]
    if any(audited.failing_lines for audited in tables):
        keys.append((_dot(17, 7, True), "a finding names this row or column"))
    return tag("ul.legend", (tag("li", tag("svg", key, width=34, height=14), " ", say) for key, say in keys))


def _figure(audited: AuditedTable, places: list[Place]) -> Html:
    sides = _untangled(audited, places)
    height = max(_STEP * len(side) + 60 for side in sides)
    y = {
        (axis, code): round(_STEP + (i + 0.5) * height / len(side))
        for axis, side in enumerate(sides)
        for i, code in enumerate(side)
    }
    undrawn = Counter(vertex for place in audited.edges.keys() - places for vertex in enumerate(place))
    urgent_last = sorted(places, key=audited.marks.__getitem__, reverse=True)
    edges = (_edge(audited, place, y[0, place[0]], y[1, place[1]]) for place in urgent_last)
    vertices = (_vertex(audited, vertex, at, undrawn[vertex]) for vertex, at in y.items())
    headings = (
        _text(axis, 14, _short(labels.column.name), "heading")
        for axis, labels in enumerate(audited.sheet.dims)
    )
    n_components = len({edge.component for edge in audited.edges.values()})
    caption = [
        *group(audited),
        f"{count(len(audited.edges), 'hidden cell')} in {count(n_components, 'component')}",
    ]
    if undrawn:
        n_drawn = len(audited.edges.keys() & places)
        caption.append(f"{n_drawn:,} are drawn, and (+n) counts the others in a row or column")
    drawing = tag("svg.graph", headings, edges, vertices, viewBox=f"0 0 {_WIDTH} {height + _STEP}")
    return tag("figure", tag("figcaption", series(caption)), drawing)


def _untangled(audited: AuditedTable, places: list[Place]) -> list[list[int]]:
    """The rows and the columns, in an order that puts neighbours at about the same height."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    vertices = sorted({vertex for place in places for vertex in enumerate(place)})
    joined = np.zeros((len(vertices), len(vertices)))
    for place in places:
        row, column = map(vertices.index, enumerate(place))
        joined[row, column] = joined[column, row] = 1 if place in audited.edges else 0.1
    height = np.argsort(reverse_cuthill_mckee(csr_array(joined), symmetric_mode=True)[::-1]).astype(float)
    for _ in range(30):
        height = (height + joined @ height / joined.sum(axis=1)) / 2
    ordered = [vertices[i] for i in np.argsort(height.round(6), kind="stable")]
    return [[code for a, code in ordered if a == axis] for axis in (0, 1)]


def _edge(audited: AuditedTable, place: Place, left: int, right: int) -> Html:
    path = f"M{_LEFT} {left}L{_RIGHT} {right}"
    shapes = [tag("title", _plain(audited, place)), tag("path.target", d=path), tag("path.stroke", d=path)]
    direction = audited.edges[place].direction if place in audited.edges else "both"
    if direction in ("row_to_column", "column_to_row"):
        share, turn = (0.85, 0) if direction == "row_to_column" else (0.15, 180)
        angle = turn + np.degrees(np.arctan2(right - left, _RIGHT - _LEFT))
        at = f"{_LEFT + share * (_RIGHT - _LEFT):.0f} {left + share * (right - left):.1f}"
        shapes.append(
            tag("path.arrow", d="M-6 -5L7 0L-6 5Z", transform=f"translate({at}) rotate({angle:.0f})")
        )
    return tag(f"g.edge.{audited.marks[place].name.lower()}", link(audited, place, shapes))


def _plain(audited: AuditedTable, place: Place) -> str:
    return " · ".join(label(audited, axis, code) for axis, code in enumerate(place))


def _vertex(audited: AuditedTable, vertex: Vertex, y: int, n_undrawn: int) -> Html:
    axis, name = vertex[0], label(audited, *vertex)
    text = _text(axis, y + 4, _short(name) + (f" (+{n_undrawn})" if n_undrawn else ""))
    return tag("g", tag("title", name), _dot((_LEFT, _RIGHT)[axis], y, vertex in audited.failing_lines), text)


def _dot(x: int, y: int, failing: bool) -> Html:
    if failing:
        return tag("rect.vertex", x=x - 6, y=y - 6, width=12, height=12)
    return tag("circle.vertex", cx=x, cy=y, r=5)


def _text(axis: int, y: int, text: Content, style: str = "") -> Html:
    x, anchor = ((_LEFT - 12, "end"), (_RIGHT + 12, "start"))[axis]
    return tag(f"text.{style}", text, x=x, y=y, text_anchor=anchor)


def _short(text: str) -> str:
    """Long labels often differ only at their ends."""
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"
