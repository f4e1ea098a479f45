"""Writing a report: whole or not at all, for its owner's eyes only, and never over an input."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from tempfile import mkstemp

from pgsec.engine.errors import BadArgument


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse a bad place before the work is done."""
    target = Path(os.path.realpath(output))
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise BadArgument("--output is an input file, which is never overwritten", "Choose another name.")
    if target.suffix.lower() not in (".html", ".htm") or (target.exists() and not target.is_file()):
        raise BadArgument(f"{target} is not an HTML file", "Give --output a file's name that ends in .html.")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK | os.X_OK):
        raise BadArgument(
            f"cannot write to the folder {target.parent}", "Create it, or choose another for --output."
        )


def save(page: str, output: Path) -> None:
    """The file gets the mode 0600, even if it replaces one that others could read."""
    target = Path(os.path.realpath(output))
    descriptor, draft = mkstemp(prefix=".pgsec-", dir=target.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(page.encode(errors="replace"))  # A file's name need not be valid UTF-8.
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, target)
    finally:
        Path(draft).unlink(missing_ok=True)
