"""`python -m pgsec`."""

from pgsec.client.cli import run

raise SystemExit(run())
