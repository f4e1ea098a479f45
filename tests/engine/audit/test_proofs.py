"""Derivations with awkward weights, and sdc_decompose against ranks."""

import random
from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from pgsec.engine.audit.derivations import Bound, in_decimals
from tests.oracle import EPS, TOTAL, Cell, Reader
from tests.source.support import notices, refused
from tests.tables import call, grid, keys_of, load, load_trees, random_cells, with_hidden_totals


def exact_sum(terms):
    return sum(Fraction(term.coefficient) * Fraction(term.amount) for term in terms)


def test_a_cell_that_is_blocked_one_way_has_no_derivation(db):
    load(db, [grid("[5] [0] \n [3] [4]")])
    assert call(db, "sdc_explain", target={"row_key": "r1", "col_key": "c1"}) == []


@pytest.mark.parametrize(("values", "divided"), [((1, 2, 4, 7), False), ((1, 4, 7, 10), True)])
def test_a_derivation_in_thirds_adds_up(db, values, divided):
    """Each three of four cells have a published sum, and their total is hidden."""
    cells = [Cell((leaf,), value, True) for leaf, value in zip("abcd", values, strict=True)]
    groups = {0: {f"not {leaf}": sorted(set("abcd") - {leaf}) for leaf in "abcd"}}
    layout = load_trees(db, groups, load(db, [[*cells, Cell((TOTAL,), sum(values), True)]]))
    with notices(db) as said:
        terms = call(db, "sdc_explain", target={"n": 0, "row_key": "a"}, layout=layout)
    assert exact_sum(terms) == 1
    assert bool(said) == divided
    thirds = [float(term.coefficient) * (1 if divided else 3) for term in terms]
    assert sorted(thirds) == pytest.approx([-2, 1, 1, 1], abs=1e-15)


def test_coefficients_in_decimals_keep_the_sum():
    rng = random.Random(1)
    for _ in range(500):
        parts = rng.choice([1, 2, 3, 6, 7, 9])
        amounts = [rng.choice([0, 1, -1, 3, 21]) * rng.randint(1, 10 ** rng.randint(0, 25)) for _ in range(4)]
        weights = [rng.randint(-9, 9) for _ in amounts]
        amounts.append(-sum(w * a for w, a in zip(weights, amounts, strict=True)) % parts)
        terms = [Bound(Fraction(w, parts), a, 0) for w, a in zip([*weights, 1], amounts, strict=True)]
        coefficients, scale, divisor = in_decimals(terms)
        written = [Fraction(c, divisor * 10**scale) for c in coefficients]
        assert all(amount % divisor == 0 for amount in amounts)
        assert sum(c * a for c, a in zip(written, amounts, strict=True)) == exact_sum(terms)
        error = max(abs(c - term.coefficient) for c, term in zip(written, terms, strict=True))
        assert error <= (0 if parts <= 2 else 1e-18)


def test_a_cell_that_only_whole_numbers_fix_has_no_derivation(db):
    """a = 1 - b = c = (1 - d) / 2, where a has no bounds and d is between 0 and 2."""
    cells = [Cell((leaf,), value, True, lower=None) for leaf, value in zip("abc", (0, 1, 0), strict=True)]
    cells += [Cell(("d",), 1, True, upper=2), Cell((TOTAL,), 2, True)]
    groups = {0: {"ab": ["a", "b"], "bc": ["b", "c"], "acd": ["a", "c", "d"]}}
    layout = load_trees(db, groups, load(db, [cells]))
    assert call(db, "sdc_intervals", layout=layout)[0][3:] == (0, 0, 0, False)
    with refused(db, "0A000", "no sum of public figures"):
        call(db, "sdc_explain", target={"n": 0, "row_key": "a"}, layout=layout)


def decompose(db, source, terms, **arguments):
    listed = [
        {"cell": {"n": 0, "row_key": row, "col_key": column}, "coefficient": coefficient}
        for (row, column), coefficient in terms.items()
    ]
    return call(db, "sdc_decompose", source, terms=listed, **arguments)


def combinations(rng, reader):
    """Sums of lines and of invariant cells, which are invariant, and the same with one more cell."""
    cells = [cell.keys for cell in reader.hidden]
    for _ in range(3):
        vector = [rng.choice([0, 0, 1, -1, 2.5]) for _ in reader.matrix] @ reader.matrix
        terms = Counter(dict(zip(cells, vector.tolist(), strict=True)))
        terms.update({keys: rng.choice([0, 1, -3]) for keys in sorted(reader.invariant)})
        yield dict(terms)
        terms[rng.choice(cells)] += 1
        yield dict(terms)


@pytest.mark.parametrize("kind", ["flat", "hidden totals", "tree"])
def test_decompositions_against_ranks(db, kind):
    rng, verdicts = random.Random(2), Counter()
    groups = {0: {"a": ["r0", "r1"], "b": ["r2", "r3"]}} if kind == "tree" else {}
    trees = load_trees(db, groups, {})
    for n in range(8):
        cells = random_cells(rng, (4, 4), hide=rng.choice([None, 0.7]))
        reader = Reader(cells if kind == "flat" else with_hidden_totals(rng, cells, 0.3, groups), groups)
        layout = load(db, [reader.cells], f"t{n}") | trees
        position = {cell.keys: j for j, cell in enumerate(reader.hidden)}
        for terms in filter(lambda terms: any(terms.values()), combinations(rng, reader)):
            rows = decompose(db, f"t{n}", terms, layout=layout)
            verdicts[bool(rows)] += 1
            assert bool(rows) == reader.is_invariant(terms)
            parts, total = defaultdict(dict), Counter()
            for row in rows:
                assert row.weight > 0
                assert row.coefficient == np.sign(terms[keys_of(row)])
                parts[row.part][keys_of(row)] = row.coefficient
                total[keys_of(row)] += row.weight * row.coefficient
            assert not rows or total == {keys: Decimal(c) for keys, c in terms.items() if c}
            for part in parts.values():
                assert reader.is_invariant(part)
                directions = reader.directions[[position[keys] for keys in part]]
                rank = np.linalg.matrix_rank(directions, tol=EPS) if directions.size else 0
                assert len(part) - rank == 1, "a minimal invariant is the only one on its cells"
    assert min(verdicts[True], verdicts[False]) > 5


def test_terms_that_cancel_out_and_other_shapes_are_refused(db):
    layout = load(db, [grid("[1] [2] \n [3] [4]")])
    with refused(db, "22023", "every coefficient is zero"):
        decompose(db, "t", {("r1", "c1"): 0}, layout=layout)
    cube = load(db, [[replace(cell, keys=(*cell.keys, "d")) for cell in grid("[1] [2]")]], "cube")
    cell = {"n": 0, "row_key": "r1", "col_key": "c1", "third_key": "d"}
    with refused(db, "0A000", "two-way"):
        call(db, "sdc_decompose", "cube", terms=[{"cell": cell, "coefficient": 1}], layout=cube)
