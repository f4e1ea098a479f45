"""The guard and sdc_publish on every shape of table, against a plain LP."""

import random
from contextlib import nullcontext
from dataclasses import replace
from math import inf

import pytest
from psycopg.types.json import Jsonb

from tests.engine.audit.test_shapes import SHAPES
from tests.oracle import TOTAL, Reader
from tests.tables import call, load, load_trees, random_cells, with_hidden_totals

from .tables import TABLE, refused, rows


def draw(rng, sizes, groups, with_totals):
    """A safe table, with a cell whose interval is bounded above."""
    while True:
        cells = [replace(c, upper=None) for c in random_cells(rng, sizes, hide=0.8, at_bound=0, absent=0.02)]
        if with_totals:
            cells = with_hidden_totals(rng, cells, 0.3, groups)
        reader = Reader(cells, groups, whole=True)
        for cell in reader.hidden:
            room = reader.intervals[cell.keys][1] - cell.value
            if 0 < room < inf and reader.is_inner(cell.keys):
                shown = [replace(c, hidden=False) if c.keys in reader.invariant else c for c in cells]
                return shown, shown.index(cell), int(room)


def variants(cells, at, room):
    """Pairs of a table and the finding that it must be refused for."""

    def having(others=cells, **facts):
        return [*others[:at], replace(cells[at], **facts), *others[at + 1 :]]

    yield having([replace(cell, hidden=False) for cell in cells]), "invariant_cell"
    yield having(protect_upper=room + 1), "narrow_interval"
    yield having(protect_upper=room), None


def known_to_readers(reader):
    """Each stored figure, and each total that has a cell below it."""
    stored = {cell.keys: cell for cell in reader.cells}
    cells = {cell.keys: cell for cell in reader.with_totals() if cell.value} | stored
    return {keys: None if cell.hidden else cell.value for keys, cell in cells.items()}


@pytest.mark.parametrize("shape", SHAPES)
def test_only_safe_tables_get_through_and_readers_get_what_the_audit_assumed(owner, shape):
    """The tables go into the source one by one, each as a group of its `by` column."""
    rng, (sizes, groups) = random.Random(1), SHAPES[shape]
    cases = [case for totals in (False, True) for case in variants(*draw(rng, sizes, groups, totals))]
    layout = load_trees(owner, groups, load(owner, [cells for cells, _ in cases], "drawn"))
    for name in ("guarded", "open"):
        owner.execute(f"CREATE TABLE {name} (LIKE drawn)")
        owner.execute("SELECT sdc_register(%s, %s, 'cells')", [name, Jsonb(layout)])
    owner.execute("SELECT sdc_guard('guarded')")
    expected = {}
    for n, (cells, finding) in enumerate(cases):
        group = f"SELECT * FROM drawn WHERE n = {n}"
        with refused(match=finding) if finding else nullcontext():
            owner.execute(f"INSERT INTO guarded {group}")
        with refused(match=finding) if finding else nullcontext():
            owner.execute(f"INSERT INTO open {group}; SELECT sdc_publish('open', 'web')")
        if not finding:
            expected |= {(n, *keys): value for keys, value in known_to_readers(Reader(cells, groups)).items()}
    released = rows(owner, "TABLE web")
    assert len(released) == len(expected)
    assert {(n, *(key or TOTAL for key in keys)): value for n, *keys, value, _ in released} == expected
    assert call(owner, "sdc_audit", "web", level="cells", layout=layout) == []


@pytest.mark.parametrize("dims", [["row_key", "col_key"], ["row_key", "col_key", "sex"]])
def test_what_an_insider_can_work_out_does_not_get_through(owner, dims):
    """The hidden cells form one box, so whoever knows a corner knows them all."""
    owner.execute(f"""{TABLE}; CREATE TABLE s AS SELECT t.*, sex, 5 AS contributors
                      FROM t, generate_series(1, {len(dims) - 1}) sex""")
    owner.execute("SELECT sdc_register('s', %s), sdc_publish('s', 'web')", [Jsonb({"dims": dims})])
    sole = "UPDATE s SET contributors = 1 WHERE row_key = 'a' AND col_key = 'w' AND sex = 1"
    with refused(match="insider_cell"):
        owner.execute(f"{sole}; SELECT sdc_publish('s', 'web')")
    owner.execute("SELECT sdc_guard('s')")
    with refused(match="insider_cell"):
        owner.execute(sole)
