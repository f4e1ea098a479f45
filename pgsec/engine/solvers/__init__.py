"""How hidden cells can move: exact graph methods on networks, and checked witnesses elsewhere."""

from __future__ import annotations

from pgsec.engine.model.system import System

from .network import Network
from .solver import Solver


def solver_for(system: System) -> Solver:
    """The solver that suits the relations. A network never loads HiGHS."""
    if system.is_network:
        return Network(system)
    from .partition import Partition

    return Partition(system)
