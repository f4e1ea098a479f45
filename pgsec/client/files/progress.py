"""The stages of the work on a large file, for whoever waits at a terminal."""

from __future__ import annotations

import logging
import sys

_MANY_CELLS = 50_000


def announce(stage: str, cells: int) -> None:
    """Name the stage that begins, if there are enough cells to keep the user waiting."""
    if cells >= _MANY_CELLS and sys.stderr.isatty():
        logging.getLogger("pgsec").info("%s", stage)
