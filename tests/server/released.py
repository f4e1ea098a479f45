"""The releases of pgsec, each built from its commit in this repository's history."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASES = {"0.1.0": "ae700b3055e953281bdf97a0b2ab7bafa3bf14c0"}


def unpack(version, folder):
    command = ["git", "-C", ROOT, "archive", RELEASES[version], "pgsec", "sql"]
    found = subprocess.run(command, capture_output=True, check=False)
    assert found.returncode == 0, f"this test needs the commit of {version}: run 'git fetch --unshallow'"
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def run(folder, code, *arguments):
    """Run Python with the pgsec of `folder`, and return what it prints."""
    start = f"import sys; sys.path.insert(0, {str(folder)!r}); import pgsec\n"
    check = f"assert pgsec.__file__.startswith({str(folder)!r})\n"
    return subprocess.check_output(
        [sys.executable, "-c", start + check + code, *arguments], text=True, cwd="/"
    )


def install(folder, dsn):
    """Install the release in `folder` with its own installer, library and all."""
    run(folder, "from pgsec.client.deploy.installer import install; install(sys.argv[1])", dsn)
