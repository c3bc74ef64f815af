"""A grid's tables, read back from a run's folder for its report."""

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.problems.kinds.view import Section

LABELS = ("operator",)  # columns of words
PRICE = "price ($/MWh)"


class Tables:
    """Each column has a line for each period. A snapshot has one."""

    def __init__(self, section: Section, periods: int) -> None:
        self._section, self.periods = section, periods
        self._read: dict[str, dict[str, Floats]] = {}

    def has(self, table: str) -> bool:
        return self._section.has(f"{table}.csv")

    def __getitem__(self, table: str) -> dict[str, Floats]:
        if table not in self._read:
            columns = self._section.columns(table, without=LABELS).items()
            self._read[table] = {
                key: values.reshape(self.periods, len(values) // self.periods)
                for key, values in columns
            }
        return self._read[table]

    def bus_areas(self) -> Floats:
        """In the order of the buses. All are 0 where the run has stored no areas."""
        if not self.has("bus_areas"):
            return np.zeros(self["buses"]["bus"].shape[1])
        return self._section.columns("bus_areas", "area")["area"]


def is_uniform(prices: Floats) -> bool:
    """Whether the prices differ by no more than a run's tolerance leaves in them."""
    return bool(np.ptp(prices) <= max(1e-4 * np.abs(prices).max(), 1e-3))
