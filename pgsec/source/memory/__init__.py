"""Sources that are held in memory, so that every call works with no server.

The few functions that read or write a database are dispatched on its session. Their versions for
`Memory` are here.
"""

from . import evidence, reading
from .store import Held, Memory

__all__ = ["Held", "Memory", "evidence", "reading"]
