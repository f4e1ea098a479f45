"""One dimension of a table: its codes, and which of them are sums of others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Indices, Mask, group, indices, spans
from pgsec.engine.checkpoints import cancellable


class CycleError(Exception):
    """A hierarchy has `code` above itself."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True, eq=False)
class Axis:
    """The codes 0 to `size - 1`. Each `part[i]` is a term of `whole[i]`. A sum's terms do not overlap."""

    size: int
    total: int
    part: Indices
    whole: Indices

    @classmethod
    def flat(cls, n_lines: int) -> Axis:
        """`n_lines` lines, and after them their total."""
        return cls(n_lines + 1, n_lines, np.arange(n_lines), np.full(n_lines, n_lines))

    @classmethod
    def without_sums(cls, n_codes: int) -> Axis:
        """`n_codes` codes, and after them a total that has no terms and no cell."""
        return cls(n_codes + 1, n_codes, indices([]), indices([]))

    @cached_property
    def is_sum(self) -> Mask:
        """The codes of the total and the subtotals."""
        is_sum = np.zeros(self.size, dtype=bool)
        is_sum[self.whole] = is_sum[self.total] = True
        return is_sum

    @cached_property
    def is_flat(self) -> bool:
        """Whether there are no subtotals."""
        return self.is_tree and bool((self.whole == self.total).all())

    @cached_property
    def is_tree(self) -> bool:
        """Whether every code in use, but for the total, is a term of just one sum."""
        parents = np.bincount(self.part, minlength=self.size)
        return bool(parents.max() <= 1 and (parents[self.whole] + (self.whole == self.total)).all())

    def parents(self, codes: Indices) -> tuple[Indices, Indices]:
        """The sums of which `codes` are terms, and for each the position of its term."""
        order, start = self._by_part
        found, owner = spans(start, codes)
        return self.whole[order[found]], owner

    def ancestors(self, codes: Indices) -> tuple[Indices, Indices]:
        """The same for `codes` themselves and every sum above them."""
        found, owners = [codes], [np.arange(len(codes))]
        while len(found[-1]):
            above, owner = self.parents(found[-1])
            found.append(above)
            owners.append(owners[-1][owner])
        return np.concatenate(found), np.concatenate(owners)

    @cached_property
    def above_leaves(self) -> tuple[Indices, Indices]:
        """The `ancestors` of all codes that are no sums."""
        return self.ancestors(np.flatnonzero(~self.is_sum))

    @cached_property
    def _by_part(self) -> tuple[Indices, Indices]:
        return group(self.part, self.size)


def hierarchy(n_codes: int, links: list[tuple[int, int]], with_total: bool) -> Axis:
    """The axis of a hierarchy of (code, parent) links, in which a code may have several parents.

    A code stands for the set of leaves below it. The code `n_codes` is the total of them all, unless one
    of the hierarchy's own codes is that already and `with_total` is false.
    """
    children: list[set[int]] = [set() for _ in range(n_codes + 1)]
    for code, parent in cancellable(links):
        children[parent].add(code)
    tops = set(range(n_codes)) - {code for code, _ in links}
    children[n_codes] = tops
    leaves: dict[int, set[int]] = {}
    terms: dict[int, list[int]] = {}
    for code in cancellable(_bottom_up(children)):
        leaves[code] = set().union(*(leaves[child] for child in children[code])) or {code}
        terms[code] = _disjoint_terms(children[code], leaves)
    total = n_codes
    if not with_total and len(terms[n_codes]) == 1 and children[terms[n_codes][0]]:
        (total,) = terms.pop(n_codes)
    part = indices([term for whole in sorted(terms) for term in terms[whole]])
    return Axis(n_codes + 1, total, part, indices([whole for whole in sorted(terms) for _ in terms[whole]]))


def _bottom_up(children: list[set[int]]) -> list[int]:
    """Not by networkx, whose import would double the time of a small table's first audit."""
    from graphlib import CycleError as Cycle
    from graphlib import TopologicalSorter

    try:
        return list(TopologicalSorter(dict(enumerate(children))).static_order())
    except Cycle as cycle:
        raise CycleError(min(cycle.args[1])) from None


def _disjoint_terms(children: set[int], leaves: dict[int, set[int]]) -> list[int]:
    """Children that do not overlap, largest first, and then whatever leaves they miss."""
    terms, covered, missed = [], set[int](), set[int]()
    for child in sorted(children, key=lambda child: (-len(leaves[child]), child)):
        if covered.isdisjoint(leaves[child]):
            terms.append(child)
            covered |= leaves[child]
        else:
            missed |= leaves[child]
    return sorted([*terms, *(missed - covered)])
