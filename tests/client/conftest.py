import pytest

from pgsec.client.cli import main


@pytest.fixture
def cli(capsys):
    """`cli(*arguments)` runs the command and returns its status, its output and its messages."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run
