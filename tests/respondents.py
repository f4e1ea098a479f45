"""Random records through sdc_tabulate, sdc_audit and sdc_protect, against a reader made from the records."""

import json
import random
from collections import Counter, defaultdict
from itertools import product
from typing import NamedTuple

import psycopg
from psycopg.rows import namedtuple_row

from tests.oracle import TOTAL, Cell, LinkedReader, Reader, subsets
from tests.tables import call

GROUPS = {0: {"ab": {"a", "b"}, "cd": {"c", "d"}}}
SHAPES = {
    "one-way": (["abcdef"], "x"),
    "two-way": (["abcd", "pqrs"], "x, y"),
    "hierarchy": (["abcd", "pqr"], "x, y"),
    "three-way": (["abc", "pq", "uv"], "x, y, z"),
    "linked": (["abc", "pqr", "uv"], "GROUPING SETS ((x, y), (x, z))"),
}
RULES = [
    {"p_percent": 15},
    {"min_count": 3, "dominance": [[1, 70], [2, 90]]},
    {"min_count": 4, "unions": True},
    {"min_count": 3, "p_percent": 20, "waiver": "consents"},
    {"min_count": 3, "dominance": [[2, 85]], "weight": "w"},
]


class Record(NamedTuple):
    keys: tuple
    firm: int
    amount: int


def weight(firm):
    return 1 + (firm % 5 == 0)


def consents(firm):
    return firm % 4 == 1


def fails(rules, records, is_sum):
    """Whether the rules of the Handbook make the sum of these records sensitive."""
    shares = Counter()
    for record in records:
        shares[record.firm] += record.amount
    shares = {firm: share for firm, share in shares.items() if share or not shares.total()}
    listed = [
        (share, "waiver" in rules and consents(firm))
        for firm, share in shares.items()
        for _ in range(weight(firm) if "weight" in rules else 1)
    ]
    if not (guarded := [each for each in listed if not each[1]]):
        return False
    listed.remove(max(guarded))
    x = [max(guarded)[0], *sorted((share for share, _ in listed), reverse=True)]
    least = rules.get("min_count", 0) if rules.get("unions") or not is_sum else 2
    return (
        len(x) < least
        or any(100 * sum(x[:n]) > k * sum(x) for n, k in rules.get("dominance", ()))
        or 100 * sum(x[2:]) < rules.get("p_percent", 0) * x[0]
    )


class Case:
    """One table of one of the `SHAPES`, made as `cells`."""

    def __init__(self, db, seed):
        rng = self.rng = random.Random(seed)
        self.db, self.shape, self.rules = db, list(SHAPES)[seed % 5], RULES[seed // 5 % 5]
        self.axes, grouping = SHAPES[self.shape]
        self.names = "xyz"[: len(self.axes)]
        sizes = [1, 1, 2, 6] if self.shape == "linked" else [1, 1, 2, 5, 6, 7, 8]
        self.records = [
            Record(keys, firm, rng.choice([0, 9, 10, 11, 12, 14, 15, 200]) * (firm != 3))
            for keys in product(*self.axes)
            for size in [rng.choice(sizes)]
            for firm in rng.sample(range(1, 5 if size < 3 else 40), size)
        ]
        keys = ", ".join(self.names)
        db.execute(f"""
            CREATE TABLE records ({" text, ".join(self.names)} text, firm int, amount int, w int,
                                  consents bool);
            CREATE TABLE tree AS SELECT code, CASE WHEN code < 'c' THEN 'ab' ELSE 'cd' END AS parent
            FROM unnest('{{a, b, c, d}}'::text[]) code""")
        with db.cursor().copy("COPY records FROM STDIN") as copy:
            for place, firm, amount in self.records:
                copy.write_row([*place, firm, amount, weight(firm), consents(firm)])
        rules = self.rules | {"contributor": "firm", "hierarchy": {"x": "tree"} if self.groups else None}
        query = f"SELECT {keys}, sum(amount) FROM records GROUP BY {grouping}"
        db.execute("SELECT sdc_tabulate(%s, 'cells', %s)", [query, json.dumps(rules)])

    @property
    def groups(self):
        return GROUPS if self.shape == "hierarchy" else {}

    def under(self, keys):
        return [record for record in self.records if Reader([], self.groups).covers(keys, record.keys)]

    def value(self, records):
        return sum(each.amount * (weight(each.firm) if "weight" in self.rules else 1) for each in records)

    def reader(self):
        """Only the flags and the protection levels come from pgsec."""
        cells = []
        for row in self.db.cursor(row_factory=namedtuple_row).execute("TABLE cells", prepare=False):
            keys = tuple(key or TOTAL for key in row[: len(self.names)])
            records, level = self.under(keys), float(row.protect_upper or 0)
            firms = {each.firm for each in records if each.amount or not self.value(records)}
            sole = {"contributors": 1, "sole_contributor": f"firm {min(firms)}"} if len(firms) == 1 else {}
            is_sensitive = fails(self.rules, records, False)
            assert (row.value, row.reason is not None) == (self.value(records), is_sensitive), keys
            cell = Cell(keys, self.value(records), row.suppressed, 0, None, level, level, **sole)
            cells.append(Cell(**vars(cell) | {"harmless": not is_sensitive}))
        if self.shape != "linked":
            return Reader(cells, self.groups)
        inner = [Cell(keys, self.value(self.under(keys)), True) for keys in product(*self.axes)]
        return LinkedReader(cells, inner=inner)

    def sensitive_sums(self, reader):
        """Every set of hidden cells of a table, along one line, whose sum is known and fails."""
        lines, depth = defaultdict(list), 2 if self.shape == "linked" else len(self.axes)
        for keys in (cell.keys for cell in reader.asked if cell.keys not in reader.invariant):
            if sum(len(key) == 1 for key in keys) == depth:
                for axis in (axis for axis, key in enumerate(keys) if key != TOTAL):
                    group = keys[0] < "c" if self.groups and not axis else None
                    lines[group, axis, keys[:axis] + keys[axis + 1 :]].append(keys)
        return [
            chosen
            for line in lines.values()
            for chosen in subsets(line)
            if reader.is_invariant(dict.fromkeys(chosen, 1))
            and fails(self.rules, [record for keys in chosen for record in self.under(keys)], True)
        ]


def check(db, seed):
    """Counts of the tables, of those whose cells hold while a sum does not, and of each kind of fault."""
    with db.transaction(force_rollback=True):
        case, faults = Case(db, seed), []
        is_plain = f"num_nulls({', '.join(case.names)}) = {int(case.shape == 'linked')}"
        db.execute("SELECT setseed(%s)", [case.rng.random()])
        db.execute("SAVEPOINT made")
        db.execute(f"UPDATE cells SET suppressed = true WHERE {is_plain} AND value > 0 AND random() < 0.4")
        sums = case.sensitive_sums(case.reader())
        found = [
            row for row in call(db, "sdc_audit", "cells", level="cells") if row.finding == "sensitive_sum"
        ]
        if sums and not found:
            faults.append("a sum was missed")
        has_totals = db.execute(f"SELECT FROM cells WHERE suppressed AND NOT {is_plain}").rowcount
        if found and not (sums or has_totals or case.groups):
            faults.append("a sum that does not fail")
        db.execute("ROLLBACK TO made")
        try:
            call(db, "sdc_protect", "cells", level="cells", time_limit=seed % 2 / 20)
        except psycopg.Error as error:
            # Between linked tables, an insider's own cells may bound another whatever is hidden.
            if (error.sqlstate, case.shape) != ("SD002", "linked"):
                raise
            return Counter({"tables from records": 1, "of those refused": 1})
        reader = case.reader()
        leaks = {
            "cell": reader.invariant - {c.keys for c in getattr(reader, "inner", ())},
            "level": reader.narrow,
        }
        leaks |= {"insider": reader.exposed, "sum": case.sensitive_sums(reader)}
        faults += [f"a pattern leaves a {kind}" for kind, cells in leaks.items() if cells]
    counts = Counter(f"wrong: {fault} (records {seed})" for fault in faults)
    return counts + Counter({"tables from records": 1, "of those with a sensitive sum": bool(sums)})
