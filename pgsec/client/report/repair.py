"""The suggested cells, and what it costs to hide them."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction

from pgsec.calls.rows import Suggestion
from pgsec.client.report.assessment import Assessment
from pgsec.client.report.audited_table import Mark
from pgsec.client.report.excerpt import Excerpt
from pgsec.client.report.markup import Content, Html, listing, section, tag
from pgsec.client.report.words import count, link, note, number, rest
from pgsec.engine.errors import Unprotectable


def remedy(assessment: Assessment) -> str:
    """One sentence on the repair of an unsafe table."""
    if assessment.published:
        return "No repair can be worked out without the hidden values."
    if isinstance(assessment.refusal, Unprotectable):
        return "No choice of the cells that may be hidden makes it safe."
    if assessment.refusal:
        return "No repair was found."
    return f"Hiding {count(assessment.marked[Mark.SUGGESTED], 'more cell')} makes it safe."


def repair_section(assessment: Assessment, excerpt: Excerpt) -> Html | None:
    body: Content
    if not assessment.n_findings:
        if assessment.published or not assessment.n_hidden:
            return None
        body = tag("p", "None is needed."), _loss(assessment)
    elif assessment.published:
        advice = "Run the report on the true values. Hiding more cannot take back what readers have seen."
        body = tag("p", f"{remedy(assessment)} {advice}")
    elif refusal := assessment.refusal:
        reason = f"The reason: {refusal.message}."
        sentences = [reason, refusal.detail, refusal.hint, f"(SQLSTATE {refusal.sqlstate})"]
        body = tag("p", remedy(assessment)), tag("p.caution", " ".join(filter(None, sentences)))
    else:
        body = _suggestions(assessment, excerpt)
    return section("repair", "The repair", body)


def _suggestions(assessment: Assessment, excerpt: Excerpt) -> Content:
    suggestions = [suggestion for audited in assessment.tables for suggestion in audited.suggested.values()]
    width = 3 if assessment.request.minimize == "cost" else 2
    rows = [
        [link(audited, place), number(audited.suggested[place].value), number(audited.suggested[place].cost)][
            :width
        ]
        for audited, place in excerpt.suggested
    ]
    return [
        tag("p", f"{remedy(assessment)} {_optimality(assessment.request.minimize, suggestions)}"),
        _loss(assessment),
        listing(["Cell to hide", "Value", "Cost"][:width], rows),
        rest(len(rows), len(suggestions), "`pgsec protect --dry-run` lists a whole repair."),
        note(
            "Nothing has been changed. `pgsec protect` searches again, and may choose other cells.",
        ),
    ]


def _optimality(minimize: str, suggestions: Sequence[Suggestion]) -> str:
    cost, bound = _sum([suggestion.cost for suggestion in suggestions]), number(suggestions[0].cost_bound)
    if minimize == "cells":
        best, least = "No repair takes fewer cells.", f"Any repair takes at least {bound}"
    else:
        spent = (
            f"That loses a value of {number(cost)}." if minimize == "value" else f"That costs {number(cost)}."
        )
        best, least = f"{spent} No repair does better.", f"{spent} No repair gets below {bound}"
    return best if suggestions[0].optimal else f"{least}, and a longer search may come closer to that."


def _loss(assessment: Assessment) -> Content:
    """Values are absolute, and those of totals are left out, as they would count twice."""
    everything, hidden, suggested = [], [], []
    n_totals = 0
    for audited in assessment.tables:
        sheet, table = audited.sheet, audited.sheet.table
        everything.append(sheet.number(int(abs(table.value[~table.is_total]).sum())))
        hidden.append(sheet.number(int(abs(table.value[~table.is_total & table.hidden]).sum())))
        n_totals += int((table.is_total & table.hidden).sum())
        for place, suggestion in audited.suggested.items():
            if any(axis.is_sum[code] for axis, code in zip(table.axes, place, strict=True)):
                n_totals += 1
            else:
                suggested.append(suggestion.value.copy_abs())
    lines = [("Hidden now", assessment.n_hidden, _sum(hidden))]
    if n_more := assessment.marked[Mark.SUGGESTED]:
        lines.append(("Suggested", n_more, _sum(suggested)))
        lines.append(("Hidden after the repair", assessment.n_hidden + n_more, _sum([*hidden, *suggested])))
    whole = _sum(everything)
    rows = [
        [name, number(n), _share(n, assessment.n_cells), number(value), _share(value, whole)]
        for name, n, value in lines
    ]
    return [
        listing(["", "Cells", "Share of cells", "Value", "Share of value"], rows),
        note(f"The cells include {count(n_totals, 'total')}. The values do not.") if n_totals else None,
    ]


def _sum(values: Sequence[Decimal]) -> Decimal:
    with localcontext() as context:
        context.prec = MAX_PREC
        return sum(values, Decimal(0))


def _share(part: Decimal | int, whole: Decimal | int) -> str:
    percent = float(100 * Fraction(part) / Fraction(whole or 1))
    return "under 0.1%" if 0 < percent < 0.1 else f"{percent:.1f}%"
