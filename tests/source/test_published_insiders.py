"""What an insider learns depends on its own value, which a published table lacks."""

import pytest

from tests.source.support import TOTALS, leaks, notices


@pytest.mark.parametrize("is_published", [False, True])
@pytest.mark.parametrize("contributors", [1, 2])
def test_only_a_published_table_with_an_insider_gets_the_warning(sql, is_published, contributors):
    sql.execute(f"{TOTALS}; ALTER TABLE t ADD contributors int DEFAULT 9")
    sql.execute(f"UPDATE t SET contributors = {contributors} WHERE row_key = 'a' AND col_key = 'w'")
    sql.execute(f"UPDATE t SET value = NULL WHERE suppressed AND {is_published}")
    with notices(sql) as messages:
        leaks(sql)
    assert any("insiders may learn more" in each for each in messages) == (is_published and contributors == 1)
