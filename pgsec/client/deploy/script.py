"""The extension's control file and SQL scripts, built from the files in sql/."""

from __future__ import annotations

import re
from pathlib import Path

import pgsec
from pgsec.client.deploy.macros import with_calls, with_definitions
from pgsec.source.database.executor import literal

PACKAGE = Path(pgsec.__file__).resolve().parent

# The path is a constant of the script: one taken from a setting would let any role choose the code
# that the server runs. The marker's name also catches a server whose Python has been upgraded.
_LOAD = """\
if GD.get("pgsec.version") != {version}:
    import os, sys
    if not os.path.isfile({library} + "/built-for-" + sys.implementation.cache_tag):
        plpy.error("the library of pgsec " + {version} + " is missing, or was built for another Python",
                   sqlstate="58P01", hint="Run 'pgsec install' on the server's machine.")
    if {library} not in sys.path:
        sys.path.insert(0, {library})
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # A backend must stay single-threaded.
    import pgsec
    if pgsec.__version__ != {version}:
        plpy.error("this connection has loaded pgsec " + pgsec.__version__ + ", not " + {version},
                   sqlstate="55000", hint="Connect again.")
    GD["pgsec.version"] = {version}"""

# Every version's loader must begin and end like this, so that a later version can replace it.
ANY_LOADER = r"""if GD\.get\("pgsec\.version"\).*GD\["pgsec\.version"\] = '[^']*'"""

_RELINK = """
DECLARE
    member record;
BEGIN
    SET LOCAL search_path = pg_catalog, pg_temp;
    FOR member IN
        SELECT p.oid, pg_catalog.substring(p.prosrc, {pattern}) AS loader
        FROM pg_catalog.pg_extension e
        JOIN pg_catalog.pg_depend d ON d.refobjid = e.oid AND d.deptype = 'e'
        JOIN pg_catalog.pg_proc p ON p.tableoid = d.classid AND p.oid = d.objid
        WHERE e.extname = 'pgsec' AND d.refclassid = e.tableoid
    LOOP
        IF member.loader <> {loader} THEN
            EXECUTE pg_catalog.replace(pg_catalog.pg_get_functiondef(member.oid), member.loader, {loader});
        END IF;
    END LOOP;
END"""


def marker(library: Path, cache_tag: str) -> Path:
    """The file whose presence says that `library` is complete and fits that Python."""
    return library / f"built-for-{cache_tag}"


def sql_folder() -> Path:
    """sql/, which is inside the package in a wheel and beside it in a checkout."""
    inside = PACKAGE / "sql"
    return inside if (inside / "pgsec.control").is_file() else PACKAGE.parent / "sql"


def script(library: Path = Path("/usr/lib/pgsec")) -> str:
    """The text of pgsec--VERSION.sql, for functions that load their code from `library`."""
    return expand(_current(), library)


def _current() -> str:
    return "\n".join(part.read_text("utf-8") for part in sorted(sql_folder().glob("[0-9][0-9]_*.sql")))


def expand(sql: str, library: Path) -> str:
    """Expand `@CALL ...@`, and replace each `@LOAD@` with the Python that makes the library importable."""
    return re.sub(r"^@LOAD@[ \t]*$", lambda _: loader(library), with_calls(sql), flags=re.MULTILINE)


def loader(library: Path) -> str:
    return _LOAD.format(version=_constant(pgsec.__version__), library=_constant(str(library)))


def relink(library: Path) -> str:
    """SQL that makes the extension's functions load `library`, wherever they pointed before.

    It ends every update script, which therefore need only hold what has changed. It also mends
    functions that pg_upgrade has carried over from another installation.
    """
    body = _RELINK.format(loader=literal(loader(library)), pattern=literal(ANY_LOADER))
    return f"DO {literal(body)};\n"


def extension_files(library: Path) -> dict[str, str]:
    """The files for the server's extension folder, by name. The control file comes last."""
    folder = sql_folder()
    files = {f"pgsec--{pgsec.__version__}.sql": script(library)}
    for update in sorted(folder.glob("updates/pgsec--*--*.sql")):
        steps = with_definitions(update.read_text("utf-8"), _current())
        files[update.name] = expand(steps, library) + "\n" + relink(library)
    control = (folder / "pgsec.control").read_text("utf-8")
    files["pgsec.control"] = control.replace("@VERSION@", pgsec.__version__)
    return files


def _constant(text: str) -> str:
    """`text` as a Python constant that neither ends a dollar quote nor looks like `@extschema@`."""
    return ascii(text).replace("$", r"\x24").replace("@", r"\x40")
