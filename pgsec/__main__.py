"""`python -m pgsec`."""

from pgsec.client.cli import main

raise SystemExit(main())
