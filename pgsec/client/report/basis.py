"""What was checked and what was assumed, and the lines to sign."""

from __future__ import annotations

from decimal import Decimal

from pgsec.client.report.assessment import Assessment
from pgsec.client.report.markup import Html, facts, section, tag
from pgsec.client.report.origin import Origin
from pgsec.client.report.words import count, number


def basis_section(assessment: Assessment, origin: Origin) -> Html:
    layout = assessment.source.layout
    shape = " × ".join(name + " (with subtotals)" * (name in layout.hierarchy) for name in layout.dims)
    if layout.tables:
        shape = "; ".join(" × ".join(keys) for keys in layout.tables) + ", linked"
    if layout.by:
        shape += f", in {count(len(assessment.tables), 'independent table')} by {', '.join(layout.by)}"
    level = f"‘{assessment.level}’" + f", for sets of up to {assessment.k}" * (assessment.level == "sets")
    lines = [
        *origin.facts,
        ("Table", [shape, f"{count(assessment.n_cells, 'cell')}, of which {assessment.n_hidden:,} hidden"]),
        ("Required", _required(assessment, level)),
        ("Readers know", _known(assessment)),
        (
            "Not checked",
            ["Whether every sensitive cell is among the hidden ones.", "What other tables give away."],
        ),
    ]
    return section(
        "sign-off",
        "What was checked",
        facts((name, [tag("div", text) for text in texts]) for name, texts in lines),
        tag("div.signatures", (tag("div", name) for name in ("Checked by", "Decision", "Date", "Signature"))),
    )


def _required(assessment: Assessment, level: str) -> list[str]:
    tables = [audited.sheet.table for audited in assessment.tables]
    lines = [f"The level {level}."]
    if n := sum(int((t.hidden & ((t.need_down != 0) | (t.need_up != 0))).sum()) for t in tables):
        lines.append(f"The protection levels of {count(n, 'hidden cell')}.")
    if assessment.source.layout.contributors or assessment.source.layout.sole_contributor:
        lines.append("Protection from the sole contributor to another hidden cell.")
    return lines


def _known(assessment: Assessment) -> list[str]:
    layout = assessment.source.layout
    totals = "the totals that the table shows" if assessment.published else "every total that is not hidden"
    if layout.relations:
        totals = f"the relations in {layout.relations}"
    lines = [
        f"Every cell that is not hidden, and {totals}.",
        f"That a hidden cell has {_bound('lower', layout.lower)} and {_bound('upper', layout.upper)}.",
    ]
    if any(audited.sheet.table.step for audited in assessment.tables):
        lines.append("That the figures are whole numbers.")
    if layout.rounding is not None:
        lines.append(f"That the figures are rounded to {number(layout.rounding)}.")
    if layout.tables:
        lines.append("That one inner table is behind all the linked ones.")
    if assessment.source.registered.released:
        lines.append("The unchanged figures that earlier releases showed, and what their totals left over.")
    return lines


def _bound(side: str, bound: str | Decimal | None) -> str:
    if isinstance(bound, str):
        return f"the {side} bound in the column {bound}"
    return f"no {side} bound" if bound is None else f"the {side} bound {number(bound)}"
