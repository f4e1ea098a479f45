"""The macros of the files in sql/, which spare them the same lines for every function."""

from __future__ import annotations

import re

_CALL = re.compile(
    r"CREATE (?P<replace>OR REPLACE )?FUNCTION @extschema@\.sdc_(?P<name>\w+)(?P<arguments>\([^;]*?\))\s+"
    r"RETURNS (?P<result>[^;]*?)\s+LANGUAGE plpgsql(?P<options>[A-Z ]*?) "
    r"AS @CALL (?P<module>[\w.]+)\.(?P<function>\w+)@;"
)

# The outer function cannot pin its search path, since the inner one resolves names as the caller would.
_PAIR = """\
CREATE {replace}FUNCTION pgsec.run_{name}{arguments} RETURNS {result} LANGUAGE plpython3u{options} AS $$
@LOAD@
from {module} import {function}
from pgsec.server.host import run
return run({function}, {names})
$$;
GRANT EXECUTE ON FUNCTION pgsec.run_{name} TO PUBLIC;
CREATE {replace}FUNCTION @extschema@.sdc_{name}{arguments} RETURNS {result} LANGUAGE plpgsql{options} AS $$
DECLARE
    its_detail pg_catalog.text;
    its_hint pg_catalog.text;
BEGIN
    {statement} pgsec.run_{name}({passed});
EXCEPTION WHEN query_canceled OR OTHERS THEN
    GET STACKED DIAGNOSTICS its_detail = PG_EXCEPTION_DETAIL, its_hint = PG_EXCEPTION_HINT;
    PERFORM pgsec.raise_again(SQLSTATE, SQLERRM, its_detail, its_hint);
END
$$;"""


def with_calls(sql: str) -> str:
    """Make two of each function `AS @CALL module.function@`: one in Python, and one that words its errors."""

    def pair(match: re.Match[str]) -> str:
        parts = match.groupdict("")
        passed = ", ".join(re.findall(r"[(,]\s*((?:VARIADIC )?\w+)", parts["arguments"]))
        parts |= {"passed": passed, "names": passed.replace("VARIADIC ", "")}
        statements = {"TABLE": "RETURN QUERY SELECT * FROM", "void": "PERFORM"}
        return _PAIR.format(statement=statements.get(parts["result"].split()[0], "RETURN"), **parts)

    return _CALL.sub(pair, sql)


def with_definitions(update: str, current: str) -> str:
    """Replace each `@ADD name ...@` and `@REPLACE name ...@` with those objects of the `current` script."""

    def definition(name: str, verb: str) -> str:
        name = re.escape(name if "." in name else f"@extschema@.{name}")
        body, comment = r"(?:@CALL [\w.]+@|\n\$\$);\n", rf"COMMENT ON FUNCTION {name} IS.*?';\n"
        function, other = rf"FUNCTION {name}\(.*?{body}(?:{comment})?", rf"(?:TABLE|VIEW) {name} .*?;\n(?=\n)"
        (found,) = re.findall(rf"^CREATE ({function}|{other})", current, re.M | re.S)
        return f"CREATE {found}" if verb == "ADD" else f"CREATE OR REPLACE {found}"

    def definitions(match: re.Match[str]) -> str:
        return "".join(definition(name, match[1]) for name in match[2].split())

    return re.sub(r"^@(ADD|REPLACE) (.*)@$", definitions, update, flags=re.M)
