"""A wheel holds all that the extension needs, so it works with no checkout."""

import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.client.conftest import LEAKY
from tests.client.test_sandbox import PGSEC, ROOT


def test_a_wheel_runs_the_audit_outside_the_checkout(server, tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")

    def run(command, text=""):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output(command, input=text, cwd=tmp_path, env=environment, text=True)

    where = "from pgsec.client.deploy.script import sql_folder; print(sql_folder())"
    assert run([sys.executable, "-c", where]).strip() == str(tmp_path / "site/pgsec/sql")
    audit = "SELECT concat(row_key, col_key, '=', value) FROM sdc_audit('leaky', 'cells');"
    assert "az=1" in run([*PGSEC, "sandbox"], f"{LEAKY}; {audit}")
