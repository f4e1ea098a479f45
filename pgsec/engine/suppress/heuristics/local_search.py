"""Local search over the cuts, for problems whose relaxation is too weak to guide an integer program.

The pattern is kept cheaper than the best one. Each step hides a cell for a cut that it breaks, and pays for
that with the cells that the cuts miss least. A cut weighs more for every step that it stays broken. Only a
pattern that satisfies all the known cuts is audited, and it is then either the new best or gives more cuts.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from pgsec.engine.arrays import Floats, Indices, Mask, floats, spans
from pgsec.engine.checkpoints import spend
from pgsec.engine.suppress.bound.cuts import Cut, as_rows
from pgsec.engine.suppress.bound.level_cuts import broken_cuts
from pgsec.engine.suppress.bound.relaxation import Relaxation
from pgsec.engine.suppress.check import Check

_ALLOWANCE = 1e-6
"""What a cut may lack through rounding errors."""


class LocalSearch:
    """Among the candidates of `core`, which holds those of the safe pattern `best`."""

    def __init__(self, relaxation: Relaxation, core: Indices, best: Mask, seed: int) -> None:
        self._problem, self._core = relaxation.problem, core
        self._cost, self._tuning = self._problem.weights[core], self._problem.parameters.improving
        self._best, self._hidden = best[core], best[core]
        self._random = np.random.default_rng(seed)
        self._step, self._changed = 0, np.full(len(core), -np.inf)
        self._rows, self._least = sparse.csr_array((0, len(core))), np.zeros(0)
        self._weights: Floats = np.zeros(0)
        self._extend(*relaxation.cuts_among(core))
        self.cuts: list[Cut] = []
        """What the audits have added."""

    def _extend(self, rows: sparse.csr_array, least: Floats) -> None:
        self._rows, self._least = sparse.vstack([self._rows, rows], "csr"), np.append(self._least, least)
        self._columns = self._rows.tocsc()
        self._slack = self._rows @ self._hidden - self._least + _ALLOWANCE
        usual = self._weights.mean() if len(self._weights) else 1
        self._weights = np.append(self._weights, np.full(len(least), usual))

    def improvements(self, patience: int) -> Iterator[Mask]:
        """Ever cheaper safe patterns, until that many steps in a row have found none."""
        budget, idle = self._cost[self._best].sum(), 0
        while idle < patience and self._best.any():
            spend(110 + len(self._least) / 100)
            self._step, idle = self._step + 1, idle + 1
            if not idle % self._tuning.excursion:
                self._return()
            while self._cost[self._hidden].sum() >= budget * (1 - 1e-9):
                self._release()
            if len(broken := np.flatnonzero(self._slack < 0)):
                self._weights[broken] += 1
                self._mend(broken)
            elif (pattern := self._audited()) is not None:
                self._best = self._hidden.copy()
                budget, idle = self._cost[self._best].sum(), 0
                yield pattern

    def _return(self) -> None:
        """Start again from the best pattern, less one cell."""
        self._hidden = self._best.copy()
        self._hidden[self._random.choice(np.flatnonzero(self._best))] = False
        self._slack = self._rows @ self._hidden - self._least + _ALLOWANCE

    def _release(self) -> None:
        cells = np.flatnonzero(self._hidden)
        if (older := self._changed[cells] < self._step - 1).any():
            cells = cells[older]
        self._flip(cells[np.argmax(self._gains(cells, -1) / self._cost[cells])])

    def _mend(self, broken: Indices) -> None:
        cut = broken[self._random.integers(len(broken))]
        entries = slice(*self._rows.indptr[cut : cut + 2])
        cells, helps = self._rows.indices[entries], self._rows.data[entries] > 0
        rested = self._changed[cells] < self._step - self._random.integers(2, 5)
        if len(options := cells[helps & rested & ~self._hidden[cells]]):
            self._flip(options[np.argmax(self._gains(options, 1) / self._cost[options])])
        elif len(triggers := cells[~helps & self._hidden[cells]]):
            self._flip(self._random.choice(triggers))

    def _gains(self, cells: Indices, sign: int) -> Floats:
        """How much the weighted lack of the cuts falls if one cell is hidden (1) or released (-1)."""
        entries, owner = spans(self._columns.indptr, cells)
        cuts = self._columns.indices[entries]
        before = self._slack[cuts]
        after = before + sign * self._columns.data[entries]
        extra = self._tuning.broken_cut
        gains = (before < 0) * (extra - before) - (after < 0) * (extra - after)
        return floats(np.bincount(owner, gains * self._weights[cuts], len(cells)))

    def _flip(self, cell: int) -> None:
        self._hidden[cell] ^= True
        self._changed[cell] = self._step
        entries = slice(*self._columns.indptr[cell : cell + 2])
        sign = 1 if self._hidden[cell] else -1
        self._slack[self._columns.indices[entries]] += sign * self._columns.data[entries]

    def _audited(self) -> Mask | None:
        """The pattern if it is safe."""
        pattern = self._problem.given.copy()
        pattern[self._core[self._hidden]] = True
        broken = broken_cuts(Check(self._problem, pattern))
        if not (cuts := list(islice(broken, self._tuning.cuts_per_audit))):
            return pattern
        self.cuts += cuts
        rows, least = as_rows(cuts, len(self._problem))
        self._extend(rows[:, self._core], least)
        return None
