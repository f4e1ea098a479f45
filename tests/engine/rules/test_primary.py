"""Reading the `rules` object."""

from decimal import Decimal

import pytest

from pgsec.engine.errors import BadArgument
from pgsec.engine.rules.primary import Rules, make_rules, parse_rules


def test_every_key_is_read_exactly():
    text = """{"min_count": 3.0, "zeros": true, "dominance": [[1, 60.1], [3, 90]], "p_percent": 10, "q": 50,
               "contributor": "firm", "by": ["year"], "hierarchy": {"industry": "tree"}}"""
    dominance = ((1, Decimal("60.1")), (3, Decimal(90)))
    rules = parse_rules(text)
    assert rules == Rules(
        3, True, dominance, 10, 50, contributor="firm", by=("year",), hierarchy={"industry": "tree"}
    )
    assert rules.largest == 3


def test_cms_hides_one_to_ten_and_shows_zeros():
    rules = make_rules({"preset": "cms", "min_count": None})
    assert [count for count in range(20) if rules.too_few(count)] == list(range(1, 11))
    assert rules.least_hidden_count == 1


def test_other_keys_tighten_a_preset():
    rules = make_rules({"preset": "cms", "min_count": 12, "zeros": True})
    assert [count for count in range(20) if rules.too_few(count)] == list(range(12))
    assert rules.least_hidden_count == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "JSON object"),
        ("[7]", "JSON object"),
        ("{}", "no primary rule"),
        ('{"dominance": []}', "no primary rule"),
        ('{"mincount": 7}', "mincount"),
        ('{"min_count": -7}', "min_count"),
        ('{"min_count": 7.5}', "min_count"),
        ('{"min_count": "7"}', "min_count"),
        ('{"min_count": true}', "min_count"),
        ('{"min_count": 7e999}', "min_count"),
        ('{"min_count": 7, "preset": "cms"}', "weaken"),
        ('{"preset": ["cms"]}', "preset"),
        ('{"min_count": 7, "zeros": "no"}', "zeros"),
        ('{"p_percent": 7, "zeros": true}', "zeros"),
        ('{"dominance": [2, 77]}', "dominance"),
        ('{"dominance": [[2, 0.77]]}', "dominance"),
        ('{"dominance": [[7, 100]]}', "dominance"),
        ('{"dominance": [[0, 77]]}', "dominance"),
        ('{"p_percent": 0.7}', "p_percent"),
        ('{"p_percent": 77, "q": 7}', '"q"'),
        ('{"min_count": 7, "q": 77}', '"q"'),
        ('{"min_count": 7, "contributor": 7}', "contributor"),
        ('{"min_count": 7, "by": ["a", "a"]}', "by"),
        ('{"min_count": 7, "by": [["a"]]}', "by"),
        ('{"min_count": 7, "hierarchy": ["a"]}', "hierarchy"),
    ],
)
def test_bad_rules_are_refused_without_repeating_a_parameter(text, cause):
    with pytest.raises(BadArgument, match=cause) as refusal:
        parse_rules(text)
    assert "7" not in refusal.value.message + refusal.value.hint
