"""The hardware and the versions that a run's figures belong to."""

from __future__ import annotations

import os
import platform
import re
from pathlib import Path

import pgsec
from pgsec.client.deploy.postgres import find


def describe() -> str:
    models = re.findall(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{models[0] if models else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory:.0f} GB, load {os.getloadavg()[0]:.1f} at the start. "
        f"pgsec {pgsec.__version__} on PostgreSQL {find(None).major}, with no parallel workers unless stated."
    )
