"""The rules against their definitions, worked out in fractions from the records."""

import itertools
import random
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

import pytest

from .conftest import by_key, layout, tabulate

# Uneven depth, a parent with one child, a code in two groupings, and two ways from a to top.
TREE = [("a", "ab"), ("b", "ab"), ("ab", "top"), ("c", "only"), ("only", "top"), ("a", "ad"), ("d", "ad")]
TREE += [("ad", "top"), ("top", None), ("e", None)]


def above(code):
    return {code}.union(*(above(parent) for child, parent in TREE if child == code and parent))


def covers(total, cell):
    return all(a in (None, b) or a in above(b) for a, b in zip(total, cell, strict=True))


def shares_by_cell(records, keys, rules):
    """Each respondent's sum, in every cell and total."""

    def labels(record, key):
        if key in rules.get("by", ()):
            return {record[key]}
        return {None} | (above(record[key]) if key in rules.get("hierarchy", ()) else {record[key]})

    cells = defaultdict(lambda: defaultdict(Fraction))
    for number, record in enumerate(records):
        for cell in itertools.product(*(labels(record, key) for key in keys)):
            shares = cells[cell]
            if record["amount"] is not None:
                shares[record["firm"] if "contributor" in rules else number] += Fraction(record["amount"])
    if rules.get("zeros"):
        tables = defaultdict(list)
        for cell in cells:
            tables[cell[0] if "by" in rules else None].append(cell)
        for table in tables.values():
            for cell in itertools.product(*map(set, zip(*table, strict=True))):
                cells.setdefault(cell, {})
    return cells


def judge(shares, rules):
    """The value, the contributors, the reason and the protection of one cell."""
    x = sorted(map(abs, shares), reverse=True)
    contributors = sum(share != 0 for share in x) or len(x)
    reasons, needs = [], []
    if 0 < contributors < rules.get("min_count", 0):
        reasons.append("min_count")
    if contributors == 0 and rules.get("zeros"):
        reasons.append("zeros")
    for n, k in rules.get("dominance", []):
        if sum(x[:n]) > Fraction(k) * sum(x) / 100:
            reasons.append("dominance")
            needs.append(100 / Fraction(k) * sum(x[:n]) - sum(x))
    if "p_percent" in rules and x:
        p = Fraction(100 * rules["p_percent"], rules.get("q", 100))
        if sum(x[2:]) < p * x[0] / 100:
            reasons.append("p_percent")
            needs.append(p * x[0] / 100 - sum(x[2:]))
    return sum(shares), contributors, ", ".join(dict.fromkeys(reasons)) or None, max(needs, default=None)


def random_rules(rng):
    choices = [
        {"min_count": rng.randint(2, 5), "zeros": rng.random() < 0.4},
        {"dominance": rng.sample([[1, 50], [1, 62.5], [2, 75], [2, 85], [3, 90]], rng.randint(1, 2))},
        {"p_percent": rng.choice([10, 25]), "q": rng.choice([100, 50, 30])},
    ]
    rules = {key: value for rule in rng.sample(choices, rng.randint(1, 3)) for key, value in rule.items()}
    options = {"contributor": "firm", "by": ["year"], "hierarchy": {"trade": "tree"}}
    return rules | {key: value for key, value in options.items() if rng.random() < 0.5}


def random_records(rng):
    """Few different amounts, so that cells often lie exactly on a threshold."""
    amounts = [0, 1, 1, 2, 3, 5, 5, 10, 40, Decimal("2.5"), None, *rng.choice([[], [], [-1, -5]])]
    return [
        {
            "year": rng.choice([2025, 2026]),
            "trade": rng.choice("aaabbcde"),
            "size": rng.choice([1, 1, 2, 3]),
            "urban": rng.random() < 0.7,
            "firm": int(rng.expovariate(0.2)),
            "amount": rng.choice(amounts),
        }
        for _ in range(rng.choice([8, 40, 150]))
    ]


def test_rules_agree_with_a_direct_computation(db):
    db.execute("CREATE TABLE tree (code text, parent text)")
    db.cursor().executemany("INSERT INTO tree VALUES (%s, %s)", TREE)
    db.execute("CREATE TABLE records (year int, trade text, size int, urban bool, firm int, amount numeric)")
    seen = set()
    for seed in range(50):
        rng = random.Random(seed)
        rules, records = random_rules(rng), random_records(rng)
        keys = [*rules.get("by", []), *["trade", "size", "urban"][: rng.choice([1, 2, 2, 3])]]
        db.execute("TRUNCATE records; DROP TABLE IF EXISTS cells")
        with db.cursor().copy("COPY records FROM STDIN") as copy:
            for record in records:
                copy.write_row(list(record.values()))
        measure = rng.choice(["sum(amount)", "sum(amount)", "sum(amount::float8)", "count(amount)"])
        if measure == "count(amount)":
            records = [record | {"amount": None if record["amount"] is None else 1} for record in records]
        listed = ", ".join(keys)
        tabulate(db, f"SELECT {listed}, {measure} FROM records GROUP BY {listed}", rules)

        expected = shares_by_cell(records, keys, rules)
        columns = ("value", "contributors", "reason", "suppressed", "protect_lower", "protect_upper")
        found = by_key(db, len(keys), *columns)
        assert found.keys() == expected.keys(), seed
        empty = [cell for cell, shares in expected.items() if rules.get("zeros") and not shares]
        for cell, shares in expected.items():
            value, contributors, reason, need = judge(list(shares.values()), rules)
            if contributors == 1 and any(covers(cell, other) for other in empty):
                contributors = None
            *facts, below, over = found[cell]
            assert facts == [value, contributors, reason, reason is not None], (seed, cell)
            assert below == over
            assert below is None if need is None else 0 <= Fraction(below) - need < Fraction(1, 10**6)
            seen.add((None in cell, reason))
        # The audit accepts the table: its totals add up, and every hidden cell is within its bounds.
        hidden = db.execute("SELECT count(*) FROM sdc_intervals('cells')").fetchone()[0]
        assert hidden == sum(facts[3] for facts in found.values()), seed
        negative = any(sum(shares.values()) < 0 for shares in expected.values())
        counts = all(value % 1 == 0 and (value or not hidden) for value, _, _, hidden, *_ in found.values())
        least = 1 if counts and not rules.get("zeros") else 0
        assert layout(db)["lower"] == (None if negative else least), seed
    assert seen >= set(
        itertools.product([False, True], [None, "min_count", "zeros", "dominance", "p_percent"])
    )


def test_a_total_is_sensitive_though_none_of_its_cells_is(db):
    db.execute("""
        CREATE TABLE records AS
        SELECT 'r' AS region, product, firm, CASE firm WHEN 'big' THEN 40 ELSE 30 END AS amount
        FROM generate_series(1, 4) product, unnest(ARRAY['big', 'second', 'small ' || product]) firm""")
    db.execute("UPDATE records SET amount = -30 WHERE firm LIKE 'small%' AND product > 2")
    db.execute("UPDATE records SET firm = 'small' WHERE firm LIKE 'small%'")
    query = "SELECT region, product, sum(amount) FROM records GROUP BY 1, 2"
    tabulate(db, query, {"dominance": [[2, 80]], "contributor": "firm"})
    hidden = {cell for cell, suppressed in by_key(db, 2, "suppressed").items() if suppressed}
    assert hidden == {("r", None), (None, None)}


@pytest.mark.usefixtures("sales")
def test_a_respondent_in_several_cells_counts_once_in_their_total(db):
    query = "SELECT region, product, count(*) FROM sales GROUP BY 1, 2"
    tabulate(db, query, {"min_count": 3, "contributor": "company"})
    found = by_key(db, 2, "value", "contributors", "suppressed")
    assert found["north", None] == (4, 2, True)
    assert found[None, None] == (9, 5, False)


def test_cms_hides_one_to_ten(db):
    query = (
        "SELECT n, count(person) FROM generate_series(0, 12) n LEFT JOIN generate_series(1, n) person ON true"
    )
    tabulate(db, query + " GROUP BY n", {"preset": "cms"})
    assert by_key(db, 1, "suppressed") == {(n,): n in range(1, 11) for n in [*range(13), None]}
    assert layout(db)["lower"] == 1
