"""What a layout's columns mean, as SQL on the row `s`. postgres_fdw can send it all to the other server."""

from __future__ import annotations

import re
from decimal import Decimal
from itertools import product

from pgsec.source.database.executor import literal, text_array
from pgsec.source.database.relation import Column

from .source import Source

TRUE = ("1", "y", "t", "yes", "true")
FALSE = ("0", "n", "f", "no", "false")


def any_case(*words: str) -> list[str]:
    """Every spelling of `words` in capitals and small letters."""
    cases = (product(*({letter.lower(), letter.upper()} for letter in word)) for word in words)
    return sorted("".join(letters) for spellings in cases for letters in spellings)


def total_labels(source: Source) -> list[str]:
    """Beside NULL, which always marks a total."""
    return any_case("total") if source.layout.total is None else [source.layout.total]


def is_total(source: Source, column: Column) -> str:
    """Never NULL. The key of listed relations has no label for a total."""
    if source.terms and column.name in source.layout.dims:
        return "false"
    if (label := source.layout.total) is not None:
        if column.kind == "integer":
            labelled = f"{column.sql} = {label}" if re.fullmatch(r"0|-?[1-9][0-9]*", label) else "false"
        else:
            labelled = f"{column.sql}::text = {literal(label)}"
    elif not column.is_wordless:
        # Most labels fail the first test, which is the cheaper.
        text = f"{column.sql}::text"
        labelled = f"octet_length({text}) = 5 AND {text} = ANY ({text_array(total_labels(source))})"
    else:
        labelled = "false"
    return f"({labelled})" if column.not_null else f"({column.sql} IS NULL OR {labelled})"


def flag_is(column: Column, state: bool) -> str:
    """NULL for a NULL flag."""
    if column.kind == "boolean":
        return column.sql if state else f"(NOT {column.sql})"
    if column.is_number:
        return (
            f"({column.sql}::numeric = {int(state)})"
            if column.type == "money"
            else f"({column.sql} = {int(state)})"
        )
    return f"({column.sql}::text = ANY ({text_array(any_case(*(TRUE if state else FALSE)))}))"


def exact_number(column: Column) -> str:
    """A float counts as the shortest decimal that reads back as it."""
    if column.kind == "float":
        return f"{column.sql}::text::numeric"
    return f"{column.sql}::numeric" if column.type == "money" else column.sql


def figure(source: Source, key: str) -> str:
    """The number in the column that the layout has for `key`. A bound that is stated beside it holds too."""
    number, stated = exact_number(source.column(getattr(source.layout, key))), source.stated.get(key)
    if isinstance(stated, Decimal):
        return f"{'greatest' if key == 'lower' else 'least'}({number}::numeric, {stated:f})"
    return number


def is_harmless(source: Source) -> str:
    """Whether the cell is known not to be sensitive."""
    if source.layout.reason is None:
        return "false"
    return f"(coalesce({source.column(source.layout.reason).sql}::text, '') = '')"
