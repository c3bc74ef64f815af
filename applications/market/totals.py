"""Sums over a market's periods, in units that mean something."""

from collections.abc import Mapping
from dataclasses import dataclass

from dualprox.core.wording import number
from dualprox.problems.kinds.view import Line, titled


@dataclass(frozen=True)
class Totals:
    """A sum of MW or of $/h is shown as MWh or $, or as a mean if the periods' length is unknown.

    A `key` is volume or welfare, and says whose unit a figure has.
    """

    units: Mapping[str, str]
    periods: int
    hours: float | None

    def is_mean(self, key: str) -> bool:
        return self._is_rate(key) and self.hours is None

    def factor(self, key: str) -> float:
        return (self.hours or 1 / self.periods) if self._is_rate(key) else 1.0

    def unit(self, key: str) -> str:
        unit = self.units[key]
        if not self._is_rate(key) or self.is_mean(key):
            return unit
        return unit.removesuffix("/h") if unit.endswith("/h") else f"{unit}h"

    def cell(self, key: str, total: float | None, form: str) -> str:
        return number(None if total is None else self.factor(key) * float(total), form)

    def head(self, name: str, key: str) -> str:
        return titled(self._name(name, key), self.unit(key))

    def line(self, name: str, key: str, total: float | None, form: str) -> Line:
        return self._name(name, key), f"{self.cell(key, total, form)} {self.unit(key)}".rstrip()

    def _name(self, name: str, key: str) -> str:
        return f"mean {name}" if self.is_mean(key) else name

    def _is_rate(self, key: str) -> bool:
        return self.periods > 1 and self.units[key].endswith(("W", "/h"))
