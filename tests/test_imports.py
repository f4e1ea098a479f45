"""The layers: engine, then source, then calls, then server and client side by side."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pgsec.client.deploy.library import REQUIREMENTS

ROOT = Path(__file__).parents[1]

MAY_IMPORT = {
    "engine": {"engine"},
    "source": {"engine", "source"},
    "calls": {"engine", "source", "calls"},
    "server": {"engine", "source", "calls", "server"},
    "client": {"engine", "source", "calls", "client"},
}
IN_THE_SERVER = {re.match(r"\w+", requirement)[0] for requirement in REQUIREMENTS}


def imports(path):
    """Every name that a file imports, at any depth, as a tuple of its dotted parts."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


def allowed(layer, name):
    if name[0] == "pgsec":
        # The names of the Python API belong to the client.
        return name[1:] in ((), ("__version__",)) or name[1] in MAY_IMPORT[layer]
    if name[0] == "plpy":
        return layer == "server"
    return layer == "client" or name[0] in IN_THE_SERVER | sys.stdlib_module_names


def test_every_package_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("pgsec/*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_what_it_may(layer):
    broken = [
        f"{path.relative_to(ROOT)} imports {'.'.join(name)}"
        for path in (ROOT / "pgsec" / layer).rglob("*.py")
        for name in imports(path)
        if not allowed(layer, name)
    ]
    assert broken == []


def test_the_server_gets_the_versions_that_the_project_asks_for():
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    assert [requirement for requirement in REQUIREMENTS if f'"{requirement}"' not in project] == []


def modules_after(statement):
    code = f"import sys; before = set(sys.modules); {statement}; print(*set(sys.modules) - before)"
    return set(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split())


def test_importing_pgsec_imports_nothing_else():
    assert modules_after("import pgsec") == {"pgsec"}


def test_the_command_line_starts_without_the_heavy_libraries():
    assert modules_after("import pgsec.client.cli") & IN_THE_SERVER == set()
