"""sdc_explain, sdc_witness and sdc_decompose."""

from __future__ import annotations

from typing import Any

import numpy as np

from pgsec.engine.audit.audit import Audit
from pgsec.engine.audit.derivations import Bound, derivation, in_decimals
from pgsec.engine.audit.witnesses import Witnesses
from pgsec.engine.checkpoints import cancellable, warn
from pgsec.engine.errors import BadArgument, NotSupported
from pgsec.engine.paper import minimal_invariants
from pgsec.engine.solvers.network import Network
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.layout import from_json, is_number, to_json
from pgsec.source.layouts.source import Source
from pgsec.source.reading.figures import Figures, decimal
from pgsec.source.reading.read import read
from pgsec.source.reading.sheet import Sheet

from .audit import audits_of
from .rows import Part, Term, Witness

_TERMS = 'Give an array such as [{"cell": {"row_key": "a", "col_key": "x"}, "coefficient": 1}].'


def explain(db: Session, source: str | None, target: str | None, layout: str | None = None) -> list[Term]:
    found = describe(db, source, layout)
    sheet, cell = _locate(found, read(db, found), from_json(target or "null", "the target"))
    return explain_cell(*audits_of(db, found, [sheet])[0], cell)


def explain_cell(sheet: Sheet, audit: Audit, cell: int) -> list[Term]:
    terms = derivation(audit, variable := _variable(audit, cell))
    if terms is None:
        if audit.solver.invariant[variable]:
            raise NotSupported(
                f"no sum of public figures gives the cell {sheet.json(sheet.place(cell))}, which is unsafe",
                "sdc_audit reports it, and sdc_suggest finds the cells to hide.",
                no_derivation(audit, variable),
            )
        return []
    coefficients, scale, divisor = in_decimals(terms)
    if divisor > 1:
        warn(f"Each amount is the public figure divided by {divisor}, so that the coefficients are exact.")
    rows = []
    for term, coefficient in cancellable(zip(terms, coefficients, strict=True)):
        if isinstance(term, Bound):
            kind, keys = "bound", sheet.cell_keys(term.cell)
            if release := int(sheet.table.remembered[term.cell]):
                keys = *keys[:2], sheet.dated(keys[2], release)
        else:
            kind, keys = "remainder", sheet.relation_keys(term.name)
        rows.append(Term(kind, decimal(coefficient, scale), sheet.number(term.amount // divisor), *keys))
    return rows


def no_derivation(audit: Audit, variable: int) -> str:
    """Why a cell that no witness moves has no derivation."""
    if variable in audit.unproven:
        return "The work allowed found neither another value for it nor a proof that there is none."
    if audit.table.step:
        return "It follows from the cells being whole numbers: only one value leaves them all whole."
    return "The weights of such a sum have too many digits to be found."


def witness(
    db: Session, source: str | None, target: str | None = None, layout: str | None = None
) -> list[Witness]:
    found = describe(db, source, layout)
    sheets, cell = read(db, found), None
    if target is not None:
        sheet, cell = _locate(found, sheets, from_json(target, "the target"))
        sheets = [sheet]
    rows, number, is_exact = [], 0, True
    for sheet, audit in audits_of(db, found, sheets):
        variables = np.flatnonzero(audit.guarded).tolist() if cell is None else [_variable(audit, cell)]
        cells, values = audit.system.cells.tolist(), sheet.table.value[audit.system.cells].tolist()
        for move in Witnesses(audit).protecting(variables):
            number += 1
            is_exact &= all(10**20 % change.denominator == 0 for change in move.values())
            for variable, change in cancellable(sorted(move.items())):
                figures = sheet.number(values[variable]), sheet.number(values[variable] + change)
                rows.append(Witness(number, *sheet.cell_keys(cells[variable]), *figures))
    if not is_exact:
        warn("A witness needs fractions whose decimals never end. They are rounded after 20 more places.")
    return rows


def decompose(db: Session, source: str | None, terms: str | None, layout: str | None = None) -> list[Part]:
    found = describe(db, source, layout)
    cells, coefficients = _terms(terms)
    sheets = read(db, found)
    combinations: dict[Sheet, dict[int, int]] = {}
    for keys, coefficient in zip(cells, coefficients.units.tolist(), strict=True):
        sheet, cell = _locate(found, sheets, keys)
        combination = combinations.setdefault(sheet, {})
        combination[cell] = combination.get(cell, 0) + coefficient
    if not any(any(combination.values()) for combination in combinations.values()):
        raise BadArgument("every coefficient is zero", _TERMS)
    rows, number = [], 0
    sheets = [sheet for sheet in sheets if sheet in combinations]
    for sheet, audit in audits_of(db, found, sheets):
        if not audit.system.is_network and (alone := sheet.table.alone()) is not sheet.table:
            warn("This is about the present table alone. Earlier releases may tell readers more.")
            audit = Audit(alone)
        if not isinstance(audit.solver, Network):
            raise NotSupported(
                "minimal invariants are defined only for networks, "
                "such as two-way tables with one tree of subtotals",
                "Use sdc_explain for a single cell.",
            )
        parts = minimal_invariants.decompose(
            audit.solver.graph, {_variable(audit, c): n for c, n in combinations[sheet].items()}
        )
        if parts is None:
            return []
        for weight, variables, signs in parts:
            number += 1
            for cell, sign in cancellable(
                zip(audit.system.cells[variables].tolist(), signs.tolist(), strict=True)
            ):
                rows.append(Part(number, decimal(weight, coefficients.scale), sign, *sheet.cell_keys(cell)))
    return rows


def _terms(text: str | None) -> tuple[list[Any], Figures]:
    terms = from_json(text or "null", "the terms")
    if not isinstance(terms, list) or not terms:
        raise BadArgument("the terms must be an array with at least one term", _TERMS)
    for position, term in enumerate(terms, 1):
        if (
            not isinstance(term, dict)
            or term.keys() != {"cell", "coefficient"}
            or not is_number(term["coefficient"])
        ):
            raise BadArgument(f"term {position} must have just a cell and a coefficient", _TERMS)
    return [term["cell"] for term in terms], Figures.parse(
        ",".join(f"{term['coefficient']:f}" for term in terms)
    )


def _locate(source: Source, sheets: list[Sheet], keys: Any) -> tuple[Sheet, int]:
    names = [column.name for column in source.keys]
    if not isinstance(keys, dict) or not set(names) <= keys.keys() <= {
        *names,
        *(s.release_key for s in sheets[:1]),
    }:
        listed = ", ".join(map(to_json, names))
        raise BadArgument(
            f"a cell of {source.relation.name} is a JSON object with the keys {listed}",
            "The column cell of sdc_audit has that form.",
        )
    for sheet in sheets:
        if sheet.holds(keys) and (cell := sheet.find(keys)) is not None:
            return sheet, cell
    raise BadArgument(
        f"{source.relation.name} has no suppressed cell {to_json(keys)}",
        "sdc_intervals lists the suppressed cells.",
    )


def _variable(audit: Audit, cell: int) -> int:
    return int(np.searchsorted(audit.system.cells, cell))
