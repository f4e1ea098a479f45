"""A first look at the user's text, to say plainly why something that is no query is refused.

Safety does not rest on it: PostgreSQL parses the text itself, and runs it read-only.
"""

from __future__ import annotations

from sqlglot import TokenType, exp
from sqlglot.dialects.postgres import Postgres
from sqlglot.errors import SqlglotError

from pgsec.engine.errors import BadArgument

EXAMPLE = "For example: SELECT region, product, sum(amount) FROM sales GROUP BY 1, 2"

_STARTS = (TokenType.SELECT, TokenType.WITH, TokenType.L_PAREN)
_WRITES = {
    exp.Insert: "INSERT",
    exp.Update: "UPDATE",
    exp.Delete: "DELETE",
    exp.Merge: "MERGE",
    exp.Into: "INTO",
    exp.Lock: "FOR UPDATE or FOR SHARE",
}


def check_statement(text: str) -> None:
    """Refuse what is plainly not one read-only SELECT. What sqlglot cannot read is left to PostgreSQL."""
    dialect = Postgres()
    try:
        tokens = dialect.tokenize(text)
        kinds = [token.token_type for token in tokens]
        if not kinds or kinds[0] not in _STARTS:
            raise BadArgument("the query is not a SELECT", EXAMPLE)
        if TokenType.SEMICOLON in kinds[:-1]:
            raise BadArgument("the query holds more than one statement", EXAMPLE)
        tree = dialect.parser().parse(tokens, text)[0]
    except (SqlglotError, RecursionError):
        return
    for kind, words in _WRITES.items():
        if tree is not None and tree.find(kind):
            raise BadArgument(f"the query must be read-only, but has {words}", "Leave that part out.")
