"""For each demand, a move that meets it. A demand needs another only when a cell of its move is dropped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from pgsec.engine.arrays import indices
from pgsec.engine.checkpoints import spend
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.problem import Demand


class DemandMoves:
    """Of a pattern that meets the `demands`. It takes over the solver of `check`."""

    def __init__(self, check: Check, demands: Iterable[Demand]) -> None:
        self.solver, self._chosen = check.audit.solver, check.chosen
        check.hurry()
        self._local = {variable: i for i, variable in enumerate(check.chosen.tolist())}
        self._demands = list(demands)
        self._of_cell: dict[int, list[int]] = defaultdict(list)
        for number, demand in enumerate(self._demands):
            self._of_cell[self._local[demand.variable]].append(number)
        self._served: list[set[int]] = [set(range(len(self._demands)))]
        """By move. The first entry has the demands that wait for one."""
        self._move_of = [0] * len(self._demands)
        self._using: dict[int, list[int]] = defaultdict(list)

    def failing(self, gone: Collection[int]) -> Iterator[Demand]:
        """The demands that cannot be met without the `gone`. The others get new moves where they must."""
        banned = sorted(self._local[variable] for variable in gone)
        if self._served[0]:
            self._served[0] = set(self._serve(set(self._served[0]), []))
        moves = {0, *(move for cell in banned for move in self._using[cell])}
        suspects = set[int]().union(*(self._served[move] for move in moves))
        suspects.difference_update(*(self._of_cell[cell] for cell in banned))
        return (self._demands[number] for number in self._serve(suspects, banned))

    def _serve(self, waiting: set[int], banned: list[int]) -> Iterator[int]:
        for number in self._likeliest_first(waiting, banned):
            if number not in waiting:
                continue
            spend(25)
            variable, sign, amount, known = self._demands[number]
            cell, held = self._local[variable], [*banned, *(self._local[other] for other in known)]
            move = self.solver.move(cell, sign, amount, held) if sign else self.solver.nudge(cell, held)
            if not move:
                yield number
                continue
            served = {number}
            spend(len(move) * 0.6)
            for other, change in move.items():
                self._using[other].append(len(self._served))
                for each in self._of_cell[other]:
                    _, way, far, knows = self._demands[each]
                    if each in waiting and not knows and (not way or way * change >= far):
                        served.add(each)
            waiting -= served
            for each in served:
                self._served[self._move_of[each]].discard(each)
                self._move_of[each] = len(self._served)
            self._served.append(served)

    def _likeliest_first(self, waiting: set[int], banned: list[int]) -> list[int]:
        """A demand is likeliest to fail if its cell shares a relation with one that is gone."""
        system, near = self.solver.system, set[int]()
        if banned and len(waiting) > 2:
            cells = system.neighbours(indices(banned)).tolist()
            near = {number for cell in cells for number in self._of_cell[cell]}
        return sorted(waiting, key=lambda number: (number not in near, number))

    def drop(self, gone: Collection[int]) -> None:
        """After `failing` has found nothing."""
        cells = sorted(self._local[variable] for variable in gone)
        for cell in cells:
            for number in self._of_cell.pop(cell, ()):
                self._served[self._move_of[number]].discard(number)
        self.solver = self.solver.without(cells)
