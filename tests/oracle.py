"""The paper's definitions, by linear and integer programs, ranks and search. It shares no code with pgsec."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product

import highspy
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

TOTAL = "Total"
EPS = 1e-7


@dataclass(frozen=True)
class Cell:
    keys: tuple
    value: float
    hidden: bool = False
    lower: float | None = 0
    upper: float | None = None
    protect_lower: float | None = None
    protect_upper: float | None = None
    keep: bool = False
    cost: float = 1
    contributors: int | None = None
    sole_contributor: str | None = None
    harmless: bool = False

    @property
    def may_be_hidden(self):
        inside = (self.lower is None or self.lower <= self.value) and (
            self.upper is None or self.value <= self.upper
        )
        return inside and not self.hidden and not self.keep


@dataclass
class Reader:
    """What follows from a table's published figures.

    `groups` maps each dimension's subtotals to their leaves. A total that is not a cell is published,
    unless `only_stored`. With `whole`, it knows that all cells are whole numbers.
    """

    cells: list
    groups: dict = field(default_factory=dict)
    only_stored: bool = False
    whole: bool = False
    fractions_matter: bool = field(default=False, init=False)

    def covers(self, keys, inner):
        return all(
            key in (leaf, TOTAL) or leaf in self.groups.get(axis, {}).get(key, ())
            for axis, (key, leaf) in enumerate(zip(keys, inner, strict=True))
        )

    def is_inner(self, keys):
        return all(key != TOTAL and key not in self.groups.get(axis, ()) for axis, key in enumerate(keys))

    def total_places(self):
        inner = [cell.keys for cell in self.cells if self.is_inner(cell.keys)]
        axes = [
            [*sorted(set(keys)), *self.groups.get(a, ()), TOTAL]
            for a, keys in enumerate(zip(*inner, strict=True))
        ]
        return [keys for keys in product(*axes) if not self.is_inner(keys)]

    def with_totals(self):
        """The cells and every total, published."""
        inner = [cell for cell in self.cells if self.is_inner(cell.keys)]
        sums = {
            keys: sum(c.value for c in inner if self.covers(keys, c.keys)) for keys in self.total_places()
        }
        return inner + [Cell(keys, value) for keys, value in sums.items()]

    @cached_property
    def hidden(self):
        return [cell for cell in self.cells if cell.hidden]

    @property
    def asked(self):
        """The first of the hidden cells, whose intervals are wanted."""
        return self.hidden

    @cached_property
    def matrix(self):
        """Each total, less the inner cells below it, as a function of the hidden cells."""
        stored = {cell.keys for cell in self.cells}
        places = [keys for keys in self.total_places() if keys in stored or not self.only_stored]
        rows = [
            [(self.is_inner(c.keys) and self.covers(keys, c.keys)) - (c.keys == keys) for c in self.hidden]
            for keys in places
        ]
        return np.array(rows, dtype=float).reshape(len(places), len(self.hidden))

    @cached_property
    def program(self):
        program = highspy.Highs()
        for name, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
            program.setOptionValue(name, value)
        program.addVars(len(self.hidden), *self.rooms)
        for row in self.matrix[self.matrix.any(axis=1)]:
            (terms,) = row.nonzero()
            program.addRow(0, 0, len(terms), terms, row[terms])
        return program

    @cached_property
    def rooms(self):
        lower = [-np.inf if c.lower is None else c.lower - c.value for c in self.hidden]
        upper = [np.inf if c.upper is None else c.upper - c.value for c in self.hidden]
        return np.array(lower, dtype=float), np.array(upper, dtype=float)

    def extreme(self, direction):
        """The hidden cells' changes that go furthest in a direction, or None if there is no end."""
        self.program.changeColsCost(len(direction), np.arange(len(direction)), -direction)
        for _ in range(2):
            self.program.run()
            if (status := self.program.getModelStatus().name) == "kOptimal":
                return np.array(self.program.getSolution().col_value)
            self.program.clearSolver()
        assert status == "kUnbounded"
        return None

    def whole_extreme(self, direction):
        """The same in whole numbers, where the linear program has an end."""
        found = milp(
            -direction,
            constraints=LinearConstraint(self.matrix, 0, 0),
            integrality=1,
            bounds=Bounds(*self.rooms),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        assert found.status == 0
        assert not (self.matrix @ found.x.round()).any()
        return found.x.round()

    @cached_property
    def intervals(self):
        found = {}
        for j, cell in enumerate(self.asked):
            ends = []
            for sign in (-1, 1):
                changes = self.extreme(direction := sign * np.eye(len(self.hidden))[j])
                if self.whole and changes is not None and np.abs(changes - changes.round()).max() > EPS:
                    relaxed, changes = changes, self.whole_extreme(direction)
                    self.fractions_matter |= bool(sign * (relaxed[j] - changes[j]) > 1 - EPS)
                reach = np.inf if changes is None else sign * changes[j]
                ends.append(cell.value + sign * (np.floor(reach + EPS) if self.whole else round(reach, 6)))
            found[cell.keys] = tuple(ends)
        return found

    @cached_property
    def invariant(self):
        return {keys for keys, (low, high) in self.intervals.items() if high - low < EPS}

    def faces(self, cell):
        """The finest cells at or below it, for each table that has it."""
        return [[c for c in self.cells if self.is_inner(c.keys) and self.covers(cell.keys, c.keys)]]

    def bounds(self, cell, known=()):
        """Its own, and for a total those that follow from the cells below, of which some may be `known`."""
        low, high = (
            -np.inf if cell.lower is None else cell.lower,
            np.inf if cell.upper is None else cell.upper,
        )
        own = {c.keys for c in known}
        for below in filter(None, self.faces(cell)):
            if cell not in below:
                ends = [(c.value, c.value) if c.keys in own else self.bounds(c) for c in below]
                low, high = max(low, sum(end for end, _ in ends)), min(high, sum(end for _, end in ends))
        return low, high

    def narrow_sides(self, known=()):
        found = set()
        for cell in self.asked:
            (low, high), (least, most) = self.intervals[cell.keys], self.bounds(cell, known)
            if low > max(cell.value - (cell.protect_lower or 0), least) + EPS:
                found.add((cell.keys, -1))
            if high < min(cell.value + (cell.protect_upper or 0), most) - EPS:
                found.add((cell.keys, 1))
        return found

    @cached_property
    def narrow(self):
        return {keys for keys, _ in self.narrow_sides()} - self.invariant

    @cached_property
    def exposed(self):
        """Sensitive cells that fail once a respondent knows the cells of which it is the sole contributor."""
        found = set()
        who = {c: c.sole_contributor or c.keys for c in self.hidden if c.contributors == 1}
        for insider in set(who.values()):
            known = [replace(c, hidden=False) if who.get(c) == insider else c for c in self.cells]
            own = [c for c in who if who[c] == insider]
            empty = {
                c.keys for c in self.hidden if not c.value and any(self.covers(t.keys, c.keys) for t in own)
            }
            given = empty | {c.keys for c in own}
            empty |= {
                t.keys
                for t in self.asked
                for below in self.faces(t)
                if empty and not t.value and below and all(c.keys in given for c in below if c.hidden)
            }
            inside = replace(self, cells=[replace(c, hidden=False) if c.keys in empty else c for c in known])
            found |= inside.invariant | ({keys for keys, _ in inside.narrow_sides(own)} - self.narrow)
        return found - self.invariant - {c.keys for c in self.hidden if c.harmless}

    @cached_property
    def directions(self):
        """A basis of the changes that readers cannot rule out. An invariant is orthogonal to them."""
        fixed = [[cell.keys == keys for cell in self.hidden] for keys in self.invariant]
        return null_space(np.vstack([self.matrix, *fixed])) if self.hidden else np.zeros((0, 0))

    def is_invariant(self, terms):
        vector = np.array([terms.get(cell.keys, 0) for cell in self.hidden], dtype=float)
        return np.abs(vector @ self.directions).max(initial=0) < EPS

    def lines(self, axis):
        return sorted({cell.keys[axis] for cell in self.hidden})

    def set_is_protected(self, axis, lines):
        """No invariant cell, and no more invariants inside the lines than their own sums."""
        inside = [j for j, cell in enumerate(self.hidden) if cell.keys[axis] in lines]
        if any(self.hidden[j].keys in self.invariant for j in inside):
            return False
        rank = np.linalg.matrix_rank(self.directions[inside], tol=EPS) if inside else 0
        return len(inside) - rank == len(set(lines) & set(self.lines(axis)))

    def table_is_protected(self):
        """No invariant cell, and every rectangular sum invariant is a positive combination of lines."""
        if self.invariant:
            return False
        sums = np.array(
            [[c.keys[a] == key for c in self.hidden] for a in (0, 1) for key in self.lines(a)], dtype=float
        )
        for rows, columns in product(*(subsets(self.lines(axis)) for axis in (0, 1))):
            terms = {cell.keys: 1 for cell in self.hidden if cell.keys[0] in rows and cell.keys[1] in columns}
            if terms and self.is_invariant(terms):
                vector = [terms.get(cell.keys, 0) for cell in self.hidden]
                if linprog(np.zeros(len(sums)), A_eq=sums.T, b_eq=vector).status != 0:
                    return False
        return True

    def passes(self, level, k=2):
        if self.invariant or self.narrow or self.exposed:
            return False
        if level == "table":
            return self.table_is_protected()
        most = {"cells": 0, "lines": 1, "sets": k}[level]
        return all(self.set_is_protected(a, lines) for a in (0, 1) for lines in subsets(self.lines(a), most))


def subsets(items, most=None):
    sizes = range(1, (len(items) if most is None else most) + 1)
    return [chosen for size in sizes for chosen in combinations(items, size)]


def fits(reader, alternatives):
    """Whether the table with these other values of hidden cells keeps every public figure and bound."""
    values = [Fraction(alternatives.get(cell.keys, cell.value)) for cell in reader.hidden]
    changes = np.array([value - Fraction(c.value) for value, c in zip(values, reader.hidden, strict=True)])
    return (
        alternatives.keys() <= {cell.keys for cell in reader.hidden}
        and not (reader.matrix.astype(int).astype(object) @ changes).any()
        and all(low <= change <= high for low, high, change in zip(*reader.rooms, changes, strict=True))
        and not (reader.whole and any(change % 1 for change in changes))
    )


@dataclass
class LinkedReader(Reader):
    """Its `cells` are margins of the `inner` ones, which it must solve for."""

    inner: list = field(default_factory=list)

    @cached_property
    def hidden(self):
        return [cell for cell in self.cells if cell.hidden] + self.inner

    @cached_property
    def matrix(self):
        margins = [[-(cell.keys == c.keys) for c in self.cells if c.hidden] for cell in self.cells]
        below = [[self.covers(cell.keys, c.keys) for c in self.inner] for cell in self.cells]
        return np.array([a + b for a, b in zip(margins, below, strict=True)], dtype=float)

    @cached_property
    def asked(self):
        return [cell for cell in self.cells if cell.hidden]

    def faces(self, cell):
        below = [c for c in self.cells if self.covers(cell.keys, c.keys)]
        shapes = {frozenset(a for a, key in enumerate(c.keys) if key != TOTAL) for c in below}
        return [
            [c for c in below if {a for a, key in enumerate(c.keys) if key != TOTAL} == shape]
            for shape in shapes
            if not any(shape < other for other in shapes)
        ]
