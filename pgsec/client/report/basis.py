"""What was checked and what was assumed, and the lines to sign."""

from __future__ import annotations

from decimal import Decimal

from pgsec.client.report.markup import Html, facts, section, tag
from pgsec.client.report.origin import Origin
from pgsec.client.report.survey import Survey
from pgsec.client.report.words import count, number


def basis_section(survey: Survey, origin: Origin) -> Html:
    layout = survey.source.layout
    shape = " × ".join(name + " (with subtotals)" * (name in layout.hierarchy) for name in layout.dims)
    if layout.by:
        shape += f", in {count(len(survey.parts), 'independent table')} by {', '.join(layout.by)}"
    level = f"‘{survey.level}’" + f", for sets of up to {survey.k}" * (survey.level == "sets")
    lines = [
        *origin.facts,
        ("Table", [shape, f"{count(survey.n_cells, 'cell')}, of which {survey.n_hidden:,} hidden"]),
        ("Required", _required(survey, level)),
        ("Readers know", _known(survey)),
        ("Not checked", _unchecked(survey)),
    ]
    return section(
        "sign-off",
        "What was checked",
        facts((name, [tag("div", text) for text in texts]) for name, texts in lines),
        tag("div.signatures", (tag("div", name) for name in ("Checked by", "Decision", "Date", "Signature"))),
    )


def _required(survey: Survey, level: str) -> list[str]:
    tables = [part.sheet.table for part in survey.parts]
    lines = [f"The level {level}."]
    if n := sum(int((t.hidden & ((t.need_down != 0) | (t.need_up != 0))).sum()) for t in tables):
        lines.append(f"The protection levels of {count(n, 'hidden cell')}.")
    if survey.source.layout.contributors or survey.source.layout.sole_contributor:
        lines.append("Protection from the sole contributor to another hidden cell.")
    return lines


def _known(survey: Survey) -> list[str]:
    layout = survey.source.layout
    totals = "the totals that the table shows" if survey.published else "every total that is not hidden"
    lines = [
        f"Every cell that is not hidden, and {totals}.",
        f"That a hidden cell has {_bound('lower', layout.lower)} and {_bound('upper', layout.upper)}.",
    ]
    if any(part.sheet.table.step for part in survey.parts):
        lines.append("That the figures are whole numbers.")
    if layout.rounding is not None:
        lines.append(f"That the figures are rounded to {number(layout.rounding)}.")
    if any(part.sheet.table.remembered.any() for part in survey.parts):
        lines.append("The unchanged figures that earlier releases showed.")
    return lines


def _bound(side: str, bound: str | Decimal | None) -> str:
    if isinstance(bound, str):
        return f"the {side} bound in the column {bound}"
    return f"no {side} bound" if bound is None else f"the {side} bound {number(bound)}"


def _unchecked(survey: Survey) -> list[str]:
    lines = ["Whether every sensitive cell is among the hidden ones.", "What other tables give away."]
    if any(part.sheet.table.step and not part.audit.system.is_network for part in survey.parts):
        lines.append("Deductions from whole numbers that a linear program misses on a table of this shape.")
    return lines
