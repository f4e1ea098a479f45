"""The search for one problem: a first pattern, then better ones and higher bounds, an objective at a time.

Nothing in it looks at the clock, so that the same call takes the same steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, count, islice

import numpy as np

from pgsec.engine.arrays import Mask

from .bound.level_cuts import broken_cuts
from .bound.prover import Prover, Relaxed
from .check import Check, without_met_protection
from .heuristics.blocks import with_complete_blocks
from .heuristics.completion import Completion
from .heuristics.construction import construct
from .heuristics.dive import dive
from .heuristics.guided import Guide
from .heuristics.local_search import LocalSearch
from .incumbent import Incumbent
from .obstacle import ObstacleError, usable
from .problem import InfeasibleError, Problem


class Search:
    """Lets the heuristics and the prover take turns on one `Incumbent`."""

    def __init__(self, problem: Problem) -> None:
        self._whole = problem
        if problem.level == "table":
            problem = with_complete_blocks(problem)
        check = Check(problem, problem.given)
        self._unmet = list(check.unmet())
        self._problem = without_met_protection(problem, self._unmet)
        self._incumbent, self._main = Incumbent(self._problem), problem.main_stage
        if not self._unmet and check.passes():
            self._incumbent.offer(problem.given)

    @property
    def extra(self) -> Mask:
        """The further cells of the best pattern."""
        return self._incumbent.best & ~self._whole.given

    @property
    def cost(self) -> int:
        """What they cost, by the measure."""
        return self._whole.score(self._incumbent.best)[self._whole.main_stage]

    @property
    def cost_bound(self) -> int:
        """What any safe pattern must cost."""
        forced = self._whole.score(self._problem.given)[self._whole.main_stage]
        return forced + self._incumbent.bounds[self._main]

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self._incumbent, self._unmet)

    @cached_property
    def _completion(self) -> Completion:
        return Completion(self._problem, self._unmet, lambda: self._prover.relaxation)

    @cached_property
    def _guide(self) -> Guide | None:
        problem = self._problem
        if problem.system.is_network or len(problem) < problem.parameters.guiding.least_cells:
            return None
        return Guide(problem, self._unmet, self._completion)

    def begin(self) -> bool:
        """Try the constructions and the heuristic. Says whether there is a pattern."""
        incumbent = self._incumbent
        if incumbent.pattern is None:
            construct(incumbent)
        if incumbent.pattern is None and self._guide:
            incumbent.offer(self._guide.pattern(is_first=True))
            incumbent.raise_bound(self._main, self._guide.bound())
        if incumbent.pattern is None:
            x = self._prover.tighten(self._prover.first_rounds if self._completion.needs_moves else 0)
            incumbent.offer(self._completion.round(x))
            self._prover.aim(self._main)
            self._prover.relax(0)
        return incumbent.pattern is not None

    def find_any(self) -> None:
        """Search until there is a pattern, or a proof that there is none."""
        self._prover.relaxation.forbid(np.flatnonzero(~usable(self._problem)))
        for _ in self._minimize(0):
            if self._incumbent.pattern is not None:
                return

    def improve(self) -> Iterator[None]:
        """Yields between rounds. Only the measure is worth all the time. Other objectives get a few."""
        problem, tuning = self._problem, self._problem.parameters
        with suppress(InfeasibleError, ObstacleError):  # With a pattern in hand, only rounding raises them.
            if self._incumbent.n_extra and self._guide and not self._guide.is_weak:
                yield from self._cross(self._guide)
            if not problem.system.is_network and len(problem) > tuning.improving.least_candidates:
                yield from self._shake()
            for stage in range(len(problem.objectives)):
                if not any(problem.score(self._incumbent.best)):
                    return
                rounds = None if stage == self._main else 2 + tuning.proving.tie_work // len(problem)
                yield from islice(self._minimize(stage), rounds)
                if stage + 1 < len(problem.objectives):
                    self._prover.hold()

    def _minimize(self, stage: int) -> Iterator[None]:
        """Bound, swap cells, solve the integer program, learn from its patterns, until they meet."""
        incumbent, prover, tuning = self._incumbent, self._prover, self._problem.parameters
        prover.aim(stage)
        size, nodes, turns = tuning.proving.first_core, tuning.proving.first_nodes, count(1)
        if stage > self._main:
            self._dive(stage)
        while not incumbent.is_settled(stage):
            relaxed = prover.relax(tuning.bounding.rounds)
            if incumbent.is_settled(stage):
                return
            if stage == self._main and self._has_weak_bound:
                yield from self._swap(relaxed, next(turns))
            outcome, beyond = prover.solve(relaxed, size, nodes)
            if not self._learn_from(outcome.patterns[: tuning.proving.patterns_checked]):
                is_tie_break = stage != self._main and incumbent.pattern is not None
                if is_tie_break or (outcome.is_complete and prover.rules_out(beyond)):
                    return
                size, nodes = (2 * size, nodes) if outcome.is_complete else (size, min(4 * nodes, 10**9))
            yield

    def _dive(self, stage: int) -> None:
        incumbent = self._incumbent
        if not incumbent.is_settled(stage) and not self._completion.needs_moves:
            self._prover.relax(0)
            if not incumbent.is_settled(stage) and (
                safe := dive(self._prover.relaxation, self._problem.given)
            ):
                incumbent.offer(self._completion.pruned(safe))

    def _cross(self, guide: Guide) -> Iterator[None]:
        incumbent, tuning, failures = self._incumbent, self._problem.parameters.guiding, 0
        is_large = len(self._problem) > tuning.most_exact_cells
        while (is_large or failures < tuning.patience) and not incumbent.is_settled(self._main):
            before = incumbent.best
            incumbent.raise_bound(self._main, guide.bound())
            if (other := guide.pattern(is_first=False)) is not None:
                incumbent.offer(other)
                incumbent.offer(guide.crossed(before, other))
            failures = failures + 1 if incumbent.best is before else 0
            yield

    def _shake(self) -> Iterator[None]:
        incumbent, random, failures = self._incumbent, np.random.default_rng(0), 0
        while failures < incumbent.n_extra // 2:
            if not self._problem.has_totals and incumbent.is_settled(self._main):
                return
            before = incumbent.best
            incumbent.offer(self._completion.shaken(before, random))
            failures = failures + 1 if incumbent.best is before else 0
            yield

    @property
    def _has_weak_bound(self) -> bool:
        problem = self._problem
        is_weak = problem.has_protection or problem.level == "table"
        return self._incumbent.pattern is not None and is_weak and problem.system.is_network

    def _swap(self, relaxed: Relaxed, turn: int) -> Iterator[None]:
        tuning, n_extra = self._problem.parameters.improving, self._incumbent.n_extra
        core, _ = self._prover.core(relaxed, (tuning.core_per_cell + 2 * turn) * n_extra)
        if len(core) > tuning.least_candidates:
            swaps = LocalSearch(self._prover.relaxation, core, self._incumbent.best, turn)
            for pattern in swaps.improvements(tuning.patience * n_extra * turn):
                self._incumbent.offer(pattern)
                yield
            self._prover.relaxation.add(swaps.cuts)

    def _learn_from(self, patterns: list[Mask]) -> bool:
        """Take the safe patterns, and cut off the others. Says whether the first was cut off."""
        incumbent, cut_off = self._incumbent, []
        checks = [Check(self._problem, pattern) for pattern in patterns]
        for check in checks:
            if incumbent.pattern is not None and (check.pattern == incumbent.pattern).all():
                break
            cuts = broken_cuts(check)
            if (first := next(cuts, None)) is None:
                incumbent.offer(self._completion.pruned(check))
                break
            cut_off.append(self._prover.relaxation.add(chain([first], cuts)) > 0)
        if cut_off:
            incumbent.offer(self._completion.complete(checks[0], self._problem.weights))
        return any(cut_off)
