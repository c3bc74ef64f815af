"""The primal residual: how far the rows are off, and what that is worth."""

from typing import NamedTuple

import numpy as np

from dualprox.agents.group import Group
from dualprox.agents.response import Evaluation
from dualprox.agents.scaling import LOOSELY
from dualprox.core.arrays import ROUNDING, Floats, largest, ratio

from .relative import beyond_rounding, floor, size


class RowFigures(NamedTuple):
    residual: float
    error: float  # relative, and without what rounding explains
    error_at_worst: float  # relative, and with rounding added
    priced_excess: float  # theta'(A x - b)
    priced_violation: float  # theta'violation
    gain: float  # what slack rows, and a step on theta, still have to give


class Rows:
    """The rows as the user wrote them: where transfers split one, each part shows the total."""

    def __init__(self, group: Group) -> None:
        self.group, self._sizes = group, group.scaling.sizes
        total, parts, self._sign = self._totals(
            self._sizes.rows, np.ones(len(group.rhs)), group.part.rows.sign.astype(float)
        )
        self._floor = group.part.row_unit or floor(total / parts)
        self._scale = np.maximum(total / parts, self._floor)
        self._dual_step = ratio(np.nan_to_num(self._sizes.prices, posinf=0.0), self._sizes.rows)
        self.size = np.zeros(len(group.rhs))  # at the last point

    def residual(self, x: Floats) -> float:
        (excess,) = self._totals(self.group.product(x) - self.group.rhs)
        return largest(self._violation(excess))

    def judge(self, point: Evaluation) -> RowFigures:
        group, theta = self.group, point.theta
        excess, terms = point.product - group.rhs, np.maximum(point.magnitude, np.abs(group.rhs))
        errors = self._errors(excess, terms, np.abs(theta))
        excess = beyond_rounding(excess, terms, self._sizes.rows)
        violation = group.project(excess)
        gain = abs(theta @ (excess - violation)) + violation @ (self._dual_step * violation)
        return RowFigures(*errors, float(theta @ excess), float(theta @ violation), float(gain))

    def _errors(self, excess: Floats, terms: Floats, price: Floats) -> tuple[float, float, float]:
        excess, terms = self._totals(excess, terms)
        violation, scale = np.abs(self._violation(excess)), self._scale
        self.size = size(terms, scale, self._floor)
        # A slack row is in error as far as it has a price. The gap would hide that in a small part
        # of a large problem.
        error = violation + (np.abs(excess) - violation) * price / (price + self._sizes.prices)
        capped = np.minimum(self.size, LOOSELY * np.nan_to_num(scale, posinf=1.0))
        return (
            largest(violation),
            largest(beyond_rounding(error, terms, scale) / self.size),
            largest((violation + ROUNDING * terms) / capped),
        )

    def _violation(self, excess: Floats) -> Floats:
        return np.where(self._sign * excess < 0, 0.0, excess)

    def _totals(self, *columns: Floats) -> tuple[Floats, ...]:
        group = self.group
        if not group.has_transfers:
            return columns
        totals, spread = np.array(columns), group.is_spread
        totals[:, spread] = group.shared_totals(*columns)[:, group.shared_row[spread]]
        return tuple(totals)
