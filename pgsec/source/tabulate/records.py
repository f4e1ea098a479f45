"""The user's query as a view of the records that it would add up."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pgsec.engine.errors import BadArgument, NotSupported, WrongType
from pgsec.engine.rules.primary import Rules
from pgsec.source.database.executor import identifier, literal, text_array
from pgsec.source.database.relation import Column, Relation, find_relation
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import exact_number

from .grouped import Grouped, take_apart
from .phrase import Phrase
from .scratch import Scratch, plan_only
from .statement import check_statement

# A view depends on every function that it calls, but for the built-in ones.
_IMPOSTORS = """
SELECT p.oid::regprocedure::text AS name FROM pg_rewrite r
JOIN pg_depend d ON (d.classid, d.objid) = (r.tableoid, r.oid)
JOIN pg_proc p ON (d.refclassid, d.refobjid) = (p.tableoid, p.oid)
WHERE r.ev_class = {oid} AND p.proname IN ('count', 'sum')"""

_WHOLE_ROW = """
SELECT FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
WHERE attrelid = {view}::regclass AND attname = 'respondent' AND typtype = 'c'"""

_UNHASHABLE = """
SELECT FROM pg_type WHERE oid = ANY ({types}::regtype[]) AND typtype <> 'e' AND oid <> 'varchar'::regtype
AND oid NOT IN (SELECT opcintype FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod
                WHERE amname = 'hash' AND opcdefault)"""

_WHO = 'A contributor, weight or waiver is a column of a table in the outermost FROM, as "firm" or "c.id".'

# PostgreSQL adds up real in six digits, and cannot compare money with a number.
_CASTS = {"real": "float8", "money": "numeric"}


@dataclass(frozen=True)
class Key:
    """A key column of the query. `number` is its place among the keys."""

    column: Column
    number: int

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def sql(self) -> str:
        """Its name in our own views, where no name of the user's can clash with ours."""
        return f"k{self.number}"

    @property
    def state(self) -> str:
        """The column beside it that tells a total from a category, which may be NULL too."""
        return f"s{self.number}"


@dataclass(frozen=True)
class Records:
    """`view` has the keys, `amount`, and `respondent` if there is a contributor column.

    Unless it `is_plain`, it has `weight`, `waived` and `respondent` in any case, and `amount` is weighted.
    """

    view: str
    keys: list[Key]
    tables: list[list[str]]
    measure: Column
    counts: bool
    hashable: bool
    respondent: Column | None
    is_plain: bool
    has_hash: bool
    """Whether the respondent's type has a hash function."""


def make_records(db: Session, scratch: Scratch, text: str, rules: Rules) -> Records:
    check_statement(text)
    plan_only(db, text)
    with db.callers_settings():
        view = scratch.view("query", text)
    query = find_relation(db, view)
    grouped = take_apart(_printed(db, query), list(query.columns))
    measure = query.columns[grouped.measure]
    _check_measure(db, query, measure)
    keys = [Key(query.columns[name], number) for number, name in enumerate(grouped.keys)]
    contributor = rules.contributor
    named = {"respondent": contributor, "weight": rules.weight, "waived": rules.waiver}
    more = {column: _reference(db, name) for column, name in named.items() if name is not None}
    with db.callers_path():
        view = scratch.view("records", _ungrouped(grouped, keys, more), _WHO)
    if db.rows(_WHOLE_ROW.format(view=literal(view))):
        raise BadArgument(f"the contributor {contributor} is a whole row, not a column", _WHO)
    columns = find_relation(db, view).columns
    if cast := _CASTS.get(columns["amount"].type):
        others = ", ".join(name for name in columns if name != "amount")
        view = scratch.view("amounts", f"SELECT {others}, amount::{cast} FROM {view}")
    respondent, is_plain = columns.get("respondent"), rules.weight is None and rules.waiver is None
    if not is_plain:
        view = scratch.view("weighted", _weighted(db, view, columns, grouped, rules))
        measure = (
            replace(measure, type="numeric")
            if rules.weight and columns["weight"].kind != "integer"
            else measure
        )
    hashable = not db.rows(_UNHASHABLE.format(types=text_array(key.column.type for key in keys)))
    has_hash = not (respondent and db.rows(_UNHASHABLE.format(types=text_array([respondent.type]))))
    return Records(
        view, keys, grouped.tables, measure, grouped.counts, hashable, respondent, is_plain, has_hash
    )


def _weighted(db: Session, view: str, columns: dict[str, Column], grouped: Grouped, rules: Rules) -> str:
    """A measure that names the weight has applied it already. A weight that is no use becomes NaN."""
    if "weight" in columns and not columns["weight"].is_number:
        raise WrongType(
            f"the weight {rules.weight} has the type {columns['weight'].type}", "It must be a number."
        )
    if "waived" in columns and columns["waived"].kind != "boolean":
        raise WrongType(
            f"the waiver {rules.waiver} has the type {columns['waived'].type}", "It must be boolean."
        )
    weight, amount = "1", "amount::numeric"
    if rules.weight is not None:
        (parsed,) = db.rows(f"SELECT parse_ident({literal(_reference(db, rules.weight))}) AS parts")
        words = {word.strip('"').casefold() for word in Phrase.of(grouped.amount).words}
        given = exact_number(columns["weight"])
        weight = f"CASE WHEN {given} >= 0 THEN {given}::numeric ELSE 'NaN' END"
        is_applied = parsed["parts"][-1].casefold() in words and not grouped.counts
        amount += f" + 0 * {weight}" if is_applied else f" * {weight}"
    keys = [name for name in columns if name not in ("amount", "weight", "waived")]
    keys += ["row_number() OVER () AS respondent"] * ("respondent" not in columns)
    waived = "waived IS TRUE" if "waived" in columns else "false"
    return f"""
        SELECT {", ".join(keys)}, {amount} AS amount, {weight} AS weight, {waived} AS waived
        FROM {view} s WHERE {weight} <> 0"""


def _printed(db: Session, query: Relation) -> str:
    """The parsed query as text that means the same under the caller's search_path."""
    (before,) = db.rows("SELECT current_setting('quote_all_identifiers') AS quoting")
    db.rows("SET LOCAL quote_all_identifiers = off")
    with db.callers_path():
        (printed,) = db.rows(f"SELECT pg_catalog.pg_get_viewdef({query.oid}::pg_catalog.oid) AS text")
    db.rows(f"SET LOCAL quote_all_identifiers = {before['quoting']}")
    return str(printed["text"])


def _check_measure(db: Session, query: Relation, measure: Column) -> None:
    if impostors := db.rows(_IMPOSTORS.format(oid=query.oid)):
        raise NotSupported(
            f"the query calls {impostors[0]['name']}, which is not PostgreSQL's own and may not be additive",
            "Use pg_catalog.count or pg_catalog.sum.",
        )
    if not measure.is_number:
        raise WrongType(
            f"the measure {identifier(measure.name)} has the type {measure.type}",
            "Add up a number, as in sum(extract(epoch FROM duration)).",
        )


def _reference(db: Session, contributor: str) -> str:
    """A name is taken as it stands, as in a layout, unless a dot or quotes show that it is written in SQL."""
    if "." not in contributor and '"' not in contributor:
        return identifier(contributor)
    (parsed,) = db.rows(f"SELECT parse_ident({literal(contributor)}) AS parts")
    return ".".join(map(identifier, parsed["parts"]))


def _ungrouped(grouped: Grouped, keys: list[Key], more: dict[str, str]) -> str:
    # A key loses its domain, which might forbid the NULL of a total.
    columns = [f"({grouped.keys[key.name]})::{key.column.type} AS {key.sql}" for key in keys]
    columns.append(f"({grouped.amount}) AS amount")
    columns += [f"{sql} AS {name}" for name, sql in more.items()]
    return f"{grouped.ctes} SELECT {', '.join(columns)} {grouped.records}"
