"""A slice of `make soak`."""

from collections import Counter

import pytest

from tests import respondents
from tests.soak import BATCH, batch


@pytest.mark.parametrize("seeds", [range(6), range(6, 12)], ids=str)
def test_no_answer_differs_from_the_oracle(db, seeds):
    for seed in seeds:
        counts = batch(db, seed)
        assert counts["tables"] == BATCH
        assert [name for name in counts if name.startswith("wrong")] == []


@pytest.mark.parametrize("seeds", [range(25), range(25, 50)], ids=str)
def test_respondents_are_safe_from_a_reader_of_the_records(db, seeds):
    counts = sum((respondents.check(db, seed) for seed in seeds), Counter())
    assert [name for name in counts if name.startswith("wrong")] == []
    assert counts["of those with a sensitive sum"]
