"""libpq settings that the user keeps for another server, and that must not apply to a private one."""

from __future__ import annotations

import os

# Variable: the connection parameter that it sets, and the value that undoes it. An address would even
# win over our host, and send the data elsewhere.
_NEUTRAL = {
    "PGHOSTADDR": ("hostaddr", ""),
    "PGOPTIONS": ("options", ""),
    "PGCHANNELBINDING": ("channel_binding", "disable"),
    "PGGSSENCMODE": ("gssencmode", "disable"),
    "PGREQUIREAUTH": ("require_auth", ""),
    "PGREQUIREPEER": ("requirepeer", ""),
    "PGTARGETSESSIONATTRS": ("target_session_attrs", "any"),
    "PGCLIENTENCODING": ("client_encoding", "UTF8"),
}


def overrides() -> dict[str, str]:
    """Connection parameters that undo the variables that are set, and what a service could set."""
    # The libpq of PostgreSQL 15 rejects require_auth as unknown.
    by_service = _NEUTRAL.keys() - {"PGREQUIREAUTH"} if "PGSERVICE" in os.environ else set()
    return dict(undo for name, undo in _NEUTRAL.items() if name in os.environ or name in by_service)


def neutral_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in (*_NEUTRAL, "PGSERVICE")}
