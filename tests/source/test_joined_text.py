"""Labels and figures reach Python as joined text, which must read back exactly."""

import random
from fractions import Fraction

import pytest

from pgsec.source.database.relation import Column
from pgsec.source.reading.figures import FINITE, MINUS_INFINITY, NAN, NULL, PLUS_INFINITY, Figures
from pgsec.source.reading.labels import KeyColumn, Labels

STATES = {"NULL": NULL, "NaN": NAN, "Infinity": PLUS_INFINITY, "-Infinity": MINUS_INFINITY}


def test_figures_are_exact_on_both_sides_of_what_an_int64_holds():
    rng = random.Random(1)

    def token(most):
        if rng.random() < 0.15:
            return rng.choices(list(STATES), [20, 1, 1, 1])[0]
        whole, fraction = ("".join(rng.choices("09919", k=rng.randint(0, limit))) for limit in most)
        return rng.choice(["", "-"]) + str(int(whole or 0)) + (f".{fraction}" if fraction else "")

    for _ in range(3000):
        most = rng.choice([(3, 0), (3, 3), (20, 0), (10, 10), (17, 2), (1, 19)])
        tokens = [token(most) for _ in range(rng.randint(1, 5))]
        found = Figures.parse(",".join(tokens))
        assert found.state.tolist() == [STATES.get(each, FINITE) for each in tokens]
        numbers = [Fraction(units, 10**found.scale) for units in found.units.tolist()]
        assert numbers == [0 if each in STATES else Fraction(each) for each in tokens]
        assert found.scale == max(len(each.partition(".")[2]) for each in tokens)


@pytest.mark.parametrize("separator", ["|", "|long"])
def test_labels_survive_the_cuts_between_chunks(separator):
    labels = random.Random(2).choices(["", "a", "é", "north", None], k=200_000)
    column = KeyColumn.split(separator.join("?" if x is None else x for x in labels), separator, "?")
    column.extend(["late", None])
    codes = {label: 7 * i for i, label in enumerate([None, "late", "north", "é", "a", ""])}
    assert column.encode(codes).tolist() == [codes[label] for label in [*labels, "late", None]]


@pytest.mark.parametrize("label", ["", "\x1f", "a\x1fb", "\x1f\x1f", "NULL"])
def test_a_label_may_hold_the_separator(db, label):
    db.execute("CREATE TABLE t (row_key text, col_key text, value int, suppressed boolean)")
    db.execute("INSERT INTO t VALUES (%s, 'a', 4, true), ('b', %s, 5, true)", [label, label])
    found = db.execute("SELECT row_key, col_key, value FROM sdc_audit('t', 'cells')").fetchall()
    assert sorted(found) == sorted([(label, "a", 4), ("b", label, 5)])


@pytest.mark.parametrize(("kind", "key"), [("text", str), ("bigint", int)])
def test_more_labels_than_fit_in_a_chunk_are_in_order(kind, key):
    spellings = {str(number) for number in range(-1000, 140_000)}
    labels = Labels.of(None, Column("key", kind, True, None), spellings)
    assert labels.texts == sorted(spellings, key=key)
