"""SQL for a database that is not in UTF-8. PL/Python converts values, but not the text of a statement."""

from __future__ import annotations

import re

_TOKEN = re.compile(
    r"""(?P<comment>--[^\n]*|/\*.*?\*/) | [Ee]'(?P<escaped>(?:[^'\\]+|\\.|'')*)' | '(?P<plain>(?:[^']+|'')*)'
      | "(?P<name>(?:[^"]+|"")*)" | (?P<tag>\$\w*\$)(?P<dollars>.*?)(?P=tag)
      | (?P<word>[\w$\x80-\U0010ffff]+)""",
    re.VERBOSE | re.DOTALL,
)
_OTHER = re.compile(r"[^\x00-\x7f]")


def in_ascii(sql: str) -> str:
    r"""The same statement, with escapes for all other characters.

    >>> print(in_ascii("SELECT 'é' AS Größe"))
    SELECT E'\U000000e9' AS U&"gr\+0000f6\+0000dfe"
    """
    return _TOKEN.sub(_escaped, sql)


def _escaped(token: re.Match[str]) -> str:
    if token[0].isascii():
        return token[0]
    kind = token.lastgroup or ""
    text = token[kind] if kind == "escaped" else token[kind].replace("\\", "\\\\")
    if kind == "comment":
        return " "
    if kind in ("name", "word"):
        text = text if kind == "name" else text.encode().lower().decode()
        return 'U&"' + _OTHER.sub(lambda found: f"\\+{ord(found[0]):06x}", text) + '"'
    text = text.replace("'", "''") if kind == "dollars" else text
    return "E'" + _OTHER.sub(lambda found: f"\\U{ord(found[0]):08x}", text) + "'"
