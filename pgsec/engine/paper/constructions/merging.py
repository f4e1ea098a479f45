"""Which components to merge so that each rectangle has two rows and two columns, at the least total area.

A *thin* component is flat (1 x b), tall (a x 1) or a dot (1 x 1). Its *size*, b or a or 1, is the fewest
cells that it adds to any merge; what a merge adds beyond its members' sizes is its *excess*. These have
none: any two that are flat or dots, any two that are tall or dots, flat with an unused row, and tall with an
unused column.

Two thin components suffice each other, and splitting a merge saves area. So every other merge is one of
`_SHAPES`: three thin components, flat with tall, one thin with a thick one, or a dot with two unused lines.

Some optimum has at most two of those. Call one *mixed* if it has a flat and a tall member; the others have an
odd number of thin members, dots counting as flat or as tall.

- Two unmixed ones of one kind can be paired off without excess.
- Two mixed ones can be sorted into flat and tall. The excess of an unmixed three is the sum of its sizes,
  that of a mixed three is greater, and that of a mixed pair is at least either size less one: none is added.
- With one of each of the three kinds, the mixed one has an odd number of flat or of tall members. These pair
  off with the unmixed one of that kind, and the rest with each other or with the third.

Excess grows with each member's size, at one rate for all of a kind within a merge. So the two merges take the
smallest components, first one and then the other, and trying every ordered pair of shapes finds an optimum.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement, product

import numpy as np

from pgsec.engine.arrays import Indices, group
from pgsec.engine.checkpoints import checkpoint

_FLAT, _TALL, _DOT, _ROW, _COLUMN, _THICK = range(6)
_THIN = (_FLAT, _TALL, _DOT)
_SHAPES: list[tuple[int, ...]] = [
    *combinations_with_replacement(_THIN, 3),
    (_FLAT, _TALL),
    *((kind, _THICK) for kind in _THIN),
    (_DOT, _ROW, _COLUMN),
]


def cheapest_merges(heights: Indices, widths: Indices) -> Indices:
    """For each component, one that stands for its merge. Together they must span two rows and two columns."""
    stock = _Stock(heights, widths)
    merges, rest = min(stock.plans(), key=lambda plan: sum(map(stock.excess, plan[0])))
    leader = np.arange(len(heights))
    for members in merges:
        leader[members] = members[0]
    pairs = np.concatenate(rest)
    leader[pairs[1::2]] = pairs[::2]
    return leader


class _Stock:
    """The components of each kind, the thin ones smallest first."""

    def __init__(self, heights: Indices, widths: Indices) -> None:
        self.heights, self.widths = heights, widths
        rows, cols = np.minimum(heights, 2), np.minimum(widths, 2)
        self.kinds = [
            np.flatnonzero((rows == a) & (cols == b))
            for a, b in [(1, 2), (2, 1), (1, 1), (1, 0), (0, 1), (2, 2)]
        ]
        for kind, sizes in (_FLAT, widths), (_TALL, heights):
            self.kinds[kind] = self.kinds[kind][group(sizes[self.kinds[kind]], sizes.max() + 1)[0]]
        self._hosts: dict[int, list[int]] = {}

    def excess(self, members: list[int]) -> int:
        sides = [(int(self.heights[member]), int(self.widths[member])) for member in members]
        height, width = map(sum, zip(*sides, strict=True))
        return height * width - sum(a * b * (2 if min(a, b) == 1 else 1) for a, b in sides)

    def plans(self) -> Iterator[tuple[list[list[int]], list[Indices]]]:
        """Up to two merges with an excess, and the other thin components in pairs without one."""
        if (rest := self._pair_off([0] * len(self.kinds))) is not None:
            yield [], rest
            return
        for shapes in [*product(_SHAPES), *product(_SHAPES, repeat=2)]:
            checkpoint()
            taken = [sum(shape.count(kind) for shape in shapes) for kind in range(len(self.kinds))]
            enough = all(count <= len(kind) for count, kind in zip(taken, self.kinds, strict=True))
            if enough and (rest := self._pair_off(taken)) is not None:
                yield self._fill(shapes), rest

    def _fill(self, shapes: tuple[tuple[int, ...], ...]) -> list[list[int]]:
        """Give each shape in turn the cheapest components that are left."""
        merges: list[list[int]] = []
        used: set[int] = set()
        for shape in shapes:
            members: list[int] = []
            for kind in shape:
                choices = self._best_hosts(members[0]) if kind == _THICK else self.kinds[kind][:6].tolist()
                members.append(next(choice for choice in choices if choice not in used))
                used.add(members[-1])
            merges.append(members)
        return merges

    def _best_hosts(self, thin: int) -> list[int]:
        """The two thick components that `thin` joins most cheaply."""
        if thin not in self._hosts:
            thick = self.kinds[_THICK]
            added = self.heights[thick] * self.widths[thin] + self.widths[thick] * self.heights[thin]
            best = int(added.argmin())
            added[best] = added.max() + 1
            self._hosts[thin] = [int(thick[best]), int(thick[added.argmin()])]
        return self._hosts[thin]

    def _pair_off(self, taken: list[int]) -> list[Indices] | None:
        """Runs that, end to end, list in pairs without excess all but the first `taken` of each thin kind.

        A kind pairs up but for one, so at most one dot need go with a flat and one with a tall component.
        """
        flat, tall, dots, rows, cols, _ = (
            kind[count:] for kind, count in zip(self.kinds, taken, strict=True)
        )
        for to_flat, to_tall in product((0, 1), repeat=2):
            free = len(dots) - to_flat - to_tall
            if free < 0 or free % 2 or to_flat > len(flat) or to_tall > len(tall):
                continue
            n_rows, n_cols = (len(flat) - to_flat) % 2, (len(tall) - to_tall) % 2
            if n_rows <= len(rows) and n_cols <= len(cols):
                return [
                    *(dots[:free], dots[free : free + to_flat], flat, rows[:n_rows]),
                    *(dots[free + to_flat :], tall, cols[:n_cols]),
                ]
        return None
