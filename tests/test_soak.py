"""A slice of `make soak`."""

import pytest

from tests.soak import BATCH, batch


@pytest.mark.parametrize("seeds", [range(6), range(6, 12)], ids=str)
def test_no_answer_differs_from_the_oracle(db, seeds):
    for seed in seeds:
        counts = batch(db, seed)
        assert counts["tables"] == BATCH
        assert [name for name in counts if name.startswith("wrong")] == []
