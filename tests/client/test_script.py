"""The lines that load the library into a backend."""

from pathlib import Path

import psycopg
import pytest

from pgsec.client.deploy.library import Python
from pgsec.client.deploy.script import expand


def define(db, library, body="return pgsec.__file__"):
    function = "CREATE FUNCTION loaded() RETURNS text LANGUAGE plpython3u AS $$\n@LOAD@\nimport pgsec\n"
    db.execute(expand(f"{function}{body}\n$$", library))


def test_the_library_and_its_dependencies_load(server, db):
    library = server.postgres.library
    imports = "import highspy, numpy, scipy.sparse.csgraph, sqlglot"
    define(db, library, f"{imports}\nreturn ' '.join([pgsec.__file__, numpy.__cached__])")
    for _ in range(2):
        paths = [Path(path) for path in db.execute("SELECT loaded()").fetchone()[0].split()]
        assert all(path.is_relative_to(library) and path.is_file() for path in paths)


def test_a_missing_library_is_named(db):
    define(db, Path("/nowhere/it's $$ @extschema@ é"))
    with pytest.raises(psycopg.errors.UndefinedFile) as caught:
        db.execute("SELECT loaded()")
    assert "pgsec install" in caught.value.diag.message_hint


def test_a_connection_that_loaded_another_version_is_told_to_reconnect(server, db):
    define(db, server.postgres.library)
    db.execute("SELECT loaded()")
    db.execute("DO LANGUAGE plpython3u $$\nimport pgsec\nGD['pgsec.version'] = pgsec.__version__ = '0'\n$$")
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="has loaded pgsec 0,"):
        db.execute("SELECT loaded()")


def test_an_interpreter_that_others_can_replace_is_not_run(tmp_path):
    program = tmp_path / "bin" / "python3.99"
    program.parent.mkdir(mode=0o755)
    program.touch(mode=0o755)
    python = Python(3, 99, "x86_64", str(tmp_path))
    assert python.interpreter() == str(program.resolve())
    program.parent.chmod(0o777)
    assert python.interpreter() is None
