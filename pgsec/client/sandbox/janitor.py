"""A process that removes a sandbox once its owner is gone, even if the owner was killed outright."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

# Reads the server's current process id until the owner says "done" or its end of the pipe closes.
_SCRIPT = """
trap '' HUP INT TERM
while read -r line && [ "$line" != done ]; do pid=$line; done
if [ -n "$pid" ] && kill -QUIT "$pid"; then
    tries=0
    while [ -e "$1/data/postmaster.pid" ] && [ $((tries += 1)) -le 100 ]; do sleep 0.1; done
fi
for pause in 1 5 0; do rm -rf -- "$1" && break; sleep $pause; done
"""


class Janitor:
    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _SCRIPT, "pgsec-janitor", folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            cwd="/",
            env={"PATH": os.defpath},
            start_new_session=True,
        )

    def watch(self, pid: int | None) -> None:
        """Name the server to stop before the folder is removed."""
        assert self._process.stdin is not None
        self._process.stdin.write(f"{pid or ''}\n".encode())

    def finish(self) -> None:
        self._process.communicate(b"done\n")
