"""The report as one page, which loads nothing and runs no script but its own."""

from __future__ import annotations

from base64 import b64encode
from datetime import datetime
from hashlib import sha256
from importlib.resources import files

import pgsec
from pgsec.client.report.assessment import Assessment
from pgsec.client.report.basis import basis_section
from pgsec.client.report.details import details, intervals_section
from pgsec.client.report.drawing import choose_edges, graph_section
from pgsec.client.report.evidence import gather
from pgsec.client.report.excerpt import Excerpt
from pgsec.client.report.grids import table_section
from pgsec.client.report.markup import Content, Html, tag
from pgsec.client.report.origin import Origin
from pgsec.client.report.repair import repair_section
from pgsec.client.report.verdict import findings_section, headline, verdict_section

_NOTEBOOK = """.pgsec td{text-align:right} .pgsec a{color:inherit;pointer-events:none;text-decoration:none}
.pgsec .hidden{display:revert!important;background:#8883} .pgsec .leaking{background:#e446;font-weight:bold}
.pgsec .summed{background:#e903} .pgsec .suggested{background:#38f4} .pgsec .paper,.pgsec h2{display:none}"""


def page(assessment: Assessment, origin: Origin, made: datetime) -> str:
    body = [
        tag(
            "p.banner", tag("strong", "Confidential"), " This page reveals hidden values. Do not publish it."
        ),
        tag(
            "header",
            tag("h1", "Disclosure report: ", tag("bdi", origin.name)),
            tag("p.note", f"{made:%Y-%m-%d %H:%M %Z} · pgsec {pgsec.__version__}"),
        ),
        verdict_section(assessment, [*origin.cautions, *assessment.warnings]),
        _contents(assessment, origin) if assessment.tables else basis_section(assessment, origin),
    ]
    style, script = (
        Html(files(__package__).joinpath(name).read_text("utf-8")) for name in ("page.css", "page.js")
    )
    policy = f"default-src 'none'; base-uri 'none'; style-src {_hash(style)}; script-src {_hash(script)}"
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", name="robots", content="noindex"),
        tag("title", f"Confidential: disclosure report on {origin.name}"),
        tag("style", style),
        tag("script", script),
    ]
    return f"<!DOCTYPE html>\n{tag('html', tag('head', head), tag('body', body), lang='en')}\n"


def grids(assessment: Assessment, origin: Origin) -> str:
    """The verdict and the table alone, for a notebook. The style touches nothing else there."""
    body: list[Content] = [
        tag("style", Html(_NOTEBOOK)),
        tag("p", tag("strong", ". ".join(headline(assessment)))),
    ]
    if assessment.tables:
        excerpt = Excerpt(assessment.tables, origin.order)
        body.append(table_section(assessment, excerpt, gather(excerpt.cells(()))))
    return str(tag("div.pgsec", body))


def _contents(assessment: Assessment, origin: Origin) -> Content:
    excerpt = Excerpt(assessment.tables, origin.order)
    drawn = choose_edges(excerpt.tables)
    cells = excerpt.cells((audited, place) for audited, places in drawn.items() for place in places)
    dossier = gather(cells)
    sections = {
        "table": table_section(assessment, excerpt, dossier),
        "repair": repair_section(assessment, excerpt),
        "findings": findings_section(assessment, excerpt),
        "graph": graph_section(assessment, drawn),
        "intervals": intervals_section(assessment, dossier),
    }
    names = [*(name for name, section in sections.items() if section), "sign-off"]
    return [
        tag("nav", (tag("a", name.capitalize(), href=f"#{name}") for name in names)),
        tag(
            "div.columns",
            tag("main", sections.values()),
            details(assessment, cells, dossier) if cells else None,
        ),
        basis_section(assessment, origin),
    ]


def _hash(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
