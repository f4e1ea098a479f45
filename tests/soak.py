"""Random tables of every kind through the SQL functions, against the oracle: python -m tests.soak [TABLES]"""

import random
import sys
from collections import Counter, defaultdict
from dataclasses import replace
from multiprocessing import Pool

import numpy as np
import psycopg
from scipy.linalg import null_space

from pgsec.client.sandbox import Sandbox
from tests import respondents
from tests.oracle import Reader, fits
from tests.tables import (
    by_table,
    call,
    found,
    keys_of,
    load,
    load_trees,
    random_cells,
    with_hidden_totals,
    with_levels,
    with_respondents,
)

BATCH = 20
SHAPES = [
    (6,),
    (8,),
    (9,),
    (4, 4),
    (5, 3),
    (6, 3),
    (5, 4),
    (3, 3, 3),
    (4, 4, 3),
    (4, 4, 4),
    (5, 5, 5),
    (3, 3, 2, 2),
]


def random_groups(rng, shape):
    """Subtotals on some axes: nested, side by side, or overlapping."""
    groups = {}
    for axis, size in enumerate(shape):
        if size > 2 and rng.random() < (0.7 if len(shape) < 3 else 0.15):
            leaves = [f"{'rcde'[axis]}{i}" for i in range(size)]
            sets = {
                frozenset(rng.sample(leaves, rng.randint(2, size - 1)))
                for _ in range(rng.randint(1, size - 2))
            }
            sets.add(frozenset(leaves))
            groups[axis] = {
                f"g{i}": s for i, s in enumerate(sorted(map(sorted, sets), key=lambda s: (len(s), s)))
            }
    return groups


def barely_hidden(rng, cells, groups):
    """Show random cells until one to three ways to move are left, as in a cheap pattern."""
    cells = [replace(cell, hidden=True) for cell in cells]
    moves, left = null_space(Reader(cells, groups).matrix).T, rng.randint(1, 3)
    for i in rng.sample(range(len(cells)), len(cells)):
        if len(moves) > left and abs(pivot := moves[abs(moves[:, i]).argmax()])[i] > 1e-7:
            moves = np.delete(moves - np.outer(moves[:, i] / pivot[i], pivot), abs(moves[:, i]).argmax(), 0)
            cells[i] = replace(cells[i], hidden=False)
    return cells


def random_table(rng, shape, groups, whole):
    """Narrow bounds and barely enough hidden cells are where fractions make a difference."""
    cells = random_cells(rng, shape, hide=rng.choice([None, 0.5, 0.65, 0.75]), absent=0.02)
    if rng.random() < 0.5:
        cells = barely_hidden(rng, cells, groups)
    if (bounds := rng.randrange(5)) == 0:
        cells = [replace(cell, value=cell.value % 2, upper=1) for cell in cells]
    elif bounds == 1:
        cells = [replace(cell, value=1 + cell.value % 2, lower=1, upper=None) for cell in cells]
    elif bounds == 2:
        cells = [replace(cell, lower=rng.choice([None, 0, cell.value])) for cell in cells]
    if not whole:
        cells = [
            replace(c, value=c.value / 8, lower=c.lower and c.lower / 8, upper=c.upper and c.upper / 8)
            for c in cells
        ]
    if rng.random() < 0.4:
        cells = with_levels(rng, cells, 0.3)
    if rng.random() < 0.3:
        cells = with_respondents(rng, cells, 3 / len(cells))
    return with_hidden_totals(rng, cells, rng.choice([0.05, 0.3]), groups) if rng.random() < 0.3 else cells


def faults(reader, findings, spans, witnesses):
    """What pgsec's answers about one table get wrong."""
    expected = {"invariant_cell": reader.invariant, "narrow_interval": reader.narrow, "undecided_cell": set()}
    for kind, cells in (expected | {"insider_cell": reader.exposed}).items():
        if found(findings, kind) != cells:
            yield kind
    ends = {keys_of(row): (round(float(row.low), 5), round(float(row.high), 5)) for row in spans}
    if ends != {keys: (round(low, 5), round(high, 5)) for keys, (low, high) in reader.intervals.items()}:
        yield "intervals"
    tables = defaultdict(dict)
    for row in witnesses:
        tables[row.witness][keys_of(row)] = row.alternative
    if not all(fits(reader, table) for table in tables.values()):
        yield "a witness that does not fit"
    passing = {keys_of(row) for row in spans if row.safe}
    if not passing <= {keys for table in tables.values() for keys in table}:
        yield "a cell without a witness"


def batch(db, seed):
    """Counts of the tables, of those on which whole numbers matter, and of each kind of fault."""
    rng = random.Random(seed)
    shape, whole = rng.choice(SHAPES), rng.random() < 0.85
    groups = random_groups(rng, shape)
    tables = [random_table(rng, shape, groups, whole) for _ in range(BATCH)]
    with db.transaction(force_rollback=True):
        layout = load_trees(db, groups, load(db, tables))
        answers = [call(db, "sdc_audit", level="cells", layout=layout)]
        answers += [call(db, function, layout=layout) for function in ("sdc_intervals", "sdc_witness")]
    counts = Counter(tables=BATCH)
    for n, (cells, *rows) in enumerate(zip(tables, *(by_table(a, BATCH) for a in answers), strict=True)):
        reader = Reader(cells, groups, whole=whole)
        counts.update(f"wrong: {fault} (seed {seed}, table {n})" for fault in faults(reader, *rows))
        counts["tables where whole numbers narrow an interval"] += reader.fractions_matter
    return counts


def _batches(dsn, seeds):
    with psycopg.connect(dsn, autocommit=True) as db:
        return sum((batch(db, seed) + respondents.check(db, seed) for seed in seeds), Counter())


def main(count=20_000):
    seeds = range(-(-count // BATCH))
    with Sandbox() as server, Pool(2) as pool:
        counts = sum(pool.starmap(_batches, [(server.dsn, seeds[i::20]) for i in range(20)]), Counter())
    wrong = [name for name in counts if name.startswith("wrong")]
    print(*(f"{counts[name]:,} {name}" for name in counts), f"{len(wrong)} wrong answers", sep="\n")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
