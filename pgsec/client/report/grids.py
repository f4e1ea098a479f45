"""The table, as grids in which the marked cells can be clicked."""

from __future__ import annotations

from typing import NamedTuple

from pgsec.client.report.assessment import Assessment
from pgsec.client.report.audited_table import AuditedTable, Mark, Place
from pgsec.client.report.evidence import Dossier
from pgsec.client.report.excerpt import Excerpt, Grid
from pgsec.client.report.markup import Content, Html, section, tag
from pgsec.client.report.words import count, decimals_of, group, label, link, note, number, series

# In digits: what fits across a sheet of A4, and where labels wrap.
_WIDTH, _STUB, _HEADING, _PADDING = 102, 26, 12, 2
_MOST_ALIGNED = 4
_DEEPEST = 6

# Each mark is also in the text, so that it survives a photocopier, a screen reader and a clipboard.
_FORMS = {Mark.HIDDEN: "[{}]", Mark.LEAKING: "[{}]!", Mark.SUMMED: "[{}]Σ", Mark.SUGGESTED: "{}†"}
_MEANINGS = {
    Mark.HIDDEN: "hidden",
    Mark.LEAKING: "hidden, but leaks",
    Mark.SUMMED: "hidden, in a sum that leaks",
    Mark.SUGGESTED: "suggested: hide it too",
}


class _Entry(NamedTuple):
    text: str
    style: str


def table_section(assessment: Assessment, excerpt: Excerpt, dossier: Dossier) -> Html:
    entries = [_entries(grid, dossier) for grid in excerpt.grids]
    shown = {entry for each in entries for entry in each.values()}
    grids = (
        _grid(assessment, excerpt, grid, each) for grid, each in zip(excerpt.grids, entries, strict=True)
    )
    n_shown = sum(e.style not in ("absent", "implied", "missing") for each in entries for e in each.values())
    order = note("Grids with leaks come first.") if len(excerpt.grids) > 1 and assessment.n_findings else None
    coverage, legend = _coverage(assessment, excerpt, n_shown), _legend(assessment, shown)
    return section("table", "The table", coverage, legend, order, tag("div.slices", grids))


def _coverage(assessment: Assessment, excerpt: Excerpt, n_shown: int) -> Html | None:
    if n_shown == assessment.n_cells:
        return None
    shown, marked = excerpt.marked(), assessment.marked
    kinds = [
        f"{shown[mark]:,} of {count(marked[mark], f'{mark.name.lower()} cell')}"
        for mark in (Mark.LEAKING, Mark.SUGGESTED)
        if marked[mark]
    ]
    among = f", among them {' and '.join(kinds)}" if kinds else ""
    return tag(
        "p.caution",
        f"An excerpt: {n_shown:,} of {count(assessment.n_cells, 'cell')}{among}. "
        "The totals and the verdict are those of the whole table.",
    )


def _legend(assessment: Assessment, shown: set[_Entry]) -> Html:
    unknown = _Entry("[?]", "hidden")
    styles = {entry.style for entry in shown - {unknown}}
    keys = [(m.name.lower(), form.format("n"), _MEANINGS[m]) for m, form in _FORMS.items()]
    keys = [key for key in keys if key[0] in styles]
    if unknown in shown:
        keys.append((unknown.style, unknown.text, "hidden, and its value is not known"))
    if any(audited.failing_lines for audited in assessment.tables):
        keys.append(("failing", "!", "a finding names this row or column"))
    others = [
        ("implied", "n", "a total that is not stored, taken to be public"),
        ("missing", "–", "a total that is not published"),
        ("absent", "·", "no such cell: a known zero"),
    ]
    keys += [key for key in others if key[0] in styles]
    return tag(
        "ul.legend", (tag("li", tag(f"span.key.{style}", text), " ", say) for style, text, say in keys)
    )


def _entries(grid: Grid, dossier: Dossier) -> dict[Place, _Entry]:
    audited = grid.audited
    figures = {place: audited.figure(place) for place in grid.places}
    public = [figure[0] for place, figure in figures.items() if figure and place not in audited.hidden]
    decimals = max(map(decimals_of, public), default=0)
    decimals = decimals if decimals <= _MOST_ALIGNED else 0
    entries = {}
    for place, figure in figures.items():
        mark = audited.marks.get(place)
        if figure is None:
            entries[place] = _Entry("·", "absent")
        elif mark is not None:
            value = dossier[audited, place].value if place in audited.hidden else figure[0]
            text = "?" if value is None else "≈" * audited.is_rough(place) + number(value, decimals)
            entries[place] = _Entry(_FORMS[mark].format(text), mark.name.lower())
        elif place in audited.hidden:
            entries[place] = _Entry("–", "missing")
        else:
            entries[place] = _Entry(number(figure[0], decimals), "" if figure[1] else "implied")
    return entries


def _grid(assessment: Assessment, excerpt: Excerpt, grid: Grid, entries: dict[Place, _Entry]) -> Content:
    """A wide grid scrolls on the screen. On paper it goes on below, in blocks of columns."""
    audited, layout = grid.audited, assessment.source.layout
    title = [
        *group(audited),
        *(f"{layout.dims[a]}: {label(audited, a, code)}" for a, code in grid.fixed.items()),
    ]
    title += [
        f"{len(lines):,} of {size:,} {noun}"
        for lines, size, noun in zip(grid.lines, grid.sizes, ("rows", "columns"), strict=False)
        if len(lines) < size
    ]
    corner = series([f"{layout.dims[axis]} {way}" for axis, way in zip(grid.axes, "↓→", strict=False)])

    def table(columns: list[Place]) -> Html:
        headings = [
            _heading(excerpt, audited, grid.axes[1], code, "col") for column in columns for code in column
        ]
        rows = (
            tag(
                "tr",
                _heading(excerpt, audited, grid.axes[0], row, "row"),
                (_cell(grid, place := grid.place(row, *column), entries[place]) for column in columns),
            )
            for row in grid.lines[0]
        )
        return tag(
            "table.grid",
            tag("thead", tag("tr", tag("th.corner", corner), headings or tag("th", layout.value))),
            tag("tbody", rows),
            data_part=audited.number,
        )

    blocks = _split(grid, entries)
    whole = table([column for block in blocks for column in block])
    body: list[Content] = [tag(f"div.scroll.{'screen' * (len(blocks) > 1)}", whole)]
    if len(blocks) > 1:
        continued = tag("h3", series([*title, "continued"]))
        body.append(tag("div.paper", ((continued if i else None, table(b)) for i, b in enumerate(blocks))))
    return tag("div.slice", tag("h3", series(title)) if title else None, body)


def _split(grid: Grid, entries: dict[Place, _Entry]) -> list[list[Place]]:
    """The columns of each block. A table of one dimension has a single column, without a code."""
    if len(grid.axes) == 1:
        return [[()]]
    audited, (down, across), (rows, columns) = grid.audited, grid.axes, grid.lines
    stub = min(_STUB, max(_HEADING, *(len(label(audited, down, row)) + _PADDING for row in rows)))
    blocks: list[list[Place]] = []
    room = 0
    for column in columns:
        word = min(_HEADING, max(map(len, label(audited, across, column).split()), default=0) + 1)
        width = _PADDING + max(word, *(len(entries[grid.place(row, column)].text) for row in rows))
        if width > room:
            blocks.append([])
            room = _WIDTH - stub
        blocks[-1].append((column,))
        room -= width
    return blocks


def _heading(excerpt: Excerpt, audited: AuditedTable, axis: int, code: int, scope: str) -> Html:
    depth = min(_DEEPEST, len(excerpt.outlines[axis][code].above))
    style = f"{'sum' * bool(audited.sheet.table.axes[axis].is_sum[code])}.{f'depth{depth}' * bool(depth)}"
    flag: Content = (" ", tag("span.failing", "!")) if (axis, code) in audited.failing_lines else None
    text = label(audited, axis, code)
    word = len(text) < _HEADING and " " not in text  # So that 18-34 is not broken at its hyphen.
    return tag(f"th.{style}", tag(f"bdi.{'word' * word}", text), flag, scope=scope)


def _cell(grid: Grid, place: Place, entry: _Entry) -> Html:
    audited = grid.audited
    is_sum = any(audited.sheet.table.axes[axis].is_sum[place[axis]] for axis in grid.axes)
    content = link(audited, place, entry.text) if place in audited.marks else entry.text
    return tag(f"td.{entry.style}.{'sum' * is_sum}", content, data_at=",".join(map(str, place)))
