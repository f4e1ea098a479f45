"""What the report says of the cell that one clicks: its interval, and its derivation or witness."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction

from pgsec.calls.findings import LINES
from pgsec.calls.proofs import no_derivation
from pgsec.client.report.assessment import Assessment
from pgsec.client.report.audited_table import AuditedTable, Mark, Place
from pgsec.client.report.evidence import MOST_DERIVED, Dossier, Evidence, variable_of
from pgsec.client.report.excerpt import MOST_LISTED
from pgsec.client.report.markup import Content, Html, facts, listing, section, tag
from pgsec.client.report.words import anchor, cell_name, count, label, link, note, number, rest, series
from pgsec.engine.audit.derivations import Bound, Derivation, Remainder
from pgsec.engine.audit.leaks import InvariantCell, UndecidedCell
from pgsec.engine.model.listed import Listed
from pgsec.engine.model.terms import EVERY_AXIS, RELEASED
from pgsec.engine.solvers.solver import Move

_MOST_TERMS = 30
_MOST_PRINTED = 30
_MOST_CHANGES = 12

_STATES = {
    Mark.LEAKING: "Leaks",
    Mark.SUGGESTED: "Suggested",
    Mark.SUMMED: "In a sum that leaks",
    Mark.HIDDEN: "Protected",
}


def details(assessment: Assessment, cells: Sequence[tuple[AuditedTable, Place]], dossier: Dossier) -> Html:
    """The screen shows one cell at a time, and paper the first of those that leak."""
    n_leaking = assessment.marked[Mark.LEAKING]
    n_printed = min(_MOST_PRINTED, sum(audited.marks[place] is Mark.LEAKING for audited, place in cells))
    articles = (_article(assessment, *cell, dossier.get(cell), i < n_printed) for i, cell in enumerate(cells))
    return tag(
        f"aside.{'unprinted' * (not n_printed)}",
        tag("h2.paper", "The cells that leak"),
        tag("p.note.screen", "Click a marked cell for its interval, and its derivation or witness."),
        articles,
        tag("div.paper", rest(n_printed, n_leaking, "Open this report in a browser for more.")),
        id="details",
        aria_live="polite",
    )


def intervals_section(assessment: Assessment, dossier: Dossier) -> Html | None:
    """The narrowest first, as those are the ones to look at."""
    if not dossier:
        return None
    cells = sorted(dossier, key=lambda cell: (cell[0].marks[cell[1]], dossier[cell].high - dossier[cell].low))
    rows = []
    for audited, place in cells[:MOST_LISTED]:
        found = dossier[audited, place]
        figures = _value(audited, place, found), number(found.low), number(found.high)
        rows.append([link(audited, place), _STATES[audited.marks[place]], *figures])
    return section(
        "intervals",
        "Intervals of the hidden cells",
        tag(
            "p",
            "What readers can tell of each hidden cell as the table stands: leaks first, then the narrowest.",
        ),
        listing(["Cell", "State", "Value", "At least", "At most"], rows, n_words=2),
        rest(
            len(rows),
            assessment.n_hidden,
            "They are from the cells on this page. `sdc_intervals` lists them all.",
        ),
    )


def _article(
    assessment: Assessment, audited: AuditedTable, place: Place, evidence: Evidence | None, printed: bool
) -> Html:
    mark = audited.marks[place]
    if evidence is None:
        suggestion = audited.suggested[place]
        cost = number(suggestion.cost) if assessment.request.minimize == "cost" else None
        body: Content = [
            facts([("Value", number(suggestion.value)), ("Cost", cost)]),
            tag(
                "p", "This cell is published. Hiding it with the other suggested cells makes the table safe."
            ),
        ]
    else:
        body = [_interval(audited, place, evidence), _explanation(audited, place, evidence)]
    return tag(
        f"article.{'printed' * printed}",
        tag("h3", cell_name(audited, place), " ", tag(f"span.key.{mark.name.lower()}", _STATES[mark])),
        body,
        id=anchor(audited, place),
        data_part=audited.number,
    )


def _value(audited: AuditedTable, place: Place, evidence: Evidence) -> str:
    return "not known" if evidence.value is None else "≈" * audited.is_rough(place) + number(evidence.value)


def _interval(audited: AuditedTable, place: Place, evidence: Evidence) -> Html:
    low, high = evidence.low, evidence.high
    if low == high:
        told = f"exactly {number(low)}"
    elif high.is_infinite():
        told = "any value" if low.is_infinite() else f"{number(low)} or more"
    else:
        told = f"{number(high)} or less" if low.is_infinite() else f"{number(low)} to {number(high)}"
    required = evidence.required and " to ".join(map(number, evidence.required))
    return facts(
        [("Value", _value(audited, place, evidence)), ("Readers can tell", told), ("Must reach", required)]
    )


def _explanation(audited: AuditedTable, place: Place, evidence: Evidence) -> Content:
    found = audited.found_at.get(place, [])
    if not evidence.invariant:
        claims = [tag("p", each.row.detail) for each in found] or tag(
            "p", "Readers cannot work out this cell."
        )
        return claims, _witnesses(audited, place, evidence.witnesses)
    if evidence.terms and not isinstance(evidence.terms[0], Bound):
        return _derivation(audited, audited.hidden[place], evidence.terms)
    claim = tag(
        "p", (each.row.detail for each in found if isinstance(each.leak, InvariantCell | UndecidedCell))
    )
    if evidence.terms is None:
        return claim, note(f"A report has {MOST_DERIVED} derivations at most. `sdc_explain` gives this one.")
    if not evidence.terms:
        return claim, note(no_derivation(audited.audit, variable_of(audited, place)))
    return claim


def _witnesses(audited: AuditedTable, place: Place, moves: list[Move]) -> Iterator[Content]:
    sheet, cells, own = audited.sheet, audited.audit.system.cells, variable_of(audited, place)
    for move in moves:
        rows = []
        for variable in sorted(move, key=lambda other: (other != own, other))[:_MOST_CHANGES]:
            value = int(sheet.table.value[cell := int(cells[variable])])
            figures = (number(sheet.number(amount)) for amount in (value, value + move[variable]))
            rows.append([cell_name(audited, audited.place(cell)), *figures])
        yield tag("h4", "A witness")
        yield listing(["Cell", "Could be" if sheet.table.is_published else "Value", "Could be"], rows)
        yield rest(len(rows), len(move), "`sdc_witness` lists all the cells that differ.")
    if moves:
        yield note(
            "With these values instead, every published figure would be the same. "
            "A witness shows hidden values, so this report is confidential."
        )


def _derivation(audited: AuditedTable, cell: int, terms: Derivation) -> Content:
    sheet = audited.sheet
    rows = [_term(audited, term) for term in terms[:_MOST_TERMS]]
    if others := terms[_MOST_TERMS:]:
        amount = sum(term.coefficient * term.amount for term in others)
        rows.append(
            _row(
                "+", f"{count(len(others), 'further term')}, as in sdc_explain", number(sheet.number(amount))
            )
        )
    result = number(sheet.number(sum(term.coefficient * term.amount for term in terms)))
    notes = ["A total less its published cells is the sum of its hidden cells."]
    if side := _limit(audited, terms):
        other, room = ("lower", sheet.table.down) if side == "at most" else ("upper", sheet.table.up)
        why = f"That is also its {other} bound." if room[cell] == 0 else "Another such sum leaves it no room."
        notes.append(f"No cell passes its bound, so this one is {side} {result}. {why}")
    elif len(terms) > 1:
        notes.append("Combined like this, every hidden cell cancels but this one.")
    if sheet.table.slack:
        notes.append("The amounts hold to within rounding.")
    return [
        tag("h4", "How a reader works it out"),
        tag("table.derivation", tag("tbody", rows), tag("tfoot", _row("=", "This cell", result))),
        note(" ".join(notes)),
        tag("p.note.screen", "The figures that it uses are underlined in the table."),
    ]


def _limit(audited: AuditedTable, terms: Derivation) -> str | None:
    """What the terms give if they rest on a bound: the most that the cell can be, or the least."""
    table = audited.sheet.table
    for term in terms:
        if isinstance(term, Bound) and (table.down[term.cell] != 0 or table.up[term.cell] != 0):
            return "at most" if (term.coefficient < 0) == (table.down[term.cell] == 0) else "at least"
    return None


def _term(audited: AuditedTable, term: Remainder | Bound) -> Html:
    """`data-codes` has, for each axis, the codes of the cells that the term uses, or null for all."""
    name: Content
    codes: list[list[int] | None]
    sheet, table = audited.sheet, audited.sheet.table
    if isinstance(term, Bound):
        place = audited.place(term.cell)
        name, how = (
            cell_name(audited, place),
            f"its {'lower' if table.down[term.cell] == 0 else 'upper'} bound",
        )
        if table.remembered[term.cell]:
            how = f"as release {table.remembered[term.cell]} showed it"
        codes = [[code] for code in place]
    elif term.name[0] == RELEASED:
        release, total = sheet.released[term.name[1]]
        name, how, codes = [f"Release {release}: ", series([total])], "what its hidden cells add up to", []
    elif isinstance(table, Listed):
        name, how = (
            ["Relation ", series([sheet.relation_keys(term.name)[0] or ""])],
            "what its hidden terms add up to",
        )
        codes = [table.listing.terms.code[table.listing.terms.relation == term.name[1]].tolist()]
    elif term.name[0] == EVERY_AXIS:
        name, how, codes = cell_name(audited, tuple(term.name[1:])), "the sum of its inner cells", []
    else:
        along, *at = term.name
        name, how = _line_name(audited, along, at), _subtraction(audited, tuple(at), term.amount)
        codes = [[code] for code in at]
        axis, whole = table.axes[along], at[along]
        codes[along] = None if axis.is_flat else [whole, *axis.part[axis.whole == whole].tolist()]
    amount = number(audited.sheet.number(term.amount))
    return _row(
        _factor(term.coefficient), [name, tag("small", how)], amount, json.dumps(codes) if codes else None
    )


def _row(factor: str, what: Content, amount: str, codes: str | None = None) -> Html:
    return tag("tr", tag("td.factor", factor), tag("td", what), tag("td.number", amount), data_codes=codes)


def _factor(coefficient: Fraction) -> str:
    return ("+" if coefficient > 0 else "−") + ("" if abs(coefficient) == 1 else f"{abs(coefficient)} ×")


def _line_name(audited: AuditedTable, along: int, place: list[int]) -> Content:
    labels = [label(audited, axis, code) for axis, code in enumerate(place)]
    if audited.sheet.table.is_flat:
        across = 1 - along
        return f"{LINES[across].capitalize()} ", series([labels[across]])
    return series(labels), ", summed over ", series([audited.sheet.dims[along].column.name])


def _subtraction(audited: AuditedTable, place: Place, amount: int) -> str:
    sheet = audited.sheet
    if place in audited.hidden:
        return f"total not shown: 0 less {number(sheet.number(-amount))} published"
    figure = audited.figure(place)
    if figure is None or sheet.table.slack:
        return "its total less its published cells"
    total = int(Fraction(figure[0]) * 10**sheet.scale)
    return f"total {number(figure[0])} less {number(sheet.number(total - amount))} published"
