"""Closing the gaps in relations one unit at a time, by local search.

It is the quick way to a whole-number move where there are very many, but most cells are at a bound.
"""

from __future__ import annotations

import random
from collections.abc import Collection

from pgsec.engine.checkpoints import spend
from pgsec.engine.model.system import System


class Walk:
    """On a system whose step is 1."""

    def __init__(self, system: System) -> None:
        self._rooms: dict[int, list[int]] = {-1: system.down.tolist(), 1: system.up.tolist()}
        self._terms: list[list[tuple[int, int]]] = [[] for _ in range(system.n_relations)]
        self.columns: list[list[tuple[int, int]]] = [[] for _ in range(len(system))]
        """Each variable's relations, with its coefficients."""
        entries = system.relation.tolist(), system.variable.tolist(), system.coefficient.tolist()
        for relation, variable, coefficient in zip(*entries, strict=True):
            self._terms[relation].append((variable, coefficient))
            self.columns[variable].append((relation, coefficient))

    def closing(
        self, gaps: dict[int, int], steps: int, held: Collection[int] = ()
    ) -> tuple[dict[int, int], bool]:
        """Changes within the bounds that leave `held` alone, and whether they close all the `gaps`.

        Each step takes a relation with a gap, and changes the cell of it that leaves the least gaps in all.
        """
        chance, changes, last = random.Random(0), dict[int, int](), dict.fromkeys(held, steps)
        gap = [0] * len(self._terms)
        waiting = [relation for relation, size in gaps.items() if size and self._terms[relation]]
        for relation in waiting:
            gap[relation] = gaps[relation]
        for turn in range(steps):
            while waiting and not gap[waiting[at := chance.randrange(len(waiting))]]:
                waiting[at] = waiting[-1]
                waiting.pop()
            if not waiting:
                break
            spend(3 + len(self._terms[waiting[at]]))
            best, rises = (1e18, 0, 0), gap[waiting[at]] < 0
            for variable, sign in self._terms[waiting[at]]:
                way = 1 if (sign > 0) == rises else -1
                if (
                    self._rooms[way][variable] != way * changes.get(variable, 0)
                    or self._rooms[way][variable] < 0
                ):
                    loss = chance.random() + 1e9 * (turn - last.get(variable, -9) < 2)
                    for relation, own in self.columns[variable]:
                        loss += abs(gap[relation] + own * way) - abs(gap[relation])
                    best = min(best, (loss, variable, way))
            loss, variable, way = best
            # A step for the worse is the less likely, the more gaps there are.
            if loss < 1 or (loss < 1e8 and chance.random() * (2 + len(waiting) / 8) < 1):
                changes[variable], last[variable] = changes.get(variable, 0) + way, turn
                for relation, own in self.columns[variable]:
                    waiting += [relation] * (not gap[relation])
                    gap[relation] += own * way
        return {v: change for v, change in changes.items() if change}, not any(gap[r] for r in waiting)
