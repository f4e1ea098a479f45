"""What the report says of the cell that one clicks: its interval, and how it is worked out."""

from __future__ import annotations

import json
from collections.abc import Sequence
from fractions import Fraction

from pgsec.calls.findings import LINES
from pgsec.client.report.evidence import MOST_DERIVED, Dossier, Evidence
from pgsec.client.report.excerpt import MOST_LISTED
from pgsec.client.report.markup import Content, Html, facts, listing, section, tag
from pgsec.client.report.part import Mark, Part, Place
from pgsec.client.report.survey import Survey
from pgsec.client.report.words import anchor, cell_name, count, label, link, note, number, rest, series
from pgsec.engine.leaks import InvariantCell
from pgsec.engine.proofs import Bound, Derivation, Remainder

_MOST_TERMS = 30
_MOST_PRINTED = 30

_STATES = {
    Mark.LEAKING: "Leaks",
    Mark.SUGGESTED: "Suggested",
    Mark.SUMMED: "In a sum that leaks",
    Mark.HIDDEN: "Protected",
}


def details(survey: Survey, cells: Sequence[tuple[Part, Place]], dossier: Dossier) -> Html:
    """The screen shows one cell at a time, and paper the first of those that leak."""
    n_leaking = survey.marked[Mark.LEAKING]
    n_printed = min(_MOST_PRINTED, sum(part.marks[place] is Mark.LEAKING for part, place in cells))
    articles = (_article(survey, *cell, dossier.get(cell), i < n_printed) for i, cell in enumerate(cells))
    return tag(
        f"aside.{'unprinted' * (not n_printed)}",
        tag("h2.paper", "The cells that leak"),
        tag("p.note.screen", "Click a marked cell for its interval and derivation."),
        articles,
        tag("div.paper", rest(n_printed, n_leaking, "Open this report in a browser for more.")),
        id="details",
        aria_live="polite",
    )


def intervals_section(survey: Survey, dossier: Dossier) -> Html | None:
    """The narrowest first, as those are the ones to look at."""
    if not dossier:
        return None
    cells = sorted(dossier, key=lambda cell: (cell[0].marks[cell[1]], dossier[cell].high - dossier[cell].low))
    rows = []
    for part, place in cells[:MOST_LISTED]:
        found = dossier[part, place]
        figures = _value(part, place, found), number(found.low), number(found.high)
        rows.append([link(part, place), _STATES[part.marks[place]], *figures])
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
            survey.n_hidden,
            "They are from the cells on this page. `sdc_intervals` lists them all.",
        ),
    )


def _article(survey: Survey, part: Part, place: Place, evidence: Evidence | None, printed: bool) -> Html:
    mark = part.marks[place]
    if evidence is None:
        suggestion = part.suggested[place]
        cost = number(suggestion.cost) if survey.request.minimize == "cost" else None
        body: Content = [
            facts([("Value", number(suggestion.value)), ("Cost", cost)]),
            tag(
                "p", "This cell is published. Hiding it with the other suggested cells makes the table safe."
            ),
        ]
    else:
        body = [_interval(part, place, evidence), _account(part, place, evidence)]
    return tag(
        f"article.{'printed' * printed}",
        tag("h3", cell_name(part, place), " ", tag(f"span.key.{mark.name.lower()}", _STATES[mark])),
        body,
        id=anchor(part, place),
        data_part=part.number,
    )


def _value(part: Part, place: Place, evidence: Evidence) -> str:
    return "not known" if evidence.value is None else "≈" * part.is_rough(place) + number(evidence.value)


def _interval(part: Part, place: Place, evidence: Evidence) -> Html:
    low, high = evidence.low, evidence.high
    if low == high:
        told = f"exactly {number(low)}"
    elif high.is_infinite():
        told = "any value" if low.is_infinite() else f"{number(low)} or more"
    else:
        told = f"{number(high)} or less" if low.is_infinite() else f"{number(low)} to {number(high)}"
    required = evidence.required and " to ".join(map(number, evidence.required))
    return facts(
        [("Value", _value(part, place, evidence)), ("Readers can tell", told), ("Must reach", required)]
    )


def _account(part: Part, place: Place, evidence: Evidence) -> Content:
    found = part.found_at.get(place, [])
    if not evidence.invariant:
        return [tag("p", each.row.detail) for each in found] or tag("p", "Readers cannot work out this cell.")
    if evidence.terms and not isinstance(evidence.terms[0], Bound):
        return _derivation(part, part.hidden[place], evidence.terms)
    claim = tag("p", (each.row.detail for each in found if isinstance(each.leak, InvariantCell)))
    if evidence.terms is None:
        return claim, note(f"A report has {MOST_DERIVED} derivations at most. `sdc_explain` gives this one.")
    if not evidence.terms:
        return claim, note("No sum of published figures gives it, but only one whole number fits them.")
    return claim


def _derivation(part: Part, cell: int, terms: Derivation) -> Content:
    sheet = part.sheet
    rows = [_term(part, term) for term in terms[:_MOST_TERMS]]
    if others := terms[_MOST_TERMS:]:
        amount = sum(term.coefficient * term.amount for term in others)
        rows.append(
            _row(
                "+", f"{count(len(others), 'further term')}, as in sdc_explain", number(sheet.number(amount))
            )
        )
    result = number(sheet.number(sum(term.coefficient * term.amount for term in terms)))
    notes = ["A total less its published cells is the sum of its hidden cells."]
    if side := _limit(part, terms):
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


def _limit(part: Part, terms: Derivation) -> str | None:
    """What the terms give if they rest on a bound: the most that the cell can be, or the least."""
    table = part.sheet.table
    for term in terms:
        if isinstance(term, Bound) and (table.down[term.cell] != 0 or table.up[term.cell] != 0):
            return "at most" if (term.coefficient < 0) == (table.down[term.cell] == 0) else "at least"
    return None


def _term(part: Part, term: Remainder | Bound) -> Html:
    """`data-codes` has, for each axis, the codes of the cells that the term uses, or null for all."""
    name: Content
    codes: list[list[int] | None]
    if isinstance(term, Bound):
        place = part.place(term.cell)
        table = part.sheet.table
        name, how = cell_name(part, place), f"its {'lower' if table.down[term.cell] == 0 else 'upper'} bound"
        if table.remembered[term.cell]:
            how = "as an earlier release showed it"
        codes = [[code] for code in place]
    else:
        name, how = _line_name(part, term), _subtraction(part, term)
        codes = [[code] for code in term.place]
        axis, whole = part.sheet.table.axes[term.along], term.place[term.along]
        codes[term.along] = None if axis.is_flat else [whole, *axis.part[axis.whole == whole].tolist()]
    amount = number(part.sheet.number(term.amount))
    return _row(_factor(term.coefficient), [name, tag("small", how)], amount, json.dumps(codes))


def _row(factor: str, what: Content, amount: str, codes: str | None = None) -> Html:
    return tag("tr", tag("td.factor", factor), tag("td", what), tag("td.number", amount), data_codes=codes)


def _factor(coefficient: Fraction) -> str:
    return ("+" if coefficient > 0 else "−") + ("" if abs(coefficient) == 1 else f"{abs(coefficient)} ×")


def _line_name(part: Part, term: Remainder) -> Content:
    labels = [label(part, axis, code) for axis, code in enumerate(term.place)]
    if part.sheet.table.is_flat:
        across = 1 - term.along
        return f"{LINES[across].capitalize()} ", series([labels[across]])
    return series(labels), ", summed over ", series([part.sheet.dims[term.along].column.name])


def _subtraction(part: Part, term: Remainder) -> str:
    place, sheet = tuple(term.place), part.sheet
    if place in part.hidden:
        return f"total not shown: 0 less {number(sheet.number(-term.amount))} published"
    figure = part.figure(place)
    if figure is None or sheet.table.slack:
        return "its total less its published cells"
    total = int(Fraction(figure[0]) * 10**sheet.scale)
    return f"total {number(figure[0])} less {number(sheet.number(total - term.amount))} published"
