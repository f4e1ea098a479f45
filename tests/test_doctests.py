"""The examples in docstrings run, and every result of the paper and every public function has one."""

import doctest
import importlib
import inspect
import pkgutil

import pytest

import pgsec
from pgsec.engine import paper
from tests.test_docs import EXAMPLE, PAGES

MODULES = [found.name for found in pkgutil.walk_packages(paper.__path__, f"{paper.__name__}.")]
FUNCTIONS = [name for name in pgsec.__all__ if inspect.isfunction(getattr(pgsec, name))]


def run(item, **names):
    """The number of examples, all of which have passed."""
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(item, extraglobs=names):
        runner.run(test)
    assert runner.failures == 0
    return runner.tries


@pytest.mark.parametrize("name", MODULES)
def test_the_paper(name):
    module = importlib.import_module(name)
    assert run(module) > 0 or "Theorem" not in inspect.getsource(module)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_python_api(db, name):
    db.execute(EXAMPLE.search(PAGES["README.md"])[1])
    assert run(getattr(pgsec, name), pgsec=pgsec, connection=db) > 0
