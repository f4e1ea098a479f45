"""The verdict at each level, and the findings behind it."""

from __future__ import annotations

from collections.abc import Sequence

from pgsec.calls.rows import Verdict
from pgsec.client.report.assessment import Assessment
from pgsec.client.report.audited_table import AuditedTable, Found, Mark
from pgsec.client.report.excerpt import Excerpt
from pgsec.client.report.markup import Content, Html, listing, section, tag
from pgsec.client.report.repair import remedy
from pgsec.client.report.words import count, group, link, note, rest, series
from pgsec.engine.audit.leaks import CellLeak

_KINDS = {
    "invariant_cell": "Disclosed cell",
    "narrow_interval": "Narrow interval",
    "insider_cell": "Disclosed to an insider",
    "sensitive_cell": "Sensitive, and shown",
    "sensitive_sum": "Sensitive sum",
    "undecided_cell": "Not shown to be safe",
}


def verdict_section(assessment: Assessment, cautions: Sequence[str]) -> Html:
    title, text = headline(assessment)
    style = (
        "fails"
        if assessment.n_findings
        else "passes"
        if assessment.n_hidden > assessment.n_uncovered
        else "void"
    )
    levels: Content = None
    if assessment.n_hidden and assessment.verdicts:
        levels = tag("ol.levels", (_level(assessment, verdict) for verdict in assessment.verdicts))
    elif assessment.n_hidden:
        levels = note("Only two-way tables without subtotals have further levels and a suppressed graph.")
    return tag(
        "section",
        tag(f"div.headline.{style}", tag("h2", title), tag("p", text)),
        (tag("p.caution", tag("strong", "Note:"), f" {caution.removesuffix('.')}.") for caution in cautions),
        levels,
        id="verdict",
    )


def headline(assessment: Assessment) -> tuple[str, str]:
    if not assessment.tables:
        return "The table is empty", "It has no cells, so nothing was checked."
    if not assessment.n_hidden:
        return "Nothing is hidden", "No cell is marked as suppressed, so readers see every figure."
    hidden = count(assessment.n_hidden, "hidden cell")
    if not assessment.n_findings and assessment.n_uncovered >= assessment.n_hidden:
        return "Not checked", f"No sum in the table covers any of the {hidden}."
    if not assessment.n_findings:
        rest = f" No sum covers {assessment.n_uncovered:,} of them." * bool(assessment.n_uncovered)
        return f"✓ Safe at the level ‘{assessment.level}’", f"No findings on the {hidden}.{rest}"
    n_leaking = assessment.marked[Mark.LEAKING]
    leaks = "No single cell leaks, but sums of them do."
    if any(isinstance(each.leak, CellLeak) for audited in assessment.tables for each in audited.found):
        leaks = "Cells that an earlier release hid leak."
    if n_leaking:
        leaks = f"{n_leaking:,} of {hidden} {'leaks' if n_leaking == 1 else 'leak'}."
    return f"✗ Not safe at the level ‘{assessment.level}’", f"{leaks} {remedy(assessment)}"


def _level(assessment: Assessment, verdict: Verdict) -> Html:
    required = verdict.level == assessment.level
    return tag(
        f"li.{'passes' if verdict.protected else 'fails'}.{'required' * required}",
        tag("h3", verdict.level, [" ", tag("small", "required")] if required else None),
        tag("strong", "✓ Passes" if verdict.protected else f"✗ {count(verdict.findings, 'finding')}"),
        tag("p", verdict.detail),
    )


def findings_section(assessment: Assessment, excerpt: Excerpt) -> Html | None:
    body: list[Content] = []
    if excerpt.found:
        body += [
            _list(excerpt.found, True),
            rest(len(excerpt.found), assessment.n_findings, "`pgsec audit` lists them all."),
        ]
    if excerpt.beyond:
        n_beyond = sum(len(audited.beyond) for audited in assessment.tables)
        body += [
            tag("h3", "At levels that are not required"),
            _list(excerpt.beyond, False),
            rest(len(excerpt.beyond), n_beyond, "`pgsec audit --level` lists them all."),
        ]
    return section("findings", "Findings", body) if body else None


def _list(findings: Sequence[tuple[AuditedTable, Found]], linked: bool) -> Html:
    rows = []
    for audited, (leak, row) in findings:
        kind = _KINDS.get(row.finding, row.finding.replace("_", " ").capitalize())
        places = audited.named(leak) if linked else []
        where = tag("small", series(group(audited))) if audited.sheet.by else None
        rows.append([[link(audited, places[0], kind) if places else kind, where], row.detail])
    return tag("div.findings", listing(["Finding", "What readers can do"], rows, n_words=2))
