"""A measured figure, its target, and how both are printed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

HEADER = "| case | measure | figure | target | met | from |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Figure:
    case: str
    measure: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""
    bound: Literal["", ">", "<"] = ""

    @property
    def verdict(self) -> Literal["", "yes", "NO", "unknown"]:
        """Whether the target is met. A figure known only on one side may leave that unknown."""
        if self.at_most is None and self.at_least is None:
            return ""
        too_high = self.at_most is not None and not self.value <= self.at_most
        too_low = self.at_least is not None and not self.value >= self.at_least
        if (too_high and self.bound != "<") or (too_low and self.bound != ">"):
            return "NO"
        open_side = {"": None, ">": self.at_most, "<": self.at_least}[self.bound]
        return "unknown" if too_high or too_low or open_side is not None else "yes"

    def row(self) -> str:
        limits = (("≥", self.at_least), ("≤", self.at_most))
        target = ", ".join(f"{sign} {self._amount(limit)}" for sign, limit in limits if limit is not None)
        figure = f"{self.bound} {self._amount(self.value)}".strip()
        columns = (self.case, self.measure, figure, target, self.verdict, self.note)
        return "| " + " | ".join(text.replace("|", "\\|") for text in columns) + " |"

    def _amount(self, value: float) -> str:
        return number(value) + (self.unit if self.unit in ("", "×", "%") else f" {self.unit}")


def number(value: float) -> str:
    """Three significant digits, or every digit before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{number(seconds * 1000)} ms" if seconds < 1 else f"{number(seconds)} s"
