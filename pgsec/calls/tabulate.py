"""sdc_tabulate."""

from __future__ import annotations

from itertools import permutations

from pgsec.engine.errors import BadArgument, MissingColumn, MissingValue, NotSupported, OutOfRange
from pgsec.engine.rules.primary import Rules, parse_rules
from pgsec.source.database.executor import identifier, literal
from pgsec.source.database.relation import find_relation
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.infer import MOST_DIMENSIONS, MOST_LINKED_KEYS
from pgsec.source.layouts.layout import Layout
from pgsec.source.tabulate.cells import CATEGORY, Shape, cells_sql, keeps_shares
from pgsec.source.tabulate.records import Key, Records, make_records
from pgsec.source.tabulate.scratch import copy_read_only, scratch
from pgsec.source.tabulate.shares import hide_group_shares, keep_shares, rank_shares
from pgsec.source.tabulate.target import COLUMNS, create_target, find_target, target_layout
from pgsec.source.tabulate.trees import check_codes, expand_tree

_FACTS = """
SELECT bool_or(value < 0) AS signed, bool_or(mass >= 'Infinity') AS endless,
       bool_or(unnamed > 0) AS unnamed FROM {cells}"""

# Each label of one key is found with one label of another, for too many respondents to be chance.
_NESTED = """
WITH pairs AS (SELECT {by}{fine}, {coarse}, sum(contributors) AS n FROM {cells} WHERE {inner}
               GROUP BY {by}{fine}, {coarse})
SELECT FROM pairs HAVING sum(greatest(n - 1, 0)) >= 10
AND count(*) = count(DISTINCT ({by}{fine}, 0))
AND count(DISTINCT ({by}{coarse}, 0)) > count(DISTINCT ({by}0))"""


def tabulate(db: Session, query: str | None, target: str | None, rules: str | None) -> str:
    """Create and register the table, and return its name."""
    if query is None or target is None:
        raise BadArgument("the query or the target is NULL", "Give a query, and a name for the new table.")
    primary = parse_rules(rules)
    table = find_target(db, target)
    with scratch(db, table.schema) as objects:
        records = make_records(db, objects, query, primary)
        by, dims = _split_keys(records, primary)
        trees = {
            key: find_relation(db, primary.hierarchy[key.name])
            for key in dims
            if key.name in primary.hierarchy
        }
        leaves = {key: expand_tree(db, objects, key, tree) for key, tree in trees.items()}
        shape = Shape(by, dims, leaves, _tables(records, by, dims))
        sums = objects.view("sums", cells_sql(records, shape, primary))
        cells = objects.table("cells", f"TABLE {sums} WITH NO DATA")
        copy_read_only(db, sums, cells)
        db.rows(f"ANALYZE {cells}")
        for key, tree in trees.items():
            check_codes(db, cells, key, tree)
        signed = _check_contributions(db, cells, records, primary)
        _check_apart(db, cells, records)
        if primary.zeros:
            _check_crossed(db, cells, shape)
        if primary.largest and not records.is_plain:
            rank_shares(db, objects, cells, primary)
        tallies = create_target(db, table, cells, records, shape, primary)
        names = {key.name: tree.sql for key, tree in trees.items()}
        _register(db, table.sql, target_layout(db, table, records, shape, primary, names, signed))
        is_subadditive = primary.waiver is None and not db.rows(
            f"SELECT FROM {cells} WHERE mass <> value LIMIT 1"
        )
        source = describe(db, table.sql, None)
        keep_shares(db, objects, source, tallies if keeps_shares(primary) else None, primary, is_subadditive)
    if primary.group_share is not None:
        hide_group_shares(db, describe(db, table.sql, None), primary)
    return table.sql


def _split_keys(records: Records, rules: Rules) -> tuple[list[Key], list[Key]]:
    """The keys that split the result into tables, and the dimensions."""
    keys = {key.name: key for key in records.keys}
    if taken := [name for name in keys if name in COLUMNS]:
        raise BadArgument(
            f"the key {identifier(taken[0])} has the name of a column that sdc_tabulate adds",
            "Give it another name with AS.",
        )
    dims = [name for name in keys if name not in rules.by]
    for rule, names, known in (("by", rules.by, list(keys)), ("hierarchy", rules.hierarchy, dims)):
        if unknown := [name for name in names if name not in known]:
            raise MissingColumn(
                f'the rule "{rule}" names {identifier(unknown[0])}, which is not a dimension of the query',
                f"Choose from: {', '.join(map(identifier, known))}.",
            )
    return [keys[name] for name in rules.by], [keys[name] for name in dims]


def _tables(records: Records, by: list[Key], dims: list[Key]) -> list[list[Key]]:
    """The dimensions of each table."""
    tables = [[key for key in dims if key.name in names] for names in records.tables]
    for names, keys in zip(records.tables, tables, strict=True):
        if not 1 <= len(keys) <= MOST_DIMENSIONS or len(dims) > MOST_LINKED_KEYS:
            raise BadArgument(
                f"the table would have {len(keys) if len(dims) <= MOST_LINKED_KEYS else len(dims)} "
                "dimensions",
                f'Group by 1 to {MOST_DIMENSIONS} keys, besides those in "by". '
                f"Linked tables may have {MOST_LINKED_KEYS} between them.",
            )
        if missing := [key.name for key in by if key.name not in names]:
            raise BadArgument(
                f'a grouping set lacks the key {identifier(missing[0])}, which is in "by"',
                'That set has totals across it. Add the key to every set, or take it out of "by".',
            )
    return tables


def _check_apart(db: Session, cells: str, records: Records) -> None:
    """Readers know which county is in which state, and no table would say so."""
    if found := db.rows(f"SELECT nested FROM {cells} WHERE nested IS NOT NULL LIMIT 1"):
        fine, coarse = (identifier(records.keys[number].name) for number in found[0]["nested"])
        raise NotSupported(
            f"the key {fine} seems to be nested in {coarse}, which links their tables more than the audit "
            "would know",
            'Group by the finer key in both, and name the other in a "hierarchy", or add a set of both.',
        )


def _check_contributions(db: Session, cells: str, records: Records, rules: Rules) -> bool:
    """Refuse contributions that no rule can judge. Return whether any cell is negative."""
    (facts,) = db.rows(_FACTS.format(cells=cells))
    if facts["endless"]:
        raise OutOfRange(
            f"the measure {identifier(records.measure.name)} is NaN or infinite for some records"
            + ", or their weight is NULL or negative" * (rules.weight is not None),
            "Correct them, or leave them out with WHERE.",
        )
    if facts["unnamed"]:
        raise MissingValue(
            f"the contributor {rules.contributor} is NULL for some records",
            "They might belong to any respondent. Fill it in, or leave them out with WHERE.",
        )
    return bool(facts["signed"])


def _check_crossed(db: Session, cells: str, shape: Shape) -> None:
    """Readers know that a county has no records in another state, so hiding that zero would cover nothing."""
    by = "".join(f"{key.sql}, " for key in shape.by)
    for fine, coarse, keys in ((*pair, own) for own in shape.tables for pair in permutations(own, 2)):
        inner = [f"{key.state} = {CATEGORY}" for key in keys]
        inner += [f"{key.sql} IN (SELECT leaf FROM {shape.trees[key]})" for key in keys if key in shape.trees]
        pair = {"fine": fine.sql, "coarse": coarse.sql}
        if db.rows(_NESTED.format(cells=cells, by=by, inner=" AND ".join(inner), **pair)):
            raise NotSupported(
                f"the key {identifier(fine.name)} seems to be nested in {identifier(coarse.name)}, "
                'so the rule "zeros" would hide cells that cannot exist',
                'Group by the finer key alone, and name the other in a "hierarchy". '
                "If every combination is possible, bring in the empty ones with an outer join.",
            )


def _register(db: Session, table: str, layout: Layout) -> None:
    (extension,) = db.rows(
        "SELECT extnamespace::regnamespace::text AS schema FROM pg_extension WHERE extname = 'pgsec'"
    )
    arguments = f"{literal(table)}::regclass, {literal(layout.to_json())}::jsonb, NULL::text, NULL::integer"
    db.rows(f"SELECT FROM {extension['schema']}.sdc_register({arguments})")
