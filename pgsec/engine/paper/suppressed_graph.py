"""The suppressed graph (section 2): a vertex for each row and column, and an edge for each hidden cell."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Indices, Mask
from pgsec.engine.connectivity import DepthFirstForest, strong_components
from pgsec.engine.model.axis import Axis
from pgsec.engine.model.grid import Grid
from pgsec.engine.model.system import UNBOUNDED, Lines, System


class SuppressedGraph:
    """The mixed graph of a network, whose relations are the vertices and whose variables are the edges.

    A cell at a bound can move one way only, so its edge is directed. One with equal bounds is no edge. Hidden
    totals make one more row and one more column. Everything here takes linear time.

    >>> graph = SuppressedGraph.drawn("x x 0", "x x .")
    >>> graph.falls.tolist()
    [True, True, False, True, True]
    >>> graph.inner.tolist()
    [0, 1, 3, 4]
    """

    def __init__(self, system: System) -> None:
        assert system.is_network
        self.system = system

    @classmethod
    def drawn(cls, *rows: str) -> SuppressedGraph:
        """From a picture: `x` is hidden, `0` hidden at its lower bound, `.` shown. Edges count row by row."""
        marks = np.array([row.split() for row in rows])
        codes, down = np.argwhere(marks != "."), np.where(marks[marks != "."] == "0", 0, UNBOUNDED)
        return cls(
            Grid.of(tuple(map(Axis.flat, marks.shape)), codes, down=down).relate(np.arange(len(codes)))
        )

    @cached_property
    def rises(self) -> Mask:
        """The edges that can be traversed from tail to head, which raises the cell."""
        return np.asarray(self.system.up != 0, dtype=bool)

    @cached_property
    def falls(self) -> Mask:
        """The edges that can be traversed from head to tail, which lowers the cell."""
        return np.asarray(self.system.down != 0, dtype=bool)

    def arcs(self, edges: Mask | bool = True) -> tuple[Indices, Indices]:
        """The origins and the targets of all ways to traverse `edges`."""
        tail, head, rises, falls = self.system.tail, self.system.head, self.rises & edges, self.falls & edges
        return np.append(tail[rises], head[falls]), np.append(head[rises], tail[falls])

    @cached_property
    def whole_forest(self) -> DepthFirstForest:
        """A forest of all the edges, directions ignored. Its trees are the connected components."""
        return DepthFirstForest(self.system.n_relations, self.system.tail, self.system.head)

    @cached_property
    def strong(self) -> Indices:
        """For each vertex, the least one of its strong component."""
        if (self.rises & self.falls).all():
            return self.whole_forest.root
        return strong_components(self.system.n_relations, *self.arcs())

    @cached_property
    def inner(self) -> Indices:
        """The edges inside strong components."""
        same = self.strong[self.system.tail] == self.strong[self.system.head]
        return np.flatnonzero(same & (self.rises | self.falls))

    @cached_property
    def forest(self) -> DepthFirstForest:
        """A forest of the `inner` edges, directions ignored."""
        system = self.system
        if len(self.inner) == len(system):
            return self.whole_forest
        return DepthFirstForest(system.n_relations, system.tail[self.inner], system.head[self.inner])

    @property
    def lines(self) -> Lines:
        """The row or column of each vertex. Only a flat two-way table has them."""
        assert self.system.lines is not None
        return self.system.lines

    def ends(self, axis: int) -> Indices:
        """For each edge, the vertex of its row (axis 0) or its column (axis 1)."""
        return np.where(self.lines.axis[self.system.tail] == axis, self.system.tail, self.system.head)
