"""A private, throw-away PostgreSQL server with the extension."""

from pgsec.client.sandbox.server import Sandbox

__all__ = ["Sandbox"]
