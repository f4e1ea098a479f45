"""Writing an output file: whole or not at all, and never over an input."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from uuid import uuid4

from pgsec.engine.errors import BadArgument


def check_output(
    output: Path, inputs: Iterable[Path], suffixes: Sequence[str], option: str = "--output"
) -> None:
    """Refuse a bad place before the work is done. A link must lead to a name with one of `suffixes` too."""
    target = Path(os.path.realpath(output))
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise BadArgument(f"{option} is an input file, which is never overwritten", "Choose another name.")
    for name in (output, target):
        if name.suffix.lower() not in suffixes:
            raise BadArgument(
                f"the name {name.name!r} does not fit what is written",
                f"End it in {', '.join(suffixes[:-1])} or {suffixes[-1]}.",
            )
    if target.exists() and not target.is_file():
        raise BadArgument(f"{output} is not an ordinary file", f"Give {option} the name of a file.")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK | os.X_OK):
        raise BadArgument(
            f"cannot write to the folder {target.parent}", f"Create it, or choose another for {option}."
        )


def save(files: Mapping[Path, bytes], private: bool = False) -> None:
    """Write all of `files`, or none. A `private` one is for its owner alone.

    Any other keeps the mode of the one that it replaces. Each takes its name only once all are on the disk.
    """
    drafts: dict[Path, Path] = {}
    try:
        for output, data in files.items():
            target = Path(os.path.realpath(output))
            drafts[target] = draft = target.with_name(f".pgsec-{uuid4().hex}")
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666)
            with open(descriptor, "wb") as file:
                if target.exists() and not private:
                    draft.chmod(target.stat().st_mode)
                file.write(data)
                file.flush()
                os.fsync(descriptor)
        for target, draft in drafts.items():
            draft.replace(target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
