"""Random tables, and putting tables of oracle cells into the database."""

from dataclasses import replace
from itertools import product

from psycopg.rows import namedtuple_row
from psycopg.types.json import Jsonb

from tests.oracle import Cell, Reader

DIMS = ("row_key", "col_key", "third_key", "fourth_key")


def grid(text, **facts):
    """Cells from lines of numbers. Brackets hide a cell, and a dot leaves it out."""
    return [
        Cell((f"r{i}", f"c{j}"), int(entry.strip("[]")), entry.startswith("["), **facts)
        for i, line in enumerate(text.strip().splitlines(), 1)
        for j, entry in enumerate(line.split(), 1)
        if entry != "."
    ]


def random_cells(rng, shape, hide=None, at_bound=0.2, absent=0.05):
    """Unions of a few cycles tell the levels apart, which uniformly random patterns seldom do."""
    axes = [[f"{'rcde'[a]}{i}" for i in range(size)] for a, size in enumerate(shape)]
    hidden = {
        keys for keys in product(*axes) if rng.random() < (rng.choice([0, 0.1]) if hide is None else hide)
    }
    for _ in range(rng.randint(1, 4) if hide is None else 0):
        if len(shape) == 2 and rng.random() < 0.4:
            length = rng.randint(2, min(shape))
            rows, columns = (rng.sample(axis, length) for axis in axes)
            hidden |= {(rows[i], columns[i - step]) for i in range(length) for step in (0, 1)}
        else:
            hidden |= set(product(*(rng.sample(axis, 2) for axis in axes)))
    upper, at_bound = rng.choice([9, None]), rng.choice([0, at_bound])
    cells = []
    for keys in product(*axes):
        value = rng.choice([0, 9]) if rng.random() < at_bound else rng.randint(1, 8)
        if rng.random() >= absent:
            cells.append(Cell(keys, value, keys in hidden, upper=upper))
    return cells


def with_hidden_totals(rng, cells, share, groups=None):
    everything = Reader(cells, groups or {}).with_totals()
    return cells + [replace(cell, hidden=rng.random() < share) for cell in everything[len(cells) :]]


def with_levels(rng, cells, share=0.4):
    def level():
        return rng.choice([None, 1, 2, 2.5, 4, 7]) if rng.random() < share else None

    return [replace(cell, protect_lower=level(), protect_upper=level()) for cell in cells]


def with_insiders(rng, cells, share=0.25):
    return [replace(cell, contributors=1 if rng.random() < share else 5) for cell in cells]


def with_respondents(rng, cells, share=0.35):
    """Sole contributors with so few names that they recur. Some have none."""
    names = ["Acme", "Acme", "Acme", "Bolt", "Bolt", None]
    return [replace(cell, sole_contributor=rng.choice(names)) for cell in with_insiders(rng, cells, share)]


def load(db, tables, name="t", published=False):
    """Store a list of tables, which the column `n` numbers, and return the layout."""
    dims = DIMS[: len(tables[0][0].keys)]
    figures = [
        "value",
        "lower_bound",
        "upper_bound",
        "protect_lower",
        "protect_upper",
        "cost",
        "contributors",
    ]
    columns = ["n int", *(f"{dim} text" for dim in dims), *(f"{figure} numeric" for figure in figures)]
    named = any(cell.sole_contributor for cells in tables for cell in cells)
    columns += ["sole_contributor text"] * named
    db.execute(f"CREATE TABLE {name} ({', '.join(columns)}, suppressed boolean, keep boolean)")
    with db.cursor().copy(f"COPY {name} FROM STDIN") as copy:
        for n, cells in enumerate(tables):
            for c in cells:
                value = None if published and c.hidden else c.value
                facts = (c.lower, c.upper, c.protect_lower, c.protect_upper, c.cost, c.contributors)
                copy.write_row((n, *c.keys, value, *facts, *[c.sole_contributor] * named, c.hidden, c.keep))
    return {"dims": list(dims), "by": ["n"]}


def load_trees(db, groups, layout):
    """Store `groups` as hierarchies in which a code's parents are the least groups above it."""
    trees = {}
    for axis, members in groups.items():
        sets = {leaf: {leaf} for leaves in members.values() for leaf in leaves} | {
            g: set(m) for g, m in members.items()
        }
        order = list(sets)
        above = {
            c: [g for g in members if sets[c] <= sets[g] and order.index(g) > order.index(c)] for c in sets
        }
        trees[DIMS[axis]] = name = f"tree_{axis}"
        db.execute(f"CREATE TABLE {name} (code text, parent text)")
        for code, ancestors in above.items():
            for parent in [g for g in ancestors if not any(g in above[h] for h in ancestors)] or [None]:
                db.execute(f"INSERT INTO {name} VALUES (%s, %s)", [code, parent])
    return layout | {"hierarchy": trees}


def call(db, function, source="t", **arguments):
    """The rows of an SQL function. Dictionaries, and `terms`, are passed as jsonb."""
    values = [Jsonb(v) if isinstance(v, dict) or name == "terms" else v for name, v in arguments.items()]
    named = "".join(f", {name} => %s" for name in arguments)
    cursor = db.cursor(row_factory=namedtuple_row)
    return cursor.execute(f"SELECT * FROM {function}(%s{named})", [source, *values]).fetchall()


def by_table(rows, count):
    tables = [[] for _ in range(count)]
    for row in rows:
        tables[row.cell["n"]].append(row)
    return tables


def keys_of(row):
    return tuple(row.cell[dim] for dim in DIMS if dim in row.cell)


def found(rows, finding):
    return {keys_of(row) for row in rows if row.finding == finding}
