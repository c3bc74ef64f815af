"""A search for a local optimum may fail where a solution exists, and then it proves nothing."""

import math

import numpy as np

from dualprox.core.arrays import Floats, largest, rounded_up
from dualprox.core.wording import listed

from .assembly import Setup
from .stopping import Residuals

STALLED = "The search for a local optimum has stalled, so more iterations would not help."
# A run has stalled if its error has not fallen to this share within so many tests.
_FALL, _PATIENCE = 0.9, 100
_MOST_NAMES = 5
# A variable this near to a bound, in its own units, counts as held by it.
_NEAR = 1e-3


class Stall:
    """Ends a run with smooth rows that gets no nearer. A convex run may always go on."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._lowest, self._tests, self._lowest_at = setup, math.inf, 0, 0

    def is_reached(self, residuals: Residuals) -> bool:
        if not (self._setup.group.part.smooth and self._setup.spec.stop.tolerance):
            return False
        self._tests += 1
        if residuals.accuracy < _FALL * self._lowest:
            self._lowest, self._lowest_at = residuals.accuracy, self._tests
        idle = self._tests - self._lowest_at
        return self._setup.method.is_stuck or idle > max(_PATIENCE, self._lowest_at)


def furthest_off(setup: Setup, residuals: Residuals, allowance: Floats) -> str:
    """Sentences on the rows that are violated most, and on the bounds that press hardest."""
    group, point = setup.group, residuals.evaluation
    errors = np.abs(group.project(point.product - group.rhs)) / np.maximum(allowance, 1e-300)
    rows = [row for row in np.argsort(-errors)[:_MOST_NAMES].tolist() if errors[row] > 1]
    names = setup.problem.name_rows(group.part.rows.keys[rows])
    off = _heaviest(setup, list(zip(errors[rows].tolist(), names, strict=True)))
    pressing = _heaviest(setup, _pressing_bounds(setup, residuals))
    if not off:
        return ""
    words = f" Furthest off: {listed(off, _MOST_NAMES)}."
    return words + f" Pressing hardest: {listed(pressing, _MOST_NAMES)}." * bool(pressing)


def _pressing_bounds(setup: Setup, residuals: Residuals) -> list[tuple[float, str]]:
    group, point = setup.group, residuals.evaluation
    if setup.problem.name_bounds is None or point.price is None:
        return []
    box, unit = group.objective.elementwise, group.scaling.units.variables
    room = np.where(point.price > 0, point.x - box.lower, box.upper - point.x)
    weight = np.abs(point.price) * unit * (room < _NEAR * unit)
    (top,) = group.transport.max(rounded_up(largest(weight)))
    return setup.problem.name_bounds(weight / (top or 1.0))


def _heaviest(setup: Setup, mine: list[tuple[float, str]]) -> list[str]:
    """In a private run, each rank names only its own."""
    ranks = [mine] if setup.spec.results.private else setup.transport.all_gather(mine)
    ranked = sorted((item for items in ranks for item in items), key=lambda item: -item[0])
    return list(dict.fromkeys(name for _, name in ranked))[:_MOST_NAMES]
