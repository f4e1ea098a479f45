"""Fetched rows as the engine's arrays, and the checks on each row."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask, exact
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.errors import BadData, Error, MissingValue, OutOfRange
from pgsec.engine.model.system import UNBOUNDED
from pgsec.engine.model.table import UNNAMED
from pgsec.source.database.executor import identifier
from pgsec.source.layouts.source import Source

from .figures import MINUS_INFINITY, NAN, NULL, PLUS_INFINITY, Figures
from .query import FIGURES, Fetched


class Cells:
    """The rows of a source in the given `order`. `name` gives a row's keys for a message."""

    def __init__(self, source: Source, fetched: Fetched, order: Indices, name: Callable[[int], str]) -> None:
        self._layout, self._name, self._count = source.layout, name, len(order)
        self._flags = {
            key: np.frombuffer(text.encode(), dtype="S1")[order] for key, text in fetched.flags.items()
        }
        self._figures = {}
        for key in FIGURES:
            checkpoint()
            if key in fetched.figures:
                self._figures[key] = Figures.parse(fetched.figures[key]).take(order)
            else:
                self._figures[key] = Figures.constant(getattr(self._layout, key), len(order))
        more = {
            key: Figures.parse(text).take(order)
            for key, text in fetched.figures.items()
            if key not in FIGURES
        }
        self._top = [more.pop(f"top{i}") for i in range(len(self._layout.top))]
        self._more = {key: figures.units for key, figures in more.items()}
        self.reopened: dict[int, tuple[int, int]] = {}
        """The rooms of hidden rows that another member of a link shows, once it hides those that it may."""
        rounding = self._layout.rounding
        half = Figures.constant(rounding and rounding * Decimal("0.5"), 1)
        counted = max(self._figures[key].scale for key in ("value", "lower", "upper"))
        levels = [self._figures["protect_lower"], self._figures["protect_upper"], *self._top]
        self.scale = max(counted, half.scale, *(figures.scale for figures in levels))
        if self._top and counted:
            self.scale += 2  # For the protection levels that follow from the rules.
        self.cost_scale = self._figures["cost"].scale
        self.step = 0 if counted or rounding else 10**self.scale
        self.slack = int(half.at_scale(self.scale)[0])

    def arrays(self) -> dict[str, Any]:
        """The arrays of a `Table`. A hidden value that is not known starts at a bound."""
        self._check_flags()
        hidden, stored = self._flag("suppressed"), self._flags["suppressed"] != b"S"
        self._check_figures(hidden)
        known, has_lower, has_upper = (self._figures[key].finite for key in ("value", "lower", "upper"))
        value, lower, upper, need_down, need_up = (
            self._figures[key].at_scale(self.scale) for key in FIGURES[:5]
        )
        self._refuse(
            hidden & has_lower & has_upper & (lower > upper),
            OutOfRange,
            "the suppressed cell {} has its lower bound above its upper bound",
            "Correct the bounds.",
        )
        value = exact(np.where(known, value, np.where(has_lower, lower, upper)))
        inside = ~(has_lower & (value < lower)) & ~(has_upper & (value > upper))
        self._refuse(
            hidden & ~inside,
            OutOfRange,
            "the suppressed cell {} is outside its bounds",
            'Correct the value or the bounds. To allow negative values, use the layout {"lower": null}.',
        )
        self._refuse(
            ~known & ((need_down != 0) | (need_up != 0)),
            MissingValue,
            "the cell {} has a protection level but no value",
            "Protection levels are measured from the true value. Make them NULL in a published table.",
        )
        release = self._more.get("remembered", 0) * known
        remembered, shown = release > 0, hidden & (self._more.get("shown", 0) > 0)
        down = np.where(has_lower & inside & stored, value - lower, UNBOUNDED)
        up = np.where(has_upper & inside & stored, upper - value, UNBOUNDED)
        must_show = remembered | self._flag("keep")
        for row in np.flatnonzero(shown).tolist():
            self.reopened[row] = (0, 0) if must_show[row] else (int(down[row]), int(up[row]))
        down[(remembered & hidden) | shown] = up[(remembered & hidden) | shown] = 0
        cost, outside = self._figures["cost"], self._more.get("outside", np.zeros(self._count)) > 0
        return {
            "value": value,
            "known": known,
            "hidden": hidden,
            "stored": stored & ~outside,
            "outside": outside,
            "down": exact(down),
            "up": exact(up),
            "need_down": need_down,
            "need_up": need_up,
            "eligible": stored
            & ~hidden
            & inside
            & ~self._flag("keep")
            & ~remembered
            & ((down != 0) | (up != 0)),
            "cost": np.where(cost.finite, cost.units, -1),
            "remembered": release,
            "harmless": (self._more.get("harmless", 0) > 0) & (need_down == 0) & (need_up == 0),
            "tally": self._more.get("tally", np.zeros(self._count, dtype=np.int64)) - 1,
            **self._insiders(),
        }

    def shares(self) -> tuple[Exact, list[Exact]]:
        """For the layout's rules: the number of each cell's respondents, and its largest shares."""
        value, count = self._figures["value"], self._figures["contributors" if self._top else "value"]
        if self._layout.contributors:
            count = self._figures["contributors"]
            self._refuse_column(
                "contributors", value.finite & ~count.finite, MissingValue, "NULL", "The rules need it."
            )
        for figures in self._top:
            self._refuse(
                figures.state >= NAN,
                OutOfRange,
                "a largest share of the cell {} is not finite",
                "Correct it.",
            )
        for figures in self._top[:1]:
            self._refuse(
                (value.units != 0) & ~figures.finite,
                MissingValue,
                "the cell {} lacks its largest share",
                'Fill in the first column of "top".',
            )
        # Magnitudes with no count of respondents have more than one, unless a share says otherwise.
        respondents = np.where(count.finite, abs(count.units) // 10**count.scale, 2 * bool(self._top))
        return respondents, [figures.at_scale(self.scale) for figures in self._top]

    def _insiders(self) -> dict[str, Any]:
        """A cell that names its sole contributor has one, unless its count says otherwise."""
        count, name = self._figures["contributors"], self._figures["sole_contributor"]
        sole = np.where(count.finite, count.units == 10**count.scale, name.finite)
        named, respondent = sole & name.finite, np.full(self._count, UNNAMED)
        respondent[named] = np.unique(name.units[named], return_inverse=True)[1]
        return {"sole": sole, "respondent": respondent}

    def _flag(self, key: str) -> Mask:
        return (
            np.asarray(self._flags[key] == b"1") if key in self._flags else np.zeros(self._count, dtype=bool)
        )

    def _check_flags(self) -> None:
        hint = "Every cell needs true or false, 1 or 0, or Y or N."
        self._refuse_column("suppressed", self._flags["suppressed"] == b"N", MissingValue, "NULL", hint)
        for key, flags in self._flags.items():
            self._refuse_column(key, flags == b"?", BadData, "neither yes nor no", hint)

    def _check_figures(self, hidden: Mask) -> None:
        allowed = {"lower": MINUS_INFINITY, "upper": PLUS_INFINITY}
        for key, figures in self._figures.items():
            self._refuse_column(key, figures.state == NAN, OutOfRange, "NaN", "Give it a number.")
            infinite = (figures.state > NAN) & (figures.state != allowed.get(key, NAN))
            self._refuse_column(key, infinite, OutOfRange, "infinite", "Give it a finite number.")
        for key in ("protect_lower", "protect_upper", "contributors"):
            hint = "It must be 0 or more, or NULL."
            self._refuse_column(key, self._figures[key].units < 0, OutOfRange, "negative", hint)
        self._refuse_column(
            "value",
            ~hidden & (self._figures["value"].state == NULL),
            MissingValue,
            "NULL",
            "Only a suppressed cell may lack its value. Flag it, or leave the row out for a known zero.",
        )

    def _refuse_column(self, key: str, wrong: Mask, error: type[Error], what: str, hint: str) -> None:
        if wrong.any():
            column, cell = identifier(getattr(self._layout, key)), self._name(int(wrong.argmax()))
            raise error(f"the column {column} is {what} in the cell {cell}", hint)

    def _refuse(self, wrong: Mask, error: type[Error], message: str, hint: str) -> None:
        if wrong.any():
            raise error(message.format(self._name(int(wrong.argmax()))), hint)
