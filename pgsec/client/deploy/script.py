"""The extension's control file and SQL scripts, built from the files in sql/."""

from __future__ import annotations

import re
from pathlib import Path

import pgsec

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
    import pgsec
    if pgsec.__version__ != {version}:
        plpy.error("this connection has loaded pgsec " + pgsec.__version__ + ", not " + {version},
                   sqlstate="55000", hint="Connect again.")
    GD["pgsec.version"] = {version}"""


def marker(library: Path, cache_tag: str) -> Path:
    """The file whose presence says that `library` is complete and fits that Python."""
    return library / f"built-for-{cache_tag}"


def sql_folder() -> Path:
    """sql/, which is inside the package in a wheel and beside it in a checkout."""
    inside = PACKAGE / "sql"
    return inside if (inside / "pgsec.control").is_file() else PACKAGE.parent / "sql"


def script(library: Path = Path("/usr/lib/pgsec")) -> str:
    """The text of pgsec--VERSION.sql, for functions that load their code from `library`."""
    parts = sorted(sql_folder().glob("[0-9][0-9]_*.sql"))
    return expand("\n".join(part.read_text("utf-8") for part in parts), library)


def expand(sql: str, library: Path) -> str:
    """Replace each line `@LOAD@` with the Python that makes the library importable."""
    load = _LOAD.format(version=_constant(pgsec.__version__), library=_constant(str(library)))
    return re.sub(r"^@LOAD@[ \t]*$", lambda _: load, sql, flags=re.MULTILINE)


def extension_files(library: Path) -> dict[str, str]:
    """The files for the server's extension folder, by name. The control file comes last."""
    folder = sql_folder()
    files = {f"pgsec--{pgsec.__version__}.sql": script(library)}
    for update in sorted(folder.glob("updates/pgsec--*--*.sql")):
        files[update.name] = expand(update.read_text("utf-8"), library)
    control = (folder / "pgsec.control").read_text("utf-8")
    files["pgsec.control"] = control.replace("@VERSION@", pgsec.__version__)
    return files


def _constant(text: str) -> str:
    """`text` as a Python constant that neither ends a dollar quote nor looks like `@extschema@`."""
    return ascii(text).replace("$", r"\x24").replace("@", r"\x40")
