"""The order of the folders, as ARCHITECTURE.md gives it."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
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
# Each folder may import those before it. The files beside them come first, but in source last.
ORDER = {
    "pgsec.engine": ["", "model", "paper", "solvers", "audit", "suppress", "rules"],
    "pgsec.source": ["database", "layouts", "releases", "reading", "", "tabulate", "memory"],
}
BUILDERS = {
    f"pgsec.engine.model.{name}" for name in ("axis", "grid", "linked", "listed", "releases", "terms")
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("pgsec/*/**/*.py")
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


@pytest.fixture(scope="module")
def graph():
    """An arc from each module to those that it imports, even inside a function."""
    found = nx.DiGraph()
    for module, path in MODULES.items():
        for name in imports(path):
            prefixes = (".".join(name[:length]) for length in range(len(name), 1, -1))
            if target := next((prefix for prefix in prefixes if prefix in MODULES), None):
                found.add_edge(module, target)
    return found


def test_no_modules_import_one_another(graph):
    assert [cycle for cycle in nx.strongly_connected_components(graph) if len(cycle) > 1] == []


@pytest.mark.parametrize("package", ORDER)
def test_a_folder_imports_only_those_before_it(graph, package):
    def rank(module):
        folders = MODULES[module].relative_to(MODULES[package].parent).parts[:-1]
        return ORDER[package].index(folders[0] if folders else "")

    inside = [pair for pair in graph.edges if all(module.startswith(f"{package}.") for module in pair)]
    assert len(inside) > 20
    assert [(module, target) for module, target in inside if rank(module) < rank(target)] == []


def test_solvers_audits_and_the_search_see_no_builder(graph):
    blind = tuple(f"pgsec.engine.{name}" for name in ("solvers", "audit", "suppress"))
    assert set(graph) >= BUILDERS
    assert [pair for pair in graph.edges if pair[0].startswith(blind) and pair[1] in BUILDERS] == []


def test_an_audit_loads_only_numpy():
    assert modules_after("import pgsec.calls.audit") & IN_THE_SERVER == {"numpy"}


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
