"""The iterate of the interior-point method."""

from typing import NamedTuple

import numpy as np

from dualprox.core.arrays import Floats, Ints

# What a checkpoint calls the fields of a point.
POINT_STATE = ("point_z", "point_y", "point_slack", "point_multiplier")


class Point(NamedTuple):
    """A point, or a move from one. y has a multiplier for each row.

    Each finite bound has a slack and a multiplier, and then each row in a cone, whose y is minus
    that multiplier. Slacks are variables of their own, which equal the distances from z only in
    the end, so z need not keep its bounds on the way.
    """

    z: Floats
    y: Floats
    slack: Floats
    multiplier: Floats

    def moved(self, move: "Point", primal: float, dual: float) -> "Point":
        steps = primal, dual, primal, dual
        return Point(*(a + step * b for a, step, b in zip(self, steps, move, strict=True)))


class Bounds:
    """The finite bounds in one list: side (z[variable] - value) >= 0."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        low, high = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        self.variable: Ints = np.concatenate([low, high])
        self.side: Floats = np.repeat([1.0, -1.0], [len(low), len(high)])
        self.value: Floats = np.concatenate([lower[low], upper[high]])
        self._size = len(lower)

    def inward(self, dz: Floats) -> Floats:
        """How far a move goes away from each bound."""
        return self.side * dz[self.variable]

    def distances(self, z: Floats) -> Floats:
        return self.side * (z[self.variable] - self.value)

    def by_variable(self, values: Floats) -> Floats:
        """The sum over each variable's bounds."""
        return np.bincount(self.variable, values, self._size).astype(float, copy=False)
