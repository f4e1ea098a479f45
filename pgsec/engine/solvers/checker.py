"""The checker of witnesses. Outside networks, a cell passes the audit only with a move that this accepts.

It computes in integers and fractions, and imports no solver: those only propose.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fractions import Fraction

from pgsec.engine.checkpoints import spend
from pgsec.engine.model.system import UNBOUNDED, System


class Checker:
    """Says whether readers could take the table after a move for the true one."""

    def __init__(self, system: System) -> None:
        self._step = system.step
        spend(3 * len(system))
        self._down: list[int] = system.down.tolist()
        self._up: list[int] = system.up.tolist()
        self._terms: list[list[tuple[int, int]]] = [[] for _ in range(len(system))]
        entries = system.variable.tolist(), system.relation.tolist(), system.coefficient.tolist()
        for variable, relation, coefficient in zip(*entries, strict=True):
            self._terms[variable].append((relation, coefficient))

    def accepts(self, move: Mapping[int, int | Fraction], held: Collection[int] = ()) -> bool:
        """Whether `move` keeps every relation and bound, counts whole, and the `held` variables as they are.

        Linear in the entries of the variables that it changes.
        """
        spend(5 + 1.3 * len(move))
        gaps: dict[int, int | Fraction] = {}
        for variable, change in move.items():
            room = self._up[variable] if change > 0 else self._down[variable]
            if not isinstance(change, int | Fraction) or (room != UNBOUNDED and not -room <= change <= room):
                return False
            if self._step and change % self._step:
                return False
            for relation, coefficient in self._terms[variable]:
                gaps[relation] = gaps.get(relation, 0) + coefficient * change
        return not any(gaps.values()) and not any(move.get(variable) for variable in held)
