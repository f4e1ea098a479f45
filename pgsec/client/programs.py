"""Running another program, with its failure as one of our errors."""

from __future__ import annotations

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pgsec.engine.errors import WrongState


def run(command: Sequence[str | Path], hint: str, name: str | None = None, **options: Any) -> str:
    """Run `command` to its end and return what it printed. `options` are those of `subprocess.run`."""
    name = name or Path(command[0]).name
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", **options
        )
    except OSError as error:
        raise WrongState(f"could not run {command[0]}: {error.strerror}", hint) from error
    if done.returncode != 0:
        raise WrongState(f"{name} failed", hint, last_lines(done.stderr or done.stdout))
    return str(done.stdout)


def last_lines(text: str) -> str:
    return "\n".join(text.strip().splitlines()[-8:])
