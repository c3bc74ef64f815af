"""Rows of one entry, which become their agent's box and so hold exactly."""

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints

from .compiler import Pattern


class Bounds:
    """The tightest rows at the present data. `candidates` marks the rows that may be bounds."""

    def __init__(self, pattern: Pattern, candidates: Bools, data: Floats) -> None:
        is_single = candidates & (np.bincount(pattern.row, minlength=pattern.height) == 1)
        # A parameter could change the sign of an entry, or make it 0.
        chosen = is_single[pattern.row] & ~pattern.varies[pattern.entry_at]
        row, column = pattern.row[chosen], pattern.column[chosen]
        entry = data[pattern.entry_at[chosen]]
        is_equation = row < pattern.equalities
        # Limits on z, and then on -z, so that one minimum finds both.
        upper, lower = (np.flatnonzero(is_equation | side) for side in (entry > 0, entry < 0))
        both = np.append(upper, lower)
        self._row, self._rhs_at = row[both], pattern.rhs_at[row[both]]
        self._side = np.append(column[upper], column[lower] + pattern.size)
        self._entry = np.append(entry[upper], -entry[lower])
        self._size = pattern.size
        self.update(data)

    def update(self, data: Floats) -> None:
        limit, limits = data[self._rhs_at] / self._entry, np.full(2 * self._size, np.inf)
        np.minimum.at(limits, self._side, limit)
        # Bounds that cross stay rows, so that the run can prove the model infeasible.
        self.crossed: Bools = limits[: self._size] < -limits[self._size :]
        limits[np.tile(self.crossed, 2)] = np.inf
        self.upper, self.lower = limits[: self._size], 0.0 - limits[self._size :]
        self._is_tight = (limit == limits[self._side]) & (limit < np.inf)

    def rows(self) -> Ints:
        return np.asarray(self._row[~self.crossed[self._side % self._size]])

    def multipliers(self, mu: Floats) -> tuple[Ints, Floats]:
        """The box's multipliers, each given to one row that sets that side."""
        setter = np.full(2 * self._size, -1)
        setter[self._side[self._is_tight]] = np.flatnonzero(self._is_tight)
        push = np.concatenate([mu, -mu])
        side = np.flatnonzero((push > 0) & (setter >= 0))
        return self._row[setter[side]], push[side] / self._entry[setter[side]]
